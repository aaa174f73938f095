"""Circuits on nodes with two qubits: the fair key rate, beside two simpler methods."""

import math
import random
import time
from collections.abc import Iterator
from unittest import mock

import numpy as np

from bellflow import v1, verify
from bellflow.formats import FibreModel
from bellflow_server import engine
from bellflow_server.engine.to_instance import instance_of
from bellflow_server.solver.column import Columns
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pricing.circuits.designer import Goal, design
from bellflow_server.solver.pricing.circuits.graph import (
    UNLIMITED_VISITS,
    CircuitGraph,
    RoutePrices,
)
from bellflow_server.solver.pricing.circuits.pricer import SlotPricer
from benchmarks.ladder import fibre
from benchmarks.ladder.measure import duration, in_new_process, peak_megabytes, times
from tests.oracle.checker import check_allocation

# A name in topohub, its demands, the scale of its lengths, and whether every route can be designed.
_NETWORKS = [
    ("sndlib/polska", 8, 0.1, True),
    ("sndlib/nobel-germany", 12, 0.15, True),
    ("sndlib/germany50", 20, 0.3, False),
]
_REPEATS = 5
_VERIFYING_SECONDS = 60
_MOST_ROUTES = 100_000


def request_on(name: str, demands: int, scale: float) -> v1.SolveRequest:
    model = FibreModel(length_scale=scale, decay=5e-4)
    request = fibre.leximin(name, 0, seed=0, model=model)
    request.problem.measure = v1.Measure.MEASURE_SECRET_KEY
    network = request.problem.network
    rng = random.Random(1)
    for _ in range(demands):
        source, target = rng.sample(network.nodes, 2)
        request.problem.demands.add(source=source.id, target=target.id)
    network.swapping = v1.Swapping.SWAPPING_CIRCUITS
    network.qubits = 2
    network.coherence_time = 1
    return request


def shortest_routes_in_turn(request: v1.SolveRequest) -> float:
    """The fair rate if each demand takes the best circuit on its route of least loss or time."""
    instance = instance_of(request.problem)
    graph = CircuitGraph(instance)

    def rate(demand: int, lengths: np.ndarray) -> float:
        limit = instance.loss_budget[demand]
        prices = RoutePrices(lengths, np.zeros(instance.network.node_count))
        shortest = graph.list_routes(demand, 0.0, limit, prices, -math.inf, 1, UNLIMITED_VISITS)
        goal = Goal(int(instance.measure), limit)
        return design(graph, shortest.routes.entry, goal, Monitor())[1]

    time_for_all = 0.0
    for demand in range(instance.demand_count):
        by_loss = rate(demand, graph.arcs.least_loss)
        by_time = rate(demand, graph.arcs.least_time)
        time_for_all += 1 / max(by_loss, by_time)
    return 1 / time_for_all


class _EveryRoute(SlotPricer):
    """Designs every route that could give any key, and then packs slots from those."""

    def seed(self) -> Columns:
        for demand, limit in enumerate(self.instance.loss_budget):
            listed = self._graph.list_by_loss(demand, limit, _MOST_ROUTES, UNLIMITED_VISITS)
            assert listed.unlisted == -math.inf
            self._routes.add(demand, listed.routes, listed.rate, listed.loss)
        self._routes.refine(np.arange(len(self._routes)))
        self._routes.freeze()
        return super().seed()


def _by_every_route(request: v1.SolveRequest) -> v1.Result:
    with mock.patch("bellflow_server.solver.master.generation.SlotPricer", _EveryRoute):
        return engine.solve(request)


def _row(name: str, demands: int, scale: float, is_small: bool) -> list[str]:
    request = request_on(name, demands, scale)
    events: list[v1.Progress] = []
    result = engine.solve(request, on_progress=events.append)
    peak = peak_megabytes()
    assert result.status == v1.Status.STATUS_OPTIMAL
    check_allocation(request, result.allocation)
    rate = result.bounds.rate.lower
    seconds = [result.stats.solve_seconds]
    rival = []
    for _ in range(_REPEATS * is_small):
        other = _by_every_route(request)
        assert math.isclose(other.bounds.rate.lower, rate, rel_tol=1e-6)
        rival.append(other.stats.solve_seconds)
        seconds.append(engine.solve(request).stats.solve_seconds)
    near = next(e for e in events if e.bounds.rate.lower >= 0.98 * rate)
    bounded = next(e for e in events if 0 < e.bounds.rate.upper <= 1.4 * rate)
    began = time.perf_counter()
    verdict = verify(request, result, time_limit=_VERIFYING_SECONDS)
    assert not verdict.failed, verdict
    return [
        f"{name.split('/')[1]} / {demands}",
        f"{rate:.4g}",
        times(rate / shortest_routes_in_turn(request)),
        duration(near.elapsed_seconds),
        duration(bounded.elapsed_seconds),
        duration(float(np.median(seconds))),
        times(float(np.median(rival) / np.median(seconds))) if rival else "",
        duration(time.perf_counter() - began) if verdict.holds else "unfinished",
        f"{peak:.0f} MB",
    ]


def rows() -> Iterator[list[str]]:
    yield [
        "network",
        "fair rate (bits/s)",
        "over shortest routes in turn",
        "98% of it",
        "a bound within 1.4 times",
        "all of leximin, proved",
        "every route / ours",
        "verify",
        "peak memory",
    ]
    for network in _NETWORKS:
        yield in_new_process(_row, *network)
