"""What a verification found, and the ways in which a check can end early."""

import math
import time
from dataclasses import dataclass

from bellflow._shared.marks import Marked


@dataclass(frozen=True)
class Verdict:
    """What was and was not established about a result. It is true if the result holds.

    Attributes:
        proved: What was shown. Here and below, each entry is a sentence.
        unproved: What the result's status claims but was not proved, and why.
        failed: What is wrong with the result or its certificate.
        notes: What else was not proved, and why. The status does not depend on it.
        timed_out: True if the time limit cut a check short.
    """

    proved: tuple[str, ...] = ()
    unproved: tuple[str, ...] = ()
    failed: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    timed_out: bool = False

    @property
    def holds(self) -> bool:
        """True if nothing failed and all that the status claims was proved."""
        return not self.failed and not self.unproved

    def __bool__(self) -> bool:
        return self.holds

    def __str__(self) -> str:
        if self.holds:
            lines = ["The result holds."]
        else:
            lines = ["The result does not hold." if self.failed else "The result is not proved."]
        for title, sentences in (
            ("Failed", self.failed),
            ("Not proved", self.unproved),
            ("Proved", self.proved),
            ("Note", self.notes),
        ):
            lines += [f"{title}: {Marked(sentence).with_marks}" for sentence in sentences]
        return Marked("\n".join(lines))


class FlawError(Exception):
    """The result or its certificate is wrong. Each argument is a clause that names one fault."""


class UnprovedError(Exception):
    """Nothing was found wrong, but a claim was not established."""


class OutOfTimeError(UnprovedError):
    """The time limit struck."""


class Clock:
    """The time limit, which every long loop consults."""

    def __init__(self, seconds: float | None) -> None:
        self._seconds = seconds
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    def check(self) -> None:
        if time.monotonic() > self._end:
            raise OutOfTimeError(f"the time limit of {self._seconds:g} s struck first")


def agree(reported: float, actual: float, absolute: float = 0.0) -> bool:
    """Whether two figures differ by no more than rounding. NaN agrees with nothing."""
    return math.isclose(reported, actual, rel_tol=1e-9, abs_tol=absolute)


def at_most(low: float, high: float, absolute: float = 0.0) -> bool:
    """Whether low <= high, rounding aside. False for NaN."""
    return low <= high or agree(low, high, absolute)


def check_figure(name: str, reported: float, actual: float, absolute: float = 0.0) -> None:
    if not agree(reported, actual, absolute):
        raise FlawError(f"{name} is reported as {reported:.12g} but is {actual:.12g}")
