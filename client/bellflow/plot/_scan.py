"""A scan's figures against its first parameter, with a line for each value of its second."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from bellflow import v1
from bellflow._shared.notation import maximizes_fidelity
from bellflow._shared.parameters import parameter
from bellflow._shared.scan_results import Scan, ScanPoint, least_heading, rate_heading
from bellflow.errors import FormatError
from bellflow.plot import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Figure = Literal["rate", "fidelity", "least"]

SIZE = (7.0, 4.2)  # inches, of one panel
_LOG_SPAN = 30  # the ratio of the greatest value to the least, from which an axis is logarithmic
# Okabe and Ito's palette, which survives colour blindness. Markers and dashes tell lines apart in
# grey print, and where they coincide.
_COLOURS = (_style.BLUE, _style.VERMILION, "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_FORMS = (("s", "-"), ("o", "--"), ("^", "-."), ("v", ":"))
# Points with no figure stand in a strip under the lines, a row for each line.
_ROW_HEIGHT = 0.035
_TALLEST_STRIP = 0.3
_INFEASIBLE: dict[str, Any] = {"marker": "x", "markeredgewidth": 1.5}
_UNANSWERED: dict[str, Any] = {"marker": "$?$", "markersize": 7, "markeredgewidth": 0.3}
_CUT_SHORT: dict[str, Any] = {"marker": "o", "markersize": 11, "markerfacecolor": "none"}


def plot_scan(scan: Scan, ax: Axes | None = None, *, figure: Figure | None = None) -> Axes:
    """Draws a scan against its first name, with a line for each value of its second.

    Infeasible points are crosses along the bottom. A point that a limit cut short is ringed, or is
    a question mark if it has no figure.

    Args:
        scan: What `scan` gave.
        ax: Where to draw. By default, on a new pyplot figure.
        figure: "rate", "fidelity" or "least". By default, what was optimised or sought.

    Returns:
        The Axes that were drawn on.

    Raises:
        FormatError: The scan lacks that figure or does not vary one or two names, or Matplotlib is
            not installed.
    """
    names = list(scan.points[0].values)
    if len(names) not in (1, 2):
        raise FormatError(f"a plot needs one or two names to vary, and this scan has {len(names)}")
    figures = figures_of(scan)
    figure = figure or figures[0]
    if figure not in figures:
        raise FormatError(f"figure is {figure!r}; this scan has {' and '.join(figures)}")
    ax = _style.axes_or_new(ax, SIZE)
    lines = _lines(scan, names)
    strip = min(_ROW_HEIGHT * len(lines), _TALLEST_STRIP)
    for row, (label, points) in enumerate(lines.items()):
        colour = _colour(row, len(lines))
        marker, dashes = _FORMS[row % len(_FORMS)]
        style = {"label": label, "color": colour, "marker": marker, "linestyle": dashes}
        _draw_line(ax, points, figure, style)
        _mark_gaps(ax, points, figure, colour, height=strip * (row + 1) / len(lines))

    _choose_scales(ax, scan, figure)
    if any(getattr(point, figure) is None for point in scan.points):
        _leave_room_below(ax, strip + _ROW_HEIGHT)
    ax.set_xlabel(parameter(names[0]).heading(scan.problem.measure))
    ax.set_ylabel(_heading(scan, figure))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    _add_legend(ax, scan, figure, names)
    return ax


def figures_of(scan: Scan) -> list[Figure]:
    if scan.sought:
        return ["least"]
    return ["fidelity", "rate"] if maximizes_fidelity(scan.problem) else ["rate"]


def _heading(scan: Scan, figure: Figure) -> str:
    if figure == "least":
        return least_heading(scan)
    return rate_heading(scan.problem) if figure == "rate" else "Worst fidelity"


def _x(point: ScanPoint) -> float:
    return next(iter(point.values.values()))


def _lines(scan: Scan, names: Sequence[str]) -> dict[str, list[ScanPoint]]:
    """By label, each line's points from left to right."""
    lines: dict[str, list[ScanPoint]] = {}
    for point in scan.points:
        label = f"{point.values[names[1]]:,.10g}" if len(names) == 2 else ""
        lines.setdefault(label, []).append(point)
    return {label: sorted(points, key=_x) for label, points in lines.items()}


