"""Telling a file's format, by its content first and its name second.

Readers are imported as they are needed, so that our own JSON costs nothing extra.
"""

import difflib
import os
import re
from pathlib import Path
from typing import Any

from bellflow import v1
from bellflow._shared.files import DataFrame, Source, read_bytes
from bellflow._shared.wording import shown
from bellflow.errors import FormatError
from bellflow.formats import foreign, protojson
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.text import MARKS, NO_BREAK, decode
from bellflow.formats.core.topology import Topology
from bellflow.formats.core.vocabulary import Kind, Tier
from bellflow.formats.tables.delimited import read_delimited
from bellflow.formats.tables.frames import read_frame
from bellflow.formats.tables.grids import Grid

_XML = re.compile(r"<(\?xml|graphml|!|[\w:]+\s+[\w:]+=|[\w:]+>\s*<[\w:]+[\s/>].*</)", re.DOTALL)
_GML = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE | re.IGNORECASE)
_YAML = re.compile(
    r"^(---(?![ \t]*[-|:+])|- +\w+:|(problem|network|links|edges|demands) *:(\s|$))", re.MULTILINE
)
_EDGE_LIST = re.compile(r"(#.*\s+)*+[^{}#\r\n]+[ \t,;]\{('.*)?\}\s*?$", re.MULTILINE)
_SUFFIXES = {".json": "json", ".yaml": "yaml", ".yml": "yaml", ".gml": "gml", ".graphml": "xml"}
_OF_GRAPH = {"nodes", "links", "edges", "adjacency", "directed", "demands"}
_OF_REQUEST = ["problem", "options", "solve_id", "labels", "warm_start"]
_OF_PROBLEM = ["network", "demands", "requirement", "objective", "measure"]
_OF_NETWORK = [name for f in v1.Network.DESCRIPTOR.fields for name in (f.name, f.camelcase_name)]


def load(source: Source | DataFrame, kind: Kind, context: ReadContext) -> Topology | list[Grid]:
    """A topology, or the grids in which a table of this kind is to be found."""
    if isinstance(source, DataFrame):
        return [read_frame(source, kind)]
    name = os.fspath(source)
    if name.startswith("topohub:"):
        from bellflow.formats.graphs.node_link import read_topohub

        return read_topohub(name.removeprefix("topohub:"), context)
    data = read_bytes(source)
    if data.startswith(b"PK\x03\x04"):
        from bellflow.formats.tables.workbook import read_workbook

        return read_workbook(data)
    text = decode(data, context.encoding, context.note)
    if not data.startswith(MARKS):
        context.applied.add("encoding")
    foreign.check_text(text)
    suffix = Path(name).suffix.lower()
    try:
        return _parse(text, suffix, kind, context)
    except FormatError as error:
        if "no-break" in str(error) or not (space := NO_BREAK.search(text)):
            raise
        # An editor shows it as a plain space, so the user would not find it.
        line = text.count("\n", 0, space.start()) + 1
        raise FormatError(
            f"{error}. The cause may be that line {line} has a no-break space"
        ) from None


def _parse(text: str, suffix: str, kind: Kind, context: ReadContext) -> Topology | list[Grid]:
    match _syntax(text, suffix):
        case "json":
            return _from_document(protojson.load(text), kind, context)
        case "yaml":
            from bellflow.formats.yaml_text import load_yaml

            return _from_document(load_yaml(text), kind, context)
        case "gml":
            from bellflow.formats.graphs.gml import read_gml

            return read_gml(text, context)
        case "xml":
            from bellflow.formats.graphs.graphml import read_graphml

            return read_graphml(text, context)
        case "edge list":
            from bellflow.formats.graphs.edge_list import read_edge_list

            return read_edge_list(text, context)
        case _:
            return [read_delimited(text, kind, context.columns)]


def _syntax(text: str, suffix: str) -> str:
    head = text[:10_000].lstrip().replace("\r", "\n")
    named = _SUFFIXES.get(suffix)
    if _XML.match(head) or (suffix, head[:1]) == (".xml", "<"):
        return "xml"
    if named != "yaml" and re.match(r'\{|\[\s*[\[{"\]]', head):
        return "json"
    if named != "yaml" and _GML.search(head):
        return "gml"
    if named:
        return named
    if suffix not in (".csv", ".tsv") and _YAML.search(head):
        return "yaml"
    return "edge list" if _EDGE_LIST.match(head) else "table"


