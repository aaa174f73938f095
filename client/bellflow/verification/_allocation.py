"""Recomputes an allocation from its paths, and holds it to the request."""

from dataclasses import dataclass

from bellflow import v1
from bellflow.verification._build import check_max_builds
from bellflow.verification._physics import fidelity_of
from bellflow.verification._problem import Problem
from bellflow.verification._route import Route, read_route
from bellflow.verification._usage import Loads, add_up_loads, check_capacities, check_usage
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


def check_allocation(
    problem: Problem, allocation: v1.Allocation, clock: Clock, *, may_fall_short: bool = False
) -> Achieved:
    """Raises FlawError at the first fault. Broken limits are named before misreported figures."""
    if [served.id for served in allocation.demands] != list(problem.demand_index):
        raise FlawError("it does not list the request's demands, in their order")
    if (allocation.measure or v1.Measure.MEASURE_PAIRS) != problem.measure:
        raise FlawError("its measure is not the request's")
    routes = []
    rates = []
    for demand, served in zip(problem.demands, allocation.demands, strict=True):
        clock.check()
        own = [read_route(problem, demand, path, n) for n, path in enumerate(served.paths)]
        rates.append(sum([route.path.rate * route.worth for route in own], 0.0))
        routes += own

    loads = add_up_loads(problem, routes)
    check_capacities(problem, loads)
    _check_max_rates(problem, rates)
    if not may_fall_short:
        _check_requirement(problem, rates)

    max_loss = max((route.loss for route in routes), default=0.0)
    _check_path_figures(routes, max_loss)
    for served, rate in zip(allocation.demands, rates, strict=True):
        check_figure(f"the rate of demand {served.id!r}", served.rate, rate)
    check_figure("total_rate", allocation.total_rate, sum(rates))
    check_figure("max_loss", allocation.max_loss, max_loss, LOSS_ROUNDING)
    check_figure("min_fidelity", allocation.min_fidelity, fidelity_of(max_loss))
    if allocation.raw_rate or problem.decay:  # some saved results have none
        check_figure("raw_rate", allocation.raw_rate, loads.raw_rate)
    check_usage(problem, allocation, loads)
    return Achieved(rates, max_loss, loads, routes)


def _check_path_figures(routes: list[Route], max_loss: float) -> None:
    names: dict[str, str] = {}
    for route in routes:
        name = route.name
        path = route.path
        check_figure(f"the loss of {name}", path.loss, route.loss, LOSS_ROUNDING)
        check_figure(f"the fidelity of {name}", path.fidelity, fidelity_of(route.loss))
        # It is a difference of two losses, and has their rounding.
        rounding = LOSS_ROUNDING + route.loss * 1e-9
        check_figure(f"the waiting_loss of {name}", path.waiting_loss, route.waiting_loss, rounding)
        if route.build:
            check_max_builds(path, route.build, name)
        if path.worst and not at_most(max_loss, route.loss, 1e-12):
            raise FlawError(f"{name} is marked as the worst, but another has more loss")
        if names.setdefault(path.id, name) != name and path.id:
            raise FlawError(f"{name} has the same id as {names[path.id]}")
    if "" in names and len(names) > 1:  # format version 1 names no path
        raise FlawError(f"{names['']} has no id")
    if routes and not any(route.path.worst for route in routes):
        raise FlawError("no path is marked as the worst")


def _check_max_rates(problem: Problem, rates: list[float]) -> None:
    for demand, rate in zip(problem.demands, rates, strict=True):
        if rate * (1 - RATE_TOLERANCE) > demand.max_rate:
            raise FlawError(
                f"demand {demand.id!r} gets {rate:.9g}, over its max_rate of {demand.max_rate:.9g}"
            )


def _check_requirement(problem: Problem, rates: list[float]) -> None:
    nearly = 1 - RATE_TOLERANCE
    for demand, rate in zip(problem.demands, rates, strict=True):
        if rate < demand.min_rate * nearly:
            raise FlawError(
                f"demand {demand.id!r} gets {rate:.9g}, under its min_rate of {demand.min_rate:.9g}"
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
