"""From a graph with attributes (GML, GraphML, node-link JSON) to a topology."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from bellflow import v1
from bellflow.errors import FormatError
from bellflow.formats.core import quantities
from bellflow.formats.core.columns import flag, resemblance
from bellflow.formats.core.messages import counted, shown, some
from bellflow.formats.core.quantities import label
from bellflow.formats.core.topology import Settings, Topology
from bellflow.formats.core.vocabulary import ENDS, QUANTITIES
from bellflow.formats.graphs import positions, repeaters
from bellflow.formats.graphs.attributes import AttributeReader, Attributes, values_of

BARE = "#bare"  # stands for the name of a number that an edge has in place of attributes
_UNITS = re.compile(r"(^|[\W_]|length|distance)units?$", re.IGNORECASE)
_LABELS = ("label", "Label", "LABEL", "name", "Name", "NAME")
# Read by other means, or only for drawing, or written by us beside an allocation.
_EXPECTED = {
    "#line",
    "graphics",
    "labelgraphics",
    "load",
    "utilisation",
    "saturated",
    "shadow_price",
}
_OF_NODES = _EXPECTED | {"label", "name", "pos", "position", "delivered_rate"}
_OF_EDGES = _EXPECTED | {"key", "demands", "paths"}
_OF_EDGES |= {"linkspeed", "linkspeedunits", "linkspeedraw"}  # which get a note of their own
_OF_GRAPHS = {"swap_success", "min_fidelity", "max_loss", "total_rate", "rate_unit"}


class Node(NamedTuple):
    key: object
    attributes: Attributes
    place: str


class Edge(NamedTuple):
    source: object
    target: object
    attributes: Attributes
    place: str
    directed: bool | None = None  # the default for this edge, if it is not the graph's


@dataclass
class Graph:
    attributes: Attributes = field(default_factory=dict)
    nodes: list[Node] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    directed: bool = False


def to_topology(graph: Graph, settings: Settings) -> tuple[Topology, dict[str, str]]:
    """The topology, and each node's name by its key in the file."""
    names = _names(graph.nodes, settings)
    topology = build(graph, names, settings)
    links = topology.network.links
    # The Zoo numbers only some edges, and networkx repeats its numbers.
    if len({link.id for link in links} - {""}) < len(links):
        for link in links:
            link.ClearField("id")
    return topology, names


def build(graph: Graph, names: dict[str, str], settings: Settings) -> Topology:
    """The topology of a graph whose nodes have these names, by their keys."""
    topology = Topology()
    _read_overall(graph.attributes, topology.network, settings)
    points = {}
    reader = AttributeReader("nodes", settings, _OF_NODES)
    for node, name in zip(graph.nodes, names.values(), strict=True):
        picked = reader.pick(node.attributes)
        north, east = (picked.pop(axis, (None,))[0] for axis in ("latitude", "longitude"))
        if point := positions.find(east, north, node.attributes, node.place):
            points[name] = point
        topology.network.nodes.add(**values_of(picked, node.place, "id"), id=name)
    reader.report("node attributes")
    _add_links(topology, graph, names, settings)
    positions.apply(topology, points, settings)
    return topology


def _read_overall(attributes: Attributes, network: v1.Network, settings: Settings) -> None:
    ignored = repeaters.fill_network(network, attributes)
    used = ""
    if chance := AttributeReader("nodes", settings).pick(attributes).get("swap_success"):
        used = chance.name
        if str(chance.raw).strip().lower() == "nan":
            network.swap_success = math.nan  # not a gap: it is refused, unless -q replaces it
        elif values := values_of({"swap_success": chance}, "the graph"):
            network.swap_success = values["swap_success"]
    # The rest is mostly about the file, such as its date, so only likely data is named.
    ignored += [
        name
        for name, value in list(attributes.items())[:256]
        if name not in (used, *ignored, *_OF_GRAPHS) and quantities.is_number(value)
        if {resemblance(name, "links"), resemblance(name, "nodes")} & QUANTITIES.keys()
    ]
    ignored += [name for name in attributes if _UNITS.search(name) and name not in _OF_GRAPHS]
    if ignored:
        chances = [name for name in ignored if resemblance(name, "nodes") == "swap_success"]
        settings.note(
            f"attributes of the whole graph ignored: {some(list(map(shown, ignored)), 8)}"
            + (f"; for q, give {flag(chances[0], 'swap_success')}" if chances else "")
        )


def _add_links(topology: Topology, graph: Graph, names: dict[str, str], settings: Settings) -> None:
    reader = AttributeReader("links", settings, _OF_EDGES)
    both_ways = settings.columns.ignores("directed", "links")
    bare = _bare_name(graph, settings)
    for edge in graph.edges:
        attributes = {bare if name == BARE else name: v for name, v in edge.attributes.items()}
        has_settings = "settings" in attributes and repeaters.is_structured(attributes["settings"])
        given = attributes.pop("settings") if has_settings else None
        values = values_of(reader.pick(attributes), edge.place, *ENDS)
        for end, key in zip(ENDS, edge[:2], strict=True):
            values[end] = name_of(key, names, f"{edge.place}: {end}")
        default = graph.directed if edge.directed is None else edge.directed
        values["directed"] = values.get("directed", default) and not both_ways
        topology.add_link(values, edge.place)
        if given:
            repeaters.fill_settings(topology.network.links[-1], given, edge.place)
    reader.report("edge attributes")
    if any("LinkSpeed" in edge.attributes for edge in graph.edges):
        settings.note("LinkSpeed is a classical speed, not a pair rate, and is ignored")


def _bare_name(graph: Graph, settings: Settings) -> str:
    """The name under which to read numbers that have none, as a matrix's entries are read."""
    numbers = [edge.attributes[BARE] for edge in graph.edges if BARE in edge.attributes]
    if not numbers or settings.columns.chosen("entries", "links"):
        return "entries"
    if all(number in (1, "1") for number in numbers):
        return "key"  # they only say that there is a link
    settings.note(
        f"each link's number is read as its length in km ({flag('entries', 'capacity')} would say "
        "otherwise)"
    )
    return "length"


def name_of(key: object, names: dict[str, str], place: str) -> str:
    text = label(key, place)
    if not text:
        raise FormatError(f"{place} is missing")
    if names and text not in names:
        raise FormatError(f"{place} is {shown(text)}, but no node has that id")
    return names.get(text, text)


def _is_chosen_name(word: str, settings: Settings) -> bool:
    return (found := settings.columns.chosen(word, "nodes")) is not None and found.field == "id"


def _names(nodes: list[Node], settings: Settings) -> dict[str, str]:
    """Each node's label; where several share one, each gets '#' and its id after it."""
    names: dict[str, str] = {}
    for node in nodes:
        key = label(node.key, f"{node.place}: id")
        if not key:
            raise FormatError(f"{node.place} has no id")
        if key in names:
            raise FormatError(f"{node.place}: the id {shown(key)} is already taken")
        chosen = (word for word in node.attributes if _is_chosen_name(word, settings))
        given = (node.attributes.get(word) for word in (*chosen, *_LABELS))
        labels = (label(text, f"{node.place}: label") for text in given)
        names[key] = next(filter(None, labels), key)
    uses = Counter(names.values())
    taken = set(uses)
    renamed = []
    for key, name in names.items():
        if uses[name] > 1:
            while name in taken:
                name += f"#{key}"
            taken.add(name)
            names[key] = name
            renamed.append(shown(name))
    if renamed:
        settings.note(
            f"{counted(len(renamed), 'node')} share labels, so each is named label#id: "
            + some(renamed)
        )
    return names
