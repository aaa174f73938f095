"""Recomputes an allocation from its paths, and holds it to the request."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from bellflow import v1
from bellflow.verification._problem import Demand, Problem, fidelity_of
from bellflow.verification._verdict import Clock, FlawError, agree, at_most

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


def check_allocation(problem: Problem, allocation: v1.Allocation, clock: Clock) -> Achieved:
    """Raises FlawError at the first fault. Broken limits are named before misreported figures."""
    if [served.id for served in allocation.demands] != list(problem.demand_index):
        raise FlawError("it does not list the request's demands, in their order")
    link_loads: dict[int, float] = defaultdict(float)
    node_loads: dict[int, float] = defaultdict(float)
    losses: list[tuple[str, v1.Path, float]] = []
    for demand, served in zip(problem.demands, allocation.demands, strict=True):
        for number, path in enumerate(served.paths):
            clock.check()
            name = f"path {number} of demand {demand.id!r}"
            nodes, links = _trace(problem, demand, path, name)
            loss, gain = problem.path_loss(nodes, links), problem.path_gain(nodes)
            if not loss <= demand.max_loss * (1 + 1e-14):
                raise FlawError(
                    f"{name} has loss {loss:.12g}, past its floor of {demand.max_loss:.9g}"
                )
            if not 0 < path.rate < math.inf:
                raise FlawError(f"{name} has rate {path.rate:g}; it must be finite and above 0")
            load = path.rate / gain if gain else math.inf
            for link in links:
                link_loads[link] += load
                for end in problem.link_ends[link][:2]:
                    if problem.node_capacity[end] < math.inf:
                        node_loads[end] += load
            losses.append((name, path, loss))

    _check_loads("link", problem.link_ids, problem.link_capacity, link_loads)
    _check_loads("node", problem.node_ids, problem.node_capacity, node_loads)
    rates = [sum(path.rate for path in served.paths) for served in allocation.demands]
    _check_requirement(problem, rates)

    max_loss = max((loss for _, _, loss in losses), default=0.0)
    for name, path, loss in losses:
        _check_figure(f"the loss of {name}", path.loss, loss, LOSS_ROUNDING)
        _check_figure(f"the fidelity of {name}", path.fidelity, fidelity_of(loss))
        if path.worst and not at_most(max_loss, loss, 1e-12):
            raise FlawError(f"{name} is marked as the worst, but another has more loss")
    if losses and not any(path.worst for _, path, _ in losses):
        raise FlawError("no path is marked as the worst")
    for served, rate in zip(allocation.demands, rates, strict=True):
        _check_figure(f"the rate of demand {served.id!r}", served.rate, rate)
    _check_figure("total_rate", allocation.total_rate, sum(rates))
    _check_figure("max_loss", allocation.max_loss, max_loss, LOSS_ROUNDING)
    _check_figure("min_fidelity", allocation.min_fidelity, fidelity_of(max_loss))
    _check_usage("link", allocation.links, problem.link_index, problem.link_capacity, link_loads)
    _check_usage("node", allocation.nodes, problem.node_index, problem.node_capacity, node_loads)
    return Achieved(rates, max_loss, dict(link_loads), dict(node_loads))


def _trace(
    problem: Problem, demand: Demand, path: v1.Path, name: str
) -> tuple[list[int], list[int]]:
    """The path's nodes and links by index, if the demand can really take it."""
    try:
        nodes = [problem.node_index[node] for node in path.nodes]
        links = [problem.link_index[link] for link in path.links]
    except KeyError as error:
        raise FlawError(f"{name} names {error.args[0]!r}, which is not in the network") from None
    if len(nodes) != len(links) + 1:
        raise FlawError(f"{name} has {len(nodes)} nodes but {len(links)} links")
    if (nodes[0], nodes[-1]) != (demand.source, demand.target):
        raise FlawError(f"{name} does not run from the demand's source to its target")
    if len(set(nodes)) < len(nodes):
        raise FlawError(f"{name} visits a node twice")
    for hop, link in enumerate(links):
        source, target, directed = problem.link_ends[link]
        step = nodes[hop], nodes[hop + 1]
        if step != (source, target) and (directed or step != (target, source)):
            raise FlawError(
                f"{name} is broken: link {path.links[hop]!r} does not lead from "
                f"{path.nodes[hop]!r} to {path.nodes[hop + 1]!r}"
            )
    for node in nodes[1:-1]:
        if not problem.can_swap[node]:
            raise FlawError(f"{name} swaps at the end-only node {problem.node_ids[node]!r}")
    return nodes, links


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


def _check_figure(name: str, reported: float, actual: float, absolute: float = 0.0) -> None:
    if not agree(reported, actual, absolute):
        raise FlawError(f"{name} is reported as {reported:.12g} but is {actual:.12g}")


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
        _check_figure(f"the load of {name}", usage.load, load)
        _check_figure(f"the capacity of {name}", usage.capacity, capacity)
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
