"""The label search against every simple path."""

import math
import random

import networkx as nx
import pytest

from bellflow import v1
from bellflow.verification import _search
from bellflow.verification._graph import Costs, Graph
from bellflow.verification._problem import Problem
from bellflow.verification._verdict import Clock, OutOfTimeError, UnprovedError


def random_case(seed):
    """A request with one demand, prices by id, and each usable path's (loss, gain, price)."""
    rng = random.Random(seed)
    names = [f"n{i}" for i in range(rng.randint(4, 11))]
    request = v1.SolveRequest()
    network = request.problem.network
    network.swap_success = 0.8
    nodes, node_price = {}, dict.fromkeys(names, 0.0)
    for name in names:
        nodes[name] = network.nodes.add(
            id=name,
            swap_success=rng.choice([0.5, 0.8, 1]),
            swap_werner=rng.choice([1, 0.9]),
            end_only=rng.random() < 0.1,
        )
        if rng.random() < 0.3:
            nodes[name].capacity, node_price[name] = rng.choice([0, 5, 5, 5]), rng.random() / 4
    graph, link_price = nx.MultiDiGraph(), []
    graph.add_nodes_from(names)
    for index in range(2 * len(names) + 2):
        a, b = rng.choice(names), rng.choice(names)
        link = network.links.add(source=a, target=b, directed=rng.random() < 0.3)
        link.capacity, link.loss = rng.choice([0, *[1] * 9]), rng.choice([0, 1, 1]) * rng.random()
        link_price.append(rng.choice([0, 1, 1]) * rng.random())
        down = any(nodes[n].HasField("capacity") and not nodes[n].capacity for n in (a, b))
        if link.capacity and not down:
            graph.add_edges_from([(a, b, index)] + [(b, a, index)] * (not link.directed))
    demand = request.problem.demands.add(source=names[0], target=names[1])
    if rng.random() < 0.5:
        demand.max_loss = 3 * rng.random()

    paths = []
    for hops in nx.all_simple_edge_paths(graph, names[0], names[1]):
        inner = [nodes[a] for a, _, _ in hops[1:]]
        loss = sum(network.links[link].loss for _, _, link in hops)
        loss -= sum(math.log(node.swap_werner) for node in inner)
        price = sum(link_price[link] + node_price[a] + node_price[b] for a, b, link in hops)
        within = not demand.HasField("max_loss") or loss <= demand.max_loss
        if within and not any(node.end_only for node in inner):
            paths.append((loss, math.prod(node.swap_success for node in inner), price))
    return request, link_price, node_price, paths


@pytest.mark.parametrize("step", [0, 0.01, 0.4])
def test_a_path_is_found_exactly_when_one_is_profitable(step):
    sharp = 0
    for seed in range(400):
        request, link_price, node_price, paths = random_case(seed)
        problem = Problem(request, Clock(None))
        graph = Graph(problem, Clock(None))
        prices = Costs(link_price, [2 * node_price[name] for name in problem.node_ids])
        for limit in (math.inf, 2.0, 1.0, 0.5):
            scope, demand = _search.Scope(graph, limit, step), problem.demands[0]
            allowed = [price / gain for loss, gain, price in paths if loss <= limit]
            assert scope.has_path(demand) == bool(allowed), seed
            if break_even := min(allowed, default=0):
                assert not scope.profitable_path(demand, break_even, prices), seed
                route = scope.profitable_path(demand, break_even * (1 + 1e-11), prices)
                assert problem.path_loss(*route) <= limit, seed
                sharp += 1
    assert sharp > 300


def ladder(stages, clock):
    """Each stage trades loss against price, so that no path dominates another."""
    request, prices = v1.SolveRequest(), []
    request.problem.network.swap_success = 1
    for stage in range(stages):
        for loss, price in ((2.0**stage, 0.0), (0.0, 2.0**stage)):
            ends = {"source": str(stage), "target": str(stage + 1)}
            request.problem.network.links.add(**ends, capacity=1, loss=loss, directed=True)
            prices.append(price)
    request.problem.demands.add(source="0", target=str(stages))
    graph = Graph(Problem(request, clock), clock)
    return graph, graph.problem.demands[0], Costs(prices, graph.free.swaps)


def test_an_exponential_search_stops_at_the_time_limit():
    graph, demand, prices = ladder(36, Clock(0.2))
    with pytest.raises(OutOfTimeError):
        _search.Scope(graph, 2.0**35 - 1).profitable_path(demand, 2.0**35, prices)


def test_an_exponential_search_stops_at_the_memory_limit(monkeypatch):
    monkeypatch.setattr(_search, "MAX_LABELS", 1000)
    graph, demand, prices = ladder(36, Clock(None))
    with pytest.raises(UnprovedError, match="too much memory"):
        _search.Scope(graph, 2.0**35 - 1).profitable_path(demand, 2.0**35, prices)


def test_rounding_keeps_the_same_search_small(monkeypatch):
    monkeypatch.setattr(_search, "MAX_LABELS", 1000)
    graph, demand, prices = ladder(36, Clock(None))
    scope = _search.Scope(graph, 2.0**35 - 1, loss_step=2.0**28)
    assert scope.profitable_path(demand, 0.98 * 2.0**35, prices) is None


def test_a_free_path_counts_even_if_its_gain_underflows():
    request = v1.SolveRequest()
    request.problem.network.swap_success = 1e-200
    for a, b in ("ab", "bc", "cd", "de"):
        request.problem.network.links.add(source=a, target=b, capacity=1, loss=0)
    request.problem.demands.add(source="a", target="e")
    graph = Graph(Problem(request, Clock(None)), Clock(None))
    assert _search.Scope(graph).has_path(graph.problem.demands[0])
