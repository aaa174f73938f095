"""Node-link JSON, as networkx and topohub write it."""

import re
from collections.abc import Iterator
from typing import Any

from bellflow.errors import FormatError
from bellflow.formats.core import quantities
from bellflow.formats.core.documents import as_object, objects
from bellflow.formats.core.messages import suggestion
from bellflow.formats.core.topology import Settings, Topology, make_demand
from bellflow.formats.graphs.graph import Edge, Graph, Node, name_of, read_values, to_topology


def read_node_link(document: dict[str, Any], settings: Settings) -> Topology:
    if document.get("links") and document.get("edges"):
        raise FormatError("the file has both 'links' and 'edges'; give only one")
    key = "links" if document.get("links") else "edges"
    about = document | as_object(document.get("graph") or None, "graph")
    graph = Graph(about, directed=quantities.truth(document.get("directed") or 0, "directed"))
    nodes = list(objects(document.get("nodes"), "nodes"))
    edges = list(objects(document.get(key), key))
    # D3's files give no ids: links point at nodes by position, or else by name.
    by_name = any(isinstance(edge.get("source"), str) for edge, _ in edges)
    for index, (node, place) in enumerate(nodes):
        graph.nodes.append(
            Node(node.get("id", node.get("name") if by_name else index), node, place)
        )
    for edge, place in edges:
        graph.edges.append(Edge(edge.get("source"), edge.get("target"), edge, place))
    topology, names = to_topology(graph, settings)

    demands, given = topology.request.problem.demands, about.get("demands")
    if isinstance(given, list) and not any(isinstance(row, list) for row in given):
        for item, place in objects(given, "demands"):
            ends = {e: name_of(item.get(e), names, f"{place}: {e}") for e in ("source", "target")}
            demands.append(make_demand(read_values(item, "demands", place) | ends, place))
        return topology
    entries = []
    for source, target, cell in _matrix(given, list(names)):
        place = f"demands[{str(source)[:40]!r}][{str(target)[:40]!r}]"
        volume = 0.0 if cell is None else quantities.number(cell, quantities.AMOUNT, place)
        a, b = (name_of(end, names, f"an end of {place}") for end in (source, target))
        if volume and a != b:
            entries.append((a, b, volume))
    rank = {name: index for index, name in enumerate(names.values())}
    for a, b, volume in sorted(entries, key=lambda e: (rank.get(e[0], 0), rank.get(e[1], 0))):
        demands.add(source=a, target=b)
        topology.volumes.append(volume)
    return topology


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


def read_topohub(key: str, settings: Settings) -> Topology:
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
    return read_node_link(document, settings)