def _from_document(document: Any, kind: Kind, context: ReadContext) -> Topology:
    if isinstance(document, list):
        is_matrix = kind == "links" and _is_distances(document)
        document = {"adjacency" if is_matrix else kind: document}
    if not isinstance(document, dict):
        raise FormatError(f"the file holds only {shown(document)}; it must hold an object")
    foreign.check_document(document)
    if document.keys() & {"qconnections", "qchannels"}:
        from bellflow.formats.graphs.sequence import read_sequence

        return read_sequence(document, context)
    if _is_node_link(graph := _as_graph(document, kind), context):
        from bellflow.formats.graphs.node_link import read_node_link

        return read_node_link(graph, context)

    topology = Topology(native=True)
    problem = topology.request.problem
    if "problem" in document:
        protojson.fill(document, topology.request)
    elif "network" in document:
        protojson.fill(document, problem)
    elif document.keys() & _OF_NETWORK:
        protojson.fill(document, problem.network)
    else:
        protojson.fill(document, problem if document.keys() & _OF_PROBLEM else topology.request)
    topology.places = [f"links[{index}]" for index in range(len(problem.network.links))]
    return topology


def _is_distances(rows: list[Any]) -> bool:
    """A square with nothing on its diagonal. Three edges with lengths are square too."""
    return len(rows) > 1 and all(
        isinstance(row, list)
        and len(row) == len(rows)
        and not row[index]
        and not any(isinstance(cell, str | dict | list) for cell in row)
        for index, row in enumerate(rows)
    )


def _as_graph(document: dict[str, Any], kind: Kind) -> dict[str, Any]:
    """The document with a graph's keys in lower case, and out of any one object that wraps it."""
    if len(document) == 1 and not document.keys() & {"problem", "network"}:
        ((name, inner),) = document.items()
        if isinstance(inner, dict) and inner:
            has_links = any(key.lower() in ("links", "edges", "adjacency") for key in inner)
            is_named = name.lower() == "graph" or name.lower().startswith("adj")
            document = inner if has_links or (is_named and _is_by_node(inner)) else document
    keys = {key: key.lower() for key in document if key.lower() in _OF_GRAPH}
    if len(set(keys.values())) == len(keys):
        document = {keys.get(key, key): value for key, value in document.items()}
    if not _is_by_node(document):
        return document
    return {"graph": {}, "adjacency" if kind == "links" else kind: document}


def _is_by_node(document: dict[str, Any]) -> bool:
    """Whether each key names a node. A misspelt field of ours must not pass for a node."""
    words = [*_OF_REQUEST, *_OF_PROBLEM, *_OF_NETWORK, "edges", "graph", "adjacency", "allocation"]
    return (
        any(value is not None for value in document.values())
        and all(isinstance(value, dict | list | None) for value in document.values())
        and not document.keys() & words
        and not all(difflib.get_close_matches(key[:80], words, cutoff=0.8) for key in document)
    )


def _is_node_link(document: dict[str, Any], context: ReadContext) -> bool:
    """Our own Network also has nodes and links, and must not lose its check for misspellings."""
    if "problem" in document or "network" in document:
        return False
    if document.keys() & {"edges", "graph", "multigraph", "directed", "adjacency"}:
        return True
    if isinstance(nodes := document.get("nodes"), list) and nodes and isinstance(nodes[0], str):
        return True
    if _keys(document, "nodes") & {"pos", "position", "name", "label", "lat", "lon", "Latitude"}:
        return True
    return _is_foreign(document, "links", context) or (
        document.keys() == {"demands"} and _is_foreign(document, "demands", context)
    )


def _is_foreign(document: dict[str, Any], kind: Kind, context: ReadContext) -> bool:
    """Whether the items are pairs, have lengths, or name their ends in other words than ours."""
    if isinstance(items := document.get(kind), list) and items and isinstance(items[0], list):
        return True
    keys = _keys(document, kind)
    meanings = [found for key in keys if (found := context.columns.meaning(key, kind))]
    has_ends = {"source", "target"} <= {found.field for found in meanings}
    return (has_ends and not {"source", "target"} <= keys) or any(
        found.tier == Tier.CHOSEN or (found.field == "length" and found.tier != Tier.LOOSE)
        for found in meanings
    )


def _keys(document: dict[str, Any], kind: Kind) -> set[str]:
    items = document.get(kind)
    if not isinstance(items, list):
        return set()
    return {key for item in items if isinstance(item, dict) for key in item}
