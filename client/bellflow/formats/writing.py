"""An allocation as a table of paths or of slots, or as the network annotated with its loads."""

import csv
import io
import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from bellflow import v1
from bellflow._shared import notation, timetables
from bellflow._shared.files import Source, name_of, write_atomically
from bellflow._shared.keywords import has_decay
from bellflow._shared.wording import legible, plural, spreadsheet_text
from bellflow.errors import FormatError
from bellflow.formats.graphs.repeaters import to_attributes
from bellflow.formats.results import allocation_of

_COLUMNS = (
    *("demand", "source", "target", "rate", "fidelity", "hops", "nodes", "links"),
    *("path_id", "worth", "value", "value_unit", "swap_order", "settings_and_rounds"),
)
_LONG_PATH = 64  # links
_OF_DECAY = ("link_order", "max_builds", "waiting_loss")
_OF_CIRCUITS = (
    *("link_order", "waiting_loss", "pair_time"),
    *("sides", "cutoffs", "slots", "slot_shares"),
)


def check_target(path: Source) -> None:
    """Refuse, before any long solve, a path that `write_allocation` could not write."""
    if Path(path).suffix.lower() not in (".csv", ".graphml"):
        raise FormatError(f"{name_of(path)}: the name must end in .csv or .graphml")
    if not Path(path).parent.is_dir():
        raise FormatError(f"{name_of(path)}: cannot write it: its directory does not exist")


def write_allocation(
    path: Source, request: v1.SolveRequest, allocation: v1.Allocation | v1.Result
) -> None:
    """Write an allocation to a file, whole or not at all.

    Args:
        path: A `.csv` gets a row for each path; a `.graphml` gets the network with its loads.
        request: The request that was solved.
        allocation: Its allocation, or a result that holds one.

    Raises:
        FormatError: The file cannot be written, or there is no allocation of this request.
    """
    check_target(path)
    allocation = allocation_of(allocation)
    if Path(path).suffix.lower() == ".graphml":
        write_atomically(path, _graphml(request.problem.network, allocation))
    elif len(request.problem.demands) == len(allocation.demands):
        columns = _path_columns(request.problem.network)
        write_atomically(path, _csv(columns, _path_rows(request.problem, allocation)))
    else:
        raise FormatError(f"{name_of(path)}: the allocation's demands are not the request's")


def write_timetable(
    path: Source, request: v1.SolveRequest, allocation: v1.Allocation | v1.Result
) -> None:
    """Write a timetable as CSV, whole or not at all, with a row for each circuit of each slot.

    Args:
        path: The file to write.
        request: The request that was solved.
        allocation: Its allocation, or a result that holds one.

    Raises:
        FormatError: The file cannot be written, or the allocation has no timetable.
    """
    parallel = notation.parallel_links(request.problem.network)
    rows = list(timetables.timetable_rows(allocation_of(allocation), parallel))
    if not rows:
        raise FormatError(f"{name_of(path)}: the allocation has no timetable to write")
    write_atomically(path, _csv(list(rows[0]), rows))


def _csv(columns: Sequence[str], rows: Iterable[dict[str, object]]) -> str:
    out = io.StringIO()
    writer = csv.DictWriter(out, columns, extrasaction="ignore")
    writer.writeheader()
    for row in rows:
        writer.writerow({name: _safe(cell) for name, cell in row.items()})
    return "\ufeff" + out.getvalue()  # without the mark, Excel does not read it as UTF-8


def _path_rows(problem: v1.Problem, allocation: v1.Allocation) -> Iterator[dict[str, object]]:
    slots = timetables.slots_by_path(allocation.timetable)
    for demand, served in zip(problem.demands, allocation.demands, strict=True):
        who = {"demand": served.id, "source": demand.source, "target": demand.target}
        who["value_unit"] = notation.unit(allocation.measure)
        paths = [_path_cells(path) | _circuit_cells(path, slots[path.id]) for path in served.paths]
        for cells in paths or [{"rate": 0, "value": 0}]:
            yield who | cells


def _path_columns(network: v1.Network) -> tuple[str, ...]:
    if network.swapping == v1.Swapping.SWAPPING_CIRCUITS:
        return _COLUMNS + _OF_CIRCUITS
    return _COLUMNS + _OF_DECAY if has_decay(network) else _COLUMNS


def _safe(cell: object) -> object:
    return spreadsheet_text(cell) if isinstance(cell, str) else cell


def _path_cells(path: v1.Path) -> dict[str, object]:
    return {
        "rate": path.rate,
        "fidelity": path.fidelity,
        "hops": len(path.links),
        "nodes": " > ".join(path.nodes),
        "links": " > ".join(path.links),
        "path_id": path.id,
        "worth": notation.worth(path),
        "value": path.rate * notation.worth(path),
        "swap_order": notation.swap_tree(path) if path.swap_order else "",
        "settings_and_rounds": notation.hop_notes(path),
        "link_order": " ".join(map(str, path.link_order)),
        "max_builds": path.max_builds,
        "waiting_loss": path.waiting_loss,
    }


