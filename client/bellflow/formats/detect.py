"""Telling a file's format, by its content first and its name second.

Readers are imported as they are needed, so that our own JSON costs nothing extra.
"""

import os
import re
from pathlib import Path
from typing import Any

from bellflow.errors import FormatError
from bellflow.formats import protojson
from bellflow.formats.core import vocabulary
from bellflow.formats.core.messages import shown
from bellflow.formats.core.text import decode
from bellflow.formats.core.topology import Settings, Topology
from bellflow.formats.files import Source, read_bytes
from bellflow.formats.tables.grids import Grid, read_delimited

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "this is an old or password-protected Excel file; save it as xlsx or CSV",
    b"\x1f\x8b": "the file is compressed; unpack it first",
}
_GML = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE | re.IGNORECASE)
_YAML = re.compile(r"^(---|- +\w+:|(problem|network|links|edges|demands) *:(\s|$))", re.MULTILINE)
_SUFFIXES = {".json": "json", ".yaml": "yaml", ".yml": "yaml", ".gml": "gml", ".graphml": "xml"}


def load(source: Source, kind: vocabulary.Kind, settings: Settings) -> Topology | list[Grid]:
    """A topology, or the grids in which a table of this kind is to be found."""
    name = os.fspath(source)
    if name.startswith("topohub:"):
        from bellflow.formats.graphs.node_link import read_topohub

        return read_topohub(name.removeprefix("topohub:"), settings)
    data = read_bytes(source)
    if data.startswith(b"PK\x03\x04"):
        from bellflow.formats.tables.workbook import read_workbook

        return read_workbook(data)
    for magic, cause in _REFUSED.items():
        if data.startswith(magic):
            raise FormatError(cause)
    text = decode(data, settings.encoding, settings.note)
    match _syntax(text, Path(name).suffix.lower()):
        case "json":
            return _from_document(protojson.load(text), kind, settings)
        case "yaml":
            from bellflow.formats.yaml_text import load_yaml

            return _from_document(load_yaml(text), kind, settings)
        case "gml":
            from bellflow.formats.graphs.gml import read_gml

            return read_gml(text, settings)
        case "xml":
            from bellflow.formats.graphs.graphml import read_graphml

            return read_graphml(text, settings)
        case _:
            return [read_delimited(text, kind)]


def _syntax(text: str, suffix: str) -> str:
    head = text[:10_000].lstrip()
    named = _SUFFIXES.get(suffix)
    if head.startswith(("<?xml", "<graphml", "<!")):
        return "xml"
    if named != "yaml" and re.match(r'\{|\[\s*[\[{"\]]', head):
        return "json"
    if named != "yaml" and _GML.search(head):
        return "gml"
    if named or suffix in (".csv", ".tsv"):
        return named or "table"
    return "yaml" if _YAML.search(head) else "table"


def _from_document(document: Any, kind: vocabulary.Kind, settings: Settings) -> Topology:
    if isinstance(document, list):
        document = {kind: document}
    if not isinstance(document, dict):
        raise FormatError(f"the file holds only {shown(document)}; it must hold an object")
    if document.keys() & {"qconnections", "qchannels"}:
        from bellflow.formats.graphs.sequence import read_sequence

        return read_sequence(document, settings)
    if _is_node_link(document):
        from bellflow.formats.graphs.node_link import read_node_link

        return read_node_link(document, settings)

    topology = Topology(native=True)
    problem = topology.request.problem
    if "problem" in document:
        protojson.fill(document, topology.request)
    elif "network" in document:
        protojson.fill(document, problem)
    elif document.keys() & {"links", "nodes", "swap_success", "swapSuccess"}:
        protojson.fill(document, problem.network)
    else:
        is_problem = document.keys() & {"demands", "requirement", "objective"}
        protojson.fill(document, problem if is_problem else topology.request)
    return topology


def _is_node_link(document: dict[str, Any]) -> bool:
    """Our own Network also has nodes and links, and must not lose its check for misspellings."""
    if "problem" in document or "network" in document:
        return False
    if document.keys() & {"edges", "graph", "multigraph", "directed"}:
        return True
    links, nodes = (
        {key for item in items if isinstance(item, dict) for key in item}
        if isinstance(items, list)
        else set()
        for items in (document.get("links"), document.get("nodes"))
    )
    meanings = (vocabulary.meaning(key, "links") for key in links)
    return bool(nodes & {"pos", "position", "name", "label", "lat", "lon", "Latitude"}) or any(
        found and found.field == "length" and not found.loose for found in meanings
    )
