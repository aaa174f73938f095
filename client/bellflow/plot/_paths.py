"""Each path as a chain, with its swap tree above and its links' settings and purification below."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

from bellflow import _notation, v1
from bellflow.formats.results import allocation_of
from bellflow.plot import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PATHS = 30
_COLUMN_UP_TO = 8  # links; a longer path takes both columns
_DRAWN_UP_TO = 17  # and one longer than this is written out
_WIDTH = 13.0  # inches, for two columns
# Heights, in rows. Each path has one.
_ROW_INCHES = 1.4
_CHAIN, _LEVEL, _TALLEST_TREE = 0.6, 0.12, 0.39


def has_choices(allocation: v1.Allocation) -> bool:
    """Whether a path has anything to show beyond its route."""
    return any(path.swap_order or path.hops for path in _paths(allocation))


def size(allocation: v1.Allocation) -> tuple[float, float]:
    """In inches."""
    return _WIDTH, 0.8 + _ROW_INCHES * _arrange(allocation)[1]


def plot_paths(result: v1.Result | v1.Allocation, ax: Axes | None = None) -> Axes:
    """Draws how each path is run: its swap order, and each link's setting and purification.

    Of more than 30 paths, it draws those that give most. Draws on `ax`, or on a new pyplot
    figure, and returns the Axes.
    """
    allocation = allocation_of(result)
    paths = _paths(allocation)
    places, rows = _arrange(allocation)
    ax = _style.axes_or_new(ax, size(allocation))
    ax.set(xlim=(0, 2), ylim=(rows, 0))
    ax.set_axis_off()
    for path, column, row in places:
        caption = _caption(path, _notation.unit(allocation.measure))
        _write(ax, column, row + 0.08, caption, ha="left", fontsize=8.5, fontweight="bold")
        _draw(ax, path, column, row)
    notes = [] if paths else ["No path is in use."]
    if len(paths) > _MOST_PATHS:
        notes.append(f"The {_MOST_PATHS} largest of {len(paths):,}.")
    if any(path.swap_order for path in paths):
        notes.append("A numbered circle is a swap at the node below it; lower numbers swap first.")
    _style.set_heading(ax, "Paths", " ".join(notes))
    return ax


def _paths(allocation: v1.Allocation) -> list[v1.Path]:
    return [path for demand in allocation.demands for path in demand.paths if path.nodes]


def _arrange(allocation: v1.Allocation) -> tuple[list[tuple[v1.Path, int, int]], int]:
    """The paths to show, in order, each with its column and row; and the number of rows."""
    paths = _paths(allocation)
    by_gain = sorted(range(len(paths)), key=lambda at: -paths[at].rate * _notation.worth(paths[at]))
    places, cell = [], 0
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
        rate += f" ({_style.format_rate(path.rate * _notation.worth(path))} {unit})"
    source, target = _style.shorten(path.nodes[0], 18), _style.shorten(path.nodes[-1], 18)
    return f"{source} to {target}: {rate}, fidelity {path.fidelity:.4f}"


def _draw(ax: Axes, path: v1.Path, left: int, top: int) -> None:
    links = len(path.nodes) - 1
    if links > _DRAWN_UP_TO:
        words = _style.shorten(_notation.describe_path(path), 1500)
        lines = textwrap.fill(words, 230, max_lines=6, placeholder=" …")
        if path.swap_order:
            lines += "\nNodes within deeper brackets swap earlier."
        _write(ax, left, top + 0.18, lines, ha="left", va="top", fontsize=6.5)
        return

    step, chain = (_columns(path) - 0.04) / max(links + 1, 6), top + _CHAIN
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
    if sorted(path.swap_order) == list(range(1, links)):
        _draw_tree(ax, list(path.swap_order), xs, chain)


def _draw_tree(ax: Axes, order: list[int], xs: list[float], chain: float) -> None:
    # Each segment joined so far: its first and last position, and its root's x and level.
    segments = [(at, at + 1, (xs[at] + xs[at + 1]) / 2, 0) for at in range(len(xs) - 1)]
    swaps = []
    for position in order:
        at = next(index for index, segment in enumerate(segments) if segment[1] == position)
        (first, _, x0, level0), (_, last, x1, level1) = segments[at : at + 2]
        level = 1 + max(level0, level1)
        segments[at : at + 2] = [(first, last, xs[position], level)]
        swaps.append((xs[position], level, [x0, x0, x1, x1], [level0, level, level, level1]))
    rise = min(_LEVEL, _TALLEST_TREE / (segments[0][3] or 1))
    for x, level, across, levels in swaps:
        y = chain - rise * level
        ax.plot([x, x], [y, chain], ":", color=_style.FAINT, lw=0.8, zorder=1)
        ax.plot(across, [chain - rise * each for each in levels], color=_style.BLUE, lw=1.1)
        circle = {"boxstyle": "circle,pad=0.15", "color": _style.BLUE}
        _write(ax, x, y, str(level), color="white", fontsize=6.5, fontweight="bold", bbox=circle)


def _write(ax: Axes, x: float, y: float, text: str, **style: Any) -> None:
    if text:
        ax.text(
            x, y, text, **{"ha": "center", "va": "center", "fontsize": 7, **style}, **_style.LITERAL
        )
