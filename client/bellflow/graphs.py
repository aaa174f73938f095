"""To and from networkx. Attributes have the names of the schema's fields."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Unpack

import networkx as nx

from bellflow import v1
from bellflow._shared import notation, timetables
from bellflow.errors import FormatError, InvalidRequestError
from bellflow.formats import FibreModel, doubts, modelling, repeater_options
from bellflow.formats.core import link_fibre
from bellflow.formats.core.columns import ColumnMap
from bellflow.formats.core.context import ReadContext
from bellflow.formats.core.fibre import constants_of
from bellflow.formats.core.quantities import plain
from bellflow.formats.core.topology import Topology
from bellflow.formats.core.values import QUALITIES
from bellflow.formats.graphs.graph import Edge, Node, PlainGraph, build
from bellflow.formats.graphs.repeaters import to_attributes
from bellflow.formats.repeater_options import RepeaterOptions
from bellflow.formats.results import allocation_of
from bellflow.formats.writing import load_attributes, path_lines

_Edge = tuple[str, str, str, dict[str, Any]]  # its id, source, target and attributes


def network_from_graph(
    graph: nx.Graph[Any],
    *,
    swap_success: float | None = None,
    fibre: FibreModel | Mapping[str, float] | None = None,
    columns: Mapping[str, str] | None = None,
    on_note: Callable[[str], None] | None = None,
    **options: Unpack[RepeaterOptions],
) -> v1.Network:
    """The network of any kind of graph, whose attributes are read as those of a graph file are.

    Args:
        graph: Its nodes are named by `str`. An edge needs a `capacity` and one of `werner`,
            `fidelity` and `loss`.
        swap_success: q, the chance that a swap succeeds. Default: the graph's attribute.
        fibre: With it, an edge's `length` in km can stand in for its capacity or quality.
        columns: Fields by attribute, as in `{"weight": "length"}`.
        on_note: Told what was guessed or ignored. Default: a warning.
        **options: `swapping`, `purify`, `max_rounds`, `round_werner`, `coherence_time`,
            `urgent_share`, `swap_time`, `qubits`, `single_interface` and `single_click`, as in
            `read_network`.

    Returns:
        The network. A link's id is its edge's `id`, or else is made from its ends.

    Raises:
        FormatError: An attribute or a keyword is missing or has a bad value.
        TypeError: A keyword is not one of these.
    """
    if unknown := options.keys() - RepeaterOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    notes: list[str] = []
    try:
        rule = repeater_options.swapping_rule(options)
    except InvalidRequestError as error:
        raise FormatError(str(error)) from None
    context = ReadContext(
        on_note or notes.append, constants_of(fibre), columns=ColumnMap(columns), swapping=rule
    )
    edges = list(_edges(graph))
    held, names = _plain_graph(graph, edges)
    if swap_success is not None:
        held.attributes["swap_success"] = plain(swap_success)
    held.spread_defaults(context)
    topology, own_edges = build(held, names, context)
    network = topology.network
    if not network.HasField("swap_success"):
        raise FormatError("give swap_success: the graph has no attribute of that name")
    if math.isnan(network.swap_success):
        raise FormatError("swap_success is nan; it must be in (0, 1]")
    for link, index in zip(network.links, own_edges, strict=True):
        link.id = edges[index][0]  # as it is, since allocation_to_graph must find it again
    context.columns.check_seen()
    link_fibre.check_fibres(network)
    doubts.question(topology, context)
    _fill_gaps(topology, context, has_fibre=fibre is not None)
    try:
        repeater_options.apply(topology, options, context)
    except InvalidRequestError as error:
        raise FormatError(str(error)) from None

    ends = {end for link in network.links for end in (link.source, link.target)}
    nodes = [node for node in network.nodes if node != v1.Node(id=node.id) or node.id not in ends]
    del network.nodes[:]
    network.nodes.extend(nodes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return network


def _plain_graph(graph: nx.Graph[Any], edges: list[_Edge]) -> tuple[PlainGraph, dict[str, str]]:
    """The graph as the file readers hold one, and each node's name by its key there."""
    held = PlainGraph(_attributes(graph.graph), directed=graph.is_directed())
    nodes: dict[str, object] = {}
    for node, data in graph.nodes(data=True):
        if (name := str(node)) in nodes:
            raise FormatError(
                f"the nodes {nodes[name]!r} and {node!r} would both be named {name!r}"
            )
        nodes[name] = node
        held.nodes.append(Node(len(held.nodes), _attributes(data), f"node {node!r}"))
    keys = {name: str(index) for index, name in enumerate(nodes)}
    for _, source, target, data in edges:
        place = f"edge ({source!r}, {target!r})"
        if len(qualities := [name for name in QUALITIES if data.get(name) is not None]) > 1:
            raise FormatError(f"{place} has {' and '.join(qualities)}; it must have only one")
        attributes = _attributes(data) | {"id": None}
        held.edges.append(Edge(keys[source], keys[target], attributes, place))
    return held, {key: name for name, key in keys.items()}


def _attributes(data: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(name): plain(value) for name, value in data.items()}


