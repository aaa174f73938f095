"""Fills in the figures of a plan that has only its choices and rates."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from bellflow import v1
from bellflow.verification._allocation import Achieved, add_up, violations
from bellflow.verification._bounds import objective_rate
from bellflow.verification._build import least_builds
from bellflow.verification._physics import fidelity_of
from bellflow.verification._problem import Problem
from bellflow.verification._route import Route, read_route
from bellflow.verification._timetable import least_period
from bellflow.verification._usage import SATURATED, Use, link_use, node_use
from bellflow.verification._verdict import FlawError, agree

Slots = Mapping[str, float | None]  # the share of each slot that a path is in, if it is given


class Score(NamedTuple):
    allocation: v1.Allocation
    violations: list[str]
    value: float  # the loss or the rate that the objective looks at


def score(problem: Problem, plan: Iterable[tuple[str, str, v1.Path, Slots]]) -> Score:
    """Each path follows its name and its demand's id. Raises FlawError if one has no figures."""
    routes = []
    slots = []
    for name, demand, path, own_slots in plan:
        path.worth = math.nan  # so that the route has the true one
        routes.append(
            read_route(problem, problem.demands[problem.demand_index[demand]], path, name)
        )
        slots.append(own_slots)
    timetable = _timetable(routes, slots) if problem.hardware else v1.Timetable()
    achieved = add_up(problem, routes, timetable)
    allocation = _allocation(problem, achieved)
    if achieved.turns:
        timetable.period = least_period(routes, achieved.turns)
        allocation.timetable.CopyFrom(timetable)
    by_fidelity = problem.objective == v1.Objective.OBJECTIVE_MAX_FIDELITY
    value = achieved.max_loss if by_fidelity else objective_rate(problem, achieved)
    return Score(allocation, violations(problem, achieved), value)


def _timetable(routes: list[Route], slots: list[Slots]) -> v1.Timetable:
    """A path in no slot gets one to itself. One in several needs an equal part of each."""
    members: dict[str, list[str]] = defaultdict(list)
    given: dict[str, float] = {}
    needed: dict[str, float] = defaultdict(float)
    for route, own in zip(routes, slots, strict=True):
        for name, share in (own or {f" {route.path.id}": None}).items():
            members[name].append(route.path.id)
            needed[name] = max(needed[name], route.busy_share / max(len(own), 1))
            if share and not agree(given.setdefault(name, share), share):
                raise FlawError(
                    f"{route.name} gives slot {name!r} a share of {share:.12g}, "
                    f"but an earlier path gives it {given[name]:.12g}"
                )
    # Numbered slots keep their order, so that a violation names the slot as the plan does.
    in_order = sorted(members, key=lambda name: float(name) if name.isdecimal() else math.inf)
    return v1.Timetable(
        slots=[v1.Slot(share=given.get(k, needed[k]), path_ids=members[k]) for k in in_order]
    )


def _allocation(problem: Problem, achieved: Achieved) -> v1.Allocation:
    loads = achieved.loads
    allocation = v1.Allocation(
        total_rate=sum(achieved.rates),
        min_fidelity=fidelity_of(achieved.max_loss),
        max_loss=achieved.max_loss,
        measure=problem.measure,
        raw_rate=loads.raw_rate,
        links=[
            _usage(problem.link_ids[k], link_use(problem, loads, k)) for k in sorted(loads.links)
        ],
        nodes=[
            _usage(problem.node_ids[k], node_use(problem, loads, k)) for k in sorted(loads.nodes)
        ],
    )
    for demand, rate in zip(problem.demands, achieved.rates, strict=True):
        allocation.demands.add(id=demand.id, rate=rate)
    for route in sorted(achieved.routes, key=lambda route: route.loss):
        served = allocation.demands[problem.demand_index[route.demand.id]]
        served.paths.append(_with_figures(route, achieved.max_loss))
    return allocation


def _with_figures(route: Route, max_loss: float) -> v1.Path:
    path = route.path
    path.loss = route.loss
    path.fidelity = fidelity_of(route.loss)
    path.worth = route.worth
    path.worst = route.loss >= max_loss * (1 - 1e-12)
    path.waiting_loss = route.waiting_loss
    if route.build:
        path.max_builds = least_builds(path.rate * route.build.busy_time)
    if route.circuit:
        path.pair_time = route.circuit.pair_time
    return path


def _usage(name: str, use: Use) -> v1.Usage:
    return v1.Usage(
        id=name,
        load=use.load,
        capacity=use.capacity,
        saturated=use.fill >= SATURATED,
        urgent_load=use.urgent_load,
        busy_share=use.busy_share,
    )
