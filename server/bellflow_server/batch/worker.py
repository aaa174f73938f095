"""What runs in a worker process, local or on Dask."""

import atexit
import functools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection

from bellflow import v1

_GRACE_SECONDS = 5
_abandoned = threading.Event()


def start(lifeline: Connection) -> None:
    """Tie a local worker to its parent, which holds the other end of `lifeline`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole process group
    if sys.platform != "win32":  # these were held while it was spawned
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT, signal.SIGTERM])
    threading.Thread(target=_leave_with_parent, args=(lifeline,), daemon=True).start()


def _leave_with_parent(lifeline: Connection) -> None:
    try:
        lifeline.recv_bytes()  # nothing is ever sent: this ends when the parent closes it, or dies
    except (EOFError, OSError):
        # Exiting at once could cut an answer in half, and leave a living parent waiting for it.
        _abandoned.set()
    if parent := multiprocessing.parent_process():
        parent.join(_GRACE_SECONDS)
        if not threading.main_thread().is_alive():  # it is leaving, once the compiler has finished
            parent.join()
    os._exit(1)


def ready() -> None:
    """A task that succeeds wherever bellflow is installed."""


def solve(
    request: v1.SolveRequest, time_limit: float | None, figures_only: bool = False
) -> v1.Result:
    return _solver()(
        request, time_limit=time_limit, should_stop=_should_stop, figures_only=figures_only
    )


@functools.cache
def _solver() -> Callable[..., v1.Result]:
    # Here, so that a process that only hands out work never loads the solver.
    from bellflow_server import engine

    engine.hold_clocks()  # so that no result depends on what was in the cache
    # At exit, Ctrl-C must be able to skip the wait for the compiler.
    atexit.register(signal.signal, signal.SIGINT, signal.default_int_handler)
    return engine.solve


def _should_stop() -> "v1.Limit.ValueType | None":
    return v1.Limit.LIMIT_CANCELLED if _abandoned.is_set() else None
