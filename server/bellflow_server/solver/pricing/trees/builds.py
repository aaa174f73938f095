"""Pricing when memories decay: a route, its modes, its swap tree and the order of its links.

The chart is drawn on two copies of the network: before a build's opening link, and after it. An
urgent hop stays in its copy, and an opening hop crosses over. So a label holds the opening if it
crosses, and a path goes from the source's first copy to the target's second.

While an urgent pair is made, another is held, and loses at least `least_rate` each second.
A label's loss includes that much in advance. Losses then only add or rise in a swap, and so every
bound of the search for ideal memories holds here too.
"""

import math
from collections.abc import Sequence

import numpy as np

from bellflow_server.solver.arrays import indices_of
from bellflow_server.solver.measures import PAIRS
from bellflow_server.solver.model import Floats, Flow, Ints
from bellflow_server.solver.pricing.interface import (
    MOST_LABELS,
    NO_RECORDS,
    Found,
    Query,
    Setup,
    TooManyLabels,
)
from bellflow_server.solver.pricing.kernels.earnings import Earnings
from bellflow_server.solver.pricing.kernels.graph import graph_of_arcs
from bellflow_server.solver.pricing.trees.chart_search import ChartSearch
from bellflow_server.solver.pricing.trees.kernels.chart import Chart, PricingGraph
from bellflow_server.solver.pricing.trees.kernels.cheapest import settle_cheapest
from bellflow_server.solver.pricing.trees.kernels.corridors import (
    PADDING,
    campbell_exponent,
    limit_to_routes,
)
from bellflow_server.solver.pricing.trees.kernels.depths import LagrangianBounds
from bellflow_server.solver.pricing.trees.kernels.harvest import profitable_labels
from bellflow_server.solver.pricing.trees.kernels.link_orders import record_builds
from bellflow_server.solver.pricing.trees.kernels.timed_fronts import Waits, settle_timed_fronts
from bellflow_server.solver.pricing.trees.routes import RouteFinder
from bellflow_server.solver.tuning import TUNING


class BuildSearch(ChartSearch):
    """Its queries price each mode twice: all of them as urgent, and then all as openings."""

    def __init__(self, setup: Setup) -> None:
        self._waits = _waits_of(setup)
        net = _two_copies(setup, self._waits)
        instance = setup.instance
        super().__init__(setup, net, instance.source, instance.target + net.network_nodes)
        self._routes = RouteFinder(setup, net.exponent)

    def least_losses(self) -> Found:
        """With equal memories the bound is met, by adding one link at a time. So try that first."""
        bound = self._least_loss[self._source, self._target]
        least = np.full(len(bound), math.inf)
        records = [NO_RECORDS]
        no_limit = np.full(len(bound), math.inf)
        for limits in (bound * PADDING, no_limit):
            if len(demands := indices_of((bound < math.inf) & (least == math.inf))):
                found, least[demands] = self._least_within(demands, limits)
                records.append(found)
        return Found(np.concatenate(records), least, True)

    def _least_within(self, demands: Ints, limits: Floats) -> tuple[Ints, Floats]:
        net = self._net
        free = np.zeros(len(net.mode_loss))
        ones = np.ones(len(limits))
        query = Query(demands, free, ones, 0.0, limits, MOST_LABELS)
        active = self._active(query)._replace(most_income=ones[demands])
        by_pairs = Earnings(PAIRS, 0.0, 1.0)  # so that a worthless path counts too
        self._limit_to_corridors(free, active)
        self._search_fronts(query, 0.0, self._no_bounds)
        labels, losses = profitable_labels(self._chart, net, active, by_pairs, True)
        return self._record_earning(labels, query, by_pairs), losses

    def _on_promising_routes(self, query: Query, in_use: Sequence[Flow]) -> Ints:
        """A coarse search of the pairs of nodes that are on those routes."""
        urgent_prices = query.prices[: len(self._setup.mode_loss)]
        routes = self._routes.promising(query._replace(prices=urgent_prices), in_use)
        hardware = self._setup.hardware
        least_loss = self._least_loss
        active = self._active(query)
        self._run(
            lambda: limit_to_routes(self._chart, self._net, least_loss, routes, hardware, active)
        )
        resolution = float(active.limit.max()) / TUNING.route_bands
        try:
            self._search_fronts(query, resolution, self._no_bounds)
        except TooManyLabels:
            return NO_RECORDS
        records, _ = self._harvest(query)
        return records

    def _least_waits(self) -> Floats:
        """Times add up in a tree as costs do, so the least are the cheapest at those prices."""
        network_nodes = self._net.network_nodes
        most_time = self._chart.most_cost
        most_time[:] = -1.0
        most_time[:network_nodes, :network_nodes] = math.inf
        times = self._waits.mode_time
        self._run_with_room(lambda chart: settle_cheapest(chart, self._net, times))
        waits = self._waits.least_rate * self._chart.cheapest[:network_nodes, :network_nodes]
        # The same in both copies, and 0 across them.
        in_one_copy = np.nan_to_num(waits, posinf=0.0)
        return np.kron(np.eye(2), in_one_copy).astype(np.float64)

    def _settle_fronts(
        self, chart: Chart, prices: Floats, resolution: float, bounds: LagrangianBounds
    ) -> bool:
        return settle_timed_fronts(chart, self._net, self._waits, prices, resolution, bounds)

    def _record(self, labels: Ints, query: Query) -> Ints:
        return self._record_earning(labels, query, self._earnings(query))

    def _record_earning(self, labels: Ints, query: Query, earnings: Earnings) -> Ints:
        hardware = self._setup.hardware
        return record_builds(labels, self._chart, hardware, earnings, query.values, query.limits)


def _waits_of(setup: Setup) -> Waits:
    decay = setup.hardware.decay
    linked = np.diff(setup.graph.out_start) + np.diff(setup.graph.in_start) > 0
    return Waits(
        rate=np.tile(decay.rate, 2),
        least_rate=float(np.sort(decay.rate[linked])[:2].sum()),
        swap_time=decay.swap_time,
        mode_time=np.concatenate([decay.mode_time, np.zeros(len(decay.mode_time))]),
    )


def _two_copies(setup: Setup, waits: Waits) -> PricingGraph:
    graph = setup.graph
    nodes = len(setup.swap_loss)
    tails = np.repeat(np.arange(nodes, dtype=np.int32), np.diff(graph.out_start))
    heads, modes = graph.out_arcs[:, 0], graph.out_arcs[:, 1]
    # The arcs before the opening, the arcs after it, and the openings.
    tails = np.concatenate([tails, tails + nodes, tails])
    heads = np.concatenate([heads, heads + nodes, heads + nodes])
    modes = np.concatenate([modes, modes, modes + len(setup.mode_loss)])
    return PricingGraph(
        graph=graph_of_arcs(tails, heads, modes, np.tile(graph.swap_success, 2)),
        mode_loss=np.tile(setup.mode_loss, 2) + waits.least_rate * waits.mode_time,
        swap_loss=np.tile(setup.swap_loss, 2) + waits.least_rate * waits.swap_time,
        exponent=campbell_exponent(graph.swap_success),
        network_nodes=nodes,
        # An end with a poor memory can leave its qubit with a neighbour, and fetch it back.
        passes_ends=bool(waits.rate.min() < waits.rate.max()),
    )
