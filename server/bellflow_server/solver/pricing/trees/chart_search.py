"""Pricing by labels on pairs of nodes, as a chart parser finds the best parse.

Swapping labels (u, m) and (m, v) gives a label (u, v) that costs (left cost + right cost) / q_m.
Their losses add, with the swap's own. The steps go from quick to exact, and stop at the first that
finds profitable paths:

1. Good trees on promising routes.
2. The cheapest way to join each pair of nodes. That is exact where loss does not matter.
3. Each pair's Pareto front, for all the demands at once. Once that proves hard, it is done for each
   demand on its own, within what a Lagrangian relaxation allows.

A search seeks each demand's most profitable path or, `by_loss`, its profitable path of least loss.
"""

import abc
import copy
import math
import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.model import Floats, Flow, Ints
from bellflow_server.solver.pricing import threads
from bellflow_server.solver.pricing.interface import (
    MOST_LABELS,
    NO_RECORDS,
    Found,
    Query,
    Setup,
    Shortfall,
    TooManyLabels,
)
from bellflow_server.solver.pricing.trees.chart_filler import ChartFiller
from bellflow_server.solver.pricing.trees.kernels.chart import (
    PricingGraph,
)
from bellflow_server.solver.pricing.trees.kernels.cheapest import (
    limit_from_outside,
    settle_cheapest,
)
from bellflow_server.solver.pricing.trees.kernels.lagrangian import (
    limit_to_bounds,
    no_bounds,
)
from bellflow_server.solver.pricing.trees.relaxation import Relaxation, Relaxed
from bellflow_server.solver.tuning import TUNING

_Limits = Floats | float  # by pair of nodes, or one for all


class _ForOne(NamedTuple):
    """What the search for one demand found."""

    records: Ints
    score: float  # as in Found; if it is not exact, a bound on the profit
    is_exact: bool


