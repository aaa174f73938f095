"""To and from networkx. Attributes have the names of the schema's fields."""

from __future__ import annotations

import math
import numbers
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import networkx as nx

from bellflow import _notation, v1
from bellflow.errors import FormatError
from bellflow.formats import FibreModel, doubts, modelling
from bellflow.formats.core.columns import Columns
from bellflow.formats.core.topology import QUALITIES, Settings, Topology
from bellflow.formats.graphs.graph import Edge, Graph, Node, build
from bellflow.formats.graphs.repeaters import to_attributes
from bellflow.formats.results import allocation_of
from bellflow.formats.writing import path_lines

_Edge = tuple[str, str, str, dict[str, Any]]  # its id, source, target and attributes


def network_from_graph(
    graph: nx.Graph[Any],
    *,
    swap_success: float | None = None,
    fibre: FibreModel | None = None,
    columns: Mapping[str, str] | None = None,
    on_note: Callable[[str], None] | None = None,
) -> v1.Network:
    """The network of any kind of graph, whose attributes are read as those of a graph file are.

    Nodes are named by `str`. An edge needs a `capacity` and one of `werner`, `fidelity` and `loss`;
    with `fibre`, its `length` in km can stand in for either. `swap_success` defaults to the graph's
    attribute. `columns` and `on_note` are as in `read_network`.
    """
    notes: list[str] = []
    settings = Settings(on_note or notes.append, fibre or FibreModel(), columns=Columns(columns))
    edges = list(_edges(graph))
    plain, names = _plain_graph(graph, edges)
    if swap_success is not None:
        plain.attributes["swap_success"] = _plain(swap_success)
    topology = build(plain, names, settings)
    network = topology.network
    if not network.HasField("swap_success"):
        raise FormatError("give swap_success: the graph has no attribute of that name")
    if math.isnan(network.swap_success):
        raise FormatError("swap_success is nan; it must be in (0, 1]")
    for link, (name, *_) in zip(network.links, edges, strict=True):
        link.id = name  # as it is, since allocation_to_graph must find it again
    settings.columns.check_seen()
    doubts.question(topology, settings)
    _fill_gaps(topology, settings, has_fibre=fibre is not None)

    ends = {end for link in network.links for end in (link.source, link.target)}
    nodes = [node for node in network.nodes if node != v1.Node(id=node.id) or node.id not in ends]
    del network.nodes[:]
    network.nodes.extend(nodes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return network


def _plain_graph(graph: nx.Graph[Any], edges: list[_Edge]) -> tuple[Graph, dict[str, str]]:
    """The graph as the file readers hold one, and each node's name by its key there."""
    plain = Graph(_attributes(graph.graph), directed=graph.is_directed())
    nodes: dict[str, object] = {}
    for node, data in graph.nodes(data=True):
        if (name := str(node)) in nodes:
            raise FormatError(
                f"the nodes {nodes[name]!r} and {node!r} would both be named {name!r}"
            )
        nodes[name] = node
        plain.nodes.append(Node(len(plain.nodes), _attributes(data), f"node {node!r}"))
    keys = {name: str(index) for index, name in enumerate(nodes)}
    for _, source, target, data in edges:
        place = f"edge ({source!r}, {target!r})"
        if len(qualities := [name for name in QUALITIES if data.get(name) is not None]) > 1:
            raise FormatError(f"{place} has {' and '.join(qualities)}; it must have only one")
        attributes = _attributes(data) | {"id": None}
        plain.edges.append(Edge(keys[source], keys[target], attributes, place))
    return plain, {key: name for name, key in keys.items()}


def _attributes(data: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(name): _plain(value) for name, value in data.items()}


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, fractions and decimals as Python's plain ones."""
    if type(value) in (float, int, str):
        return value
    if hasattr(value, "tolist"):
        return value.tolist()
    is_other_number = isinstance(value, numbers.Number) and not isinstance(value, int | complex)
    return float(value) if is_other_number else value


def _fill_gaps(topology: Topology, settings: Settings, *, has_fibre: bool) -> None:
    links, spans, fibre = topology.network.links, topology.spans, settings.fibre
    located = {node.id for node in topology.network.nodes if node.HasField("latitude")}
    gaps = [
        index
        for index, link in enumerate(links)
        if not (link.HasField("capacity") and link.HasField("quality"))
    ]
    for link, span in ((links[index], spans[index]) for index in gaps):
        is_measured = span.length is not None or {link.source, link.target} <= located
        if not has_fibre or not (is_measured or fibre.default_length is not None):
            missing = "werner, fidelity or loss" if link.HasField("capacity") else "capacity"
            raise FormatError(
                f"{span.place} has no {missing}; set it, or set its length and give fibre"
            )
    lengths = modelling.link_lengths(topology, spans, gaps, settings) if gaps else {}
    for index in gaps:
        if not links[index].HasField("capacity"):
            links[index].capacity = modelling.capacity(fibre, spans[index], lengths[index])
        if not links[index].HasField("quality"):
            links[index].loss = fibre.loss(lengths[index])


def network_to_graph(network: v1.Network) -> nx.MultiGraph[str]:
    """A multigraph with an edge for each link, keyed by its id; directed if any link is.

    Among directed links, an undirected one is a single edge with `directed=False`.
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

    Every edge gets `load`, `utilisation`, `saturated`, `demands` (delivered rate by demand id) and
    `paths` (a line of text each); a node with a capacity gets the first three; and either gets a
    `shadow_price` if it has one. The graph gets `total_rate`, `min_fidelity` and `rate_unit`, which
    is the unit of delivered rates.
    """
    allocation = allocation_of(allocation)
    result = graph.copy()
    result.graph.update(total_rate=allocation.total_rate, min_fidelity=allocation.min_fidelity)
    result.graph["rate_unit"] = _notation.unit(allocation.measure)
    carried: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for demand in allocation.demands:
        for path in demand.paths:
            rate = path.rate * _notation.worth(path)
            for name in set(path.links):
                carried[name][demand.id] = carried[name].get(demand.id, 0.0) + rate

    links = {used.id: used for used in allocation.links}
    lines = path_lines(allocation)
    # Ids are made from the original: a copy may list its edges in another order.
    for (name, *_), edge in zip(_edges(graph), graph.edges, strict=True):
        _annotate(result.edges[edge], links.pop(name, v1.Usage()))
        result.edges[edge].update(demands=carried[name], paths=lines.get(name, []))
    if links:
        raise FormatError(f"the allocation uses link {next(iter(links))!r}, which the graph lacks")

    nodes = {used.id: used for used in allocation.nodes}
    for node, data in result.nodes(data=True):
        if data.get("capacity") is not None:
            _annotate(data, nodes.get(str(node), v1.Usage()))
    return result


def _edges(graph: nx.Graph[Any]) -> Iterator[_Edge]:
    """Ids come from the ends, not the order, so that a warm start outlives a removed edge."""
    taken = {str(data["id"]) for *_, data in graph.edges(data=True) if "id" in data}
    for edge in graph.edges:
        data, ends = graph.edges[edge], [str(edge[0]), str(edge[1])]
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
    data.update(load=used.load, saturated=used.saturated)
    data["utilisation"] = used.load / used.capacity if used.capacity else 0.0
    data.pop("shadow_price", None)  # from an earlier allocation
    if used.HasField("shadow_price"):
        data["shadow_price"] = used.shadow_price
