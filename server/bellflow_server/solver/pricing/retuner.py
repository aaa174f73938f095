"""Fewer and cheaper rounds of pricing, where links have several modes.

A link with no price is free in every mode, so an exact search takes its slowest, and finds a
column that can carry almost nothing. It then takes hundreds of rounds to balance a route's modes,
each round a search of the whole network. Two things help, and neither affects the answer:

- Most rounds only choose new modes for the routes that are in use.
- Every link is charged a little for its time. The charge falls to 0 as columns run out.
"""

import math
from collections.abc import Sequence

import numpy as np

from bellflow_server.solver.model import Flow, Ints
from bellflow_server.solver.pricing.interface import (
    NO_RECORDS,
    Found,
    Query,
    Search,
    Setup,
    records_of,
)
from bellflow_server.solver.pricing.kernels.earnings import Earnings
from bellflow_server.solver.pricing.kernels.retuning import retune
from bellflow_server.solver.tuning import TUNING


class Retuner:
    def __init__(self, setup: Setup) -> None:
        network = setup.instance.network
        self._setup = setup
        strain = network.modes.load / network.capacity[network.modes.link]
        self._usable = (strain > 0) & (strain < math.inf)
        self._strain = np.where(self._usable, strain, 0.0)
        self._most_modes = int(np.diff(network.modes.first).max())
        # The swap-tree search makes a charge of its own.
        pays = len(strain) >= TUNING.many_modes * network.link_count and not network.nested
        self._charge = self._most_charge = TUNING.most_charge if pays else 0.0
        self._rounds = 0

    def most_profitable(self, search: Search, query: Query, in_use: Sequence[Flow]) -> Found:
        """The same as the search's own."""
        unbounded = np.zeros(len(query.values))
        retuned = self._retune(self._charged(query), in_use)
        self._rounds += 1
        if len(retuned) and self._rounds % TUNING.rounds_a_search:
            return Found(retuned, unbounded, False)
        # Where every link has a price already, a charge would only repeat the search.
        while self._charge and not query.prices[self._usable].all():
            if len(records := search.most_profitable(self._charged(query), in_use).records):
                self._charge = min(1.5 * self._charge, self._most_charge)
                return Found(np.concatenate([retuned, records]), unbounded, False)
            self._charge = self._charge / 8 if self._charge >= 8 * TUNING.least_charge else 0.0
        found = search.most_profitable(query, in_use)
        if not len(found.records):
            self._charge = self._most_charge  # the next duals are those of a new question
        return found._replace(records=np.concatenate([retuned, found.records]))

    def _charged(self, query: Query) -> Query:
        if not self._charge:
            return query
        whole_links = query.prices[self._usable] / self._strain[self._usable]
        charge = self._charge * float(whole_links.sum()) / max(len(whole_links), 1)
        extra = np.nan_to_num(charge * self._strain, posinf=0.0)
        return query._replace(prices=query.prices + extra)

    def _retune(self, query: Query, in_use: Sequence[Flow]) -> Ints:
        setup = self._setup
        link = self._setup.hardware.modes.link
        limits = query.limits[query.demands]
        wanted = set(query.demands[(limits > 0) & (limits < math.inf)].tolist())

        def route(flow: Flow) -> tuple[int, bytes, bytes]:
            network = setup.instance.network
            links = link[flow.modes(network)]
            return flow.demand, links.tobytes(), flow.swap_order(network).tobytes()

        if not wanted:
            return NO_RECORDS
        records = records_of({route(f): f for f in in_use if f.demand in wanted}.values())
        earnings = Earnings(setup.hardware.measure, query.pair_price, 1.0)

        def task() -> Ints:
            stop = setup.threads.stop
            return retune(
                records, setup.hardware, query.prices, earnings, query.values, query.limits, stop
            )

        brief = len(records) * self._most_modes < TUNING.brief_retuning
        return setup.threads.run([task], brief)[0]
