"""Runs kernels: at once if the work is light, else on threads that can be watched and stopped."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from bellflow_server.solver.kernels.graph import Graph, Workspace, new_workspace
from bellflow_server.solver.model import Ints
from bellflow_server.solver.monitor import Monitor

_Answer = TypeVar("_Answer")

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
THREADS = min(_CORES or 1, 4)
# In labels and ball nodes. Less than this is over before a thread has woken.
_WORTH_THREADS = 20_000
# Work that could take this many labels, about half a second, has to be watched.
_WORTH_WATCHING = 4_000_000


class Crew:
    """One solve's threads and their workspaces. Answers never depend on how many there are."""

    def __init__(self, graph: Graph, monitor: Monitor) -> None:
        self._graph = graph
        self._monitor = monitor
        self._stop = np.zeros(1, np.int32)
        self._spaces: list[Workspace] = []
        self._labels = 0
        self._pool: ThreadPoolExecutor | None = None

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()

    def share(
        self, job: Callable[[Ints, Workspace], _Answer], items: Ints, labels: int, work: float
    ) -> Sequence[_Answer]:
        """Run `job` on consecutive parts of `items`, each in a workspace of `labels` labels."""
        self._monitor.check()
        if labels != self._labels:
            self._spaces, self._labels = [], labels
        light = work < _WORTH_THREADS
        parts = 1 if light else min(THREADS, len(items))
        while len(self._spaces) < parts:
            self._spaces.append(new_workspace(self._graph, labels, self._stop))
        if light and labels * len(items) < _WORTH_WATCHING:
            return [job(items, self._spaces[0])]
        self._pool = self._pool or ThreadPoolExecutor(THREADS, "bellflow-search")
        futures = [
            self._pool.submit(job, part, space)
            for part, space in zip(np.array_split(items, parts), self._spaces, strict=False)
        ]
        try:
            while wait(futures, timeout=0.02).not_done:
                self._monitor.check()
        except BaseException:
            self._stop[0] = 1
            wait(futures)
            raise
        return [future.result() for future in futures]
