"""A sweep whose solves run one after another in the calling thread."""

import math
import time
from collections.abc import Callable

from bellflow import v1
from bellflow._shared.runners import serial_runner
from bellflow_server import sweeps
from bellflow_server.engine import run
from bellflow_server.limits import DEFAULT_LIMITS, Limits


def sweep(
    request: v1.SweepRequest,
    *,
    on_progress: Callable[[v1.SweepProgress], None] | None = None,
    should_stop: run.ShouldStop | None = None,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> v1.Sweep:
    """Rank failures or upgrades, or raise InvalidRequestError.

    `should_stop` is as in `solve`. Of `time_limit` and the request's total, the lesser holds.
    """
    seconds = math.inf if time_limit is None else time_limit
    if request.HasField("total_time_limit"):
        seconds = min(seconds, request.total_time_limit.ToNanoseconds() / 1e9)
    deadline = time.monotonic() + seconds

    def solve(variant: v1.SolveRequest) -> v1.Result:
        left = deadline - time.monotonic()
        result = run.solve(
            variant, should_stop=should_stop, time_limit=left, limits=limits, figures_only=True
        )
        if should_stop and (limit := should_stop()):
            raise sweeps.Stopped(limit)
        if time.monotonic() >= deadline:
            raise sweeps.Stopped(v1.Limit.LIMIT_TIME)
        return result

    return sweeps.sweep(request, serial_runner(solve), on_progress)
