"""Shares a list of searches among threads, each with scratch space of its own."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from bellflow_server.solver.model import Ints
from bellflow_server.solver.pricing import threads
from bellflow_server.solver.pricing.interface import Setup
from bellflow_server.solver.pricing.paths.kernels.workspace import Workspace, new_workspace

_Answer = TypeVar("_Answer")

FEW_LABELS = 2**13
# In labels and nodes. Less work than this is over before a thread has woken.
_WORTH_THREADS = 20_000
# Work that could take this many labels, about half a second, has to be watched.
_WORTH_WATCHING = 4_000_000


class Workspaces:
    """Answers never depend on how many threads there are."""

    def __init__(self, setup: Setup) -> None:
        self.labels = FEW_LABELS  # the room in each
        self._setup = setup
        self._spaces: list[Workspace] = []

    def enlarge(self) -> None:
        self.labels, self._spaces = 4 * self.labels, []

    def share(
        self, job: Callable[[Ints, Workspace], _Answer], items: Ints, work: float
    ) -> list[_Answer]:
        """Run `job` on consecutive parts of `items`. `work` is a guess at the whole of it."""
        light = work < _WORTH_THREADS
        parts = [items] if light else np.array_split(items, min(threads.THREADS, len(items)))
        while len(self._spaces) < len(parts):
            modes, stop = len(self._setup.mode_loss), self._setup.threads.stop
            self._spaces.append(new_workspace(self._setup.graph, modes, self.labels, stop))
        jobs = [partial(job, part, space) for part, space in zip(parts, self._spaces, strict=False)]
        return self._setup.threads.run(jobs, light and self.labels * len(items) < _WORTH_WATCHING)
