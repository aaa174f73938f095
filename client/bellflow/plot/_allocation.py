"""The network, with what an allocation takes from it."""

from __future__ import annotations

import functools
import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from bellflow import v1
from bellflow._shared import notation
from bellflow._shared.fallbacks import plan_of
from bellflow.errors import InvalidRequestError
from bellflow.plot import _style
from bellflow.plot._names import write_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bellflow.plot._layout import Point

SIZE = (8.0, 7.0)  # inches
_UNUSED_LINKS_UP_TO = 2_000  # links in the network; past this they only hide what is used
_MAX_NAMES = 60

_HEADLINES = {
    v1.Status.STATUS_OPTIMAL: "Optimal allocation",
    v1.Status.STATUS_WITHIN_TOLERANCE: "Allocation within tolerance",
    v1.Status.STATUS_FEASIBLE: "Best allocation when a limit struck",
    v1.Status.STATUS_INFEASIBLE: "Infeasible",
}


def plot_allocation(
    request: v1.SolveRequest, result: v1.Result | v1.Allocation, ax: Axes | None = None
) -> Axes:
    """Draws the network, with links shaded by utilisation and bottlenecks marked.

    A bottleneck is full and has a shadow price. Growing it alone may gain nothing, so whatever
    else is full is marked too. For an infeasible request it marks what stands in the way.

    Args:
        request: The request that was solved.
        result: Its result, or that result's allocation.
        ax: Where to draw. By default, on a new pyplot figure.

    Returns:
        The Axes that were drawn on.

    Raises:
        InvalidRequestError: The result is another request's.
        FormatError: Matplotlib is not installed.
    """
    from bellflow.plot._layout import place

    if isinstance(result, v1.Allocation):
        result = v1.Result(allocation=result)
    network = request.problem.network
    links = notation.by_id(network.links)
    points, geographic = place(network)
    why = result.explanation
    plan = plan_of(result) or v1.Allocation()
    blocked_links = _bottlenecks(plan.links, why.bottleneck_links)
    blocked_links += [name for name in why.decay.slow_links if name not in blocked_links]
    blocked_nodes = _bottlenecks(plan.nodes, why.bottleneck_nodes)
    blocked_nodes += [*why.bottleneck_qubits, *why.bottleneck_interfaces]
    used = {use.id: notation.utilisation(use) for use in plan.links if use.capacity}
    _check_known("link", [*used, *blocked_links], links)
    _check_known("node", [*blocked_nodes, *(use.id for use in plan.nodes)], points)

    ax = _style.axes_or_new(ax, SIZE)
    if len(links) > _UNUSED_LINKS_UP_TO:
        links = {name: links[name] for name in [*used, *blocked_links]}
    curves = _curves(links, points)
    ends = [end for demand in request.problem.demands for end in (demand.source, demand.target)]
    ends = [end for end in dict.fromkeys(ends) if end in points]
    nodes = list(dict.fromkeys(e for link in links.values() for e in (link.source, link.target)))
    scale = max(0.3, min(1.0, (60 / max(len(nodes), 1)) ** 0.4))

    whole = "the time" if plan.timetable.slots else "capacity"
    _draw_links(ax, curves, used, blocked_links, scale, f"Link utilisation (% of {whole})")
    _mark(ax, [points[node] for node in nodes], s=12 * scale**3, c=_style.FAINT, linewidths=0)
    _mark(
        ax,
        [points[end] for end in ends],
        s=46 * scale,
        c="white",
        edgecolors=_style.INK,
        linewidths=1.5 * scale,
        label="Source or target",
    )
    marks = [curves[name][1] for name in blocked_links] + [points[n] for n in blocked_nodes]
    middles = {name: curve[1] for name, curve in curves.items()}
    _mark_full(ax, marks, plan, middles, points, scale)
    _frame(ax, points, geographic)
    detail = _detail(result)
    if len(links) < len(network.links):
        detail += f"\nOnly what is used is drawn: {len(links):,} of {len(network.links):,} links"
    no_status = "Allocation" if result.HasField("allocation") else "No allocation found"
    _style.set_heading(ax, _HEADLINES.get(result.status, no_status), detail.strip())
    named = ends if len(nodes) > _MAX_NAMES else list(dict.fromkeys(ends + nodes))
    if len(named) <= _MAX_NAMES:
        spots = [points[node] for node in named] + marks[:200]
        strokes = [curves[name] for name in [*used, *blocked_links][:200]]
        write_names(ax, {node: points[node] for node in named}, set(ends), spots, strokes)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.08 if geographic else 0),
            ncols=4,
            frameon=False,
            fontsize=9,
        )
    return ax


def _bottlenecks(usages: Iterable[v1.Usage], explained: Iterable[str]) -> list[str]:
    full = [use.id for use in usages if use.saturated and not _is_free(use)]
    return [*full, *explained]


def _is_free(use: v1.Usage) -> bool:
    return use.HasField("shadow_price") and not use.shadow_price


