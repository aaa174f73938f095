"""The plan that a result gives, and how far a fallback falls short of its request."""

import math
from collections.abc import Iterator

from bellflow import v1
from bellflow._shared.notation import describe_totals, number, unit
from bellflow._shared.wording import counted

# A rate within this share of what is required has met it.
_ROUNDING = 1e-7


def plan_of(result: v1.Result) -> v1.Allocation | None:
    """Its allocation, or else its fallback."""
    if result.HasField("allocation"):
        return result.allocation
    return result.fallback if result.HasField("fallback") else None


def shortfall(rate: float, required: float) -> float:
    return required - rate if rate < required * (1 - _ROUNDING) else 0.0


def describe_fallback(problem: v1.Problem, fallback: v1.Allocation) -> Iterator[str]:
    """Sentences on what it gives, and on each kind of requirement that it misses."""
    required = problem.requirement
    per = unit(problem.measure)
    yield f"Fallback: {describe_totals(fallback)}."
    shares = []
    for demand, served in zip(problem.demands, fallback.demands, strict=False):
        min_rate = max(demand.min_rate, required.min_rate)
        if shortfall(served.rate, min_rate):
            shares.append(served.rate / min_rate)
    if shares:
        least = math.floor(round(1000 * min(shares), 6)) / 10  # so that it never reads 100%
        worst = "That one gets" if len(shares) == 1 else "The worst off gets"
        yield (
            f"It leaves {counted(len(shares), 'demand')} short. "
            f"{worst} {least:g}% of its minimum rate."
        )
    if short := shortfall(fallback.total_rate, required.total_rate):
        yield f"Its total rate is {number(short)} {per} short of {number(required.total_rate)}."
    rates = sorted(served.rate for served in fallback.demands)
    for rate, fair in zip(rates, required.fair_rates, strict=False):
        if shortfall(rate, fair):
            yield f"Its sorted rates have {number(rate)} {per} where {number(fair)} is required."
        if shortfall(rate, fair) or shortfall(fair, rate):
            break
