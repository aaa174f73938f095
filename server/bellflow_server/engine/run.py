"""The one road from a request to its result, for solves in this process and on a server.

These functions block, run in the calling thread, and may be called from several at once.
"""

import math
import time
from collections.abc import Callable, Sequence

from bellflow import v1
from bellflow._shared.marks import set_marks_aside
from bellflow_server.engine import warm_start
from bellflow_server.engine.decay_advice import advise
from bellflow_server.engine.explain import explain, warn_of_unserved
from bellflow_server.engine.fallback import write_fallback
from bellflow_server.engine.faults import Faults, unsuited_to_expanded_graph
from bellflow_server.engine.fields import fidelity_of
from bellflow_server.engine.start_up import Switch
from bellflow_server.engine.to_allocation import write_allocation
from bellflow_server.engine.to_instance import (
    CheckedRequest,
    check_frontier,
    check_solve,
    time_limit_of,
)
from bellflow_server.engine.to_result import (
    LIMITS,
    PHASES,
    STATUSES,
    to_result,
    warn_of_separable_points,
    write_bounds,
)
from bellflow_server.limits import DEFAULT_LIMITS, Limits
from bellflow_server.solver.check import tally
from bellflow_server.solver.model import (
    Flow,
    Limit,
    LimitReached,
    Outcome,
    Phase,
    Status,
    Unsupported,
)
from bellflow_server.solver.monitor import Monitor, RestartMonitor
from bellflow_server.solver.objectives.frontier import trace_frontier
from bellflow_server.solver.solve import solve as solve_by_paths

ShouldStop = Callable[[], "v1.Limit.ValueType | None"]

_QUICKLY_READ_LINKS = 100_000
_ROUNDING = 1e-9  # far less than a frontier's least step
_SOLVER_LIMITS = {value: limit for limit, value in LIMITS.items()}


def solve(
    request: v1.SolveRequest,
    *,
    on_progress: Callable[[v1.Progress], None] | None = None,
    should_stop: ShouldStop | None = None,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
    figures_only: bool = False,
) -> v1.Result:
    """Solve a request, or raise InvalidRequestError.

    `should_stop` is polled often; once it names a limit, the best so far is returned. Of
    `time_limit` (seconds) and the request's own, the lesser holds. `figures_only` skips the extra
    solves that change no optimum: those for a lean plan, a fallback, and advice on decay.
    """
    began = time.monotonic()
    monitor = _monitor(request, began, time_limit, should_stop)
    switch = Switch(monitor)
    try:
        checked = check_solve(request, limits, _watch_if_large(request.problem, monitor))
    except LimitReached as stop:
        stats = v1.Stats(solve_seconds=time.monotonic() - began)
        return v1.Result(status=v1.Status.STATUS_UNKNOWN, limit=LIMITS[stop.limit], stats=stats)

    def report(phase: Phase, lower: float, upper: float, flows: Sequence[Flow] | None) -> None:
        progress = v1.Progress(phase=PHASES[phase], elapsed_seconds=time.monotonic() - began)
        write_bounds(progress.bounds, checked, lower, upper)
        if flows is not None and request.options.stream_allocations:
            write_allocation(progress.allocation, checked, flows, tally(checked.instance, flows))
        if on_progress:
            on_progress(progress)

    monitor.listener = report if on_progress else None
    earlier = warm_start.read(request, checked)
    warm = earlier.usable

    def find(monitor: Monitor) -> Outcome:
        if request.options.method == v1.Method.METHOD_EXPANDED_GRAPH:
            return _solve_by_expanded_graph(checked, monitor)
        lean = not figures_only
        return solve_by_paths(checked.instance, checked.tolerance, monitor, warm, lean)

    outcome = _find_outcome(find, switch)
    if outcome.flows is not None and warm.flows:
        outcome.flows = warm_start.keep_old_rates(outcome.flows, warm.flows)
    result = to_result(checked, outcome, request.options.include_rules)
    if outcome.status == Status.INFEASIBLE and not figures_only:
        proof_seconds = time.monotonic() - began
        if request.options.fallback:
            switch.run(lambda: write_fallback(result, request, checked, warm, monitor))
        switch.run(
            lambda: advise(result.explanation, request.problem, checked, monitor, proof_seconds)
        )
    result.warnings.extend(switch.note_limit())
    if request.HasField("warm_start"):
        warm_start.write_changes(result, earlier)
    set_marks_aside(result)
    result.stats.lp_solves = monitor.lp_solves
    result.stats.solve_seconds = time.monotonic() - began
    return result


