"""Whether each slot's circuits fit together, and the slots give every path the time it needs."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from bellflow import v1
from bellflow._shared.wording import some
from bellflow.verification._hardware import Resource
from bellflow.verification._problem import Problem
from bellflow.verification._route import Route
from bellflow.verification._verdict import FlawError, at_most

_MOST_DROPPED = 0.02  # of a demand's rate, by the ends of slots


class Turns(NamedTuple):
    """A timetable, read against its paths."""

    slots: list[list[Route]]
    shares: dict[str, list[float]]  # by path id: those of its slots
    total_share: float


def read_turns(routes: list[Route], timetable: v1.Timetable) -> Turns:
    """Raises FlawError if the timetable has no meaning."""
    by_id = {route.path.id: route for route in routes}
    if "" in by_id or len(by_id) < len(routes):
        raise FlawError("each path needs an id of its own, for the timetable to name")
    slots = []
    shares: dict[str, list[float]] = {path_id: [] for path_id in by_id}
    for number, slot in enumerate(timetable.slots, start=1):
        ids = slot.path_ids
        if not 0 < slot.share < math.inf:
            raise FlawError(f"slot {number} has a share of {slot.share:g}; it must be above 0")
        if not ids or len(set(ids)) < len(ids) or not set(ids) <= by_id.keys():
            raise FlawError(f"slot {number} is empty, or has an unknown or repeated path")
        slots.append([by_id[path_id] for path_id in ids])
        for path_id in ids:
            shares[path_id].append(slot.share)
    return Turns(slots, shares, sum(slot.share for slot in timetable.slots))


def timetable_violations(problem: Problem, routes: list[Route], turns: Turns) -> Iterator[str]:
    assert problem.hardware
    for number, slot in enumerate(turns.slots, start=1):
        held: Counter[Resource] = Counter()
        holders: dict[Resource, list[str]] = defaultdict(list)
        for route in slot:
            assert route.circuit
            held.update(route.circuit.holds)
            for resource in route.circuit.holds:
                holders[resource].append(route.name)
        for resource, count in held.items():
            if count > problem.hardware.supply(resource):
                shortage = _shortage(problem, resource, count)
                first, *others = holders[resource]
                if others:
                    yield f"slot {number} needs {shortage}: it has {some([first, *others])}"
                else:
                    yield f"{first} needs {shortage}"
    for route in routes:
        given = sum(turns.shares[route.path.id])
        if not at_most(route.busy_share, given):
            yield (
                f"{route.name} needs {route.busy_share:.12g} of the time for its rate, "
                f"but its slots have {given:.12g}"
            )
    if not at_most(turns.total_share, 1.0):
        yield f"the slots' shares of the time add up to {turns.total_share:.12g}, past 1"


def _shortage(problem: Problem, resource: Resource, count: int) -> str:
    assert problem.hardware
    if resource.kind == "link":
        return f"{problem.link_name(resource.at)} for {count} circuits"
    node = f"node {problem.node_ids[resource.at]!r}"
    if resource.kind == "interface":
        return f"the single interface of {node} for {count} circuits"
    return f"{count} qubits at {node}, which has {problem.hardware.supply(resource)}"


def time_needed(routes: list[Route], turns: Turns) -> float:
    """The share of the time that these slots need. Within the tolerance, it may be past 1."""
    fills = (route.busy_share / sum(turns.shares[route.path.id]) for route in routes)
    return turns.total_share * max(fills, default=0.0)


def least_period(routes: list[Route], turns: Turns) -> float:
    """Each slot may cost each of its circuits one pair."""
    dropped: dict[str, float] = defaultdict(float)
    rates: dict[str, float] = defaultdict(float)
    for route in routes:
        dropped[route.demand.id] += route.worth * len(turns.shares[route.path.id])
        rates[route.demand.id] += route.worth * route.path.rate
    periods = (dropped[demand] / rate / _MOST_DROPPED for demand, rate in rates.items() if rate)
    return max(periods, default=0.0)