def _colour(row: int, count: int) -> Any:
    from matplotlib import colormaps

    if count <= len(_COLOURS):
        return _COLOURS[row]
    return colormaps["viridis"](0.9 * row / (count - 1))


def _draw_line(ax: Axes, points: list[ScanPoint], figure: Figure, style: dict[str, Any]) -> None:
    ys = [getattr(point, figure) for point in points]
    # A gap in the line, and not a slope across it, where a point has no figure.
    ax.plot(list(map(_x, points)), [math.nan if y is None else y for y in ys], ms=5, **style)
    for point, y in zip(points, ys, strict=True):
        if _mark_of(point, figure) is _CUT_SHORT:
            ax.plot(_x(point), y, color=style["color"], **_CUT_SHORT)


def _mark_gaps(
    ax: Axes, points: list[ScanPoint], figure: Figure, colour: Any, height: float
) -> None:
    for mark in (_INFEASIBLE, _UNANSWERED):
        if xs := [_x(point) for point in points if _mark_of(point, figure) is mark]:
            # x is in the data's units, and y is a share of the height.
            transform = ax.get_xaxis_transform()
            ax.plot(xs, [height] * len(xs), ls="", color=colour, transform=transform, **mark)


def _mark_of(point: ScanPoint, figure: Figure) -> dict[str, Any] | None:
    if getattr(point, figure) is not None:
        return _CUT_SHORT if point.limit else None
    return _INFEASIBLE if point.status == v1.Status.STATUS_INFEASIBLE else _UNANSWERED


def _choose_scales(ax: Axes, scan: Scan, figure: Figure) -> None:
    from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

    xs = [_x(point) for point in scan.points]
    ys = [y for point in scan.points if (y := getattr(point, figure)) is not None]
    for axis, set_scale, values in ((ax.xaxis, ax.set_xscale, xs), (ax.yaxis, ax.set_yscale, ys)):
        positive = [value for value in values if value > 0]
        if not values:
            axis.set_major_locator(NullLocator())
        elif not positive or max(positive) < _LOG_SPAN * min(positive):
            if all(isinstance(value, int) for value in values):
                axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        elif len(positive) == len(values):
            set_scale("log")
        else:  # a log scale with room for 0
            decade = 10 ** math.floor(math.log10(min(positive)))
            set_scale("symlog", linthresh=decade, linscale=0.5)
        axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.autoscale_view()


def _leave_room_below(ax: Axes, share: float) -> None:
    """Lower the bottom of the axes, so that this share of their height is under every line."""
    low, high = ax.get_ylim()
    ticks = [tick for tick in ax.get_yticks() if max(low, 0) <= tick <= high]
    scale = ax.yaxis.get_transform()
    start, end = scale.transform([low, high])
    bottom = start - (end - start) * share / (1 - share)
    ax.set_yticks(ticks)
    ax.set_yticks([t for t in ax.get_yticks(minor=True) if low <= t <= high], minor=True)
    ax.set_ylim(scale.inverted().transform([bottom])[0], high)
    ax.axhspan(ax.get_ylim()[0], low, color=_style.FAINT, alpha=0.12, lw=0)


def _add_legend(ax: Axes, scan: Scan, figure: Figure, names: Sequence[str]) -> None:
    from matplotlib.lines import Line2D

    handles = list(ax.get_legend_handles_labels()[0])
    used = [_mark_of(point, figure) for point in scan.points]
    meanings = {"Infeasible": _INFEASIBLE, "Cut short": _CUT_SHORT, "No answer": _UNANSWERED}
    for label, mark in meanings.items():
        if mark in used:
            handles.append(Line2D([], [], ls="", color=_style.INK, label=label, **mark))
    if handles:
        ax.legend(
            handles=handles,
            title=parameter(names[1]).heading(scan.problem.measure) if len(names) == 2 else None,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            alignment="left",
            frameon=False,
            ncols=math.ceil(len(handles) / 16),
        )
