"""Node-link JSON, as networkx, topohub, D3 and vis.js write it."""

import re
from collections.abc import Iterator
from typing import Any

from bellflow._shared.marks import mark
from bellflow._shared.wording import shown, some, suggestion
from bellflow.errors import FormatError
from bellflow.formats.core import quantities
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.documents import as_object
from bellflow.formats.core.topology import Topology
from bellflow.formats.core.values import make_demand
from bellflow.formats.core.vocabulary import ENDS, Kind
from bellflow.formats.graphs import adjacency
from bellflow.formats.graphs.attributes import AttributeReader
from bellflow.formats.graphs.graph import BARE, Edge, Node, PlainGraph, name_of, to_topology

_LISTS = ("links", "edges", "adjacency")
_READ = {*_LISTS, "nodes", "demands", "graph", "purification", "fibre_model"}
_READ |= {"node_default", "edge_default"}


def read_node_link(document: dict[str, Any], context: ReadContext) -> Topology:
    keys = [key for key in _LISTS if document.get(key)] or ["edges"]
    if len(keys) > 1:
        raise FormatError(f"the file has both {keys[0]!r} and {keys[1]!r}; give only one")
    about = document | _graph_attributes(document.get("graph"))
    graph = PlainGraph(about, directed=quantities.truth(document.get("directed") or 0, "directed"))
    if keys != ["adjacency"]:
        graph.edges = list(_edges(document.get(keys[0]), keys[0], "links", context))
    # D3's files give no ids: links point at nodes by position, or else by name.
    by_name = keys == ["adjacency"] or any(isinstance(edge.source, str) for edge in graph.edges)
    if isinstance(nodes := document.get("nodes"), dict):
        nodes = [
            as_object(data, f"nodes[{shown(key)}]") | {"id": key} for key, data in nodes.items()
        ]
    for index, (node, place) in enumerate(_items(nodes, "nodes")):
        data = node if isinstance(node, dict) else {"id": node}
        key = data.get("id", data.get("name") if by_name else index)
        graph.nodes.append(Node(key, data, place))
    if keys == ["adjacency"]:
        graph.edges = adjacency.edges(document["adjacency"], graph, context)
    topology, names = to_topology(graph, context)
    unread = {k: v for k, v in document.items() if k not in _READ and _holds_data(v)}
    for what, form in ("lists", list), ("objects", dict):
        if found := [shown(key) for key, value in unread.items() if isinstance(value, form)]:
            context.note(f"{what} ignored: {some(found)}")

    given = about.get("demands")
    if isinstance(given, list) and not all(map(_is_matrix_row, given)):
        _add_listed_demands(topology, given, names, context)
    else:
        _add_matrix_demands(topology, given or None, names)
    return topology


def _graph_attributes(value: Any) -> dict[str, Any]:
    """An object, or the list of pairs that networkx writes in its adjacency format."""
    if isinstance(value, list) and all(isinstance(p, list) and len(p) == 2 for p in value):
        return {str(name): item for name, item in value}
    return as_object(value or None, "graph")


def _holds_data(value: object) -> bool:
    """Text alone, such as a list of authors, is about the file."""
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return any(not isinstance(item, str) for item in items)


def _items(value: object, place: str) -> Iterator[tuple[Any, str]]:
    if value is not None and not isinstance(value, list):
        raise FormatError(f"{place} is {shown(value)}; it must be a list")
    return ((item, f"{place}[{index}]") for index, item in enumerate(value or []))


def _edges(value: object, name: str, kind: Kind, context: ReadContext) -> Iterator[Edge]:
    """Each is an object, or a list of two ends and perhaps an object or a number."""
    for item, place in _items(value, name):
        if isinstance(item, list) and len(item) in (2, 3):
            data = item[2] if item[2:] else {}
            yield Edge(item[0], item[1], data if isinstance(data, dict) else {BARE: data}, place)
            continue
        data = dict(as_object(item, place))
        meanings = [(found, key) for key in data if (found := context.columns.meaning(key, kind))]
        ends = []
        for end in ENDS:
            named = [(found.tier, found.rank, key) for found, key in meanings if found.field == end]
            if not named:
                raise FormatError(
                    f"{place} has no {end}; if it goes by another name, "
                    f"give {mark('--column')} NAME={end}"
                )
            ends.append(data.pop(min(named)[2]))
        yield Edge(ends[0], ends[1], data, place)


def _is_matrix_row(row: object) -> bool:
    return isinstance(row, list) and all(c is None or quantities.is_number(c) for c in row)


def _add_listed_demands(
    topology: Topology, items: list[Any], names: dict[str, str], context: ReadContext
) -> None:
    reader = AttributeReader("demands", context)
    for *keys, data, place, _ in _edges(items, "demands", "demands", context):
        if BARE in data:
            raise FormatError(f"{place} has a number with no name; write it as an object")
        values = reader.values(reader.pick(data), place)
        for end, key in zip(ENDS, keys, strict=True):
            values[end] = name_of(key, names, f"{place}: {end}")
        topology.request.problem.demands.append(make_demand(values, place))
    reader.report("demand attributes")


def _add_matrix_demands(topology: Topology, given: object, names: dict[str, str]) -> None:
    entries = []
    for source, target, cell in _matrix(given, list(names)):
        place = f"demands[{str(source)[:40]!r}][{str(target)[:40]!r}]"
        volume = 0.0 if cell is None else quantities.number(cell, quantities.AMOUNT, place)
        a, b = (name_of(end, names, f"an end of {place}") for end in (source, target))
        if volume and a != b:
            entries.append((a, b, volume))
    rank = {name: index for index, name in enumerate(names.values())}
    for a, b, volume in sorted(entries, key=lambda e: (rank.get(e[0], 0), rank.get(e[1], 0))):
        topology.request.problem.demands.add(source=a, target=b)
        topology.volumes.append(volume)


def _matrix(matrix: object, keys: list[str]) -> Iterator[tuple[object, object, object]]:
    if isinstance(matrix, list):
        if len(matrix) != len(keys) or any(
            not isinstance(row, list) or len(row) != len(keys) for row in matrix
        ):
            raise FormatError("the demand matrix must have a row and a column for each node")
        matrix = {k: dict(zip(keys, row, strict=True)) for k, row in zip(keys, matrix, strict=True)}
    for source, row in as_object(matrix, "demands").items():
        for target, cell in as_object(row, f"demands[{str(source)[:40]!r}]").items():
            yield source, target, cell


def read_topohub(key: str, context: ReadContext) -> Topology:
    """One of the topologies that the topohub package holds, such as `topozoo/Surfnet`."""
    try:
        import topohub
    except ImportError:
        raise FormatError("this needs the topohub package: pip install topohub") from None
    try:
        if not re.fullmatch(r"[\w-]+(/[\w-][\w.-]*)+", key):
            raise KeyError(key)
        document = topohub.get(key)
    except KeyError:
        from pathlib import Path

        data = Path(topohub.__file__).with_name("data")
        known = [path.relative_to(data).with_suffix("").as_posix() for path in data.rglob("*.json")]
        hint = suggestion(key, known) or "; names look like topozoo/Surfnet or sndlib/polska"
        raise FormatError(f"topohub has no such topology{hint}") from None
    for edge in document["edges"]:  # loads under classical routing, which would only draw a note
        for name in ("ecmp_fwd", "ecmp_bwd"):
            edge.pop(name, None)
    return read_node_link(document, context)
