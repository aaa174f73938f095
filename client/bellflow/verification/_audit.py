"""The state of one verification: what is being checked, and what became of each claim so far."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from bellflow import v1
from bellflow._shared.marks import Marked, mark
from bellflow.verification._allocation import Achieved
from bellflow.verification._graph import Graph
from bellflow.verification._problem import Problem
from bellflow.verification._verdict import (
    Clock,
    FlawError,
    OutOfTimeError,
    UnprovedError,
    Verdict,
)


class Audit:
    def __init__(self, request: v1.SolveRequest, result: v1.Result, clock: Clock) -> None:
        self.request = request
        self.result = result
        self.clock = clock
        self.optimal = result.status == v1.Status.STATUS_OPTIMAL
        self.achieved: Achieved | None = None  # set once the allocation has passed
        self.kept_warm_start = False
        self.proved: list[str] = []
        self.failed: list[str] = []
        self.notes: list[str] = []
        self._unproved: list[str] = []
        self._timed_out = False

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.request, self.clock)

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.problem, self.clock)

    @contextmanager
    def claim(self, subject: str, *, required: bool = True) -> Iterator[None]:
        """Records why the checks inside ended early, if they did."""
        try:
            yield
        except FlawError as error:
            self.failed += [f"{subject}: {fault}." for fault in error.args]
        except UnprovedError as error:
            self._timed_out |= isinstance(error, OutOfTimeError)
            if required:
                self._unproved.append(f"{subject}: {error}.")
            else:
                self.notes.append(f"{subject} was not proved: {error}.")

    def need(self, part: str) -> None:
        """Ends a claim as unproved if this part of the certificate is empty."""
        if getattr(self.result.certificate, part):
            return
        if self.request.options.method == v1.Method.METHOD_EXPANDED_GRAPH:
            raise UnprovedError(f"{mark('METHOD_EXPANDED_GRAPH')} gives no certificate")
        raise UnprovedError(f"the result has no certificate.{part}")

    def verdict(self) -> Verdict:
        return Verdict(
            proved=tuple(map(Marked, self.proved)),
            unproved=tuple(map(Marked, self._unproved)),
            failed=tuple(map(Marked, self.failed)),
            notes=tuple(map(Marked, self.notes)),
            timed_out=self._timed_out,
        )
