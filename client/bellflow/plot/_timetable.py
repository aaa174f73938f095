"""A timetable: time across, a row for each node or demand, and a colour for each circuit."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, NamedTuple

from bellflow import v1
from bellflow._shared import timetables
from bellflow._shared.wording import counted
from bellflow.errors import FormatError
from bellflow.formats.results import allocation_of
from bellflow.plot import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Rows = Literal["nodes", "demands"]

_WIDTH = 10.0  # inches
_LANE_INCHES = 0.17
_MOST_LANE_INCHES = 14.0  # of all the lanes; past this they get thinner
_GAP = 0.6  # between two rows, in lanes
_MOST_NODES = 24  # for nodes to be the rows by default
_MOST_IN_LEGEND = 24
_LEGEND_COLUMNS = 2
_NARROWEST_LABELLED = 0.018  # of the period


class _Bar(NamedTuple):
    """A circuit on one lane of a row, from one time to another."""

    row: str
    lane: int
    path_id: str
    start: float
    end: float


def size(allocation: v1.Allocation, rows: Rows | None = None) -> tuple[float, float]:
    """In inches."""
    lanes = _lanes(allocation, _bars(allocation, rows or _default_rows(allocation)))
    height = min(_LANE_INCHES * (lanes.total() + _GAP * len(lanes)), _MOST_LANE_INCHES)
    listed = min(len(_style.circuits(allocation)), _MOST_IN_LEGEND)
    return _WIDTH, 1.7 + height + 0.19 * math.ceil(listed / _LEGEND_COLUMNS)


def plot_timetable(
    result: v1.Result | v1.Allocation, ax: Axes | None = None, *, rows: Rows | None = None
) -> Axes:
    """Draws one period of a timetable, with a colour and a letter for each circuit.

    Args:
        result: A result whose paths run as circuits, or its allocation.
        ax: Where to draw. By default, on a new pyplot figure.
        rows: "nodes" gives each node a row, with a lane for each qubit that it uses. "demands"
            gives each demand a row. By default, nodes if at most 24 are in use.

    Returns:
        The Axes that were drawn on.

    Raises:
        FormatError: The result has no timetable, or Matplotlib is not installed.
        ValueError: `rows` is neither of those.
    """
    if rows not in (None, "nodes", "demands"):
        raise ValueError(f"rows is {rows!r}; it must be 'nodes' or 'demands'")
    allocation = allocation_of(result)
    timetable = allocation.timetable
    if not timetable.slots:
        raise FormatError("the result has no timetable, since none of its paths runs as a circuit")
    rows = rows or _default_rows(allocation)
    ax = _style.axes_or_new(ax, size(allocation, rows))
    _draw_rows(ax, allocation, _bars(allocation, rows))
    _draw_slots(ax, timetable)
    _draw_legend(ax, allocation)
    lane = "a qubit, from 0 at the top of its node" if rows == "nodes" else "a circuit"
    detail = (
        f"{counted(len(timetable.slots), 'slot')} in a period of {timetable.period:.4g} s. "
        f"A lane is {lane}.\n"  # the slots' numbers stand on the last line
    )
    _style.set_heading(ax, "Timetable", detail)
    return ax


def _default_rows(allocation: v1.Allocation) -> Rows:
    return "nodes" if len(timetables.memories_needed(allocation)) <= _MOST_NODES else "demands"


def _bars(allocation: v1.Allocation, rows: Rows) -> list[_Bar]:
    """A circuit that keeps its lane from one slot to the next has one bar for both."""
    places = _qubit_lanes(allocation) if rows == "nodes" else _demand_lanes(allocation)
    ended: list[_Bar] = []
    running: dict[tuple[str, int, str], _Bar] = {}
    for slot, now in zip(timetables.timed_slots(allocation.timetable), places, strict=True):
        before = running
        running = {}
        for place in now:
            start = before.pop(place).start if place in before else slot.start
            running[place] = _Bar(*place, start, slot.end)
        ended += before.values()
    return [*ended, *running.values()]


def _qubit_lanes(allocation: v1.Allocation) -> Iterator[list[tuple[str, int, str]]]:
    """For each slot: the row, the lane and the path's id of all that it holds."""
    for held in timetables.number_qubits(allocation):
        yield [
            (end.node, number, path_id)
            for path_id, qubits in held.items()
            for end, numbers in qubits.items()
            for number in numbers
        ]


