"""Collects what is wrong with a request, in words that name the field and the value."""

import difflib
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bellflow.errors import InvalidRequestError, Violation
from bellflow_server.solver.model import Floats

# gRPC turns an error of more than about 8 kB into RESOURCE_EXHAUSTED.
_MOST_LISTED = 5
_MOST_NAMED = 5
_MOST_COMPARED = 2_000


_Item = TypeVar("_Item")
FieldName = Callable[[int], str]  # from an index


class Range(NamedTuple):
    """The values that a field allows. NaN and infinity are never among them."""

    low: float
    high: float
    low_included: bool
    words: str

    def holds(self, value: float) -> bool:
        return self.low < value <= self.high or (self.low_included and value == self.low)


_LARGEST = float(np.finfo(np.float64).max)
NOT_NEGATIVE = Range(0, _LARGEST, True, "finite and at least 0")
POSITIVE = Range(0, _LARGEST, False, "finite and above 0")
LINK_LOSS = Range(0, 1e100, True, "in [0, 1e100]")  # so that no sum of them overflows
FRACTION = Range(0, 1, False, "in (0, 1]")
FIDELITY = Range(0.25, 1, False, "in (0.25, 1]")
BELOW_ONE = Range(0, math.nextafter(1, 0), True, "in [0, 1)")
LATITUDE = Range(-90, 90, True, "in [-90, 90]")
LONGITUDE = Range(-360, 360, True, "in [-360, 360]")


def shorten(text: str) -> str:
    return text if len(text) <= 40 else text[:37] + "..."


def quote(text: str) -> str:
    """A user's text, short and with no control characters."""
    return repr(shorten(text))


def listed(items: Sequence[_Item], name: Callable[[_Item], str]) -> str:
    """The first few by name, and a count of the rest."""
    more = f" and {len(items) - _MOST_NAMED:,} more" if len(items) > _MOST_NAMED else ""
    return ", ".join(map(name, items[:_MOST_NAMED])) + more


def few(names: Sequence[str]) -> str:
    return listed(names, quote)


def number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def suggest(name: str, known: Collection[str]) -> str:
    """The end of a sentence that offers the nearest known name, if any is near."""
    folded = name[:64].casefold()
    near = {
        other.casefold(): other
        for other in known
        if len(known) <= _MOST_COMPARED
        or (abs(len(other) - len(name)) <= 1 and (other[:2] == name[:2] or other[-2:] == name[-2:]))
    }
    closest = difflib.get_close_matches(folded, list(near)[:_MOST_COMPARED], 1, 0.5)
    return f"; did you mean {quote(near[closest[0]])}?" if closest else ""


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
            self.add(field, f"is {number(value)}; it must be {allowed.words}")
        return holds

    def check_enum(self, field: str, value: int, enum: Any, zero: bool = True) -> None:
        """`zero` says whether the unspecified value is allowed."""
        if value not in enum.DESCRIPTOR.values_by_number or not (value or zero):
            self.add(
                field, f"is {value or 'missing'}; it must be one of {', '.join(enum.keys()[1:])}"
            )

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
