"""How a call fails, whatever carries it."""

from collections.abc import Iterable

import grpc

from bellflow._shared.marks import Marked
from bellflow.errors import InvalidRequestError, Violation


class CallError(Exception):
    """A refused or failed call. `retry_after` is in seconds, and set only if a retry can help."""

    def __init__(
        self,
        code: grpc.StatusCode,
        message: str,
        *,
        violations: Iterable[Violation] = (),
        retry_after: float | None = None,
    ) -> None:
        self.message = Marked(message)
        super().__init__(self.message)
        self.code = code
        self.violations = tuple(violations)
        self.retry_after = retry_after

    @classmethod
    def invalid(cls, error: InvalidRequestError) -> "CallError":
        return cls(grpc.StatusCode.INVALID_ARGUMENT, str(error), violations=error.violations)

    @classmethod
    def busy(cls, why: str, retry_after: float = 1.0) -> "CallError":
        message = f"{why}; try again in {retry_after:.2g} s"
        return cls(grpc.StatusCode.RESOURCE_EXHAUSTED, message, retry_after=retry_after)

    def copy(self) -> "CallError":
        """A kept error is raised as a copy, or its traceback would keep each caller's frames."""
        return CallError(
            self.code, self.message, violations=self.violations, retry_after=self.retry_after
        )
