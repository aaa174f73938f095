"""Runs kernels: at once if the work is light, else on threads that can be watched and stopped."""

import contextvars
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from bellflow_server.cpus import usable_cpus
from bellflow_server.solver.model import Limit, LimitReached
from bellflow_server.solver.monitor import Monitor

_Answer = TypeVar("_Answer")

THREADS = min(usable_cpus(), 4)
_NAME = "bellflow-search"


class SearchThreads:
    """One solve's threads. Close it to end them."""

    def __init__(self, monitor: Monitor) -> None:
        self.stop = np.zeros(1, np.int32)  # kernels poll this, and end early once it is 1
        self._monitor = monitor
        self._pool: ThreadPoolExecutor | None = None

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()

    def run(self, tasks: Sequence[Callable[[], _Answer]], brief: bool) -> list[_Answer]:
        """The tasks' answers, in order. A lone task that is sure to be brief needs no watching."""
        if threading.current_thread().name.startswith(_NAME):
            # This is within a task, which is already being watched.
            if self.stop[0]:
                raise LimitReached(Limit.CANCELLED)
            return [task() for task in tasks]
        self._monitor.check()
        if brief and len(tasks) == 1:
            return [tasks[0]()]
        self._pool = self._pool or ThreadPoolExecutor(THREADS, _NAME)
        # Uncompiled kernels find their solve through the context.
        futures = [self._pool.submit(contextvars.copy_context().run, task) for task in tasks]
        try:
            while wait(futures, timeout=0.02).not_done:
                self._monitor.check()
        except BaseException:
            self.stop[0] = 1
            wait(futures)
            raise
        return [future.result() for future in futures]
