"""The proof for proportional fairness: who is left out of the mean, and a bound on the mean."""

import math
from collections.abc import Sequence
from fractions import Fraction

from bellflow._shared.marks import mark_demand
from bellflow.verification._bounds import geometric_mean
from bellflow.verification._inequality import Box, Inequality, sort_key, to_float
from bellflow.verification._levels import Levels
from bellflow.verification._scope import Scope
from bellflow.verification._verdict import FlawError


def leave_out(scope: Scope, sets: Sequence[Inequality]) -> Levels:
    """Pins at 0 the demands that the sets block. Those still free are the ones in the mean."""
    demands = scope.graph.problem.demands
    levels = Levels(scope)
    for number, inequality in enumerate(sets):
        for k in levels.block(inequality, f"rate_proof[{number}]"):
            if demands[k].min_rate:
                raise FlawError(f"{mark_demand(demands[k].id)} is left out, but has a min_rate")
            levels.box.pin(k, 0.0)
    return levels


def greatest_mean(inequality: Inequality, levels: Levels) -> float:
    demands = inequality.problem.demands
    rates = water_fill(inequality, levels.box)
    return geometric_mean([(rates[k], demands[k].weight) for k in levels.free])


def water_fill(inequality: Inequality, box: Box) -> list[float]:
    """The rates in the box with the greatest sum of weight x ln rate that the inequality allows.

    At some water level, each is level x weight / coefficient, or else at one of its limits.
    """
    rates = list(box.high)
    slack = inequality.slack(box)
    if slack is None:
        return rates
    costs = inequality.positive_coefficients()
    weights = {k: Fraction(inequality.problem.demands[k].weight) for k in costs}
    # The levels at which a demand starts or stops rising, and what that does to the slope.
    steps = [(costs[k] * Fraction(box.low(k)) / weights[k], weights[k]) for k in costs]
    capped = (k for k in costs if rates[k] < math.inf)
    steps += [
        (costs[k] * Fraction(max(rates[k], box.low(k))) / weights[k], -weights[k]) for k in capped
    ]
    slack = max(slack, Fraction(0))
    level = Fraction(0)
    slope = Fraction(0)
    for next_level, change in sorted(steps, key=lambda step: sort_key(step[0])):
        if slope * (next_level - level) > slack:
            break
        slack -= slope * (next_level - level)
        level = next_level
        slope = slope + change
    if slope:
        level += slack / slope
    for k, cost in costs.items():
        rates[k] = min(max(to_float(level * weights[k] / cost), box.low(k)), rates[k])
    return rates
