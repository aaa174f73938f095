"""The greatest total rate at every loss threshold, on one warm master.

The prices at one step hold until the threshold reaches a path that beats them, so the next
step can only be there.
"""

import contextlib
import math
from collections.abc import Callable, Iterator

import numpy as np

from bellflow_server.solver.master.generation import ColumnGenerator, Optimum
from bellflow_server.solver.model import (
    OPTIMALITY_GAP,
    Instance,
    Limit,
    LimitReached,
    Outcome,
    Status,
    Tolerance,
)
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.objectives.feasibility import Infeasible, Requirement
from bellflow_server.solver.objectives.fidelity import TIE, ThresholdSearch
from bellflow_server.solver.objectives.obstacles import infeasible_outcome

# A smaller rise in the total rate is not a step.
_LEAST_RISE = 1e-7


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


def _steps(requirement: Requirement, max_points: int) -> Iterator[tuple[float, float]]:
    generator, instance = requirement.generator, requirement.instance
    pricer = generator.pricer
    reachable = pricer.reachable(instance.loss_budget)
    loss, share = float(pricer.least_loss[reachable].min(initial=math.inf)), 1.0
    if instance.min_rate.any():
        losses = ThresholdSearch(requirement, Tolerance())
        losses.bound_below()
        losses.take(requirement.first_allocation((), by_gain=False))
        losses.close_gap()
        assert losses.allocation is not None
        loss, share = losses.allocation.max_loss, requirement.share_met_by(losses.allocation)
    if loss == math.inf:
        return
    requirement.master.admit(pricer.window(loss).limits)
    requirement.master.maximize_total(instance.weight, share)

    def best_at(threshold: float) -> Optimum:
        best = generator.optimize(requirement.master, pricer.window(threshold * (1 + TIE)))
        if best.bound > best.allocation.rates.sum() * (1 + OPTIMALITY_GAP):
            raise LimitReached(Limit.NUMERICAL, "a total rate and its bound did not meet")
        return best

    def even_marks(first: float) -> Iterator[float]:
        last = max(best_at(math.inf).allocation.max_loss, first)
        if spacing := (last - first) / (max_points - 1):
            yield from (last - left * spacing for left in reversed(range(max_points - 1)))

    marks = even_marks(loss)
    reached = 0.0
    while loss < math.inf:
        best = best_at(loss)
        total = float(best.allocation.rates.sum())
        if total > reached * (1 + _LEAST_RISE):
            yield min(best.allocation.max_loss, loss), total
            reached = total
        if max_points:
            loss = next(marks, math.inf)
        else:
            assert best.prices
            window = pricer.window(loss)
            beyond = math.nextafter(loss * (1 + TIE), math.inf)
            loss = max(generator.next_loss(window, best.prices, math.inf), beyond)
