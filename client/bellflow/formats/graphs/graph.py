"""From a graph with attributes (GML, GraphML, node-link JSON) to a topology."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from bellflow import v1
from bellflow._shared.wording import counted, shown, some
from bellflow.errors import FormatError
from bellflow.formats.core import quantities, setting_rows
from bellflow.formats.core.columns import flag
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.ignored import effect_of, note_effects, note_unused, resemblance
from bellflow.formats.core.quantities import label
from bellflow.formats.core.topology import Record, Topology
from bellflow.formats.core.values import node_fields
from bellflow.formats.core.vocabulary import ENDS, QUANTITIES, Tier, meaning
from bellflow.formats.graphs import defaults, positions, repeaters
from bellflow.formats.graphs.attributes import AttributeReader, Attributes

BARE = "#bare"  # stands for the name of a number that an edge has in place of attributes
_UNITS = re.compile(r"(^|[\W_]|length|distance)units?$", re.IGNORECASE)
_LABELS = ("label", "Label", "LABEL", "name", "Name", "NAME")
# Read by other means, or only for drawing, or written by us beside an allocation.
_EXPECTED = {
    "#line",
    "graphics",
    "labelgraphics",
    "load",
    "urgent_load",
    "utilisation",
    "saturated",
    "shadow_price",
}
_OF_NODES = _EXPECTED | {"label", "name", "pos", "position", "delivered_rate", "memories_needed"}
_OF_EDGES = _EXPECTED | {"key", "demands", "paths"}
_OF_EDGES |= {"linkspeed", "linkspeedunits", "linkspeedraw"}  # which get a note of their own
_TOTALS = {"min_fidelity", "total_rate"}  # we write both beside an allocation
_OF_ALLOCATIONS = {*_TOTALS, "max_loss", "raw_rate", "rate_unit", "long_paths"}
_OF_PROBLEMS = ("objective", "measure", "requirement", "min_rate", "max_loss", *sorted(_TOTALS))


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
class PlainGraph:
    attributes: Attributes = field(default_factory=dict)
    nodes: list[Node] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    directed: bool = False

    def spread_defaults(self, context: ReadContext) -> None:
        nodes = (node.attributes for node in self.nodes)
        edges = (edge.attributes for edge in self.edges)
        defaults.spread(self.attributes.pop("node_default", None), nodes, "nodes", context)
        defaults.spread(self.attributes.pop("edge_default", None), edges, "links", context)


def to_topology(graph: PlainGraph, context: ReadContext) -> tuple[Topology, dict[str, str]]:
    """The topology, and each node's name by its key in the file."""
    graph.spread_defaults(context)
    names = _names(graph.nodes, context)
    topology, _ = build(graph, names, context)
    links = topology.network.links
    # The Zoo numbers only some edges, and networkx repeats its numbers.
    if len({link.id for link in links} - {""}) < len(links):
        for link in links:
            link.ClearField("id")
    return topology, names


def build(
    graph: PlainGraph, names: dict[str, str], context: ReadContext
) -> tuple[Topology, list[int]]:
    """The topology of a graph whose nodes have these names by key, and each link's own edge."""
    topology = Topology()
    _read_overall(graph.attributes, topology.network, context)
    context = context.under(topology.network)
    points = {}
    reader = AttributeReader("nodes", context, _OF_NODES)
    for node, name in zip(graph.nodes, names.values(), strict=True):
        picked = reader.pick(node.attributes)
        north, east = (picked.pop(axis, (None,))[0] for axis in ("latitude", "longitude"))
        if point := positions.find(east, north, node.attributes, node.place):
            points[name] = point
        values = node_fields(reader.values(picked, node.place, "id"), node.place)
        topology.network.nodes.add(**values, id=name)
    reader.report("node attributes")
    rows = _link_rows(graph, names, context)
    own_edges = setting_rows.add_links(topology, rows, context.note)
    positions.apply(topology, points, context)
    return topology, own_edges


