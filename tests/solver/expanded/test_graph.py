"""The expanded graph, held to its definition in the paper."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

from bellflow_server.solver.expanded import graph
from bellflow_server.solver.expanded.extraction import extract_paths
from bellflow_server.solver.expanded.widths import measure
from bellflow_server.solver.monitor import Monitor
from tests.solver.expanded.support import awkward_request, instance_of, worked


def pruned_by_definition(network, source, target, loss, budget):
    """Every state and edge, then what both searches reach."""
    whole = nx.MultiDiGraph()
    whole.add_node((source, 0, 0))
    for link in np.flatnonzero((network.capacity > 0) & (network.source != network.target)):
        ends = network.source[link], network.target[link]
        for u, v in [ends] if network.directed[link] else [ends, ends[::-1]]:
            for h in range(network.node_count - 1 if u != target else 0):
                for d in range(budget - loss[link] + 1):
                    whole.add_edge((u, h, d), (v, h + 1, d + loss[link]), key=link)
    whole.add_edges_from([(state, "end") for state in whole if state[0] == target])
    forward = nx.descendants(whole, (source, 0, 0)) | {(source, 0, 0)}
    backward = nx.ancestors(whole, "end") if "end" in whole else set()
    return Counter(list(whole.subgraph(forward & backward).edges(keys=True)))


def named_edges(expanded, loss):
    state = {0: (expanded.node[0], 0, 0)}
    for tail, head, link in zip(expanded.tail, expanded.head, expanded.link, strict=True):
        state[head] = (expanded.node[head], expanded.hops[head], state[tail][2] + loss[link])
    assert len(set(state.values())) == len(expanded.node)
    edges = zip(expanded.tail, expanded.head, expanded.link, strict=True)
    return [(state[tail], state[head], link) for tail, head, link in edges]


@pytest.mark.parametrize("seed", range(30))
def test_pruning_keeps_what_both_searches_reach(seed):
    instance, rng = instance_of(awkward_request(seed)), np.random.RandomState(seed)
    loss = rng.randint(4, size=instance.network.link_count)
    budgets = rng.randint(10, size=instance.demand_count)
    graphs = graph.expand(instance, loss.astype(float), budgets.astype(float), Monitor())
    for k, expanded in enumerate(graphs):
        ends = instance.source[k], instance.target[k]
        wanted = pruned_by_definition(instance.network, *ends, loss, budgets[k])
        assert Counter(named_edges(expanded, loss)) == wanted


def test_the_section_5_example_keeps_four_edges():
    instance = instance_of(worked("irs-3"))
    (expanded,) = graph.expand(instance, instance.network.loss, np.array([3.0]), Monitor())
    edges = named_edges(expanded, instance.network.loss)
    assert sorted((tail[1:], head[1:]) for tail, head, _ in edges) == [
        ((0, 0), (1, 1)),
        ((1, 1), (2, 2)),
        ((1, 1), (2, 3)),
        ((2, 2), (3, 3)),
    ]


def test_extraction_removes_cycles_and_merges_paths():
    request = worked("irs-3")
    for link in request.problem.network.links:
        link.directed = False
    request.problem.network.links.add(source="t", target="x", capacity=1, loss=1)  # a fourth hop
    instance = instance_of(request)
    (expanded,) = graph.expand(instance, np.zeros(6), np.zeros(1), Monitor())
    flow = np.zeros(len(expanded.link))
    for walk, amount in ([0, 1], 1.0), ([0, 2, 2, 1], 0.5), ([0, 0, 4, 3], 2.0):
        state = 0
        for link in walk:
            (edge,) = np.flatnonzero((expanded.tail == state) & (expanded.link == link))
            flow[edge] += amount
            state = expanded.head[edge]
    rates = extract_paths(expanded, measure(expanded, instance.network), flow, Monitor())
    # A walk keeps the rate of its whole length, q^(h - 1) b.
    assert rates == {(0, 1): 0.5 + 0.5 / 8, (4, 3): 2 / 8}
