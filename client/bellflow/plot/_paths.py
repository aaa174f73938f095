"""Each path as a chain, with its swap tree above and its links' settings and purification below."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from bellflow import v1
from bellflow._shared import notation
from bellflow.formats.results import allocation_of
from bellflow.plot import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PATHS = 30
_COLUMN_UP_TO = 8  # links; a longer path takes both columns
_DRAWN_UP_TO = 17  # and one longer than this is written out
_WIDTH = 13.0  # inches, for two columns
_BAR = 0.1  # columns
# Heights, in rows. Each path has one.
_ROW_INCHES = 1.4
_CHAIN = 0.6
_LEVEL = 0.12
_WAITING = 0.09  # by which the bar of waiting moves a path down
_TALLEST_TREE = 0.39


def has_choices(allocation: v1.Allocation) -> bool:
    """Whether a path has anything to show beyond its route."""
    return any(path.swap_order or path.hops or path.link_order for path in _paths(allocation))


def size(allocation: v1.Allocation) -> tuple[float, float]:
    """In inches."""
    return _WIDTH, 0.8 + _ROW_INCHES * _arrange(allocation)[1]


def plot_paths(result: v1.Result | v1.Allocation, ax: Axes | None = None) -> Axes:
    """Draws how each path is run: its swap order, and each link's setting and purification.

    If memories decay, it also shows the order in which the links are made, and how much of the
    loss is waiting. A circuit's swaps show their cut-offs, and which side is made first. Of more
    than 30 paths, it draws those that give most.

    Args:
        result: A result that has an allocation, or the allocation itself.
        ax: Where to draw. By default, on a new pyplot figure.

    Returns:
        The Axes that were drawn on.

    Raises:
        FormatError: The result has no allocation, or Matplotlib is not installed.
    """
    allocation = allocation_of(result)
    paths = _paths(allocation)
    places, rows = _arrange(allocation)
    ax = _style.axes_or_new(ax, size(allocation))
    ax.set(xlim=(0, 2), ylim=(rows, 0))
    ax.set_axis_off()
    circuits = _style.circuits(allocation)
    for path, column, row in places:
        caption = _caption(path, notation.unit(allocation.measure))
        if notation.is_circuit(path):
            caption = f"Circuit {circuits[path.id].letter}, {caption}"
        _write(ax, column, row + 0.08, caption, ha="left", fontsize=8.5, fontweight="bold")
        if notation.waits(path):
            _draw_waiting(ax, path, column, row)
        _draw(ax, path, column, row + _WAITING * notation.waits(path))
    notes = [] if paths else ["No path is in use."]
    if len(paths) > _MOST_PATHS:
        notes.append(f"The {_MOST_PATHS} largest of {len(paths):,}.")
    if any(path.swap_order for path in paths):
        notes.append("A numbered circle is a swap at the node below it; lower numbers swap first.")
    detail = " ".join(notes)
    if allocation.timetable.slots:
        detail += "\nBeside each swap is how its two sides are made, and any cut-off."
    elif notation.decays(allocation):
        detail += f"\nLinks are made one at a time, from the 1st. {notation.MEAN_FIDELITY}"
    _style.set_heading(ax, "Paths", detail.strip())
    return ax


def _paths(allocation: v1.Allocation) -> list[v1.Path]:
    return [path for demand in allocation.demands for path in demand.paths if path.nodes]


def _arrange(allocation: v1.Allocation) -> tuple[list[tuple[v1.Path, int, int]], int]:
    """The paths to show, in order, each with its column and row; and the number of rows."""
    paths = _paths(allocation)
    by_gain = sorted(range(len(paths)), key=lambda at: -paths[at].rate * notation.worth(paths[at]))
    places = []
    cell = 0
    for at in sorted(by_gain[:_MOST_PATHS]):
        cell += cell % _columns(paths[at])
        places.append((paths[at], cell % 2, cell // 2))
        cell += _columns(paths[at])
    return places, max(1, (cell + 1) // 2)


def _columns(path: v1.Path) -> int:
    return 1 if len(path.nodes) - 1 <= _COLUMN_UP_TO else 2


def _caption(path: v1.Path, unit: str) -> str:
    rate = f"{_style.format_rate(path.rate)} pairs/s"
    if unit != "pairs/s":
        rate += f" ({_style.format_rate(path.rate * notation.worth(path))} {unit})"
    source, target = _style.shorten(path.nodes[0], 18), _style.shorten(path.nodes[-1], 18)
    return f"{source} to {target}: {rate}, fidelity {path.fidelity:.4f}"


def _draw_waiting(ax: Axes, path: v1.Path, left: int, top: int) -> None:
    """A bar of the path's loss, of which the filled part is waiting."""
    share = notation.waiting_share(path)
    y = top + 0.19
    ax.hlines(y, left, left + _BAR, color=_style.FAINT, alpha=0.4, lw=4)
    ax.hlines(y, left, left + share * _BAR, color=_style.VERMILION, lw=4)
    _write(ax, left + _BAR + 0.01, y, f"{share:.0%} of its loss is waiting", ha="left")


