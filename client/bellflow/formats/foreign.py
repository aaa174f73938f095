"""Formats that we know by sight and do not read."""

import re
from typing import Any

from bellflow.errors import FormatError

READ = (
    "GML, GraphML, node-link, adjacency and SeQUeNCe JSON, its own JSON and YAML, and tables "
    "(CSV, TSV, text, xlsx)"
)
_TOPOHUB = ". SNDlib's networks can be named instead, as in topohub:sndlib/germany50"
_COMMENTS = re.compile(r"(?:\s+|(?://|#|%(?!%))[^\r\n]*|/\*.*?\*/)*+", re.S)
_TEXT = {
    "Graphviz DOT": r'(strict\s+)?(di)?graph\s*("[^"]*"|[\w.]+)?\s*\{',
    "Mermaid": r"(graph|flowchart) +(TB|TD|BT|LR|RL)\b",
    "SNDlib's native format": r"\?SNDlib|(META|NODES) \(\s",
    "Pajek": r"\*(network|vertices)\s",
    "Matrix Market": r"%%MatrixMarket",
    "LEDA": r"LEDA\.GRAPH",
    "rich text (RTF)": r"\{\\rtf",
    "HTML": r"<(!doctype\s+html|html|table)\b",
}
_ROOTS = {"gexf": "GEXF", "kml": "KML", "svg": "SVG", "mxfile": "a draw.io drawing", "osm": "OSM"}


def unread(name: str) -> FormatError:
    advice = _TOPOHUB if "SNDlib" in name else ""
    return FormatError(f"this is {name}, which bellflow does not read; it reads {READ}{advice}")


def check_text(text: str) -> None:
    head = _COMMENTS.sub("", text[:10_000], count=1)
    for name, pattern in _TEXT.items():
        if re.match(pattern, head, re.IGNORECASE):
            raise unread(name)


def check_document(document: dict[str, Any]) -> None:
    kind = document.get("type")
    is_shape = document.keys() - {"bbox", "crs"} == {"type", "coordinates"}
    if is_shape or kind in ("FeatureCollection", "Feature", "GeometryCollection", "LineString"):
        raise unread("GeoJSON")
    if kind == "Topology" and "arcs" in document:
        raise unread("TopoJSON")
    if "elements" in document and not document.keys() & {"links", "edges"}:
        raise unread("Cytoscape JSON")


def other_xml(root: str, children: list[str]) -> FormatError:
    if "networkStructure" in children:
        return unread("SNDlib's XML")
    return unread(_ROOTS.get(root, f"XML with the root {root[:40]!r} (not GraphML)"))
