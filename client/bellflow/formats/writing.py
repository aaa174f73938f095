"""An allocation as a table of paths, or as the network annotated with its loads."""

import csv
import io
import json
import math
import re
from collections import Counter, defaultdict
from pathlib import Path

from bellflow import _notation, v1
from bellflow.errors import FormatError
from bellflow.formats.files import Source, name_of, write_atomically
from bellflow.formats.graphs.repeaters import to_attributes
from bellflow.formats.results import allocation_of

_UNWRITABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]")
# Spreadsheets split at these too, in some locales, so what follows one may start a cell.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_COLUMNS = (
    *("demand", "source", "target", "rate", "fidelity", "hops", "nodes", "links"),
    *("path_id", "worth", "value", "value_unit", "swap_order", "settings_and_rounds"),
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
    """Write one row a path (.csv), or the network with its loads (.graphml), atomically."""
    check_target(path)
    allocation = allocation_of(allocation)
    if Path(path).suffix.lower() == ".graphml":
        write_atomically(path, _graphml(request.problem.network, allocation))
    elif len(request.problem.demands) == len(allocation.demands):
        write_atomically(path, _csv(request.problem, allocation))
    else:
        raise FormatError(f"{name_of(path)}: the allocation's demands are not the request's")


def _legible(text: str) -> str:
    return _UNWRITABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def spreadsheet_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return _FORMULA.sub(r"\1'", _legible(text))


def _csv(problem: v1.Problem, allocation: v1.Allocation) -> str:
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(_COLUMNS)
    unit = _notation.unit(allocation.measure)
    for demand, served in zip(problem.demands, allocation.demands, strict=True):
        who = [spreadsheet_text(text) for text in (served.id, demand.source, demand.target)]
        for path in served.paths:
            route = [spreadsheet_text(" > ".join(steps)) for steps in (path.nodes, path.links)]
            writer.writerow(
                [*who, path.rate, path.fidelity, len(path.links), *route, *_details(path, unit)]
            )
        if not served.paths:
            writer.writerow([*who, 0, "", "", "", "", "", "", 0, unit, "", ""])
    return "\ufeff" + out.getvalue()  # without the mark, Excel does not read it as UTF-8


def _details(path: v1.Path, unit: str) -> list[object]:
    worth = _notation.worth(path)
    tree = _notation.swap_tree(path) if path.swap_order else ""
    texts = map(spreadsheet_text, (unit, tree, _notation.hop_notes(path)))
    return [spreadsheet_text(path.id), worth, path.rate * worth, *texts]


def path_lines(allocation: v1.Allocation) -> dict[str, list[str]]:
    """By link id, a line for each path that uses the link."""
    unit = _notation.unit(allocation.measure)
    lines = defaultdict(list)
    for demand in allocation.demands:
        for path in demand.paths:
            rate = f"{_notation.number(path.rate)} pairs/s"
            if unit != "pairs/s":
                rate += f" x {path.worth:.4g} = {_notation.number(path.rate * path.worth)} {unit}"
            line = f"{_notation.describe_path(path)} at {rate}"
            for link_id in dict.fromkeys(path.links):
                lines[link_id].append(f"{path.id}: {line}" if path.id else line)
    return lines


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
                kind = {bool: "boolean", str: "string"}.get(type(value), "double")
                about = {"id": key, "for": element.tag, "attr.name": name, "attr.type": kind}
                xml.SubElement(root, "key", about)
            text = str(value).lower() if isinstance(value, bool) else _legible(str(value))
            xml.SubElement(element, "data", key=key).text = text

    totals = {n: getattr(allocation, n) for n in ("total_rate", "min_fidelity", "max_loss")}
    totals["rate_unit"] = _notation.unit(allocation.measure)
    annotate(graph, to_attributes(network, "links", "nodes") | totals)

    delivered: defaultdict[str, float] = defaultdict(float)
    users: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for demand in allocation.demands:
        for path in demand.paths:
            for end in (*path.nodes[:1], *path.nodes[-1:]):
                delivered[end] += path.rate * _notation.worth(path)
            for link_id in path.links:
                users[link_id][demand.id] += 1

    nodes = {node.id: node for node in network.nodes}
    ends = (end for link in network.links for end in (link.source, link.target))
    usage = {used.id: used for used in allocation.nodes}
    for name in dict.fromkeys([*nodes, *ends]):
        values = to_attributes(nodes.get(name, v1.Node()), "id")
        values["delivered_rate"] = delivered[name]
        if "capacity" in values:
            values |= _loads(usage.get(name, v1.Usage()), nodes[name].capacity)
        annotate(xml.SubElement(graph, "node", id=_legible(name)), {"label": name} | values)

    usage = {used.id: used for used in allocation.links}
    lines = path_lines(allocation)
    for index, link in enumerate(network.links):
        name = link.id or str(index)
        place = {"id": name, "source": link.source, "target": link.target}
        edge = xml.SubElement(graph, "edge", {key: _legible(text) for key, text in place.items()})
        # Data, not the XML attribute: networkx refuses a file that mixes directions.
        values = to_attributes(link, "id", "source", "target")
        values |= _loads(usage.get(name, v1.Usage()), link.capacity)
        values["demands"] = ", ".join(users[name])
        annotate(edge, values | {"paths": " | ".join(lines.get(name, ()))})

    root.append(graph)
    xml.indent(root)
    document: bytes = xml.tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def _loads(usage: v1.Usage, capacity: float) -> dict[str, object]:
    share = usage.load / capacity if 0 < capacity < math.inf else 0.0
    values: dict[str, object] = {"load": usage.load, "utilisation": share}
    values["saturated"] = usage.saturated
    if usage.HasField("shadow_price"):
        values["shadow_price"] = usage.shadow_price
    return values
