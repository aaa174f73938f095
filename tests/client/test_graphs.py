import networkx as nx
import numpy as np
import pytest

import bellflow
from bellflow import v1
from tests.client.support import PAPER, SURFNET


def solve(network, *demands):
    request = bellflow.build_request(network, demands, objective="max_total_rate")
    return bellflow.Client.in_process().solve(request).allocation


@pytest.mark.parametrize(
    ("kind", "rate"), [(nx.Graph, 5), (nx.DiGraph, 2), (nx.MultiGraph, 7), (nx.MultiDiGraph, 2)]
)
def test_an_allocation_comes_back_onto_any_kind_of_graph(kind, rate):
    graph = kind(swap_success=0.5)
    graph.add_edge((0, 0), 1, capacity=4, fidelity=0.9, colour="red")
    graph.add_edge(1, (0, 0), capacity=10, werner=0.9, fidelity=None)
    graph.add_edge(1, "t", capacity=100, loss=0)
    graph.add_edge("t", "idle", capacity=1, loss=0)
    graph.nodes[1]["capacity"] = 1000

    with pytest.warns(UserWarning, match="edge attributes ignored: 'colour'"):
        allocation = solve(bellflow.network_from_graph(graph), ((0, 0), "t"))
    drawn = bellflow.allocation_to_graph(allocation, graph)
    assert drawn.graph["total_rate"] == pytest.approx(rate)
    first, last, idle = (
        next(data for _, end, data in drawn.edges(a, data=True) if end == b)
        for a, b in (((0, 0), 1), (1, "t"), ("t", "idle"))
    )
    assert (first["colour"], first["saturated"]) == ("red", True)
    assert first["shadow_price"] == pytest.approx(0.5)
    assert last["utilisation"] == pytest.approx(2 * rate / 100)
    assert last["demands"] == {"0": pytest.approx(rate)}
    assert (idle["load"], idle["demands"]) == (0, {})
    assert drawn.nodes[1]["load"] == pytest.approx(4 * rate)
    assert not any("load" in data for *_, data in graph.edges(data=True))


@pytest.mark.parametrize("path", [PAPER, SURFNET])
def test_a_network_survives_a_round_trip(path):
    def facts(network):
        links = {
            link.id: (
                [link.source, link.target] if link.directed else {link.source, link.target},
                [value for field, value in link.ListFields() if field.number > 3],
            )
            for link in network.links
        }
        return links, network.swap_success, list(network.nodes)

    network = bellflow.read_network(path)
    assert facts(bellflow.network_from_graph(bellflow.network_to_graph(network))) == facts(network)


def test_mixed_directions_survive_a_round_trip():
    one_way = v1.Link(id="x", source="b", target="a", capacity=1, loss=0, directed=True)
    both_ways = v1.Link(id="y", source="b", target="a", capacity=2, werner=1)
    network = v1.Network(swap_success=1, links=[one_way, both_ways])
    assert bellflow.network_from_graph(bellflow.network_to_graph(network)) == network


def test_link_ids_are_unique_and_outlive_a_removed_edge():
    graph = nx.Graph()
    graph.add_edges_from([("x", "y"), ("a-b", "c"), ("a", "b-c")], capacity=1, loss=0)
    before = [link.id for link in bellflow.network_from_graph(graph, swap_success=1).links]
    graph.remove_edge("x", "y")
    after = [link.id for link in bellflow.network_from_graph(graph, swap_success=1).links]
    assert len(set(before)) == 3
    assert after == before[1:]


def test_a_length_stands_in_only_for_what_is_missing():
    graph, fibre = nx.Graph([("a", "b", {"length": 50, "fidelity": 0.9})]), bellflow.FibreModel()
    [link] = bellflow.network_from_graph(graph, swap_success=1, fibre=fibre).links
    assert (link.capacity, link.fidelity) == (pytest.approx(4000 * 0.5 * 0.95**4 / 10), 0.9)


def test_numpy_values_and_names_with_stray_spaces():
    graph = nx.Graph(swap_success=np.float32(0.5))
    graph.add_edge(" a", "a", id=" x", length_m=np.int64(5e4), fidelity=np.float64(0.9))
    [link] = bellflow.network_from_graph(graph, fibre=bellflow.FibreModel()).links
    assert (link.id, link.source, link.target) == (" x", " a", "a")
    assert (link.capacity, link.fidelity) == (pytest.approx(4000 * 0.5 * 0.95**4 / 10), 0.9)


@pytest.mark.parametrize(
    ("edge", "swap_success", "cause"),
    [
        (("a", "b", {"capacity": 1, "loss": 0}), None, "give swap_success"),
        (("a", "b", {"loss": 0}), 1, r"edge \('a', 'b'\) has no capacity"),
        (("a", "b", {"capacity": 1}), 1, "no werner, fidelity or loss"),
        (("a", "b", {"capacity": 1, "loss": 0, "werner": 1}), 1, "only one"),
        (("a", "b", {"capacity": "lots", "loss": 0}), 1, "capacity is 'lots'"),
        ((1, "1", {"capacity": 1, "loss": 0}), 1, "both be named"),
    ],
)
def test_a_bad_graph_is_refused_by_name(edge, swap_success, cause):
    with pytest.raises(bellflow.FormatError, match=cause):
        bellflow.network_from_graph(nx.Graph([edge]), swap_success=swap_success)


def test_an_allocation_of_another_graph_is_refused():
    with pytest.raises(bellflow.FormatError, match="'elsewhere'"):
        bellflow.allocation_to_graph(v1.Allocation(links=[{"id": "elsewhere"}]), nx.path_graph(3))