def _fill_gaps(topology: Topology, context: ReadContext, *, has_fibre: bool) -> None:
    links = topology.network.links
    model = modelling.apply_constants(topology, context)
    located = {node.id for node in topology.network.nodes if node.HasField("latitude")}
    gaps = [
        index
        for index, link in enumerate(links)
        if not (link.HasField("capacity") and link.HasField("quality"))
    ]
    for link, place in ((links[index], topology.places[index]) for index in gaps):
        has_length = link_fibre.length_of(link.fibre) is not None
        is_measured = has_length or {link.source, link.target} <= located
        if not has_fibre or not (is_measured or model.default_length is not None):
            missing = "werner, fidelity or loss" if link.HasField("capacity") else "capacity"
            raise FormatError(f"{place} has no {missing}; set it, or set its length and give fibre")
    for index, length in modelling.link_lengths(topology, gaps, context).items():
        link = links[index]
        if not link.HasField("capacity"):
            modelling.set_capacity(topology, index, model, length)
        if not link.HasField("quality"):
            link.loss = model.loss(length)
            link.fibre.modelled_loss = link.loss
    if gaps:
        link_fibre.save_model(topology.network, model)


def network_to_graph(network: v1.Network) -> nx.MultiGraph[str]:
    """A multigraph with an edge for each link, keyed by its id; directed if any link is.

    Args:
        network: Any network.

    Returns:
        A graph that `network_from_graph` reads back whole. Among directed links, an undirected one
        is a single edge with `directed=False`.
    """
    directed = any(link.directed for link in network.links)
    graph: nx.MultiGraph[str] = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.graph.update(to_attributes(network, "links", "nodes"))
    graph.add_nodes_from((node.id, to_attributes(node, "id")) for node in network.nodes)
    for index, link in enumerate(network.links):
        name = link.id or str(index)
        data = to_attributes(link, "source", "target") | {"id": name, "directed": link.directed}
        graph.add_edge(link.source, link.target, key=name, **data)
    return graph


def allocation_to_graph(
    allocation: v1.Allocation | v1.Result, graph: nx.Graph[Any]
) -> nx.Graph[Any]:
    """A copy of the graph that was solved, with the allocation as attributes.

    Args:
        allocation: An allocation, or a result that holds one.
        graph: The graph that was given to `network_from_graph`, or came from `network_to_graph`.

    Returns:
        The copy. Every edge gets `load`, `utilisation`, `saturated`, `demands` (delivered rate by
        demand id) and `paths` (a line of text each); a node with a capacity gets the first three;
        and either gets a `shadow_price` if it has one. If memories decay, edges get `urgent_load`,
        and with rules nodes get `memories_needed`. The graph gets `total_rate`, `min_fidelity`,
        `raw_rate` and `rate_unit`, which is the unit of delivered rates. A path of over 64 links
        has its route only in the graph's `long_paths`. Under circuits, a link's `utilisation` is
        its busy share, and `memories_needed` is a node's most qubits in a slot.

    Raises:
        FormatError: The result has no allocation, or uses a link that the graph lacks.
    """
    allocation = allocation_of(allocation)
    result = graph.copy()
    result.graph.update(total_rate=allocation.total_rate, min_fidelity=allocation.min_fidelity)
    result.graph["rate_unit"] = notation.unit(allocation.measure)
    result.graph["raw_rate"] = allocation.raw_rate
    result.graph.pop("long_paths", None)  # from an earlier allocation
    carried: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for demand in allocation.demands:
        for path in demand.paths:
            rate = path.rate * notation.worth(path)
            for name in set(path.links):
                carried[name][demand.id] = carried[name].get(demand.id, 0.0) + rate

    links = {used.id: used for used in allocation.links}
    lines, long_paths = path_lines(allocation)
    if long_paths:
        result.graph["long_paths"] = long_paths
    # Ids are made from the original: a copy may list its edges in another order.
    for (name, *_), edge in zip(_edges(graph), graph.edges, strict=True):
        _annotate(result.edges[edge], links.pop(name, v1.Usage()))
        result.edges[edge].update(demands=carried[name], paths=lines.get(name, []))
    if links:
        raise FormatError(f"the allocation uses link {next(iter(links))!r}, which the graph lacks")

    nodes = {used.id: used for used in allocation.nodes}
    memories = timetables.memories_needed(allocation)
    for node, data in result.nodes(data=True):
        data.pop("memories_needed", None)  # from an earlier allocation
        if str(node) in memories:
            data["memories_needed"] = memories[str(node)]
        if data.get("capacity") is not None:
            _annotate(data, nodes.get(str(node), v1.Usage()))
    return result


def _edges(graph: nx.Graph[Any]) -> Iterator[_Edge]:
    """Ids come from the ends, not the order, so that a warm start outlives a removed edge."""
    taken = {str(data["id"]) for *_, data in graph.edges(data=True) if "id" in data}
    for edge in graph.edges:
        data = graph.edges[edge]
        ends = [str(edge[0]), str(edge[1])]
        if "id" in data:
            name = str(data["id"])
        else:
            name = ">".join(ends) if graph.is_directed() else "-".join(sorted(ends))
            keys: tuple[object, ...] = edge[2:]  # one, in a multigraph
            name += "".join(f"#{key}" for key in keys if key != 0)
            while name in taken:
                name += "'"
            taken.add(name)
        yield name, ends[0], ends[1], data


def _annotate(data: dict[str, Any], used: v1.Usage) -> None:
    for name in "shadow_price", "urgent_load":
        data.pop(name, None)  # from an earlier allocation
    data.update(load_attributes(used, used.capacity))
