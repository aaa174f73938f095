"""The greatest total rate at every loss threshold, on one warm master.

The prices at one step hold until the threshold reaches a path that beats them, so the next
step can only be there.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.master.generation import ColumnGenerator
from bellflow_server.solver.model import (
    OPTIMALITY_GAP,
    Instance,
    Limit,
    LimitReached,
    Outcome,
    Prices,
    Status,
    Tolerance,
)
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.objectives.feasibility import Infeasible, Requirement
from bellflow_server.solver.objectives.fidelity import TIE, ThresholdSearch
from bellflow_server.solver.objectives.obstacles import infeasible_outcome

# A smaller rise in the total rate is not a step.
_LEAST_RISE = 1e-7


class _Step(NamedTuple):
    loss: float
    total: float

    def rises_from(self, total: float) -> bool:
        return self.total > total * (1 + _LEAST_RISE)


def trace_frontier(
    instance: Instance, max_points: int, monitor: Monitor, on_point: Callable[[float, float], None]
) -> Outcome:
    """Call `on_point` with each (loss, total rate). The instance has no total or fair rates."""
    outcome = Outcome(Status.UNKNOWN)
    with (
        contextlib.closing(ColumnGenerator(instance, monitor)) as generator,
        np.errstate(all="ignore"),
    ):
        try:
            generator.seed()
            outcome.least_loss = generator.pricer.least_loss
            for loss, rate in _steps(Requirement(generator), max_points):
                outcome.status = Status.FEASIBLE
                on_point(loss, rate)
            outcome.status = Status.OPTIMAL
        except Infeasible as error:
            return infeasible_outcome(generator, error.failure)
        except LimitReached as stop:
            outcome.note_limit(stop)
    return outcome


def _steps(requirement: Requirement, max_points: int) -> Iterator[_Step]:
    loss, share = _start(requirement)
    if loss == math.inf:
        return
    requirement.master.admit(requirement.generator.pricer.window(loss).limits)
    requirement.master.maximize_total(requirement.instance.weight, share)
    if max_points:
        yield from _thinned_steps(requirement, loss, max_points)
    else:
        yield from _all_steps(requirement, loss)


def _start(requirement: Requirement) -> tuple[float, float]:
    """The least loss at which anything can be sent, and the share of the minimums met there."""
    instance = requirement.instance
    if not instance.min_rate.any():
        return requirement.generator.pricer.first_loss(), 1.0
    losses = ThresholdSearch(requirement, Tolerance())
    losses.bound_below()
    losses.take(requirement.first_allocation((), by_gain=False))
    losses.close_gap()
    assert losses.allocation is not None
    return losses.allocation.max_loss, requirement.share_met_by(losses.allocation)


def _all_steps(requirement: Requirement, loss: float) -> Iterator[_Step]:
    reached = 0.0
    while loss < math.inf:
        step, prices = _best_at(requirement, loss)
        if step.rises_from(reached):
            yield step
            reached = step.total
        loss = _next_chance(requirement, loss, prices, math.inf)


def _thinned_steps(requirement: Requirement, first: float, count: int) -> Iterator[_Step]:
    """The steps that stand at evenly spaced losses, from the first step to the last."""
    step, _ = _best_at(requirement, first)
    if step.rises_from(0.0):
        yield step
    last = _corner_of(requirement, _best_at(requirement, math.inf)[0], first)
    spacing = (last.loss - first) / (count - 1)
    marks = (first + place * spacing for place in range(count - 1 if spacing > 0 else 0))
    for before, mark in itertools.pairwise(marks):
        if (found := _best_at(requirement, mark)[0]).rises_from(step.total):
            step = _corner_of(requirement, found, before)
            yield step
    if last.rises_from(step.total):
        yield last


def _corner_of(requirement: Requirement, step: _Step, lower: float) -> _Step:
    """The same total at its least loss, which is known to be at least `lower`.

    An LP is free to use paths that it does not need. Every other test is just under the best loss
    so far, which is often the answer already, and the rest bisect.
    """
    total = step.total
    for bisects in itertools.cycle((False, True)):
        just_under = step.loss * (1 - 3 * TIE)
        if just_under <= lower:
            break
        threshold = (lower + just_under) / 2 if bisects else just_under
        found, prices = _best_at(requirement, threshold)
        if found.total * (1 + _LEAST_RISE) >= total:
            step = found
        elif bisects:
            lower = _next_chance(requirement, threshold, prices, step.loss)
        else:
            break
    return step


def _best_at(requirement: Requirement, threshold: float) -> tuple[_Step, Prices]:
    """The greatest total within a threshold, and its proof."""
    generator = requirement.generator
    best = generator.optimize(requirement.master, generator.pricer.window(threshold * (1 + TIE)))
    total = float(best.allocation.rates.sum())
    if best.bound > total * (1 + OPTIMALITY_GAP):
        raise LimitReached(Limit.NUMERICAL, "a total rate and its bound did not meet")
    assert best.prices
    return _Step(min(best.allocation.max_loss, threshold), total), best.prices


def _next_chance(requirement: Requirement, loss: float, prices: Prices, ceiling: float) -> float:
    """The least loss past this one, up to `ceiling`, at which these prices may cease to hold."""
    generator = requirement.generator
    beyond = math.nextafter(loss * (1 + TIE), math.inf)
    return max(generator.next_loss(generator.pricer.window(loss), prices, ceiling), beyond)