def _demand_lanes(allocation: v1.Allocation) -> Iterator[list[tuple[str, int, str]]]:
    lanes: dict[str, tuple[str, int]] = {}
    for circuits in timetables.circuits_by_slot(allocation):
        lanes = {path.id: lanes[path.id] for _, path in circuits if path.id in lanes}
        for name, path in circuits:
            ends = f"{path.nodes[0]} to {path.nodes[-1]}"
            demand = name if name == ends else f"{name}: {ends}"
            free = (lane for lane in itertools.count() if (demand, lane) not in lanes.values())
            lanes.setdefault(path.id, (demand, next(free)))
        yield [(demand, lane, path_id) for path_id, (demand, lane) in lanes.items()]


def _lanes(allocation: v1.Allocation, bars: list[_Bar]) -> Counter[str]:
    """How many each row has. Rows are in the order in which the circuits first come to them."""
    place = {path_id: place for place, path_id in enumerate(_style.circuits(allocation))}
    lanes: Counter[str] = Counter()
    for bar in sorted(bars, key=lambda bar: place[bar.path_id]):
        lanes[bar.row] = max(lanes[bar.row], bar.lane + 1)
    return lanes


def _draw_rows(ax: Axes, allocation: v1.Allocation, bars: list[_Bar]) -> None:
    lanes = _lanes(allocation, bars)
    edges = list(itertools.accumulate((count + _GAP for count in lanes.values()), initial=0.0))
    tops = dict(zip(lanes, edges, strict=False))
    period = allocation.timetable.period
    circuits = _style.circuits(allocation)
    ax.barh(list(tops.values()), period, list(lanes.values()), align="edge", color="#f1f3f5")
    ax.barh(
        [tops[bar.row] + bar.lane for bar in bars],
        [bar.end - bar.start for bar in bars],
        height=1,
        left=[bar.start for bar in bars],
        align="edge",
        color=[circuits[bar.path_id].colour for bar in bars],
        edgecolor="white",
        linewidth=0.6,
    )
    if _LANE_INCHES * edges[-1] <= _MOST_LANE_INCHES:
        for bar in bars:
            if bar.end - bar.start >= _NARROWEST_LABELLED * period:
                middle = (bar.start + bar.end) / 2, tops[bar.row] + bar.lane + 0.55
                letter = circuits[bar.path_id].letter
                ax.text(*middle, letter, ha="center", va="center", fontsize=7, color=_style.INK)
    middles = [tops[row] + count / 2 for row, count in lanes.items()]
    names = [_style.shorten(row, 32) for row in lanes]
    ax.set_yticks(middles, names, fontsize=9, **_style.LITERAL)
    ax.set(xlim=(0, period), ylim=(edges[-1] - _GAP / 2, -_GAP / 2), xlabel="Time (s)")
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)


def _draw_slots(ax: Axes, timetable: v1.Timetable) -> None:
    for slot in timetables.timed_slots(timetable):
        ax.axvline(slot.end, color=_style.INK, alpha=0.35, lw=0.6, ls=":")
        if slot.share >= _NARROWEST_LABELLED:
            label = f"Slot {slot.number}" if slot.share > 3 * _NARROWEST_LABELLED else slot.number
            middle = (slot.start + slot.end) / 2
            above = ax.get_xaxis_transform()
            ax.text(middle, 1, str(label), transform=above, ha="center", va="bottom", fontsize=8)


def _draw_legend(ax: Axes, allocation: v1.Allocation) -> None:
    from matplotlib.patches import Patch

    circuits = list(_style.circuits(allocation).values())
    handles = []
    for circuit in circuits[:_MOST_IN_LEGEND]:
        route = _style.shorten(" > ".join(circuit.path.nodes), 60)
        rate = _style.format_rate(circuit.path.rate)
        label = f"{circuit.letter}: {route}, {rate} pairs/s"
        handles.append(Patch(color=circuit.colour, label=label))
    more = len(circuits) > _MOST_IN_LEGEND
    legend = ax.legend(
        handles=handles,
        title=f"The first {_MOST_IN_LEGEND} of {len(circuits):,} circuits" if more else None,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.5,
        ncols=_LEGEND_COLUMNS,
        frameon=False,
        fontsize=8,
    )
    for text in legend.get_texts():
        text.set(**_style.LITERAL)
