"""Whether a result's status, bounds and allocation agree with one another."""

import math

from bellflow import v1
from bellflow.verification._allocation import LOSS_ROUNDING, Achieved
from bellflow.verification._physics import fidelity_of
from bellflow.verification._problem import Problem
from bellflow.verification._verdict import FlawError, at_most

OPTIMAL_GAP = 1e-6
SETTLED = (v1.Status.STATUS_OPTIMAL, v1.Status.STATUS_WITHIN_TOLERANCE)
_STOPPED = (v1.Status.STATUS_FEASIBLE, v1.Status.STATUS_UNKNOWN)


def ends(interval: v1.Interval, least: float = 0.0, most: float = math.inf) -> tuple[float, float]:
    """An interval's ends; one that is unset says no more than is always true."""
    return (
        interval.lower if interval.HasField("lower") else least,
        interval.upper if interval.HasField("upper") else most,
    )


def geometric_mean(weighted: list[tuple[float, float]]) -> float:
    """Of (rate, weight) pairs; 0 if there is none."""
    if not weighted or not all(rate for rate, _ in weighted):
        return 0.0
    heaviest = max(weight for _, weight in weighted)
    shares = [(rate, weight / heaviest) for rate, weight in weighted]
    total = math.fsum(share for _, share in shares)
    return math.prod(math.pow(rate, share / total) for rate, share in shares)


def objective_rate(problem: Problem, achieved: Achieved) -> float:
    """What Bounds.rate measures. The geometric mean is over the demands that get some rate."""
    pairs = zip(achieved.rates, problem.demands, strict=True)
    if problem.objective == v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR:
        return geometric_mean([(rate, demand.weight) for rate, demand in pairs if rate])
    if problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR:
        return min(rate / demand.weight for rate, demand in pairs)
    return sum(rate * demand.weight for rate, demand in pairs)


def is_within(problem: Problem, rate: float, bound: float) -> bool:
    """Whether a rate is as near to its bound as rate_tolerance asks, or as an optimum need be."""
    return at_most((1 - problem.rate_tolerance) * bound, rate) or bound <= rate * (1 + OPTIMAL_GAP)


def check_status(result: v1.Result) -> None:
    """Whether the result has the parts that its status calls for."""
    if result.status not in (*SETTLED, *_STOPPED, v1.Status.STATUS_INFEASIBLE):
        raise FlawError("the result has no known status")
    name = v1.Status.Name(result.status)
    has_allocation = result.HasField("allocation")
    if has_allocation != (result.status in (*SETTLED, v1.Status.STATUS_FEASIBLE)):
        raise FlawError(
            f"the result is {name} but has {'an' if has_allocation else 'no'} allocation"
        )
    if result.HasField("fallback") and result.status != v1.Status.STATUS_INFEASIBLE:
        raise FlawError(f"the result is {name} but has a fallback")
    if result.status in _STOPPED and not result.limit:
        raise FlawError(f"the result is {name} but names no limit")
    if result.status == v1.Status.STATUS_INFEASIBLE and result.bounds.ListFields():
        raise FlawError(f"the result is {name} but has bounds")


def check_bounds(problem: Problem, result: v1.Result, achieved: Achieved | None) -> None:
    """Leaves out whether the optimum can lie beyond the bounds: the certificate shows that."""
    bounds = result.bounds
    by_fidelity = problem.objective == v1.Objective.OBJECTIVE_MAX_FIDELITY
    for name in ("loss", "fidelity", "rate"):
        interval: v1.Interval = getattr(bounds, name)
        if interval.ListFields() and by_fidelity == (name == "rate"):
            raise FlawError(f"bounds.{name} has no meaning under this objective")
        lower, upper = ends(interval)
        if not at_most(lower, upper):
            raise FlawError(f"bounds.{name} runs from {lower:.12g} to {upper:.12g}")
    if by_fidelity:
        _check_fidelity(problem, result, achieved)
    elif achieved:
        _check_rate(problem, result, achieved)


def _check_rate(problem: Problem, result: v1.Result, achieved: Achieved) -> None:
    is_approximate = result.status == v1.Status.STATUS_WITHIN_TOLERANCE
    if is_approximate and not problem.rate_tolerance:
        raise FlawError("the request has no tolerance on rates to be within")
    rate = objective_rate(problem, achieved)
    lower, upper = ends(result.bounds.rate)
    proportional = problem.objective == v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR
    if proportional and result.status in _STOPPED and not all(achieved.rates):
        upper = math.inf  # a demand with no rate yet may count, and then the mean is 0
    _check_inside("rate", rate, lower, upper)
    if rate == 0 and upper < math.inf:
        return  # a relative gap means nothing here, and the proof has the last word
    interval = f"bounds.rate is [{lower:.9g}, {upper:.9g}]"
    if result.status == v1.Status.STATUS_OPTIMAL and not upper <= lower * (1 + OPTIMAL_GAP):
        raise FlawError(f"the status is optimal, but {interval}")
    if is_approximate and not is_within(problem, lower, upper):
        raise FlawError(f"{interval}, wider than the request's tolerance")


def _check_fidelity(problem: Problem, result: v1.Result, achieved: Achieved | None) -> None:
    lower, upper = ends(result.bounds.loss)
    worst, best = ends(result.bounds.fidelity, 0.25, 1.0)
    if not (at_most(worst, fidelity_of(upper)) and at_most(fidelity_of(max(lower, 0.0)), best)):
        raise FlawError("bounds.fidelity claims more than bounds.loss does")
    if achieved:
        _check_inside("loss", achieved.max_loss, lower, upper, LOSS_ROUNDING)
    if result.status not in SETTLED or upper <= lower * (1 + OPTIMAL_GAP) + LOSS_ROUNDING:
        return
    if result.status == v1.Status.STATUS_OPTIMAL:
        raise FlawError(f"the status is optimal, but bounds.loss is [{lower:.9g}, {upper:.9g}]")
    if problem.delta:
        within = at_most((1 - problem.delta) * fidelity_of(max(lower, 0.0)), fidelity_of(upper))
    else:
        within = at_most(upper, (1 + problem.epsilon) * lower)
    if not within:
        raise FlawError(
            f"bounds.loss is [{lower:.9g}, {upper:.9g}], wider than the request's tolerance"
        )


def _check_inside(
    name: str, reached: float, lower: float, upper: float, absolute: float = 0.0
) -> None:
    if not (at_most(lower, reached, absolute) and at_most(reached, upper, absolute)):
        raise FlawError(
            f"the allocation's {name} is {reached:.12g}, "
            f"outside bounds.{name} of [{lower:.12g}, {upper:.12g}]"
        )
