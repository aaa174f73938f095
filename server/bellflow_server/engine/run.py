"""The one road from a request to its result, for solves in this process and on a server.

These functions block, run in the calling thread, and may be called from several at once.
"""

import math
import time
from collections.abc import Callable, Sequence

from bellflow import v1
from bellflow_server.engine.explain import explain, fidelity_of
from bellflow_server.engine.faults import Faults
from bellflow_server.engine.to_flows import warm_flows
from bellflow_server.engine.to_instance import Job, frontier_job, solve_job
from bellflow_server.engine.to_result import (
    LIMITS,
    PHASES,
    STATUSES,
    to_result,
    write_allocation,
    write_bounds,
)
from bellflow_server.limits import DEFAULT_LIMITS, Limits
from bellflow_server.solver.allocation import tally
from bellflow_server.solver.frontier import trace_frontier
from bellflow_server.solver.kernels import compiler
from bellflow_server.solver.model import Flow, Limit, Outcome, Phase, Status, Unsupported
from bellflow_server.solver.monitor import Listener, Monitor
from bellflow_server.solver.solve import solve as solve_by_paths
from bellflow_server.solver.warm_up import load_kernels

ShouldStop = Callable[[], "v1.Limit.ValueType | None"]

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
    job = solve_job(request, limits)

    def report(phase: Phase, lower: float, upper: float, flows: Sequence[Flow] | None) -> None:
        progress = v1.Progress(phase=PHASES[phase], elapsed_seconds=time.monotonic() - began)
        write_bounds(progress.bounds, job, lower, upper)
        if flows is not None and request.options.stream_allocations:
            write_allocation(progress.allocation, job, flows, tally(job.instance, flows))
        if on_progress:
            on_progress(progress)

    monitor = _monitor(job, began, time_limit, should_stop, report if on_progress else None)
    if request.options.method == v1.Method.METHOD_EXPANDED_GRAPH:
        outcome = _solve_by_expanded_graph(job, monitor)
    else:
        warm_start = warm_flows(request.warm_start, job)
        outcome = solve_by_paths(job.instance, job.epsilon, monitor, warm_start)
    result = to_result(job, outcome)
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
    job = frontier_job(request, limits)
    answer = v1.Frontier()

    def add(loss: float, rate: float) -> None:
        point = answer.points.add(max_loss=loss, min_fidelity=fidelity_of(loss), total_rate=rate)
        if on_point:
            on_point(point)

    monitor = _monitor(job, began, time_limit, should_stop, None)
    outcome = trace_frontier(job.instance, request.max_points, monitor, add)
    answer.status = STATUSES[outcome.status]
    answer.warnings.extend(job.warnings + outcome.warnings)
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
    job: Job,
    began: float,
    time_limit: float | None,
    should_stop: ShouldStop | None,
    listener: Listener | None,
) -> Monitor:
    def stop() -> Limit | None:
        return _SOLVER_LIMITS[limit] if should_stop and (limit := should_stop()) else None

    seconds = min(job.time_limit, math.inf if time_limit is None else time_limit)
    return Monitor(began + seconds, stop, listener)


def _solve_by_expanded_graph(job: Job, monitor: Monitor) -> Outcome:
    from bellflow_server.solver import expanded

    faults = Faults()
    try:
        return expanded.solve(job.instance, job.epsilon, monitor)
    except Unsupported as refusal:
        advice = "The default method, METHOD_PATHS, serves this request"
        faults.add(
            refusal.field,
            f"does not suit METHOD_EXPANDED_GRAPH: {str(refusal).rstrip('.')}. {advice}",
        )
        raise faults.error() from None
