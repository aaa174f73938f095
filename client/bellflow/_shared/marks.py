"""How a message marks the fields that it names, so that the command and the page can reword them.

Write f"give {mark('total_rate')}". Errors, results and verdicts show the text without its marks,
and keep the marks beside it.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from bellflow import v1

# Unicode keeps this character for a program's own use. repr() escapes it in a user's quoted text.
_MARK = "\ufdd0"
OR_KEYWORD = " (or "


def mark(name: str) -> str:
    """The name of a field or an enum's value, or a phrase that stands for one."""
    return f"{_MARK}{name}{_MARK}"


def mark_flag(keyword: str) -> str:
    return mark("--" + keyword.replace("_", "-"))


def mark_demand(demand_id: str) -> str:
    return mark(f"demand {demand_id!r}")


def or_keyword(name: str) -> str:
    """To follow a flag, for a caller in Python. The command leaves it out."""
    return mark(f"{OR_KEYWORD}{name}=)")


class Marked(str):
    """A message without its marks. `pieces` are prose and marked names in turn, prose first."""

    pieces: list[str]

    def __new__(cls, text: str) -> Self:
        pieces = text.pieces if isinstance(text, Marked) else text.split(_MARK)
        self = super().__new__(cls, "".join(pieces))
        self.pieces = pieces
        return self

    def __str__(self) -> str:
        return self  # so that str(error) keeps the pieces

    @property
    def with_marks(self) -> str:
        """To make it part of a longer message."""
        return _MARK.join(self.pieces)


def marked_in(text: str, marked_texts: "Iterable[v1.MarkedText]") -> Marked:
    """A message that came over the wire, with the marks that came beside it."""
    known = (Marked(_MARK.join(each.pieces)) for each in marked_texts)
    return next((each for each in known if each == text), Marked(text))


def set_marks_aside(answer: "v1.Result | v1.Frontier") -> None:
    """Move the marks of the warnings and the summary to `marked_texts`."""
    warnings = list(map(Marked, answer.warnings))
    summary = Marked(answer.explanation.summary)
    answer.warnings[:] = warnings
    if summary:
        answer.explanation.summary = summary
    for text in (*warnings, summary):
        if len(text.pieces) > 1:
            answer.marked_texts.add(pieces=text.pieces)
