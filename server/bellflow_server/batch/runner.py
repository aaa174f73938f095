"""Runs the solves of a sweep or a scan on a pool."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from bellflow import v1
from bellflow._shared.runners import Runner, Solve
from bellflow_server import sweeps
from bellflow_server.batch import worker
from bellflow_server.batch.fanout import CRASHED, in_order
from bellflow_server.batch.pools import Pool

A = TypeVar("A")
T = TypeVar("T")


def runner_on(pool: Pool) -> Runner:
    """The runner raises UnavailableError if the pool fails."""

    def on_pool(
        task: Callable[[Solve, A], T], arguments: Iterable[A], if_lost: Callable[[str], T]
    ) -> Iterator[T]:
        on_worker = functools.partial(task, _solve)
        return in_order(pool, on_worker, arguments, if_crashed=lambda _: if_lost(CRASHED))

    return on_pool


def _solve(request: v1.SolveRequest) -> v1.Result:
    result = worker.solve(request, None, figures_only=True)
    if result.limit == v1.Limit.LIMIT_CANCELLED:  # the command has gone, so end the whole step
        raise sweeps.Stopped(result.limit)
    return result