class ChartSearch(ChartFiller):
    """Chooses which passes to make. A subclass adds the first step."""

    def __init__(self, setup: Setup, net: PricingGraph, source: Ints, target: Ints) -> None:
        super().__init__(setup, net, source, target)
        self._copies: list[ChartSearch] = []  # for other threads, each with a chart of its own
        self._seconds = np.zeros(len(source))  # by demand: what its last search on its own took
        is_loop = setup.instance.network.source == setup.instance.network.target
        self._dropped_modes = set(np.flatnonzero(is_loop[setup.hardware.modes.link]).tolist())
        self._no_bounds = no_bounds()
        self._relaxation: Relaxation | None = None
        self.is_hard = False  # once it is, demands are searched for one by one

    @abc.abstractmethod
    def _on_promising_routes(self, query: Query, in_use: Sequence[Flow]) -> Ints:
        """Records of the profitable paths that are quick to find."""

    def fill(
        self, shortfall: Shortfall, least_loss: Floats, limits: Floats, by_gain: bool
    ) -> tuple[Ints, Floats]:
        return NO_RECORDS, np.empty(0)  # a tree that is best for one path is poor for a mix

    def most_profitable(self, query: Query, in_use: Sequence[Flow]) -> Found:
        network = self._setup.instance.network
        if dropped := self._dropped_modes:  # a warm start may enter a dead end
            in_use = [f for f in in_use if dropped.isdisjoint(f.modes(network).tolist())]
        known = self._on_promising_routes(query, in_use)
        # On a small chart with no loss limits the second step is exact, and costs less than the
        # rounds that it saves. So it runs even if the first has found paths.
        is_small = len(self._net.swap_loss) <= TUNING.small_chart_nodes
        if len(known) and not (is_small and query.limits.min() == math.inf):
            return Found(known, np.zeros(len(query.values)), False)
        if self._relaxations_suffice(query):
            return self._search_one_by_one(query, math.inf, by_loss=False)

        query, profit_bound = self._search_cheapest(query)
        if not len(query.demands):
            return Found(known, profit_bound, True)
        cheapest, _ = self._harvest(query)
        if len(known) or len(cheapest):
            return Found(np.concatenate([known, cheapest]), profit_bound, True)

        return self._search_exactly(query, by_loss=False)

    def least_profitable_losses(self, query: Query) -> Found:
        try:
            if self._relaxations_suffice(query):
                return self._search_one_by_one(query, math.inf, by_loss=True)
            query, _ = self._search_cheapest(query)
            if not len(query.demands):
                return Found(NO_RECORDS, np.full(len(query.values), math.inf), True)
            return self._search_exactly(query, by_loss=True)
        except TooManyLabels:
            return Found(NO_RECORDS, np.zeros(len(query.values)), False)

    def _relaxations_suffice(self, query: Query) -> bool:
        """If every demand can be relaxed, `_search_cheapest` is slower and rules out no more."""
        all_limited = query.limits[query.demands].max() < math.inf
        all_fit = len(self._net.swap_loss) <= TUNING.most_relaxed_nodes
        return self.is_hard and all_limited and all_fit

    def _search_cheapest(self, query: Query) -> tuple[Query, Floats]:
        """Returns the query for the demands that may still profit, and bounds on the profits."""
        active = self._active(query)
        self._limit_to_corridors(query.prices, active)
        self._run_with_room(lambda chart: settle_cheapest(chart, self._net, query.prices))
        reached = self._chart.settled[active.source, active.target] >= 0
        cost = self._chart.cheapest[active.source, active.target]
        profit = np.zeros(len(query.values))
        profit[query.demands] = np.maximum(active.most_income - cost, 0.0) * reached
        return query._replace(demands=query.demands[profit[query.demands] > 0]), profit

    def _search_exactly(self, query: Query, by_loss: bool) -> Found:
        """The chart must hold the labels from `_search_cheapest`."""
        least_loss = self._least_loss
        active = self._active(query)
        self._run_with_room(lambda chart: limit_from_outside(chart, self._net, least_loss, active))
        self.is_hard = self.is_hard or not self._search_briefly(query, self._no_bounds)
        if self.is_hard:
            return self._search_one_by_one(query, self._chart.most_cost.copy(), by_loss)
        records, score = self._harvest(query, by_loss)
        return Found(records, score, True)

    def _search_one_by_one(self, query: Query, shared_most_cost: _Limits, by_loss: bool) -> Found:
        """The demands are shared among threads. The answer does not depend on how."""
        if not self._relaxation:
            self._relaxation = Relaxation(self._net, self._least_times(), self._setup.threads.stop)
        demands = query.demands.tolist()
        # The slowest go first, so that the threads end at about the same time.
        waiting = iter(sorted(demands, key=lambda demand: -self._seconds[demand]))
        answers: dict[int, _ForOne] = {}

        def take_turns(search: ChartSearch) -> None:
            for demand in waiting:
                began = time.perf_counter()
                own = query._replace(demands=np.array([demand], np.int32))
                answers[demand] = search._search_for_one(
                    own, shared_most_cost, by_loss, TUNING.patient_labels
                )
                self._seconds[demand] = time.perf_counter() - began

        tasks = [partial(take_turns, search) for search in self._for_threads(len(demands))]
        self._setup.threads.run(tasks, brief=False)
        score = np.full(len(query.values), math.inf if by_loss else 0.0)
        records = np.concatenate([answers[demand].records for demand in demands])
        for demand in demands:
            # Once a profitable path is found, this round proves nothing, so a bound will do.
            if not answers[demand].is_exact and (by_loss or not len(records)):
                own = query._replace(demands=np.array([demand], np.int32))
                task = partial(self._search_for_one, own, shared_most_cost, by_loss, MOST_LABELS)
                answers[demand] = self._setup.threads.run([task], brief=False)[0]
                if not (answers[demand].is_exact or len(answers[demand].records)):
                    raise TooManyLabels
                records = np.concatenate([records, answers[demand].records])
            score[demand] = answers[demand].score
        return Found(records, score, True)

    def _for_threads(self, demands: int) -> list["ChartSearch"]:
        """This search, and copies of it if their charts are small enough to afford."""
        is_small = len(self._net.swap_loss) <= TUNING.most_relaxed_nodes
        count = min(threads.THREADS, demands) if is_small else 1
        while len(self._copies) < count - 1:
            other = copy.copy(self)
            other._chart = self._new_chart()
            other._copies = []
            self._copies.append(other)
        return [self, *self._copies[: count - 1]]

    def _search_for_one(
        self, own: Query, shared_most_cost: _Limits, by_loss: bool, most_labels: int
    ) -> _ForOne:
        """After each relaxation, the exact search gets a few labels.

        If they never suffice, a coarse search follows, and last the exact one with `most_labels`.
        """
        demand = own.demands.item()
        for profit, bounds in self._relax(own, shared_most_cost):
            if not profit:  # the relaxation proves that no tree is profitable
                return _ForOne(NO_RECORDS, math.inf if by_loss else 0.0, is_exact=True)
            limit_to_bounds(self._chart, bounds, self._least_loss)
            if self._search_briefly(own, bounds):
                break
        else:
            try:
                if not by_loss:
                    self._search_fronts(own, own.limits[demand] / TUNING.bands, bounds, most_labels)
                    if len(records := self._harvest(own)[0]):
                        return _ForOne(records, profit, is_exact=False)
                self._search_fronts(own, 0.0, bounds, most_labels)
            except TooManyLabels:
                return _ForOne(NO_RECORDS, profit, is_exact=False)
        records, score = self._harvest(own, by_loss)
        return _ForOne(records, score[demand], is_exact=True)

    def _relax(self, own: Query, shared_most_cost: _Limits) -> Iterator[Relaxed]:
        """Limit the chart to one demand's corridor, and start to bound its trees."""
        assert self._relaxation
        most_cost = self._chart.most_cost
        active = self._active(own)
        self._limit_to_corridors(own.prices, active)
        np.minimum(most_cost, shared_most_cost, out=most_cost)
        least_loss = self._least_loss[active.source, active.target].item()
        earnings = self._earnings(own)
        return self._relaxation.tighten(own.prices, active, earnings, least_loss, most_cost)

    def _least_times(self) -> Floats:
        """By pair of nodes, the least time of any label. This may overwrite the chart."""
        return np.empty((0, 0))
