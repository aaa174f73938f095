"""Pricing by labels on pairs of nodes, as a chart parser finds the best parse.

Swapping labels (u, m) and (m, v) gives a label (u, v) that costs (left cost + right cost) / q_m.
Their losses add, with the swap's own. The steps go from quick to exact, and stop at the first that
finds profitable paths:

1. The best trees on promising routes.
2. The cheapest way to join each pair of nodes. That is exact where loss does not matter.
3. Each pair's Pareto front, for all the demands at once. Once that proves hard, it is done for one
   demand at a time, within what a relaxation allows.

A search seeks each demand's most profitable path or, `by_loss`, its profitable path of least loss.
"""

import abc
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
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
from bellflow_server.solver.pricing.trees.kernels.chart import (
    ActiveDemands,
    Chart,
    PricingGraph,
    new_chart,
    with_labels,
)
from bellflow_server.solver.pricing.trees.kernels.cheapest import (
    limit_from_outside,
    settle_cheapest,
)
from bellflow_server.solver.pricing.trees.kernels.corridors import least_losses, limit_to_corridors
from bellflow_server.solver.pricing.trees.kernels.depths import (
    LagrangianBounds,
    limit_to_bounds,
    no_bounds,
)
from bellflow_server.solver.pricing.trees.kernels.harvest import profitable_labels
from bellflow_server.solver.pricing.trees.relaxation import Relaxation, Relaxed
from bellflow_server.solver.tuning import TUNING

_Answer = TypeVar("_Answer")
_Limits = Floats | float  # by pair of nodes, or one for all


