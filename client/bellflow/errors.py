"""The exceptions that bellflow raises. Infeasibility is a result, not one of these."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from bellflow._shared.marks import Marked, mark


class BellflowError(Exception):
    """The base of every bellflow exception."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(Marked(each) if isinstance(each, str) else each for each in args))


class FormatError(BellflowError, ValueError):
    """A file cannot be read or written. The message names the file, the place and the cause."""


class Violation(NamedTuple):
    """One fault in a request: the field's path, and a sentence that names it."""

    field: str
    description: str


class InvalidRequestError(BellflowError, ValueError):
    """A request is malformed or past a size limit.

    Attributes:
        violations: The first few faults, each with its `field` and its `description`.
    """

    def __init__(self, message: str, violations: Iterable[Violation] = ()) -> None:
        self.violations = tuple(Violation(field, Marked(text)) for field, text in violations)
        fields = {violation.field for violation in self.violations}
        lines = []
        for line in Marked(message).with_marks.split("\n"):
            subject, space, rest = line.partition(" ")  # a fault starts with its field
            lines.append(mark(subject) + space + rest if subject in fields else line)
        super().__init__("\n".join(lines))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.violations)
