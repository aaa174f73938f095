"""Nodes' positions, and whether they are degrees or points on a drawing."""

import math
import re
import statistics
from typing import Any, NamedTuple

from bellflow._shared.marks import mark
from bellflow._shared.wording import shown
from bellflow.errors import FormatError
from bellflow.formats.core import quantities
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.fibre import great_circle
from bellflow.formats.core.topology import Topology


class Point(NamedTuple):
    x: float
    y: float
    doubtful: bool  # from `pos`, where networkx keeps layouts and topohub keeps degrees


def find(east: object, north: object, attributes: dict[str, Any], place: str) -> Point | None:
    """A node's position: its longitude and latitude, else its `position` or `pos`."""
    if not quantities.is_missing(east) and not quantities.is_missing(north):
        x = quantities.number(east, quantities.ANY, f"{place}: longitude")
        return Point(x, quantities.number(north, quantities.ANY, f"{place}: latitude"), False)
    for key in ("position", "Position", "pos"):
        value = attributes.get(key)
        if isinstance(value, str) and not quantities.is_missing(value):
            value = re.split(r"[,;\s]+", value.strip("()[]! "))
        if isinstance(value, list | tuple) and len(value) in (2, 3):
            try:
                x, y = (quantities.number(part, quantities.ANY, key) for part in value[:2])
            except FormatError:
                continue  # some other sense of the word, such as "rack 4"
            return Point(x, y, key == "pos")
    return None


def apply(topology: Topology, points: dict[str, Point], context: ReadContext) -> None:
    """Give the nodes their coordinates, or the links their lengths, if the points allow it."""
    if not points:
        return
    context.applied.add("positions")
    placed = [
        (link.fibre, points[link.source], points[link.target])
        for link in topology.network.links
        if link.source in points and link.target in points
    ]
    if context.positions == "km":
        for fibre, a, b in placed:
            if not fibre.HasField("length"):
                fibre.length = math.dist(a[:2], b[:2])
        return
    outside = [name for name, p in points.items() if abs(p.x) > 360 or abs(p.y) > 90]
    if outside and context.positions == "degrees":
        x, y, _ = points[outside[0]]
        raise FormatError(f"{shown(outside[0])} is at ({x:g}, {y:g}): not longitude and latitude")

    # Stated lengths over great-circle ones: near 1 for degrees, near 1/111 for kilometres.
    ratios = [
        fibre.length / arc
        for fibre, a, b in placed
        if fibre.length and (arc := great_circle((a.y, a.x), (b.y, b.x)))
    ]
    ratio = statistics.median(ratios) if ratios else None
    doubtful = not context.positions and any(p.doubtful for p in points.values())
    if outside or (doubtful and _looks_drawn(list(points.values()), ratio)):
        topology.unplaced = "the nodes' positions are planar, not longitude and latitude"
        context.note(
            f"{topology.unplaced}, and are ignored"
            + (f" ({shown(outside[0])} is off the globe)" if outside else "")
        )
        if ratio and abs(ratio - 1) < 0.01:
            context.note(
                "the file's lengths were computed as if those positions were degrees, so they "
                "mean little; they are used as given, "
                f"and {mark('--length-scale')} can shrink them"
            )
        return
    if doubtful and ratio is None:
        context.note(
            f"pos is read as [longitude, latitude]; if it is planar, use {mark('--positions')} km"
        )
    for node in topology.network.nodes:
        if node.id in points:
            node.longitude, node.latitude, _ = points[node.id]


def _looks_drawn(points: list[Point], ratio: float | None) -> bool:
    numbers = [number for point in points for number in point[:2]]
    return (
        max(map(abs, numbers)) <= 1.001  # networkx's layouts and geometric graphs
        or all(number.is_integer() for number in numbers)
        or (ratio is not None and ratio < 0.5)
    )