class ChartSearch(abc.ABC):
    """A subclass says what the chart is drawn on, how labels join, and how they become paths."""

    def __init__(self, setup: Setup, net: PricingGraph, source: Ints, target: Ints) -> None:
        """`source` and `target` are the demands' ends in the pricing graph."""
        self._setup = setup
        self._net = net
        self._source = source
        self._target = target
        empty = new_chart(len(net.swap_loss), setup.threads.stop)
        self._chart = with_labels(empty, TUNING.few_chart_labels)
        self._no_bounds = no_bounds()
        self.is_hard = False  # once it is, demands are searched for one by one

    @abc.abstractmethod
    def _on_promising_routes(self, query: Query, in_use: Sequence[Flow]) -> Ints:
        """Records of the profitable paths that are quick to find."""

    @abc.abstractmethod
    def _settle_fronts(
        self, chart: Chart, prices: Floats, resolution: float, bounds: LagrangianBounds
    ) -> bool:
        """Fill the chart, within its limits. False if it has too little room."""

    @abc.abstractmethod
    def _record(self, labels: Ints, query: Query) -> Ints:
        """Records of the paths that these labels stand for; see `profitable_labels`."""

    def fill(
        self, shortfall: Shortfall, least_loss: Floats, limits: Floats, by_gain: bool
    ) -> tuple[Ints, Floats]:
        return NO_RECORDS, np.empty(0)  # a tree that is best for one path is poor for a mix

    def most_profitable(self, query: Query, in_use: Sequence[Flow]) -> Found:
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
        """Follows `_search_cheapest`."""
        least_loss = self._least_loss
        active = self._active(query)
        self._run_with_room(lambda chart: limit_from_outside(chart, self._net, least_loss, active))
        self.is_hard = self.is_hard or not self._search_briefly(query, self._no_bounds)
        if self.is_hard:
            return self._search_one_by_one(query, self._chart.most_cost.copy(), by_loss)
        records, score = self._harvest(query, by_loss)
        return Found(records, score, True)

    def _search_one_by_one(self, query: Query, shared_most_cost: _Limits, by_loss: bool) -> Found:
        score = np.full(len(query.values), math.inf if by_loss else 0.0)
        records = NO_RECORDS
        for demand in query.demands.tolist():
            own = query._replace(demands=np.array([demand], np.int32))
            # Once a profitable path is found, this round proves nothing, so a coarse search does.
            wants_proof = by_loss or not len(records)
            try:
                found = self._search_for_one(own, shared_most_cost, by_loss, wants_proof)
            except TooManyLabels:
                if wants_proof:
                    raise
                return Found(records, score, False)
            more, score[demand] = found
            records = np.concatenate([records, more])
        return Found(records, score, True)

    def _search_for_one(
        self, own: Query, shared_most_cost: _Limits, by_loss: bool, wants_proof: bool
    ) -> tuple[Ints, float]:
        """One demand's records and score.

        After each relaxation, the exact search gets a few labels. If they never suffice, a coarse
        search follows, and last the exact one with all the room that is allowed.
        """
        demand = own.demands.item()
        relaxations = self._relax(own, shared_most_cost)
        while True:
            profit, bounds, is_last = self._run(lambda: next(relaxations))
            if not profit:  # the relaxation proves that no tree is profitable
                return NO_RECORDS, math.inf if by_loss else 0.0
            limit_to_bounds(self._chart, bounds, self._least_loss)
            if self._search_briefly(own, bounds):
                break
            if not is_last:
                continue
            if not by_loss:
                self._search_fronts(own, own.limits[demand] / TUNING.bands, bounds)
                records, _ = self._harvest(own)
                if len(records) or not wants_proof:
                    return records, profit
            self._search_fronts(own, 0.0, bounds)
            break
        records, score = self._harvest(own, by_loss)
        return records, score[demand]

    def _relax(self, own: Query, shared_most_cost: _Limits) -> Iterator[Relaxed]:
        """Limit the chart to one demand's corridor, and start to bound its trees."""
        relaxation = self._relaxation  # first, since making it may overwrite the chart's limits
        most_cost = self._chart.most_cost
        active = self._active(own)
        self._limit_to_corridors(own.prices, active)
        np.minimum(most_cost, shared_most_cost, out=most_cost)
        least_loss = self._least_loss[active.source, active.target].item()
        earnings = self._earnings(own)
        return relaxation.tighten(own.prices, active, earnings, least_loss, most_cost)

    def _search_briefly(self, query: Query, bounds: LagrangianBounds) -> bool:
        """Whether the exact search came to its end with a few labels for each demand."""
        few_labels = TUNING.brief_labels_each * len(query.demands) + TUNING.brief_labels
        try:
            self._search_fronts(query, 0.0, bounds, few_labels)
        except TooManyLabels:
            return False
        return True

    def _limit_to_corridors(self, prices: Floats, active: ActiveDemands) -> None:
        net = self._net
        least_loss = self._least_loss
        lengths = prices**net.exponent
        self._run(lambda: limit_to_corridors(self._chart, net, least_loss, lengths, active))

    def _search_fronts(
        self,
        query: Query,
        resolution: float,
        bounds: LagrangianBounds,
        most_labels: int = MOST_LABELS,
    ) -> None:
        # A chart has labels for pairs of nodes where a path search has them for nodes.
        most_labels = min(most_labels, query.most_labels * TUNING.chart_labels_a_path_label)
        self._run_with_room(
            lambda chart: self._settle_fronts(chart, query.prices, resolution, bounds),
            most_labels,
        )

    def _harvest(self, query: Query, by_loss: bool = False) -> tuple[Ints, Floats]:
        """The best profitable paths in the chart. By demand, the best's profit or its loss."""
        labels, merits = profitable_labels(
            self._chart, self._net, self._active(query), self._earnings(query), by_loss
        )
        score = np.full(len(query.values), math.inf if by_loss else 0.0)
        score[query.demands] = merits
        return self._record(labels, query) if len(labels) else NO_RECORDS, score

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self._net, self._least_waits(), self._setup.threads.stop)

    def _least_waits(self) -> Floats:
        """By pair of nodes, the least loss from waiting for it. This may overwrite the chart."""
        return np.empty((0, 0))

    @cached_property
    def _least_loss(self) -> Floats:
        """Between all pairs of nodes."""
        return self._run(lambda: least_losses(self._net, self._setup.threads.stop))

    @cached_property
    def _best_worth(self) -> Floats:
        """By demand, the worth of a pair of the least loss."""
        losses = self._least_loss[self._source, self._target].tolist()
        return np.array([worth(self._setup.hardware.measure, loss) for loss in losses])

    def _earnings(self, query: Query) -> Earnings:
        return Earnings(self._setup.hardware.measure, query.pair_price, 1.0)

    def _active(self, query: Query) -> ActiveDemands:
        demands = query.demands
        values = query.values[demands]
        return ActiveDemands(
            demand=demands,
            source=self._source[demands],
            target=self._target[demands],
            value=values,
            limit=query.limits[demands],
            most_income=np.maximum(values * self._best_worth[demands] - query.pair_price, 0.0),
        )

    def _run(self, task: Callable[[], _Answer]) -> _Answer:
        few_nodes = len(self._net.swap_loss) <= TUNING.brief_chart_nodes
        few_labels = len(self._chart.pointers) <= 4 * TUNING.few_chart_labels
        return self._setup.threads.run([task], brief=few_nodes and few_labels)[0]

    def _run_with_room(self, task: Callable[[Chart], bool], most_labels: float = math.inf) -> None:
        """Repeat a task with more labels until it says that it had enough."""
        most_labels = int(min(max(most_labels, 2 * len(self._net.graph.out_arcs)), MOST_LABELS))
        while not self._run(lambda: task(_with_at_most(self._chart, most_labels))):
            if len(self._chart.pointers) >= most_labels:
                raise TooManyLabels
            self._chart = with_labels(self._chart, 4 * len(self._chart.pointers))


def _with_at_most(chart: Chart, labels: int) -> Chart:
    """The same chart, with room for no more labels than this."""
    if len(chart.pointers) <= labels:
        return chart
    return chart._replace(
        totals=chart.totals[:labels],
        pointers=chart.pointers[:labels],
        heap=chart.heap[: labels + 1],
    )