def _mark_full(
    ax: Axes,
    bottlenecks: list[Point],
    allocation: v1.Allocation,
    middles: Mapping[str, Point],
    points: Mapping[str, Point],
    scale: float,
) -> None:
    free = [middles[use.id] for use in allocation.links if _is_free(use)]
    free += [points[use.id] for use in allocation.nodes if _is_free(use)]
    urgent = [middles[use.id] for use in allocation.links if notation.is_held_by_urgent_limit(use)]
    size = max(13, 32 * scale * min(1, 40 / max(len(bottlenecks) + len(free), 1)))
    line = 0.7 * scale
    diamond = functools.partial(_mark, ax, marker="D", linewidths=line)
    name = "Full" if allocation.timetable.slots else "Bottleneck"  # circuits have no shadow prices
    diamond(bottlenecks, s=size, c=_style.VERMILION, edgecolors="white", label=name)
    diamond(free, s=0.6 * size, c="white", edgecolors=_style.VERMILION, label="Also full")
    ring = functools.partial(_mark, ax, c="none", edgecolors=_style.VERMILION, linewidths=line)
    ring(urgent, s=4 * size, label="Full by its urgent limit")


def _check_known(kind: str, names: Iterable[str], known: Mapping[str, object]) -> None:
    for name in names:
        if name not in known:
            raise InvalidRequestError(
                f"the result names {kind} {name!r}, which the request lacks; "
                "it is the result of another request"
            )


def _curves(links: Mapping[str, v1.Link], points: Mapping[str, Point]) -> dict[str, list[Point]]:
    """Each link as its start, middle and end. Parallel links bend apart."""
    bundles = defaultdict(list)
    for name, link in links.items():
        bundles[min(link.source, link.target), max(link.source, link.target)].append(name)
    curves = {}
    for (start, end), names in bundles.items():
        (x0, y0), (x1, y1) = points[start], points[end]
        for index, name in enumerate(names):
            bend = 0.3 * (index - (len(names) - 1) / 2) / len(names)
            middle = ((x0 + x1) / 2 - bend * (y1 - y0), (y0 + y1) / 2 + bend * (x1 - x0))
            curves[name] = [(x0, y0), middle, (x1, y1)]
    return curves


def _draw_links(
    ax: Axes,
    curves: Mapping[str, list[Point]],
    used: Mapping[str, float],
    blocked: list[str],
    scale: float,
    label: str,
) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    if idle := [curve for name, curve in curves.items() if name not in used]:
        style: dict[str, Any] = {"colors": _style.FAINT, "alpha": 0.6, "linewidths": 0.8 * scale}
        ax.add_collection(LineCollection(idle, label="Unused link", zorder=1, **style))
    if not used:
        in_the_way = [curves[name] for name in blocked]
        ax.add_collection(
            LineCollection(in_the_way, colors=_style.VERMILION, linewidths=1.4 * scale)
        )
        return
    names = sorted(used, key=used.__getitem__)
    lines = LineCollection(
        [curves[name] for name in names],
        array=[100 * used[name] for name in names],
        cmap=LinearSegmentedColormap.from_list("utilisation", _style.UTILISATION),
        norm=Normalize(0, 100),
        linewidths=[(1.8 + 1.8 * used[name]) * scale for name in names],
        capstyle="round",
        zorder=2,
    )
    ax.add_collection(lines)
    bar = ax.figure.colorbar(lines, ax=ax, shrink=0.55, aspect=28, pad=0.02)
    bar.set_label(label, **_style.LITERAL)


def _mark(ax: Axes, points: list[Point], **style: Any) -> None:
    if points:
        ax.scatter([x for x, _ in points], [y for _, y in points], zorder=3, **style)


def _frame(ax: Axes, points: Mapping[str, Point], geographic: bool) -> None:
    ax.margins(0.08)
    ax.autoscale_view()
    if geographic:
        latitudes = [y for _, y in points.values()]
        middle = math.radians((min(latitudes) + max(latitudes)) / 2)
        ax.set_aspect(1 / max(math.cos(middle), 0.2), adjustable="datalim")
        ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
        ax.spines[["top", "right"]].set_visible(False)
    else:
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_axis_off()


def _detail(result: v1.Result) -> str:
    if not result.HasField("allocation"):
        summary = _style.shorten(result.explanation.summary, 400)
        if result.HasField("fallback"):
            summary += f" The fallback is drawn: {notation.describe_totals(result.fallback)}."
        return textwrap.fill(summary, 105)
    allocation = result.allocation
    total = f"{_style.format_rate(allocation.total_rate)} {notation.unit(allocation.measure)}"
    detail = f"{total} in all; worst path's fidelity {allocation.min_fidelity:.4f}"
    if allocation.timetable.slots:
        detail += f"\n{notation.ESTIMATED}"
    elif notation.decays(allocation):
        detail += f"\n{notation.MEAN_FIDELITY}"
    return detail