def frontier(
    request: v1.FrontierRequest,
    *,
    on_point: Callable[[v1.FrontierPoint], None] | None = None,
    should_stop: ShouldStop | None = None,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> v1.Frontier:
    """Trace the rate-fidelity frontier, or raise InvalidRequestError. Limits are as in `solve`."""
    began = time.monotonic()
    monitor = _monitor(request, began, time_limit, should_stop)
    switch = Switch(monitor)
    try:
        checked = check_frontier(request, limits, _watch_if_large(request.problem, monitor))
    except LimitReached as stop:
        stats = v1.Stats(solve_seconds=time.monotonic() - began)
        return v1.Frontier(status=v1.Status.STATUS_UNKNOWN, limit=LIMITS[stop.limit], stats=stats)
    answer = v1.Frontier(measure=checked.measure)

    def add(loss: float, rate: float) -> None:
        if answer.points and rate <= answer.points[-1].total_rate * (1 + _ROUNDING):
            return  # the trace has started again, as machine code
        point = answer.points.add(max_loss=loss, min_fidelity=fidelity_of(loss), total_rate=rate)
        if on_point:
            on_point(point)

    outcome = _find_outcome(
        lambda monitor: trace_frontier(checked.instance, request.max_points, monitor, add), switch
    )
    if answer.points and outcome.status == Status.UNKNOWN:
        outcome.status = Status.FEASIBLE
    answer.status = STATUSES[outcome.status]
    answer.warnings.extend(checked.warnings + outcome.warnings + warn_of_unserved(checked, outcome))
    answer.warnings.extend(warn_of_separable_points(answer) + switch.note_limit())
    if outcome.limit:
        answer.limit = LIMITS[outcome.limit]
    if outcome.status == Status.INFEASIBLE:
        answer.explanation.CopyFrom(explain(checked, outcome.obstacles))
    set_marks_aside(answer)
    answer.stats.lp_solves = monitor.lp_solves
    answer.stats.solve_seconds = time.monotonic() - began
    return answer


def _monitor(
    request: v1.SolveRequest | v1.FrontierRequest,
    began: float,
    time_limit: float | None,
    should_stop: ShouldStop | None,
) -> Monitor:
    def stop() -> Limit | None:
        return _SOLVER_LIMITS[limit] if should_stop and (limit := should_stop()) else None

    seconds = min(time_limit_of(request.options), math.inf if time_limit is None else time_limit)
    return Monitor(began + seconds, stop)


def _find_outcome(find: Callable[[Monitor], Outcome], switch: Switch) -> Outcome:
    monitor = switch.monitor

    def find_again() -> Outcome:
        second = RestartMonitor(monitor)
        outcome = find(second)
        if outcome.limit and not second.has_caught_up():
            raise LimitReached(outcome.limit)
        monitor.lp_solves = second.lp_solves
        return outcome

    try:
        return switch.run(lambda: find(monitor), find_again)
    except LimitReached as stop:  # a plain kernel can be stopped where no search expects it
        status = Status.UNKNOWN if monitor.flows is None else Status.FEASIBLE
        return Outcome(status, monitor.flows, monitor.lower, monitor.upper, stop.limit)


def _watch_if_large(problem: v1.Problem, monitor: Monitor) -> Callable[[], None]:
    """A smaller request is always checked to the end, so that no limit hides a mistake in it."""
    return monitor.check if len(problem.network.links) > _QUICKLY_READ_LINKS else lambda: None


def _solve_by_expanded_graph(checked: CheckedRequest, monitor: Monitor) -> Outcome:
    from bellflow_server.solver import expanded

    faults = Faults()
    try:
        return expanded.solve(checked.instance, checked.tolerance.epsilon, monitor)
    except Unsupported as refusal:
        faults.add(refusal.field, unsuited_to_expanded_graph(str(refusal).rstrip(".")))
        raise faults.error() from None
