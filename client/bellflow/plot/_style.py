"""What the pictures share: Matplotlib on demand, colours, and text that stays text."""

from __future__ import annotations

import importlib
import itertools
import string
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from bellflow import v1
from bellflow.errors import FormatError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Blue against vermilion survives every common form of colour blindness.
BLUE = "#0b6bb5"
VERMILION = "#d55e00"
UTILISATION = ("#9ccbec", "#3f92d2", "#0b2f63")
INK = "#1b2430"
FAINT = "#9aa3ad"
# Pale enough to be written on. There may be more circuits than colours, so each has a letter too.
_CIRCUITS = (
    *("#7db4e6", "#f2a35e", "#6fcfae", "#e79ac4", "#efd95f", "#b3a2e8"),
    *("#b4d57a", "#f08f8a", "#8edbe8", "#cfae8b", "#b9c0c9", "#f6cfa6"),
)

# Ids are the user's: "$x$" is a name, not a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


class MissingExtraError(FormatError, ImportError):
    """Matplotlib is not installed."""


class Circuit(NamedTuple):
    path: v1.Path
    letter: str
    colour: str


def circuits(allocation: v1.Allocation) -> dict[str, Circuit]:
    """By path id, so that a circuit looks the same in every picture."""
    paths = (path for demand in allocation.demands for path in demand.paths)
    looks = zip(paths, _letters(), itertools.cycle(_CIRCUITS))
    return {path.id: Circuit(path, letter, colour) for path, letter, colour in looks}


def _letters() -> Iterator[str]:
    """A to Z and then AA, as on the dashboard."""
    for length in itertools.count(1):
        yield from map("".join, itertools.product(string.ascii_uppercase, repeat=length))


def require_matplotlib() -> None:
    try:
        importlib.import_module("matplotlib")
    except ImportError:
        raise MissingExtraError(
            "plots need Matplotlib, which is not installed; run `pip install matplotlib`, "
            'or `pip install ".[plot]"` in your clone of bellflow'
        ) from None


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is not None:
        return ax
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def shorten(text: str, length: int = 24) -> str:
    """Text fit for a label. A control character would make an SVG file unreadable."""
    text = "".join(char if char.isprintable() else "\N{REPLACEMENT CHARACTER}" for char in text)
    return text if len(text) <= length else text[: length - 1] + "…"


def format_rate(rate: float) -> str:
    return f"{rate:,.0f}" if 1e3 <= rate < 1e9 else f"{rate:.4g}"


def set_heading(ax: Axes, title: str, detail: str = "") -> None:
    lines = detail.count("\n") + 1 if detail else 0
    ax.set_title(title, loc="left", fontweight="bold", pad=8 + 12 * lines, **LITERAL)
    if detail:
        ax.annotate(
            detail,
            (0, 1),
            xytext=(0, 6),
            xycoords="axes fraction",
            textcoords="offset points",
            verticalalignment="bottom",
            fontsize=9,
            alpha=0.75,
            **LITERAL,
        )
