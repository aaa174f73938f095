"""Hands a sweep's work to a runner, one step at a time, and reports what comes of it."""

import bisect
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from bellflow import v1
from bellflow._shared.runners import Runner, Solve
from bellflow_server.sweeps.figures import Case, Figures, Resource, to_message
from bellflow_server.sweeps.ranking import Comparison, sort_key
from bellflow_server.sweeps.variants import Edit, Effort, Variants

A = TypeVar("A")
T = TypeVar("T")

OnProgress = Callable[[v1.SweepProgress], None]


class Steps:
    def __init__(
        self,
        runner: Runner,
        request: v1.SolveRequest,
        edit: Edit,
        base: Figures,
        comparison: Comparison,
        on_progress: OnProgress,
    ) -> None:
        self.effort = Effort()
        self.rank = sort_key(comparison)
        self.found: list[Case] = []  # ranked
        self._runner = runner
        self._request = request.SerializeToString()
        self._edit = edit
        self._base = base
        self._on_progress = on_progress
        self._done = 0
        self._total = 0

    def run(
        self,
        step: Callable[[Variants, A], T],
        arguments: Sequence[A],
        if_lost: Callable[[str], T],
    ) -> Iterator[T]:
        """Yield `step(variants, argument)` for each argument, in order."""

        def lose(why: str) -> tuple[T, Effort]:
            return if_lost(why), Effort(cut_short=1)

        self._total += len(arguments)
        self._on_progress(self._progress())
        task = functools.partial(_take_step, step, self._request, self._edit)
        for answer, effort in self._runner(task, arguments, lose):
            self.effort.add(effort)
            self._done += 1
            reported = len(self.found)
            yield answer
            if len(self.found) == reported:
                self._on_progress(self._progress())

    def solve_each(self, resources: Sequence[Resource]) -> Iterator[Case]:
        """Change each resource alone."""
        alone = [frozenset([resource]) for resource in resources]
        answers = self.run(Variants.figures, alone, lambda why: Figures(reason=why))
        for figures, resource in zip(answers, resources, strict=True):
            yield Case((resource,), figures)

    def report(self, case: Case) -> None:
        """List a case, after any that it ties with."""
        progress = self._progress()
        progress.found.CopyFrom(to_message(case, self._base))
        progress.rank = bisect.bisect_right(self.found, self.rank(case), key=self.rank)
        self.found.insert(progress.rank, case)
        self._on_progress(progress)

    def _progress(self) -> v1.SweepProgress:
        return v1.SweepProgress(done=self._done, total=self._total)


def _take_step(
    step: Callable[[Variants, A], T], request: bytes, edit: Edit, solve: Solve, argument: A
) -> tuple[T, Effort]:
    variants = Variants(solve, request, edit)
    return step(variants, argument), variants.effort
