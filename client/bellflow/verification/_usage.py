"""What an allocation's paths take from links and nodes, against the limits and what it reports."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bellflow import v1
from bellflow.verification._problem import Problem
from bellflow.verification._route import Route
from bellflow.verification._verdict import FlawError, agree, at_most, check_figure

SATURATED = 1 - 1e-6


@dataclass
class Loads:
    """By index, of what is in use."""

    links: dict[int, float] = field(default_factory=dict)
    urgent: dict[int, float] = field(default_factory=dict)  # of links, if memories decay
    nodes: dict[int, float] = field(default_factory=dict)  # of those that have a capacity
    busy: dict[int, float] = field(default_factory=dict)  # links' shares of time, under circuits
    raw_rate: float = 0.0


def add_up_loads(problem: Problem, routes: list[Route]) -> Loads:
    links: dict[int, float] = defaultdict(float)
    urgent: dict[int, float] = defaultdict(float)
    nodes: dict[int, float] = defaultdict(float)
    busy: dict[int, float] = defaultdict(float)
    raw_rate = 0.0
    for route in routes:
        for position, link in enumerate(route.links):
            way = route.ways[position]
            pairs = route.link_rates[position]
            raw_rate += pairs * way.raw
            links[link] += pairs * way.load
            if problem.decay:
                urgent[link] += pairs * way.load * (1 - route.opening_share(position))
            elif route.circuit:
                busy[link] += route.busy_share
            for end in problem.link_ends[link][:2]:
                if problem.node_capacity[end] < math.inf:
                    nodes[end] += pairs * way.raw
    return Loads(dict(links), dict(urgent), dict(nodes), dict(busy), raw_rate)


def overloads(problem: Problem, loads: Loads) -> Iterator[str]:
    def node_name(node: int) -> str:
        return f"node {problem.node_ids[node]!r}"

    for name, used, limits, limit in (
        (problem.link_name, loads.links, problem.link_capacity, "capacity"),
        (problem.link_name, loads.urgent, problem.urgent_capacity, "urgent limit"),
        (node_name, loads.nodes, problem.node_capacity, "capacity"),
    ):
        for at, load in used.items():
            most = limits[at]
            if not at_most(load, most):
                yield f"{name(at)} is loaded with {load:.12g}, past its {limit} of {most:.12g}"


class Use(NamedTuple):
    """The true figures of a Usage message."""

    load: float
    capacity: float
    fill: float  # the share that is taken of whichever limit is nearest
    urgent_load: float = 0.0
    busy_share: float = 0.0


def link_use(problem: Problem, loads: Loads, at: int) -> Use:
    load = loads.links[at]
    capacity = problem.link_capacity[at]
    if problem.hardware:
        return Use(load, capacity, loads.busy[at], busy_share=loads.busy[at])
    urgent_load = loads.urgent.get(at, 0.0)
    urgent_fill = _fill(urgent_load, problem.urgent_capacity[at]) if urgent_load else 0.0
    return Use(load, capacity, max(_fill(load, capacity), urgent_fill), urgent_load)


def node_use(problem: Problem, loads: Loads, at: int) -> Use:
    load = loads.nodes[at]
    capacity = problem.node_capacity[at]
    return Use(load, capacity, _fill(load, capacity))


def _fill(load: float, limit: float) -> float:
    return load / limit if limit else 1.0


def check_usage(problem: Problem, allocation: v1.Allocation, loads: Loads) -> None:
    for name, at, usage in _listed("link", allocation.links, problem.link_index, loads.links):
        _check_one(name, usage, link_use(problem, loads, at))
        if problem.hardware and usage.HasField("shadow_price"):
            raise FlawError(f"{name} cannot have a shadow price under circuits")
    for name, at, usage in _listed("node", allocation.nodes, problem.node_index, loads.nodes):
        _check_one(name, usage, node_use(problem, loads, at))


def _listed(
    kind: str, usages: Sequence[v1.Usage], index: Mapping[str, int], loads: Mapping[int, float]
) -> Iterator[tuple[str, int, v1.Usage]]:
    """Each usage with its name and index. They must be just those that have a load."""
    unlisted = set(loads)
    for usage in usages:
        name = f"{kind} {usage.id!r}"
        at = index.get(usage.id, -1)
        if at not in unlisted:
            raise FlawError(f"{name} is listed as in use, but is unknown, idle or listed twice")
        unlisted.remove(at)
        yield name, at, usage
    if unlisted:
        missing = next(name for name, at in index.items() if at in unlisted)
        raise FlawError(f"{kind} {missing!r} is in use but is not listed")


def _check_one(name: str, usage: v1.Usage, use: Use) -> None:
    check_figure(f"the urgent load of {name}", usage.urgent_load, use.urgent_load)
    check_figure(f"the busy_share of {name}", usage.busy_share, use.busy_share)
    check_figure(f"the load of {name}", usage.load, use.load)
    check_figure(f"the capacity of {name}", usage.capacity, use.capacity)
    if usage.saturated != (use.fill >= SATURATED) and not agree(use.fill, SATURATED):
        raise FlawError(f"{name} is wrongly marked as {'' if usage.saturated else 'un'}saturated")
    if not 0 <= usage.shadow_price < math.inf or (usage.shadow_price and not usage.saturated):
        raise FlawError(f"{name} cannot have a shadow price of {usage.shadow_price:g}")
