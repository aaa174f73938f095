"""The nearest request that can be met, as result.proto defines it, by brute force."""

import random

from bellflow import v1
from tests.oracle import brute_force
from tests.oracle.checker import lexicographically_meets

_BY_FIDELITY = (v1.Objective.OBJECTIVE_UNSPECIFIED, v1.Objective.OBJECTIVE_MAX_FIDELITY)


def _copy(request, objective=None):
    """With an objective, it has no weights."""
    copy = v1.SolveRequest(problem=request.problem)
    if objective:
        copy.problem.objective = objective
        for demand in copy.problem.demands:
            demand.ClearField("weight")
    return copy


def _without_dust(rates):
    """Rates pass through floats between the steps, which can leave a trace for those with none."""
    return [rate if rate > 1e-11 * max(rates) else 0.0 for rate in rates]


def nearest_request(request):
    """None if it requires nothing under best fidelity."""
    asked = request.problem
    minimums = [max(demand.min_rate, asked.requirement.min_rate) for demand in asked.demands]
    nearest = _copy(request)
    demands = nearest.problem.demands
    requirement = nearest.problem.requirement
    for name in ("min_rate", "total_rate", "fair_rates"):
        requirement.ClearField(name)
    for demand in demands:
        demand.ClearField("min_rate")

    for priority in sorted({demand.priority for demand in demands}, reverse=True):
        step = _copy(nearest, v1.Objective.OBJECTIVE_MAX_MIN_FAIR)
        for demand, minimum in zip(step.problem.demands, minimums, strict=True):
            cap = minimum if demand.priority == priority else demand.min_rate
            demand.max_rate = min(cap, demand.max_rate) if demand.HasField("max_rate") else cap
            demand.weight = cap or 1
        rates = _without_dust(brute_force.solve(step).rates)
        for demand, rate in zip(demands, rates, strict=True):
            if demand.priority == priority:
                demand.min_rate = rate

    if asked.requirement.total_rate:
        step = _copy(nearest, v1.Objective.OBJECTIVE_MAX_TOTAL_RATE)
        most = brute_force.solve(step).total_rate
        requirement.total_rate = min(most, asked.requirement.total_rate)
    if fair_rates := asked.requirement.fair_rates:
        step = _copy(nearest, v1.Objective.OBJECTIVE_MAX_MIN_FAIR)
        rates = _without_dust(brute_force.solve(step).rates)
        is_met = lexicographically_meets(rates, fair_rates)
        requirement.fair_rates.extend(fair_rates if is_met else sorted(rates))

    required = [requirement.total_rate, *requirement.fair_rates, *(d.min_rate for d in demands)]
    return nearest if any(required) or asked.objective not in _BY_FIDELITY else None


def overload(request, seed):
    """Give priorities, raise some kinds of requirement, and at times cut a demand off."""
    rng = random.Random(seed)
    problem = request.problem
    requirement = problem.requirement
    unrequired = _copy(request, v1.Objective.OBJECTIVE_MAX_MIN_FAIR)
    unrequired.problem.ClearField("requirement")
    for demand in unrequired.problem.demands:
        demand.ClearField("min_rate")
    fair = [rate or 1 for rate in brute_force.solve(unrequired).rates]
    takes_fair_rates = problem.objective in (*_BY_FIDELITY, v1.Objective.OBJECTIVE_MAX_MIN_FAIR)
    takes_fair_rates &= not any(demand.HasField("weight") for demand in problem.demands)

    for demand in problem.demands:
        demand.priority = rng.choice([0, 0, 1, -3])
    if rng.random() < 0.25:
        end = rng.choice(problem.demands).target
        for link in problem.network.links:
            if end in (link.source, link.target):
                link.capacity = 0
    while True:
        kind = rng.choice(["own", "own", "common", "total", *["fair"] * takes_fair_rates])
        if kind == "own":
            for demand, rate in zip(problem.demands, fair, strict=True):
                wanted = rate * rng.choice([0, 0.3, 1.2, rng.uniform(0.5, 4)])
                capped = demand.HasField("max_rate")
                demand.min_rate = min(wanted, demand.max_rate) if capped else wanted
        elif kind == "common":
            requirement.min_rate = rng.choice(fair) * rng.uniform(0.5, 2)
        elif kind == "total":
            requirement.total_rate = sum(fair) * rng.uniform(0.5, 3)
        else:
            requirement.fair_rates[:] = sorted(rate * rng.choice([0.5, 1, 2]) for rate in fair)
        if not brute_force.solve(request).feasible:
            return request
