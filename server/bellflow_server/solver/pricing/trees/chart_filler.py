"""One chart, and the passes that limit it, fill it and read paths off it."""

import abc
import math
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from bellflow_server.solver.measures import worth
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.interface import (
    MOST_LABELS,
    NO_RECORDS,
    Query,
    Setup,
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
from bellflow_server.solver.pricing.trees.kernels.corridors import least_losses, limit_to_corridors
from bellflow_server.solver.pricing.trees.kernels.harvest import profitable_labels
from bellflow_server.solver.pricing.trees.kernels.lagrangian import LagrangianBounds
from bellflow_server.solver.tuning import TUNING

_Answer = TypeVar("_Answer")


class ChartFiller(abc.ABC):
    """A subclass says what the chart is drawn on, how labels join, and how they become paths."""

    def __init__(self, setup: Setup, net: PricingGraph, source: Ints, target: Ints) -> None:
        """`source` and `target` are the demands' ends in the pricing graph."""
        self._setup = setup
        self._net = net
        self._source = source
        self._target = target
        self._chart = self._new_chart()

    @abc.abstractmethod
    def _settle_fronts(
        self, chart: Chart, prices: Floats, resolution: float, bounds: LagrangianBounds
    ) -> bool:
        """Fill the chart, within its limits. False if it has too little room."""

    @abc.abstractmethod
    def _record(self, labels: Ints, query: Query) -> Ints:
        """Records of the paths that these labels stand for; see `profitable_labels`."""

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

    def _new_chart(self) -> Chart:
        empty = new_chart(len(self._net.swap_loss), self._setup.threads.stop)
        return with_labels(empty, TUNING.few_chart_labels)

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
