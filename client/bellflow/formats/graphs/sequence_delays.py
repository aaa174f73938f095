"""The delays of a SeQUeNCe file's classical channels."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from bellflow._shared.wording import counted
from bellflow.errors import FormatError
from bellflow.formats.core import quantities as q
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.documents import as_object, objects
from bellflow.formats.core.link_fibre import between
from bellflow.formats.core.topology import Topology

Object = dict[str, Any]
Pair = frozenset[str]

_LISTS = {"cconnections": ("node1", "node2"), "cchannels": ("source", "destination")}
_TABLES = ("cconnections_table", "cchannels_table")
CLASSICAL = (*_LISTS, *_TABLES)
_PICOSECOND = 1e-12
_SLOW = 2  # a classical delay this many times an attempt's time is worth a note


def set_delays(document: Object, topology: Topology, context: ReadContext) -> None:
    """Give each link the delay between its routers: directly, or else through their BSM node."""
    direct = _direct(document, context)
    arms = _arms(document, direct)
    for link in topology.network.links:
        pair = frozenset((link.source, link.target))
        if not link.HasField("delay") and (delay := direct[pair] or sum(arms[pair])):
            link.delay = delay


def note_slow(document: Object, topology: Topology, context: ReadContext) -> None:
    """The model's heralds travel with the light. SeQUeNCe's take the classical channels' time."""
    model = context.fibre
    try:
        direct = _direct(document, context)
        arms = _arms(document, direct)
    except FormatError:
        return  # here classical channels give only a note, so a fault must not refuse the file
    slow = []
    for link in topology.network.links:
        fibre = link.fibre
        if not fibre.HasField("length") or link.HasField("capacity"):
            continue
        flight = (fibre.round_trip or fibre.length) * model.length_scale / model.light_speed
        attempt = max(flight, 1 / (fibre.clock or model.clock))
        pair = frozenset((link.source, link.target))
        delay = max(direct[pair], 2 * max(arms[pair], default=0))
        if delay > _SLOW * attempt:
            slow.append((delay / attempt, delay, attempt, between(link)))
    if slow:
        _, delay, attempt, ends = max(slow)
        context.note(
            f"the file's classical delay is far above the fibre's on {counted(len(slow), 'link')} "
            f"({delay * 1000:.3g} ms from {ends}, where an attempt is taken to last "
            f"{attempt * 1000:.3g} ms), so rates are overstated; SeQUeNCe waits for several "
            "messages in each attempt"
        )


def _direct(document: Object, context: ReadContext) -> defaultdict[Pair, float]:
    """Seconds one way, by pair of nodes. Of two directions, the slower counts."""
    delays: defaultdict[Pair, float] = defaultdict(float)
    for pair, seconds in (*_listed(document, context.fibre.light_speed), *_tabled(document)):
        delays[pair] = max(delays[pair], seconds)
    return delays


def _listed(document: Object, light_speed: float) -> Iterator[tuple[Pair, float]]:
    for name, keys in _LISTS.items():
        for item, place in objects(document.get(name), name):
            pair = frozenset(q.label(item.get(key), f"{place}.{key}") for key in keys)
            picoseconds = q.number(item.get("delay") or 0, q.ANY, f"{place}.delay")
            if picoseconds > 0:
                yield pair, picoseconds * _PICOSECOND
            else:
                metres = q.number(item.get("distance") or 0, q.ANY, f"{place}.distance")
                yield pair, metres / 1000 / light_speed


def _tabled(document: Object) -> Iterator[tuple[Pair, float]]:
    for name in _TABLES:
        table = as_object(document.get(name), name)
        labels = table.get("labels", [])
        rows = table.get("table", [])
        if not isinstance(labels, list) or not _is_square(rows, len(labels)):
            raise FormatError(f"{name}.table must have a row and a column for each of its labels")
        nodes = [q.label(label, f"{name}.labels") for label in labels]
        one_way = 0.5 if table.get("type", "RT") == "RT" else 1  # RT is a round trip
        for source, row in zip(nodes, rows, strict=True):
            for target, cell in zip(nodes, row, strict=True):
                picoseconds = q.number(cell or 0, q.ANY, f"an entry of {name}.table")
                yield frozenset((source, target)), one_way * picoseconds * _PICOSECOND


def _is_square(rows: object, size: int) -> bool:
    if not isinstance(rows, list) or len(rows) != size:
        return False
    return all(isinstance(row, list) and len(row) == size for row in rows)


def _arms(document: Object, direct: defaultdict[Pair, float]) -> defaultdict[Pair, list[float]]:
    """By pair of routers, each one's delay to the BSM node between them."""
    routers = defaultdict(list)
    for item, place in objects(document.get("qchannels"), "qchannels"):
        router, middle = (q.label(item.get(key), f"{place}.{key}") for key in _LISTS["cchannels"])
        routers[middle].append(router)
    arms: defaultdict[Pair, list[float]] = defaultdict(list)
    for middle, around in routers.items():
        arms[frozenset(around)] = [direct[frozenset((router, middle))] for router in around]
    return arms
