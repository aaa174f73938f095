"""To and from networkx. Attributes have the names of the schema's fields."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import networkx as nx

from bellflow import _notation, v1
from bellflow.errors import FormatError
from bellflow.formats import FibreModel
from bellflow.formats.graphs import repeaters
from bellflow.formats.graphs.repeaters import to_attributes
from bellflow.formats.results import allocation_of
from bellflow.formats.writing import path_lines

_QUALITIES = ("werner", "fidelity", "loss")
_NODE_NUMBERS = ("latitude", "longitude", "swap_success", "swap_werner", "capacity")


def network_from_graph(
    graph: nx.Graph[Any], *, swap_success: float | None = None, fibre: FibreModel | None = None
) -> v1.Network:
    """The network of any kind of graph. Nodes are named by `str`.

    An edge needs a `capacity` and one of `werner`, `fidelity` and `loss`; with `fibre`, its
    `length` in km can stand in for either. `swap_success` defaults to the graph's attribute.
    An edge's `settings` are a list of dicts, and the graph's `purification` is a dict.
    """
    network = v1.Network()
    given = graph.graph if swap_success is None else {"swap_success": swap_success}
    _copy_numbers(given, ("swap_success",), network, "the graph")
    if not network.HasField("swap_success"):
        raise FormatError("give swap_success: the graph has no attribute of that name")

    repeaters.fill_network(network, graph.graph)

    names: dict[str, object] = {}
    for node, data in graph.nodes(data=True):
        if (name := str(node)) in names:
            raise FormatError(
                f"the nodes {names[name]!r} and {node!r} would both be named {name!r}"
            )
        names[name] = node
        attributes = v1.Node(id=name, end_only=bool(data.get("end_only")))
        _copy_numbers(data, _NODE_NUMBERS, attributes, f"node {node!r}")
        if attributes != v1.Node(id=name) or not graph.degree(node):
            network.nodes.append(attributes)

    for name, source, target, data in _edges(graph):
        directed = bool(data.get("directed", graph.is_directed()))
        link = network.links.add(id=name, source=source, target=target, directed=directed)
        _fill_link(link, data, fibre)
    return network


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


def _edges(graph: nx.Graph[Any]) -> Iterator[tuple[str, str, str, dict[str, Any]]]:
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


def _fill_link(link: v1.Link, data: Mapping[str, Any], fibre: FibreModel | None) -> None:
    place = f"edge ({link.source!r}, {link.target!r})"
    if data.get("settings"):
        repeaters.fill_settings(link, data["settings"], place)
    qualities = [name for name in _QUALITIES if data.get(name) is not None]
    if len(qualities) > 1:
        raise FormatError(f"{place} has {' and '.join(qualities)}; it must have only one")
    _copy_numbers(data, ("capacity", *qualities), link, place)
    if link.HasField("capacity") and qualities:
        return
    length = fibre and data.get("length", fibre.default_length)
    if fibre is None or length is None:
        missing = "werner, fidelity or loss" if link.HasField("capacity") else "capacity"
        raise FormatError(f"{place} has no {missing}; set it, or set its length and give fibre")
    if not (length := _number(length, "length", place)) >= 0:
        raise FormatError(f"{place} has length {length}; it must be at least 0 km")
    if not link.HasField("capacity"):
        link.capacity = fibre.capacity(length)
    if not qualities:
        link.loss = fibre.loss(length)


def _copy_numbers(
    data: Mapping[str, Any], names: tuple[str, ...], message: object, place: str
) -> None:
    for name in names:
        if data.get(name) is not None:
            setattr(message, name, _number(data[name], name, place))


def _number(value: Any, name: str, place: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise FormatError(f"{place} has {name} {value!r}; it must be a number") from None


def _annotate(data: dict[str, Any], used: v1.Usage) -> None:
    data.update(load=used.load, saturated=used.saturated)
    data["utilisation"] = used.load / used.capacity if used.capacity else 0.0
    data.pop("shadow_price", None)  # from an earlier allocation
    if used.HasField("shadow_price"):
        data["shadow_price"] = used.shadow_price
