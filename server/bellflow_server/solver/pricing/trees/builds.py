"""Pricing when memories decay: a route, its modes, its swap tree and the order of its links.

The chart is drawn on two copies of the network: before a build's opening link, and after it. An
urgent hop stays in its copy, and an opening hop crosses over. So a label holds the opening if it
crosses, and a path goes from the source's first copy to the target's second.

kernels/waits.py says how labels count the loss from waiting.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from bellflow_server.solver.arrays import indices_of
from bellflow_server.solver.measures import PAIRS
from bellflow_server.solver.model import Floats, Flow, Ints
from bellflow_server.solver.pricing import threads
from bellflow_server.solver.pricing.interface import (
    MOST_LABELS,
    NO_RECORDS,
    Found,
    Query,
    Setup,
    records_of,
)
from bellflow_server.solver.pricing.kernels.earnings import Earnings
from bellflow_server.solver.pricing.kernels.graph import graph_of_arcs
from bellflow_server.solver.pricing.kernels.records import HEADER
from bellflow_server.solver.pricing.trees.chart_search import ChartSearch
from bellflow_server.solver.pricing.trees.dead_ends import without_dead_ends
from bellflow_server.solver.pricing.trees.kernels.chart import Chart, PricingGraph
from bellflow_server.solver.pricing.trees.kernels.cheapest import settle_cheapest
from bellflow_server.solver.pricing.trees.kernels.corridors import (
    PADDING,
    campbell_exponent,
)
from bellflow_server.solver.pricing.trees.kernels.harvest import profitable_labels
from bellflow_server.solver.pricing.trees.kernels.lagrangian import LagrangianBounds
from bellflow_server.solver.pricing.trees.kernels.link_orders import record_builds
from bellflow_server.solver.pricing.trees.kernels.local_search import improve_builds
from bellflow_server.solver.pricing.trees.kernels.timed_fronts import settle_timed_fronts
from bellflow_server.solver.pricing.trees.kernels.waits import Waits
from bellflow_server.solver.pricing.trees.routes import RouteFinder
from bellflow_server.solver.tuning import TUNING


class BuildSearch(ChartSearch):
    """Its queries price each mode twice: all of them as urgent, and then all as openings."""

    def __init__(self, setup: Setup) -> None:
        setup = without_dead_ends(setup)
        net = _two_copies(setup)
        instance = setup.instance
        super().__init__(setup, net, instance.source, instance.target + net.network_nodes)
        self._routes = RouteFinder(setup, net.exponent)

    def least_losses(self) -> Found:
        """With equal memories the bound is met, by adding one link at a time. So try that first."""
        bound = self._least_loss[self._source, self._target]
        least = np.full(len(bound), math.inf)
        joined = indices_of(bound < math.inf)
        records, least[joined] = self._least_within(joined, bound * PADDING)
        if len(rest := joined[least[joined] == math.inf]):
            # Keeping one label for each pair finds a good path, whose loss then limits the search.
            _, least[rest] = self._least_within(rest, least, resolution=math.inf)
            more, least[rest] = self._least_within(rest, least * PADDING)
            records = np.concatenate([records, more])
        return Found(records, least, True)

    def _least_within(
        self, demands: Ints, limits: Floats, resolution: float = 0.0
    ) -> tuple[Ints, Floats]:
        net = self._net
        free = np.zeros(len(net.mode_loss))
        ones = np.ones(len(limits))
        query = Query(demands, free, ones, 0.0, limits, MOST_LABELS)
        active = self._active(query)._replace(most_income=ones[demands])
        by_pairs = Earnings(PAIRS, 0.0, 1.0)  # so that a worthless path counts too
        self._limit_to_corridors(free, active)
        self._search_fronts(query, resolution, self._no_bounds)
        labels, losses = profitable_labels(self._chart, net, active, by_pairs, True)
        return self._record_earning(labels, query, by_pairs), losses

    def _on_promising_routes(self, query: Query, in_use: Sequence[Flow]) -> Ints:
        """Local search from the paths in use, and from balanced trees on short routes."""
        urgent_prices = query.prices[: len(self._setup.mode_loss)]
        short = self._routes.promising(query._replace(prices=urgent_prices), ())
        wanted = set(query.demands.tolist())
        starts = [flow for flow in in_use if flow.demand in wanted] + _balanced_builds(short)
        is_brief = sum(len(flow.path) ** 2 for flow in starts) < TUNING.brief_local_search
        share = math.ceil(len(starts) / (1 if is_brief else threads.THREADS)) or 1
        tasks = [
            partial(self._improve, starts[at : at + share], query)
            for at in range(0, len(starts), share)
        ]
        return np.concatenate([NO_RECORDS, *self._setup.threads.run(tasks, is_brief)])

    def _improve(self, starts: Sequence[Flow], query: Query) -> Ints:
        return improve_builds(
            records_of(starts),
            self._setup.hardware,
            query.prices,
            self._earnings(query),
            query.values,
            query.limits,
            self._setup.threads.stop,
        )

    def _least_times(self) -> Floats:
        """Times add up in a tree as costs do, so the least are the cheapest at those prices."""
        first_copy = slice(self._net.network_nodes)
        self._chart.most_cost[:] = -1.0
        self._chart.most_cost[first_copy, first_copy] = math.inf
        times = self._net.waits.mode_time
        self._run_with_room(lambda chart: settle_cheapest(chart, self._net, times))
        in_one_copy = np.nan_to_num(self._chart.cheapest[first_copy, first_copy], posinf=0.0)
        # The same in both copies, and 0 across them.
        return np.kron(np.eye(2), in_one_copy).astype(np.float64)

    def _settle_fronts(
        self, chart: Chart, prices: Floats, resolution: float, bounds: LagrangianBounds
    ) -> bool:
        return settle_timed_fronts(chart, self._net, prices, resolution, bounds)

    def _record(self, labels: Ints, query: Query) -> Ints:
        return self._record_earning(labels, query, self._earnings(query))

    def _record_earning(self, labels: Ints, query: Query, earnings: Earnings) -> Ints:
        hardware = self._setup.hardware
        return record_builds(
            labels,
            self._chart.pointers,
            hardware,
            query.prices,
            earnings,
            query.values,
            query.limits,
        )


def _balanced_builds(routes: Ints) -> list[Flow]:
    words = routes.tolist()
    builds = []
    at = 0
    while at < len(words):
        demand, hops = words[at : at + HEADER]
        at += HEADER + hops
        # Odd positions swap first, then the odd multiples of 2, and so on.
        swap_order = sorted(range(1, hops), key=lambda position: position & -position)
        builds.append(Flow.of(demand, words[at - hops : at], swap_order, 0.0))
    return builds


def _waits_of(setup: Setup) -> Waits:
    decay = setup.hardware.decay
    linked = np.diff(setup.graph.out_start) + np.diff(setup.graph.in_start) > 0
    return Waits(
        rate=np.tile(decay.rate, 2),
        least_rate=float(np.sort(decay.rate[linked])[:2].sum()),
        swap_time=decay.swap_time,
        mode_time=np.concatenate([decay.mode_time, np.zeros(len(decay.mode_time))]),
    )


def _two_copies(setup: Setup) -> PricingGraph:
    waits = _waits_of(setup)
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
        waits=waits,
        exponent=campbell_exponent(graph.swap_success),
        network_nodes=nodes,
        # An end with a poor memory can leave its qubit with a neighbour, and fetch it back.
        passes_ends=bool(waits.rate.min() < waits.rate.max()),
    )
