"""Collects what is wrong with a request, in words that name the field and the value."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from bellflow._shared.marks import mark
from bellflow._shared.wording import quote, some, suggestion
from bellflow.errors import InvalidRequestError, Violation
from bellflow_server.engine.ranges import Range
from bellflow_server.solver.model import Floats

# gRPC turns an error of more than about 8 kB into RESOURCE_EXHAUSTED.
_MOST_LISTED = 5
MOST_NAMED = 5
_MOST_COMPARED = 2_000

FieldName = Callable[[int], str]  # from an index


def few(names: Sequence[str]) -> str:
    return some(names, MOST_NAMED, quote)


def exact(value: float) -> str:
    """With every digit, so that a value just out of range does not read as one within it."""
    return repr(float(value)).removesuffix(".0")


def suggest_node(name: str, nodes: Collection[str]) -> str:
    """A `suggestion` that is quick among many nodes, where only the likely ones are compared."""

    def is_likely(node: str) -> bool:
        return abs(len(node) - len(name)) <= 1 and (node[:2] == name[:2] or node[-2:] == name[-2:])

    if len(nodes) > _MOST_COMPARED:
        nodes = list(filter(is_likely, nodes))[:_MOST_COMPARED]
    return suggestion(name[:64], nodes, likeness=0.5, show=quote)


def unsuited_to_expanded_graph(reason: str) -> str:
    return (
        f"does not suit {mark('METHOD_EXPANDED_GRAPH')}: {reason}. "
        f"The default method, {mark('METHOD_PATHS')}, serves this request"
    )


class Faults:
    """Keeps the first few faults and counts the rest."""

    def __init__(self) -> None:
        self._listed: list[Violation] = []
        self._count = 0

    @property
    def full(self) -> bool:
        return len(self._listed) == _MOST_LISTED

    def add(self, field: str, complaint: str) -> None:
        self._count += 1
        if not self.full:
            self._listed.append(Violation(field, f"{field} {complaint}"))

    def check(self, field: str, value: float, allowed: Range) -> bool:
        if not (holds := allowed.holds(value)):
            self.add(field, f"is {exact(value)}; it must be {allowed.words}")
        return holds

    def check_enum(self, field: str, value: int, enum: Any, zero: bool = True) -> None:
        """`zero` says whether the unspecified value is allowed."""
        if value not in enum.DESCRIPTOR.values_by_number or not (value or zero):
            choices = ", ".join(map(mark, enum.keys()[1:]))
            self.add(field, f"is {value or 'missing'}; it must be one of {choices}")

    def check_each(
        self, field: FieldName, values: Floats, allowed: Range, given: np.ndarray | bool = True
    ) -> None:
        above = values >= allowed.low if allowed.low_included else values > allowed.low
        (bad,) = (given & ~(above & (values <= allowed.high))).nonzero()
        for index in bad[:_MOST_LISTED].tolist():
            self.check(field(index), values[index], allowed)
        self._count += len(bad[_MOST_LISTED:])

    def raise_if_any(self) -> None:
        if self._count:
            raise self.error()

    def error(self) -> InvalidRequestError:
        lines = [violation.description for violation in self._listed]
        if more := self._count - len(lines):
            lines.append(f"and {more:,} more")
        return InvalidRequestError("\n".join(lines), self._listed)
