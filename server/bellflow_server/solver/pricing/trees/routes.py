"""Routes that are worth trying before a whole chart is filled."""

import math
from collections.abc import Sequence

import numpy as np

from bellflow_server.solver.model import Flow, Ints
from bellflow_server.solver.pricing.interface import NO_RECORDS, Query, Setup, TooManyLabels
from bellflow_server.solver.pricing.paths.search import PathSearch
from bellflow_server.solver.tuning import TUNING


class RouteFinder:
    """Finds candidate routes: their modes, with no swap order yet."""

    def __init__(self, setup: Setup, exponent: float) -> None:
        network = setup.instance.network
        self.search = PathSearch(setup, exponent)
        # By mode: the share of its link that one pair a second takes.
        self.strain = network.modes.load / network.capacity[network.modes.link]
        self._network = network
        self._exponent = exponent

    def promising(self, query: Query, in_use: Sequence[Flow]) -> Ints:
        """The routes in use, and those that are short by Campbell's bound.

        A path in use breaks even, so any better tree on its route is profitable.
        """
        wanted = set(query.demands.tolist())
        words = []
        for flow in in_use:
            if flow.demand in wanted:
                modes = flow.modes(self._network).tolist()
                words += [flow.demand, len(modes), *modes]
        return np.concatenate([np.array(words, np.int32), self._short(query)])

    def _short(self, query: Query) -> Ints:
        # A small charge on every link keeps routes from wandering over those with no price.
        whole_links = (query.prices / self.strain)[self.strain < math.inf]
        charge = TUNING.route_charge * float(whole_links.mean())
        lengths = (query.prices + charge * self.strain) ** self._exponent
        briefly = query._replace(prices=lengths, most_labels=TUNING.few_labels)
        try:
            return self.search.most_profitable(briefly).records
        except TooManyLabels:
            return NO_RECORDS