def _draw(ax: Axes, path: v1.Path, left: int, top: float) -> None:
    links = len(path.nodes) - 1
    if links > _DRAWN_UP_TO:
        words = _style.shorten(notation.describe_path(path), 1500)
        lines = textwrap.fill(words, 230, max_lines=6, placeholder=" …")
        if path.swap_order:
            lines += f"\n{notation.explain_brackets(path)}"
        _write(ax, left, top + 0.18, lines, ha="left", va="top", fontsize=6.5)
        return

    step = (_columns(path) - 0.04) / max(links + 1, 6)
    chain = top + _CHAIN
    letters = int(step * 120)  # about as many as fit between two nodes
    xs = [left + step * (position + 0.5) for position in range(links + 1)]
    ax.plot(xs, [chain] * len(xs), "o-", color=_style.INK, lw=1.2, ms=3.5)
    for x, node in zip(xs, path.nodes, strict=True):
        _write(ax, x, chain + 0.1, _style.shorten(node, letters))
    for x, hop in zip(xs[:-1], path.hops, strict=False):
        notes = [_style.shorten(hop.setting, letters)] if hop.setting else []
        if hop.purification_rounds:
            notes.append(f"purify \N{MULTIPLICATION SIGN}{hop.purification_rounds}")
        _write(ax, x + step / 2, chain + 0.17, "\n".join(notes), va="top", color=_style.VERMILION)
    for x, turn in zip(xs[:-1], notation.turns(path), strict=False):
        box = {
            "boxstyle": "round,pad=0.2",
            "facecolor": "white",
            "edgecolor": _style.INK,
            "lw": 0.6,
        }
        _write(ax, x + step / 2, chain, turn, fontsize=6.5, bbox=box)
    if sorted(path.swap_order) == list(range(1, links)):
        _draw_tree(ax, path, xs, chain)


class _Segment(NamedTuple):
    """A link, or what a swap has joined. `first` and `last` are the positions of its end nodes."""

    first: int
    last: int
    x: float
    level: int


def _draw_tree(ax: Axes, path: v1.Path, xs: list[float], chain: float) -> None:
    segments = [_Segment(at, at + 1, (xs[at] + xs[at + 1]) / 2, 0) for at in range(len(xs) - 1)]
    parts = {}
    for position in path.swap_order:
        at = next(index for index, segment in enumerate(segments) if segment.last == position)
        left, right = segments[at : at + 2]
        swap = _Segment(left.first, right.last, xs[position], 1 + max(left.level, right.level))
        segments[at : at + 2] = [swap]
        parts[swap] = left, right
    rise = min(_LEVEL, _TALLEST_TREE / (segments[0].level or 1))
    one_at_a_time = () if any(swap.together for swap in path.swaps) else path.link_order
    for swap, step in _steps(list(parts), one_at_a_time).items():
        left, right = parts[swap]
        y = chain - rise * swap.level
        ax.plot([swap.x, swap.x], [y, chain], ":", color=_style.FAINT, lw=0.8, zorder=1)
        heights = [chain - rise * left.level, y, y, chain - rise * right.level]
        ax.plot([left.x, left.x, right.x, right.x], heights, color=_style.BLUE, lw=1.1)
        circle = {"boxstyle": "circle,pad=0.15", "color": _style.BLUE}
        _write(ax, swap.x, y, str(step), color="white", fontsize=6.5, weight="bold", bbox=circle)
        if path.swaps:
            choices = _choices(path, left.last)
            _write(
                ax, swap.x + 0.01, y - 0.055, choices, ha="left", color=_style.BLUE, fontsize=6.5
            )


def _choices(path: v1.Path, position: int) -> str:
    """Those of a circuit's swap, such as `left first, 20 ms`."""
    swap = path.swaps[position - 1]
    first = "left first" if notation.is_left_first(path, position) else "right first"
    cutoff = notation.describe_cutoff(swap).removeprefix("cut-off ")
    return ", ".join(filter(None, ["together" if swap.together else first, cutoff]))


def _steps(swaps: list[_Segment], link_order: Sequence[int]) -> dict[_Segment, int]:
    """When each swap happens. Links that are made one at a time are swapped as soon as can be."""
    if not link_order:
        return {swap: swap.level for swap in swaps}

    def ready(swap: _Segment) -> tuple[int, int]:
        under = range(swap.first, swap.last)
        return max(turn for turn, link in enumerate(link_order) if link in under), swap.level

    return {swap: step for step, swap in enumerate(sorted(swaps, key=ready), 1)}


def _write(ax: Axes, x: float, y: float, text: str, **style: Any) -> None:
    if text:
        ax.text(
            x, y, text, **{"ha": "center", "va": "center", "fontsize": 7, **style}, **_style.LITERAL
        )
