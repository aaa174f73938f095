"""The one road from a request to its result, for solves in this process and on a server.

These functions block, run in the calling thread, and may be called from several at once.
"""

import math
import time
from collections.abc import Callable, Sequence

from bellflow import v1
from bellflow_server.engine import warm_start
from bellflow_server.engine.explain import explain, warn_of_unserved
from bellflow_server.engine.faults import Faults
from bellflow_server.engine.fields import fidelity_of
from bellflow_server.engine.to_allocation import write_allocation
from bellflow_server.engine.to_instance import Job, frontier_job, solve_job, time_limit_of
from bellflow_server.engine.to_result import (
    LIMITS,
    PHASES,
    STATUSES,
    to_result,
    write_bounds,
)
from bellflow_server.limits import DEFAULT_LIMITS, Limits
from bellflow_server.solver import compiler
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
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.objectives.frontier import trace_frontier
from bellflow_server.solver.solve import solve as solve_by_paths
from bellflow_server.solver.warm_up import load_kernels

ShouldStop = Callable[[], "v1.Limit.ValueType | None"]

_QUICKLY_READ_LINKS = 100_000
_SOLVER_LIMITS = {value: limit for limit, value in LIMITS.items()}


def solve(
    request: v1.SolveRequest,
    *,
    on_progress: Callable[[v1.Progress], None] | None = None,
    should_stop: ShouldStop | None = None,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> v1.Result:
    """Solve a request, or raise InvalidRequestError.

    `should_stop` is polled often; once it names a limit, the best so far is returned. Of
    `time_limit` (seconds) and the request's own, the lesser holds.
    """
    began = time.monotonic()
    monitor = _monitor(request.options, began, time_limit, should_stop)
    try:
        job = solve_job(request, limits, _watch_if_large(request.problem, monitor))
    except LimitReached as stop:
        stats = v1.Stats(solve_seconds=time.monotonic() - began)
        return v1.Result(status=v1.Status.STATUS_UNKNOWN, limit=LIMITS[stop.limit], stats=stats)

    def report(phase: Phase, lower: float, upper: float, flows: Sequence[Flow] | None) -> None:
        progress = v1.Progress(phase=PHASES[phase], elapsed_seconds=time.monotonic() - began)
        write_bounds(progress.bounds, job, lower, upper)
        if flows is not None and request.options.stream_allocations:
            write_allocation(progress.allocation, job, flows, tally(job.instance, flows))
        if on_progress:
            on_progress(progress)

    monitor.listener = report if on_progress else None
    warm = warm_start.read(request.warm_start, job)
    if request.options.method == v1.Method.METHOD_EXPANDED_GRAPH:
        outcome = _solve_by_expanded_graph(job, monitor)
    else:
        outcome = solve_by_paths(job.instance, job.tolerance, monitor, warm)
    if outcome.flows is not None and warm.flows:
        outcome.flows = warm_start.keep_old_rates(outcome.flows, warm.flows)
    result = to_result(job, outcome, request.options.include_rules)
    if result.HasField("allocation") and request.HasField("warm_start"):
        warm_start.write_changes(result, request.warm_start)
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
    monitor = _monitor(request.options, began, time_limit, should_stop)
    try:
        job = frontier_job(request, limits, _watch_if_large(request.problem, monitor))
    except LimitReached as stop:
        stats = v1.Stats(solve_seconds=time.monotonic() - began)
        return v1.Frontier(status=v1.Status.STATUS_UNKNOWN, limit=LIMITS[stop.limit], stats=stats)
    answer = v1.Frontier(measure=job.measure)

    def add(loss: float, rate: float) -> None:
        point = answer.points.add(max_loss=loss, min_fidelity=fidelity_of(loss), total_rate=rate)
        if on_point:
            on_point(point)

    outcome = trace_frontier(job.instance, request.max_points, monitor, add)
    answer.status = STATUSES[outcome.status]
    answer.warnings.extend(job.warnings + outcome.warnings + warn_of_unserved(job, outcome))
    if outcome.limit:
        answer.limit = LIMITS[outcome.limit]
    if outcome.status == Status.INFEASIBLE:
        answer.explanation.CopyFrom(explain(job, outcome.obstacles))
    answer.stats.lp_solves = monitor.lp_solves
    answer.stats.solve_seconds = time.monotonic() - began
    return answer


def warm_up(on_compile: Callable[[], None] | None = None) -> None:
    """Load the compiled search. If it has to be compiled first, `on_compile` hears of it."""
    if on_compile and not compiler.is_cached():
        on_compile()
    load_kernels()
    compiler.mark_cached()


def _monitor(
    options: v1.Options,
    began: float,
    time_limit: float | None,
    should_stop: ShouldStop | None,
) -> Monitor:
    def stop() -> Limit | None:
        return _SOLVER_LIMITS[limit] if should_stop and (limit := should_stop()) else None

    seconds = min(time_limit_of(options), math.inf if time_limit is None else time_limit)
    return Monitor(began + seconds, stop)


def _watch_if_large(problem: v1.Problem, monitor: Monitor) -> Callable[[], None]:
    """A smaller request is always checked to the end, so that no limit hides a mistake in it."""
    return monitor.check if len(problem.network.links) > _QUICKLY_READ_LINKS else lambda: None


def _solve_by_expanded_graph(job: Job, monitor: Monitor) -> Outcome:
    from bellflow_server.solver import expanded

    faults = Faults()
    try:
        return expanded.solve(job.instance, job.tolerance.epsilon, monitor)
    except Unsupported as refusal:
        advice = "The default method, METHOD_PATHS, serves this request"
        faults.add(
            refusal.field,
            f"does not suit METHOD_EXPANDED_GRAPH: {str(refusal).rstrip('.')}. {advice}",
        )
        raise faults.error() from None
