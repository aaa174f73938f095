"""Recomputes an allocation from its paths, and holds it to the request."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from bellflow import v1
from bellflow.verification._physics import fidelity_of
from bellflow.verification._problem import Problem
from bellflow.verification._route import Route, read_route
from bellflow.verification._verdict import Clock, FlawError, agree, at_most, check_figure

RATE_TOLERANCE = 1e-7
LOSS_ROUNDING = 1e-14  # absolute: a loss near 0 inherits the rounding of a fidelity near 1
_SATURATED = 1 - 1e-6


@dataclass(frozen=True)
class Achieved:
    """What an allocation's paths really deliver and use."""

    rates: list[float]
    max_loss: float
    link_loads: Mapping[int, float]
    node_loads: Mapping[int, float]
    routes: list[Route]


def check_allocation(problem: Problem, allocation: v1.Allocation, clock: Clock) -> Achieved:
    """Raises FlawError at the first fault. Broken limits are named before misreported figures."""
    if [served.id for served in allocation.demands] != list(problem.demand_index):
        raise FlawError("it does not list the request's demands, in their order")
    if (allocation.measure or v1.Measure.MEASURE_PAIRS) != problem.measure:
        raise FlawError("its measure is not the request's")
    routes, rates = [], []
    for demand, served in zip(problem.demands, allocation.demands, strict=True):
        clock.check()
        own = [read_route(problem, demand, path, n) for n, path in enumerate(served.paths)]
        rates.append(sum([route.path.rate * route.worth for route in own], 0.0))
        routes += own

    link_loads, node_loads = _loads(problem, routes)
    _check_loads("link", problem.link_ids, problem.link_capacity, link_loads)
    _check_loads("node", problem.node_ids, problem.node_capacity, node_loads)
    _check_requirement(problem, rates)

    max_loss = max((route.loss for route in routes), default=0.0)
    _check_path_figures(routes, max_loss)
    for served, rate in zip(allocation.demands, rates, strict=True):
        check_figure(f"the rate of demand {served.id!r}", served.rate, rate)
    check_figure("total_rate", allocation.total_rate, sum(rates))
    check_figure("max_loss", allocation.max_loss, max_loss, LOSS_ROUNDING)
    check_figure("min_fidelity", allocation.min_fidelity, fidelity_of(max_loss))
    _check_usage("link", allocation.links, problem.link_index, problem.link_capacity, link_loads)
    _check_usage("node", allocation.nodes, problem.node_index, problem.node_capacity, node_loads)
    return Achieved(rates, max_loss, link_loads, node_loads, routes)


def _loads(problem: Problem, routes: list[Route]) -> tuple[dict[int, float], dict[int, float]]:
    """Of the links, and of the nodes that have a capacity."""
    link_loads: dict[int, float] = defaultdict(float)
    node_loads: dict[int, float] = defaultdict(float)
    for route in routes:
        for link, way, pairs in zip(route.links, route.ways, route.link_rates, strict=True):
            link_loads[link] += pairs * way.load
            for end in problem.link_ends[link][:2]:
                if problem.node_capacity[end] < math.inf:
                    node_loads[end] += pairs * way.raw
    return dict(link_loads), dict(node_loads)


def _check_path_figures(routes: list[Route], max_loss: float) -> None:
    names: dict[str, str] = {}
    for route in routes:
        name, path = route.name, route.path
        check_figure(f"the loss of {name}", path.loss, route.loss, LOSS_ROUNDING)
        check_figure(f"the fidelity of {name}", path.fidelity, fidelity_of(route.loss))
        if path.worst and not at_most(max_loss, route.loss, 1e-12):
            raise FlawError(f"{name} is marked as the worst, but another has more loss")
        if names.setdefault(path.id, name) != name and path.id:
            raise FlawError(f"{name} has the same id as {names[path.id]}")
    if "" in names and len(names) > 1:  # the first release named no path
        raise FlawError(f"{names['']} has no id")
    if routes and not any(route.path.worst for route in routes):
        raise FlawError("no path is marked as the worst")


def _check_loads(
    kind: str, ids: Sequence[str], capacities: Sequence[float], loads: Mapping[int, float]
) -> None:
    for index, load in loads.items():
        if not at_most(load, capacities[index]):
            raise FlawError(
                f"{kind} {ids[index]!r} is loaded with {load:.12g}, "
                f"past its capacity of {capacities[index]:.12g}"
            )


def _check_requirement(problem: Problem, rates: list[float]) -> None:
    nearly = 1 - RATE_TOLERANCE
    for demand, rate in zip(problem.demands, rates, strict=True):
        if rate < demand.min_rate * nearly:
            raise FlawError(
                f"demand {demand.id!r} gets {rate:.9g}, under its min_rate of {demand.min_rate:.9g}"
            )
        if rate * nearly > demand.max_rate:
            raise FlawError(
                f"demand {demand.id!r} gets {rate:.9g}, over its max_rate of {demand.max_rate:.9g}"
            )
    if sum(rates) < problem.total_rate * nearly:
        raise FlawError(
            f"it delivers {sum(rates):.9g}, under the total_rate of {problem.total_rate:.9g}"
        )
    for position, (rate, owed) in enumerate(zip(sorted(rates), problem.fair_rates, strict=False)):
        if rate < owed * nearly:
            raise FlawError(
                f"its sorted rates have {rate:.9g} where fair_rates[{position}] is {owed:.9g}"
            )
        if rate > owed * (1 + RATE_TOLERANCE):
            break


def _check_usage(
    kind: str,
    usages: Iterable[v1.Usage],
    index: Mapping[str, int],
    capacities: Sequence[float],
    loads: Mapping[int, float],
) -> None:
    unlisted = dict(loads)
    for usage in usages:
        name, at = f"{kind} {usage.id!r}", index.get(usage.id, -1)
        if at not in unlisted:
            raise FlawError(f"{name} is listed as in use, but is unknown, idle or listed twice")
        load, capacity = unlisted.pop(at), capacities[at]
        check_figure(f"the load of {name}", usage.load, load)
        check_figure(f"the capacity of {name}", usage.capacity, capacity)
        threshold = capacity * _SATURATED
        if usage.saturated != (load >= threshold) and not agree(load, threshold):
            raise FlawError(
                f"{name} is wrongly marked as {'' if usage.saturated else 'un'}saturated"
            )
        if not 0 <= usage.shadow_price < math.inf or (usage.shadow_price and not usage.saturated):
            raise FlawError(f"{name} cannot have a shadow price of {usage.shadow_price:g}")
    if unlisted:
        missing = next(name for name, at in index.items() if at in unlisted)
        raise FlawError(f"{kind} {missing!r} is in use but is not listed")
