"""Adjacency JSON: each node's neighbours, as networkx's lists or as plain dicts and lists."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from bellflow._shared.wording import counted, shown
from bellflow.errors import FormatError
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.quantities import is_nothing, label
from bellflow.formats.core.vocabulary import ENDS
from bellflow.formats.graphs.graph import BARE, Edge, PlainGraph

_NEIGHBOUR = ("target", "to", "dst", "dest", "destination", "neighbor", "neighbour", "node", "name")
_NAMES_A_LIST = re.compile(
    r"(connection|link|edge|arc|fib(re|er)|channel|span|segment|pair|node|site|router|vertice)s$",
    re.IGNORECASE,
)


def edges(adjacency: object, graph: PlainGraph, context: ReadContext) -> list[Edge]:
    """An undirected edge stands under both of its ends, and is kept once."""
    if isinstance(adjacency, dict):
        for key, value in adjacency.items():
            _check_is_node(key, value, context)
    listed = list(_listed(adjacency, [node.key for node in graph.nodes]))
    _question_keys(listed, graph, context)
    # Among numbers, 0 or null is no link, as in a matrix: pandas writes one as nested objects.
    kept = [edge for edge in listed if not is_nothing(edge.attributes.get(BARE, 1))]
    if len(kept) < len(listed) and any(BARE in edge.attributes for edge in kept):
        context.note("a neighbour with 0 or null is no link")
        listed = kept
    if graph.directed:
        return listed
    kept = []
    unmatched: Counter[tuple[object, object, str]] = Counter()
    for edge in listed:
        data = repr(sorted(edge.attributes.items()))
        if edge.source != edge.target and unmatched[edge.target, edge.source, data]:
            unmatched[edge.target, edge.source, data] -= 1
        else:
            unmatched[edge.source, edge.target, data] += 1
            kept.append(edge)
    alone = {(a, b) for (a, b, _), count in unmatched.items() if count and a != b}
    if differing := [e for e in kept if {(e.source, e.target), (e.target, e.source)} <= alone]:
        for edge in differing:
            edge.attributes["directed"] = True
        context.note(
            f"{shown(differing[0].source)} to {shown(differing[0].target)} differs from the way "
            f"back, so there are {counted(len(differing), 'one-way link')}"
        )
    return kept


def _check_is_node(key: str, value: object, context: ReadContext) -> None:
    """Refuse a key whose entries are whole links, with two ends of their own."""
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    for item in items:
        if isinstance(item, dict):
            meanings = ((context.columns.meaning(name, "links"), v) for name, v in item.items())
            ends = {found.field: str(v) for found, v in meanings if found and found.field in ENDS}
            if len(ends) == 2 and key != ends["source"]:
                raise _no_node(key)


def _question_keys(listed: list[Edge], graph: PlainGraph, context: ReadContext) -> None:
    """A key that is nobody's neighbour may be no node, but the name of a list."""
    known = {edge.target for edge in listed} | {str(node.key) for node in graph.nodes}
    keys = dict.fromkeys(str(edge.source) for edge in listed)
    strangers = [key for key in keys if key not in known]
    for key in strangers:
        if _NAMES_A_LIST.search(key):
            raise _no_node(key)
    if strangers and len(strangers) == len(keys):
        context.note(
            f"each key, such as {shown(strangers[0])}, is read as a node with its neighbours; if "
            "it is a list of links, name it 'edges'"
        )


def _no_node(key: str) -> FormatError:
    return FormatError(
        f"the key {shown(key)} seems to name a list, not a node with its neighbours; name a list "
        "of links 'edges', and one of nodes 'nodes'"
    )


def _listed(adjacency: object, keys: list[object]) -> Iterator[Edge]:
    rows: list[tuple[object, Any]]
    if isinstance(adjacency, dict):
        rows = list(adjacency.items())
    elif isinstance(adjacency, list) and len(keys) in (0, len(adjacency)):
        keys = keys or list(range(len(adjacency)))
        rows = list(zip(keys, adjacency, strict=True))
        if _is_matrix(adjacency):
            rows = [(k, [[n, v] for n, v in zip(keys, row, strict=True) if v]) for k, row in rows]
    else:
        raise FormatError("adjacency must be an object, or a list with an entry for each node")
    for key, neighbours in rows:
        place = f"the neighbours of {shown(key)}"
        for other, data in _neighbours(neighbours, place):
            source = label(key, place)
            target = label(other, place)
            yield Edge(source, target, data, f"the edge from {shown(key)} to {shown(other)}")


def _is_matrix(rows: list[Any]) -> bool:
    return all(
        isinstance(row, list)
        and len(row) == len(rows)
        and all(cell is None or isinstance(cell, int | float) for cell in row)
        for row in rows
    )


def _neighbours(given: object, place: str) -> Iterator[tuple[object, dict[str, Any]]]:
    if isinstance(given, dict):
        for other, data in given.items():
            # In a multigraph, each pair's edges stand under their keys.
            is_keyed = isinstance(data, dict) and data and all(key.isdigit() for key in data)
            for each in data.values() if is_keyed else [data]:
                yield other, _data(each)
    elif isinstance(given, list):
        for item in given:
            if isinstance(item, dict):
                keys = {name.lower(): name for name in item}
                key = next((keys[word] for word in ("id", *_NEIGHBOUR) if word in keys), None)
                if key is None:
                    raise FormatError(
                        f"one of {place} has no name; give each an 'id' or a 'target'"
                    )
                yield item[key], {name: v for name, v in item.items() if name != key}
            elif isinstance(item, list) and len(item) == 2:
                yield item[0], _data(item[1])
            else:
                yield item, {}
    elif given is not None:
        raise FormatError(f"{place} are {shown(given)}; they must be a list or an object")


def _data(value: object) -> dict[str, Any]:
    return dict(value) if isinstance(value, dict) else {BARE: value}
