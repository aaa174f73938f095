"""The pricing problem under nested swapping: choose a route, its modes and its swap tree.

A pair made from two others at m costs (cost + cost) / q_m, and their losses add. The steps go
from quick to exact, and stop at the first that finds profitable paths:

1. The best trees on the routes in use, and on routes that are short by Campbell's bound.
2. The cheapest way to join each pair of nodes. That is exact where loss does not matter.
3. Each pair's Pareto front of cost and loss: coarse in loss, and then exact.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from bellflow_server.solver.measures import worth
from bellflow_server.solver.model import Floats, Flow, Ints
from bellflow_server.solver.pricing.interface import (
    MOST_LABELS,
    NO_RECORDS,
    Found,
    Query,
    Setup,
    Shortfall,
    TooManyLabels,
)
from bellflow_server.solver.pricing.kernels.earnings import Earnings
from bellflow_server.solver.pricing.paths.search import PathSearch
from bellflow_server.solver.pricing.trees.kernels import corridors
from bellflow_server.solver.pricing.trees.kernels.best_tree import add_best_trees
from bellflow_server.solver.pricing.trees.kernels.chart import (
    new_chart,
    profitable_routes,
    with_labels,
)
from bellflow_server.solver.pricing.trees.kernels.cheapest import (
    limit_from_outside,
    settle_cheapest,
)
from bellflow_server.solver.pricing.trees.kernels.fronts import settle_fronts
from bellflow_server.solver.pricing.trees.kernels.trade_offs import TradeOffs, bound_trade_offs

_Answer = TypeVar("_Answer")

_FEW_LABELS = 2**13
# On this many nodes, work with few labels is too brief to need watching.
_FEW_NODES = 150
_SMALL_NETWORK = 80  # nodes
# The bands of loss in each coarse search.
_BANDS = (24, 160)
# The charge for the whole of any link in the search for short routes, over the mean link's price.
_CHARGE = 0.05
# Past this many demands x modes, joint bounds on cost and loss cost more than they save.
_MOST_TRADE_OFF_WORK = 500_000


class TreeSearch:
    """Prices routes together with their swap trees."""

    def __init__(self, setup: Setup) -> None:
        network = setup.instance.network
        self._setup = setup
        self._exponent = corridors.campbell_exponent(network.swap_success)
        self._routes = PathSearch(setup, self._exponent)
        self._strain = network.modes.load / network.capacity[network.modes.link]
        self._chart = with_labels(new_chart(network.node_count, setup.threads.stop), _FEW_LABELS)
        self._counts = np.zeros(3, np.int32)

    def least_losses(self) -> Found:
        routes, score, complete = self._routes.least_losses()
        free = Query(NO_RECORDS, np.zeros(len(self._strain)), np.ones(len(score)), 0.0, score, 0)
        return Found(self._add_trees(routes, free, -math.inf), score, complete)

    def fill(
        self, shortfall: Shortfall, least_loss: Floats, limits: Floats, by_gain: bool
    ) -> tuple[Ints, Floats]:
        return NO_RECORDS, np.empty(0)  # a tree that is best for one path is poor for a mix

    def most_profitable(self, query: Query, in_use: Sequence[Flow]) -> Found:
        known = self._add_trees(self._promising_routes(query, in_use), query)
        # Where the second step is quick and exact, it costs less than the rounds that it saves.
        goes_on = len(self._chart.first) <= _SMALL_NETWORK and query.limits.min() == math.inf
        if len(known) and not goes_on:
            return Found(known, np.zeros(len(query.values)), False)

        query, profit_bound = self._search_cheapest(query)
        if not len(query.demands):
            return Found(known, profit_bound, True)
        if len(records := np.concatenate([known, self._harvest(query, by_loss=False)[0]])):
            return Found(records, profit_bound, True)
        self._limit_from_outside(query)
        trade_offs = self._trade_offs(query)
        limit = float(query.limits[query.demands].max())
        for resolution in (*(limit / bands for bands in _BANDS if limit < math.inf), 0.0):
            self._search_fronts(query, resolution, trade_offs)
            records, profit = self._harvest(query, by_loss=False)
            if len(records):
                break
        return Found(records, profit_bound if resolution else profit, True)

    def least_profitable_losses(self, query: Query) -> Found:
        try:
            query, _ = self._search_cheapest(query)
            if len(query.demands):
                self._limit_from_outside(query)
                self._search_fronts(query, 0.0, self._trade_offs(query))
        except TooManyLabels:
            return Found(NO_RECORDS, np.zeros(len(query.values)), False)
        return Found(*self._harvest(query, by_loss=True), True)

    def _promising_routes(self, query: Query, in_use: Sequence[Flow]) -> Ints:
        """A path in use breaks even, so any better tree on its route is profitable."""
        wanted, words = set(query.demands.tolist()), []
        for flow in in_use:
            if flow.demand in wanted:
                modes = flow.modes(nested=True).tolist()
                words += [flow.demand, len(modes), *modes]
        return np.concatenate([np.array(words, np.int32), self._short_routes(query)])

    def _short_routes(self, query: Query) -> Ints:
        """A small charge on every link keeps routes from wandering over the free ones."""
        usable = self._strain < math.inf
        charge = _CHARGE * float((query.prices / self._strain)[usable].mean())
        lengths = (query.prices + charge * self._strain) ** self._exponent
        cheaply = query._replace(prices=lengths, most_labels=0)
        try:
            return self._routes.most_profitable(cheaply).records
        except TooManyLabels:
            return NO_RECORDS

    def _search_cheapest(self, query: Query) -> tuple[Query, Floats]:
        """Returns the query for the demands that may still profit, and bounds on the profits."""
        setup, demands = self._setup, query.demands
        ends, most_income = self._ends(query), self._most_income(query)
        lengths = query.prices**self._exponent
        network = (setup.graph, self._least_loss, setup.swap_loss, lengths, self._exponent)
        terms = (*ends, most_income, query.limits[demands])
        self._run(partial(corridors.limit_to_corridors, self._chart, *network, *terms))
        costs = (setup.graph, query.prices, setup.mode_loss, setup.swap_loss)
        self._run_with_room(query, lambda: settle_cheapest(self._chart, *costs, self._counts))
        profit = np.zeros(len(query.values))
        reached = self._chart.settled[ends] >= 0
        profit[demands] = np.maximum(most_income - self._chart.cheapest[ends], 0.0) * reached
        return query._replace(demands=demands[profit[demands] > 0]), profit

    def _limit_from_outside(self, query: Query) -> None:
        network = (self._setup.graph.swap_success, self._least_loss, self._setup.swap_loss)
        terms = (*self._ends(query), self._most_income(query))
        self._run_with_room(query, lambda: limit_from_outside(self._chart, *network, *terms))

    def _trade_offs(self, query: Query) -> TradeOffs:
        setup, demands = self._setup, query.demands
        if len(demands) * len(setup.mode_loss) > _MOST_TRADE_OFF_WORK:
            demands = demands[:0]
        earnings = self._earnings(query)._replace(exponent=self._exponent)
        network = (setup.graph, query.prices**self._exponent, setup.mode_loss, setup.swap_loss)
        ends = (setup.instance.source[demands], setup.instance.target[demands])
        terms = (query.values[demands], query.limits[demands])
        arrays = self._run(lambda: bound_trade_offs(*network, earnings, *ends, *terms))
        return TradeOffs(self._exponent, *arrays)

    def _search_fronts(self, query: Query, resolution: float, trade_offs: TradeOffs) -> None:
        setup = self._setup
        costs = (setup.graph, query.prices, setup.mode_loss, setup.swap_loss)
        pruning = (resolution, trade_offs, self._counts)
        self._run_with_room(query, lambda: settle_fronts(self._chart, *costs, *pruning))

    def _harvest(self, query: Query, by_loss: bool) -> tuple[Ints, Floats]:
        """The best profitable path in the chart for each demand, and its profit or its loss."""
        instance, earnings = self._setup.instance, self._earnings(query)
        score = np.full(len(query.values), math.inf if by_loss else 0.0)
        terms = (query.demands, earnings, query.values, query.limits)
        routes = profitable_routes(
            self._chart, self._setup.hardware, instance.target, *terms, by_loss, score
        )
        return self._add_trees(routes, query), score

    def _add_trees(self, routes: Ints, query: Query, least_profit: float = 0.0) -> Ints:
        if not len(routes):
            return routes
        costs = (self._setup.hardware, query.prices, self._strain)
        earnings, stop = self._earnings(query), self._setup.threads.stop
        return self._run(
            lambda: add_best_trees(routes, *costs, earnings, query.values, least_profit, stop)
        )

    @cached_property
    def _least_loss(self) -> Floats:
        setup = self._setup
        losses = (setup.mode_loss, setup.swap_loss)
        return self._run(partial(corridors.least_losses, setup.graph, *losses, setup.threads.stop))

    def _earnings(self, query: Query) -> Earnings:
        return Earnings(self._setup.hardware.measure, query.pair_price, 1.0)

    def _ends(self, query: Query) -> tuple[Ints, Ints]:
        instance = self._setup.instance
        return instance.source[query.demands], instance.target[query.demands]

    def _most_income(self, query: Query) -> Floats:
        """What a pair of the least loss would earn, for each demand in the query."""
        measure, losses = self._setup.hardware.measure, self._least_loss[self._ends(query)]
        each = [worth(measure, loss) for loss in losses.tolist()]
        return np.maximum(query.values[query.demands] * each - query.pair_price, 0.0)

    def _run(self, job: Callable[[], _Answer]) -> _Answer:
        chart = self._chart
        brief = len(chart.first) <= _FEW_NODES and len(chart.pointers) <= 4 * _FEW_LABELS
        return self._setup.threads.run([job], brief)[0]

    def _run_with_room(self, query: Query, job: Callable[[], bool]) -> None:
        # A chart has labels for pairs of nodes where a path search has them for nodes.
        most_labels = min(query.most_labels * 32, MOST_LABELS)
        while not self._run(job):
            if len(self._chart.pointers) >= most_labels:
                raise TooManyLabels
            self._chart = with_labels(self._chart, 4 * len(self._chart.pointers))