def _read_overall(attributes: Attributes, network: v1.Network, context: ReadContext) -> None:
    repeaters.take_saved(attributes, "fibre_model", network.fibre_model, "the graph")
    ignored = repeaters.fill_network(network, attributes)
    reader = AttributeReader("network", context.under(network))
    picked = reader.pick(attributes)
    network.MergeFrom(v1.Network(**node_fields(reader.values(picked, "the graph"), "the graph")))
    if network.coherence_time == math.inf:
        network.ClearField("coherence_time")
    note_unused(context.note, list(reader.unused))
    if "swap_success" in picked and str(picked["swap_success"].raw).strip().lower() == "nan":
        network.swap_success = math.nan  # not a gap: it is refused, unless -q replaces it
    written_by_us = _OF_ALLOCATIONS if attributes.keys() >= _TOTALS else set()
    rest = [name for name in reader.ignored[:256] if name not in (*ignored, *written_by_us)]
    if goals := [name for name in rest if name in _OF_PROBLEMS]:
        context.note(
            f"a graph states no goal, so the answer is not held to its {some(goals, 8)}; "
            "give each as a flag"
        )
    # The rest is mostly about the file, such as its date, so only likely data is named.
    ignored += [name for name in rest if name not in goals and _is_data(name, attributes[name])]
    if ignored:
        chances = [name for name in ignored if resemblance(name, "network") == "swap_success"]
        context.note(
            f"attributes of the whole graph ignored: {some(ignored, 8, shown)}"
            + (f"; for q, give {flag(chances[0], 'swap_success')}" if chances else "")
        )
        note_effects(context.note, ignored, "network", picked)


def _is_data(name: str, value: object) -> bool:
    if isinstance(value, dict) and name not in ("nodes", "demands", "adjacency", "graph"):
        return any(_is_figure(str(key), inner) for key, inner in value.items())
    if not quantities.is_number(value):
        return bool(_UNITS.search(name))
    fields = {resemblance(name, "links"), resemblance(name, "nodes")}
    return bool(fields & QUANTITIES.keys() or effect_of(name, "network") or _UNITS.search(name))


def _is_figure(name: str, value: object) -> bool:
    meanings = (meaning(name, "links"), meaning(name, "nodes"))
    is_named = any(m and m.field in QUANTITIES and m.tier != Tier.LOOSE for m in meanings)
    return is_named and quantities.is_number(value)


def _link_rows(graph: PlainGraph, names: dict[str, str], context: ReadContext) -> list[Record]:
    rows = []
    reader = AttributeReader("links", context, _OF_EDGES)
    both_ways = context.columns.ignores("directed", "links")
    bare = _bare_name(graph, context)
    for edge in graph.edges:
        attributes = {bare if name == BARE else name: v for name, v in edge.attributes.items()}
        has_settings = "settings" in attributes and repeaters.is_structured(attributes["settings"])
        given = attributes.pop("settings") if has_settings else None
        fibre = v1.Fibre()
        has_fibre = repeaters.take_saved(attributes, "fibre", fibre, edge.place)
        values = reader.values(reader.pick(attributes), edge.place, *ENDS)
        if has_fibre:
            values["fibre"] = fibre
        for end, key in zip(ENDS, edge[:2], strict=True):
            values[end] = name_of(key, names, f"{edge.place}: {end}")
        default = graph.directed if edge.directed is None else edge.directed
        values["directed"] = values.get("directed", default) and not both_ways
        if given:
            values["settings"] = repeaters.read_settings(given, edge.place)
        rows.append((values, edge.place))
    reader.report("edge attributes")
    context.unread.extend(reader.ignored)
    if any("LinkSpeed" in edge.attributes for edge in graph.edges):
        context.note("LinkSpeed is a classical speed, not a pair rate, and is ignored")
    return rows


def _bare_name(graph: PlainGraph, context: ReadContext) -> str:
    """The name under which to read numbers that have none, as a matrix's entries are read."""
    numbers = [edge.attributes[BARE] for edge in graph.edges if BARE in edge.attributes]
    if not numbers or context.columns.chosen("entries", "links"):
        return "entries"
    if all(number in (1, "1") for number in numbers):
        return "key"  # they only say that there is a link
    context.note(
        f"each link's number is read as its length in km "
        f"(to change that, give {flag('entries', 'capacity')})"
    )
    return "length"


def name_of(key: object, names: dict[str, str], place: str) -> str:
    text = label(key, place)
    if not text:
        raise FormatError(f"{place} is missing")
    if names and text not in names:
        raise FormatError(f"{place} is {shown(text)}, but no node has that id")
    return names.get(text, text)


def _is_chosen_name(word: str, context: ReadContext) -> bool:
    return (found := context.columns.chosen(word, "nodes")) is not None and found.field == "id"


def _names(nodes: list[Node], context: ReadContext) -> dict[str, str]:
    """Each node's label; where several share one, each gets '#' and its id after it."""
    names: dict[str, str] = {}
    for node in nodes:
        key = label(node.key, f"{node.place}: id")
        if not key:
            raise FormatError(f"{node.place} has no id")
        if key in names:
            raise FormatError(f"{node.place}: the id {shown(key)} is already taken")
        chosen = (word for word in node.attributes if _is_chosen_name(word, context))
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
        context.note(
            f"{counted(len(renamed), 'node')} share labels, so each is named label#id: "
            + some(renamed)
        )
    return names
