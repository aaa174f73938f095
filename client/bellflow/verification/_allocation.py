"""Recomputes an allocation from its paths, and holds it to the request."""

from collections.abc import Iterator
from dataclasses import dataclass

from bellflow import v1
from bellflow._shared.marks import mark, mark_demand
from bellflow.verification._build import check_max_builds
from bellflow.verification._physics import WORTH_TOLERANCE, fidelity_of
from bellflow.verification._problem import Problem
from bellflow.verification._route import Route, read_route, route_violations
from bellflow.verification._timetable import Turns, least_period, read_turns, timetable_violations
from bellflow.verification._usage import Loads, add_up_loads, check_usage, overloads
from bellflow.verification._verdict import Clock, FlawError, at_most, check_figure

RATE_TOLERANCE = 1e-7
LOSS_ROUNDING = 1e-14  # absolute: a loss near 0 inherits the rounding of a fidelity near 1


@dataclass(frozen=True)
class Achieved:
    """What an allocation's paths really deliver and use."""

    rates: list[float]
    max_loss: float
    loads: Loads
    routes: list[Route]
    turns: Turns | None  # only under circuits


def add_up(problem: Problem, routes: list[Route], timetable: v1.Timetable) -> Achieved:
    rates = [0.0] * len(problem.demands)
    for route in routes:
        rates[problem.demand_index[route.demand.id]] += route.path.rate * route.worth
    max_loss = max((route.loss for route in routes), default=0.0)
    turns = read_turns(routes, timetable) if problem.hardware else None
    return Achieved(rates, max_loss, add_up_loads(problem, routes), routes, turns)


def violations(problem: Problem, achieved: Achieved, *, may_fall_short: bool = False) -> list[str]:
    """A clause for each limit, floor or requirement that is broken."""
    routes = achieved.routes
    found = [fault for route in routes for fault in route_violations(problem, route)]
    if achieved.turns:
        found += timetable_violations(problem, routes, achieved.turns)
    else:
        found += overloads(problem, achieved.loads)
    found += _excess_rates(problem, achieved.rates)
    if not may_fall_short:
        found += _unmet_requirements(problem, achieved.rates)
    return list(dict.fromkeys(found))


def check_allocation(
    problem: Problem, allocation: v1.Allocation, clock: Clock, *, may_fall_short: bool = False
) -> Achieved:
    """Raises FlawError with every violation, or else with the first misreported figure."""
    if [served.id for served in allocation.demands] != list(problem.demand_index):
        raise FlawError("it does not list the request's demands, in their order")
    if (allocation.measure or v1.Measure.MEASURE_PAIRS) != problem.measure:
        raise FlawError("its measure is not the request's")
    if allocation.HasField("timetable") and not problem.hardware:
        raise FlawError("it has a timetable, but its paths do not run as circuits")
    routes = []
    for demand, served in zip(problem.demands, allocation.demands, strict=True):
        clock.check()
        for number, path in enumerate(served.paths):
            name = f"path {number} of {mark_demand(demand.id)}"
            routes.append(read_route(problem, demand, path, name))
    achieved = add_up(problem, routes, allocation.timetable)
    if broken := violations(problem, achieved, may_fall_short=may_fall_short):
        raise FlawError(*broken)

    max_loss = achieved.max_loss
    _check_path_figures(problem, routes, max_loss)
    for served, rate in zip(allocation.demands, achieved.rates, strict=True):
        check_figure(f"the rate of {mark_demand(served.id)}", served.rate, rate)
    check_figure("total_rate", allocation.total_rate, sum(achieved.rates))
    check_figure("max_loss", allocation.max_loss, max_loss, LOSS_ROUNDING)
    check_figure("min_fidelity", allocation.min_fidelity, fidelity_of(max_loss))
    if allocation.raw_rate or problem.decay or problem.hardware:  # some saved results have none
        check_figure("raw_rate", allocation.raw_rate, achieved.loads.raw_rate)
    check_usage(problem, allocation, achieved.loads)
    if achieved.turns:
        period = least_period(routes, achieved.turns)
        check_figure("the timetable's period", allocation.timetable.period, period)
    return achieved


def _check_path_figures(problem: Problem, routes: list[Route], max_loss: float) -> None:
    names: dict[str, str] = {}
    for route in routes:
        name = route.name
        path = route.path
        _check_worth(problem, route)
        check_figure(f"the loss of {name}", path.loss, route.loss, LOSS_ROUNDING)
        check_figure(f"the fidelity of {name}", path.fidelity, fidelity_of(route.loss))
        # It is a difference of two losses, and has their rounding.
        rounding = LOSS_ROUNDING + route.loss * 1e-9
        check_figure(f"the waiting_loss of {name}", path.waiting_loss, route.waiting_loss, rounding)
        if route.build:
            check_max_builds(path, route.build, name)
        if route.circuit:
            check_figure(f"the pair_time of {name}", path.pair_time, route.circuit.pair_time)
        if path.worst and not at_most(max_loss, route.loss, 1e-12):
            raise FlawError(f"{name} is marked as the worst, but another has more loss")
        if names.setdefault(path.id, name) != name and path.id:
            raise FlawError(f"{name} has the same id as {names[path.id]}")
    if "" in names and len(names) > 1:  # format version 1 names no path
        raise FlawError(f"{names['']} has no id")
    if routes and not any(route.path.worst for route in routes):
        raise FlawError("no path is marked as the worst")


def _check_worth(problem: Problem, route: Route) -> None:
    path = route.path
    if problem.worth or path.worth or path.id:  # format version 1 has neither worths nor ids
        check_figure(f"the worth of {route.name}", path.worth, route.worth)
    if problem.worth and min(route.worth, problem.worth(route.loss * (1 - WORTH_TOLERANCE))) <= 0:
        raise FlawError(f"the pairs of {route.name} are worth nothing")


def _excess_rates(problem: Problem, rates: list[float]) -> Iterator[str]:
    for demand, rate in zip(problem.demands, rates, strict=True):
        most = demand.max_rate
        if rate * (1 - RATE_TOLERANCE) > most:
            yield f"{mark_demand(demand.id)} gets {rate:.9g}, over its max_rate of {most:.9g}"


def _unmet_requirements(problem: Problem, rates: list[float]) -> Iterator[str]:
    nearly = 1 - RATE_TOLERANCE
    for demand, rate in zip(problem.demands, rates, strict=True):
        least = demand.min_rate
        if rate < least * nearly:
            yield f"{mark_demand(demand.id)} gets {rate:.9g}, under its min_rate of {least:.9g}"
    if sum(rates) < problem.total_rate * nearly:
        required = f"{mark('total_rate')} of {problem.total_rate:.9g}"
        yield f"it delivers {sum(rates):.9g}, under the {required}"
    for position, (rate, owed) in enumerate(zip(sorted(rates), problem.fair_rates, strict=False)):
        if rate < owed * nearly:
            entry = f"{mark('fair_rates')}[{position}]"
            yield f"its sorted rates have {rate:.9g} where {entry} is {owed:.9g}"
        if not owed * nearly <= rate <= owed * (1 + RATE_TOLERANCE):
            break
