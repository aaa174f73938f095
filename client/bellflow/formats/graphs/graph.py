"""From a graph with attributes (GML, GraphML, node-link JSON) to a topology."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bellflow.errors import FormatError
from bellflow.formats.core import vocabulary
from bellflow.formats.core.messages import counted, shown, some
from bellflow.formats.core.quantities import label
from bellflow.formats.core.topology import Settings, Topology, value_of
from bellflow.formats.graphs import positions, repeaters

Attributes = dict[str, Any]


class Node(NamedTuple):
    key: object
    attributes: Attributes
    place: str


class Edge(NamedTuple):
    source: object
    target: object
    attributes: Attributes
    place: str


@dataclass
class Graph:
    attributes: Attributes = field(default_factory=dict)
    nodes: list[Node] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    directed: bool = False


def to_topology(graph: Graph, settings: Settings) -> tuple[Topology, dict[str, str]]:
    """The topology, and each node's name by its key in the file."""
    topology = Topology()
    network = topology.network
    names = _names(graph.nodes, settings)
    overall = _pick(graph.attributes, "nodes").get("swap_success")
    if overall and (chance := value_of("swap_success", overall[0], "swap_success", overall[2])):
        network.swap_success = chance
    repeaters.fill_network(network, graph.attributes)

    points = {}
    for node, name in zip(graph.nodes, names.values(), strict=True):
        picked = _pick(node.attributes, "nodes")
        north, east = (picked.pop(axis, (None,))[0] for axis in ("latitude", "longitude"))
        if point := positions.find(east, north, node.attributes, node.place):
            points[name] = point
        picked.pop("id", None)
        network.nodes.add(**_values(picked, node.place), id=name)

    for edge in graph.edges:
        picked = _pick(edge.attributes, "links")
        values = _values({k: v for k, v in picked.items() if k not in _ENDS}, edge.place)
        for end, key in zip(_ENDS, edge[:2], strict=True):
            values[end] = name_of(key, names, f"{edge.place}: {end}")
        values.setdefault("directed", graph.directed)
        topology.add_link(values, edge.place)
        if edge.attributes.get("settings"):
            repeaters.fill_settings(network.links[-1], edge.attributes["settings"], edge.place)

    # The Zoo numbers only some edges, and networkx repeats its numbers.
    if len({link.id for link in network.links} - {""}) < len(network.links):
        for link in network.links:
            link.ClearField("id")
    if any("LinkSpeed" in edge.attributes for edge in graph.edges):
        settings.note("LinkSpeed is a classical speed, not a pair rate, and is ignored")
    positions.apply(topology, points, settings)
    return topology, names


_ENDS = ("source", "target")


def name_of(key: object, names: dict[str, str], place: str) -> str:
    text = label(key, place)
    if not text:
        raise FormatError(f"{place} is missing")
    if names and text not in names:
        raise FormatError(f"{place} is {shown(text)}, but no node has that id")
    return names.get(text, text)


def read_values(attributes: Attributes, kind: vocabulary.Kind, place: str) -> dict[str, Any]:
    return _values(_pick(attributes, kind), place)


def _pick(attributes: Attributes, kind: vocabulary.Kind) -> dict[str, tuple[Any, str, str]]:
    """By field: the raw value, the attribute's name and its unit. The usual name wins."""
    known = [
        (found.rank, key, found)
        for key, value in attributes.items()
        if (found := vocabulary.meaning(key, kind))
        and value is not None
        and not found.loose
        and not vocabulary.is_classical(found)
    ]
    return {
        found.field: (attributes[key], key, vocabulary.checked_unit(found, key))
        for _, key, found in sorted(known, reverse=True)
    }


def _values(picked: dict[str, tuple[Any, str, str]], place: str) -> dict[str, Any]:
    return {
        name: value
        for name, (raw, key, unit) in picked.items()
        if (value := value_of(name, raw, f"{place}: {key}", unit)) is not None
    }


def _names(nodes: list[Node], settings: Settings) -> dict[str, str]:
    """Each node's label; where several share one, each gets '#' and its id after it."""
    names: dict[str, str] = {}
    for node in nodes:
        key = label(node.key, f"{node.place}: id")
        if not key:
            raise FormatError(f"{node.place} has no id")
        if key in names:
            raise FormatError(f"{node.place}: the id {shown(key)} is already taken")
        given = (node.attributes.get(word) for word in ("label", "Label", "name", "Name"))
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