def _circuit_cells(path: v1.Path, slots: list[timetables.TimedSlot]) -> dict[str, object]:
    """Sides and cut-offs are by inner node, in the path's order."""
    cutoffs = (f"{swap.cutoff:g}" if swap.HasField("cutoff") else "none" for swap in path.swaps)
    return {
        "pair_time": path.pair_time,
        "sides": " ".join("together" if swap.together else "in-turn" for swap in path.swaps),
        "cutoffs": " ".join(cutoffs),
        "slots": " ".join(str(slot.number) for slot in slots),
        "slot_shares": " ".join(str(slot.share) for slot in slots),
    }


def path_lines(allocation: v1.Allocation) -> tuple[dict[str, list[str]], list[str]]:
    """By link id, a line for each path that uses the link; and the full lines of the long paths.

    A long path's links name only its ends, or the text would grow as the square of its length.
    """
    unit = notation.unit(allocation.measure)
    slots = timetables.slots_by_path(allocation.timetable)
    lines = defaultdict(list)
    long_paths = []
    for demand in allocation.demands:
        for path in demand.paths:
            rate = f"{notation.number(path.rate)} pairs/s"
            if unit != "pairs/s":
                rate += f" x {path.worth:.4g} = {notation.number(path.rate * path.worth)} {unit}"
            if own := slots[path.id]:
                rate += f", in {plural(len(own), 'slot')} {timetables.describe_slots(own)}"
            name = f"{path.id}: " if path.id else ""
            line = f"{name}{notation.describe_path(path)} at {rate}"
            if len(path.links) > _LONG_PATH:
                long_paths.append(line)
                route = f"{path.nodes[0]} > ... > {path.nodes[-1]} ({len(path.links):,} links)"
                line = f"{name}{route} at {rate}"
            for link_id in dict.fromkeys(path.links):
                lines[link_id].append(line)
    return lines, long_paths


def _graphml(network: v1.Network, allocation: v1.Allocation) -> bytes:
    # Not by networkx: it cannot hold directed and undirected links together, or keep their order.
    from xml.etree import ElementTree as xml

    root = xml.Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    one_way = bool(network.links) and all(link.directed for link in network.links)
    graph = xml.Element("graph", edgedefault="directed" if one_way else "undirected")
    declared: set[str] = set()

    def annotate(element: xml.Element, values: dict[str, object]) -> None:
        for name, value in values.items():
            if isinstance(value, list | dict):
                value = json.dumps(value)
            key = f"{element.tag}_{name}"
            if key not in declared:
                declared.add(key)
                kind = {bool: "boolean", int: "long", str: "string"}.get(type(value), "double")
                about = {"id": key, "for": element.tag, "attr.name": name, "attr.type": kind}
                xml.SubElement(root, "key", about)
            text = str(value).lower() if isinstance(value, bool) else legible(str(value))
            xml.SubElement(element, "data", key=key).text = text

    figures = ("total_rate", "raw_rate", "min_fidelity", "max_loss")
    totals = {name: getattr(allocation, name) for name in figures}
    totals["rate_unit"] = notation.unit(allocation.measure)
    lines, long_paths = path_lines(allocation)
    if long_paths:
        totals["long_paths"] = " | ".join(long_paths)
    annotate(graph, to_attributes(network, "links", "nodes") | totals)

    delivered: defaultdict[str, float] = defaultdict(float)
    users: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for demand in allocation.demands:
        for path in demand.paths:
            for end in (*path.nodes[:1], *path.nodes[-1:]):
                delivered[end] += path.rate * notation.worth(path)
            for link_id in path.links:
                users[link_id][demand.id] += 1

    nodes = {node.id: node for node in network.nodes}
    ends = (end for link in network.links for end in (link.source, link.target))
    usage = {used.id: used for used in allocation.nodes}
    memories = timetables.memories_needed(allocation)
    for name in dict.fromkeys([*nodes, *ends]):
        values = to_attributes(nodes.get(name, v1.Node()), "id")
        values["delivered_rate"] = delivered[name]
        if name in memories:
            values["memories_needed"] = memories[name]
        if "capacity" in values:
            values |= load_attributes(usage.get(name, v1.Usage()), nodes[name].capacity)
        annotate(xml.SubElement(graph, "node", id=legible(name)), {"label": name} | values)

    usage = {used.id: used for used in allocation.links}
    for index, link in enumerate(network.links):
        name = link.id or str(index)
        place = {"id": name, "source": link.source, "target": link.target}
        edge = xml.SubElement(graph, "edge", {key: legible(text) for key, text in place.items()})
        # Data, not the XML attribute: networkx refuses a file that mixes directions.
        values = to_attributes(link, "id", "source", "target")
        values |= load_attributes(usage.get(name, v1.Usage()), link.capacity)
        values["demands"] = ", ".join(users[name])
        annotate(edge, values | {"paths": " | ".join(lines.get(name, ()))})

    root.append(graph)
    xml.indent(root)
    document: bytes = xml.tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def load_attributes(usage: v1.Usage, capacity: float) -> dict[str, object]:
    share = usage.load / capacity if 0 < capacity < math.inf else 0.0
    values: dict[str, object] = {"load": usage.load, "utilisation": usage.busy_share or share}
    values["saturated"] = usage.saturated
    if usage.HasField("shadow_price"):
        values["shadow_price"] = usage.shadow_price
    if usage.urgent_load:
        values["urgent_load"] = usage.urgent_load
    return values
