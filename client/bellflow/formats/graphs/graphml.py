"""GraphML. Read directly, since networkx reorders edges and refuses mixed directions."""

import io
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from bellflow._shared.wording import shown, some
from bellflow.errors import FormatError
from bellflow.formats import foreign
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.topology import MAX_DEPTH, Topology
from bellflow.formats.graphs.attributes import Attributes
from bellflow.formats.graphs.graph import Edge, Node, PlainGraph, to_topology

_NO_ENTITIES = "the XML declares entities or attribute defaults, which are not allowed"
_ENDS = ("source", "target", "sourceport", "targetport")
_ENDS_EARLY = {3, 5, 6, 20}  # expat's codes: no element, unclosed token, character or CDATA


def read_graphml(text: str, context: ReadContext) -> Topology:
    root = _parse(text)
    if root.tag != "graphml":
        raise foreign.other_xml(root.tag, [child.tag for child in root])
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise FormatError(f"a GraphML file must hold one graph; this has {len(graphs)}")
    if root.find(".//hyperedge") is not None:
        raise FormatError("the graph has a hyperedge, but a link must have exactly two ends")

    names = {}
    defaults: dict[str, Attributes] = {"graph": {}, "node": {}, "edge": {}}
    for key in root.findall("key"):
        name = names[key.get("id")] = key.get("attr.name") or key.get("id", "")
        default = (key.findtext("default") or "").strip()
        for scope, values in defaults.items():
            if default and key.get("for", "all") in (scope, "all"):
                values[name] = default

    named = {key.get("id") for key in root.findall("key") if key.get("attr.name")}
    nested: dict[str, None] = {}

    def attributes(element: Element) -> Attributes:
        values: Attributes = {}
        for data in element.findall("data"):
            if len(data) == 0:
                values[names.get(data.get("key")) or data.get("key", "")] = data.text
            elif drawn := data.findtext(".//NodeLabel") or data.findtext(".//EdgeLabel"):  # yEd
                values.setdefault("label", drawn)
            elif data.get("key") in named and "".join(data.itertext()).strip():
                nested[names[data.get("key")]] = None
        return values

    graph = PlainGraph(defaults["graph"] | attributes(graphs[0]))
    graph.attributes |= {"node_default": defaults["node"], "edge_default": defaults["edge"]}
    directed = _directions(graphs[0], False)
    for index, node in enumerate(root.iter("node"), 1):
        graph.nodes.append(Node(node.get("id"), attributes(node), f"node number {index}"))
    for index, edge in enumerate(root.iter("edge"), 1):
        values = {k: v for k, v in edge.attrib.items() if k not in _ENDS} | attributes(edge)
        place = f"edge number {index}"
        source = edge.get("source")
        target = edge.get("target")
        graph.edges.append(Edge(source, target, values, place, directed.get(edge)))
    if listed := some(list(map(shown, nested))):
        context.note(f"ignored attributes that hold XML and not a plain value: {listed}")
    return to_topology(graph, context)[0]


def _directions(element: Element, directed: bool) -> dict[Element, bool]:
    """Each edge's default direction, which is that of the innermost graph around it."""
    if element.tag == "graph" and (default := element.get("edgedefault")):
        directed = default.strip().lower() == "directed"
    found = {element: directed} if element.tag == "edge" else {}
    for child in element:
        found |= _directions(child, directed)
    return found


def _parse(text: str) -> Element:
    if "<!ATTLIST" in text:
        raise FormatError(_NO_ENTITIES)
    depth = 0
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH:
                raise FormatError("the XML is nested too deeply")
            element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException:
        raise FormatError(_NO_ENTITIES) from None
    except ParseError as error:
        if error.code in _ENDS_EARLY:
            line = error.position[0]
            raise FormatError(f"the XML ends early, at line {line}; is it truncated?") from None
        raise FormatError(f"not valid XML: {error}") from None
    root: Element = element
    return root
