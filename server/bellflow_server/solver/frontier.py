"""The greatest total rate at every loss threshold, on one warm master.

The prices at one step hold until the threshold reaches a path that beats them, so the next
step can only be there.
"""

import contextlib
import math
from collections.abc import Callable, Iterator

import numpy as np

from bellflow_server.solver.feasibility import Tester
from bellflow_server.solver.generation import Optimum, PathGenerator
from bellflow_server.solver.model import (
    OPTIMALITY_GAP,
    Instance,
    Limit,
    LimitReached,
    Outcome,
    Status,
)
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.solve import Infeasible, first_allocation, note_limit
from bellflow_server.solver.threshold import TIE, ThresholdSearch

# A smaller rise in the total rate is not a step.
_LEAST_RISE = 1e-7


def trace_frontier(
    instance: Instance, max_points: int, monitor: Monitor, on_point: Callable[[float, float], None]
) -> Outcome:
    """Call `on_point` with each (loss, total rate). The instance has no total or fair rates."""
    outcome = Outcome(Status.UNKNOWN)
    with (
        contextlib.closing(PathGenerator(instance, monitor)) as generator,
        np.errstate(all="ignore"),
    ):
        try:
            generator.seed()
            for loss, rate in _steps(Tester(generator), max_points):
                outcome.status = Status.FEASIBLE
                on_point(loss, rate)
            outcome.status = Status.OPTIMAL
        except Infeasible as proof:
            return proof.outcome
        except LimitReached as stop:
            note_limit(outcome, stop)
    return outcome


def _steps(tester: Tester, max_points: int) -> Iterator[tuple[float, float]]:
    generator, instance = tester.generator, tester.instance
    reachable = generator.reachable(generator.budget)
    loss, share = float(generator.least_loss[reachable].min(initial=math.inf)), 1.0
    if instance.min_rate.any():
        losses = ThresholdSearch(tester, 0.0)
        losses.bound_below()
        losses.take(first_allocation(tester, (), by_gain=False))
        losses.close()
        assert losses.routing is not None
        loss, share = losses.routing.max_loss, tester.share_met(losses.routing)
    if loss == math.inf:
        return
    tester.master.admit(generator.window(loss).limits)
    tester.master.maximize_total(instance.weight, share)

    def best_at(threshold: float) -> Optimum:
        best = generator.optimize(tester.master, generator.window(threshold * (1 + TIE)))
        if best.bound > best.routing.rates.sum() * (1 + OPTIMALITY_GAP):
            raise LimitReached(Limit.NUMERICAL, "a total rate and its bound did not meet")
        return best

    marks: list[float] = []
    if max_points:
        last = max(best_at(math.inf).routing.max_loss, loss)
        marks = np.linspace(loss, last, max_points)[:0:-1].tolist()
    reached = 0.0
    while loss < math.inf:
        best = best_at(loss)
        total = float(best.routing.rates.sum())
        if total > reached * (1 + _LEAST_RISE):
            yield min(best.routing.max_loss, loss), total
            reached = total
        if max_points:
            loss = marks.pop() if marks else math.inf
        else:
            assert best.prices
            window = generator.window(loss)
            beyond = math.nextafter(loss * (1 + TIE), math.inf)
            loss = max(generator.next_loss(window, best.prices, math.inf), beyond)
