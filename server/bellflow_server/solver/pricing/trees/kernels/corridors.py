"""First limits on each pair's cost and loss, from shortest paths to the demands' ends.

Loss adds up along a route. Cost does not, but a power of it nearly does: with q the best chance
of a swap and a = 1 / (1 + log2(1 / q)), ((x + y) / q)^a >= x^a + y^a. So a tree's cost^a is at
least the sum of its hops' price^a. This is Campbell's bound for codes with exponential costs
("A Coding Theorem and Renyi's Entropy", 1965).
"""

import math

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.graph import Graph
from bellflow_server.solver.pricing.kernels.heap import drop_first, push
from bellflow_server.solver.pricing.trees.kernels.chart import (
    AHEAD,
    BEHIND,
    ActiveDemands,
    Chart,
    PricingGraph,
)

# Limits are widened by this much, which covers rounding in the sums that they are compared with.
PADDING = 1 + 1e-9
# Stands for no limit, so that a node that cannot be reached is still past it.
_LARGEST = float(np.finfo(np.float64).max)


def campbell_exponent(swap_success: Floats) -> float:
    return 1 / (1 - math.log2(swap_success.max() or 1.0))


@inner_kernel
def distances(
    graph: Graph,
    side: int,
    mode_cost: Floats,
    swap_cost: Floats,
    origin: int,
    heap: Floats,
    distance: Floats,
) -> None:
    """Dijkstra, to the nodes on one side of the origin. It counts no swap at either end."""
    start = graph.out_start if side == AHEAD else graph.in_start
    arcs = graph.out_arcs if side == AHEAD else graph.in_arcs
    for node in range(len(distance)):
        distance[node] = math.inf
    distance[origin] = 0.0
    waiting = push(heap, wide(0), 0.0, 0.0, float(origin))
    while waiting:
        reached = heap[0, 0]
        node = int(heap[0, 2])
        waiting = drop_first(heap, waiting)
        if reached > distance[node] or (node != origin and graph.swap_success[node] == 0):
            continue
        reached += swap_cost[node] if node != origin else 0.0
        for arc in range(start[node], start[node + 1]):
            head = arcs[arc, 0]
            further = reached + mode_cost[arcs[arc, 1]]
            if further < distance[head]:
                distance[head] = further
                waiting = push(heap, waiting, further, 0.0, float(head))


@kernel
def least_losses(net: PricingGraph, stop: Ints) -> Floats:
    """Between all pairs of nodes."""
    graph = net.graph
    nodes = len(net.swap_loss)
    heap = np.empty((len(graph.out_arcs) + 2, 3))
    least = np.empty((nodes, nodes))
    for u in range(nodes):
        if not stop[0]:
            distances(graph, wide(AHEAD), net.mode_loss, net.swap_loss, u, heap, least[u])
    return least


@kernel
def limit_to_corridors(
    chart: Chart, net: PricingGraph, least_loss: Floats, lengths: Floats, active: ActiveDemands
) -> None:
    """Set chart.most_cost and chart.most_loss. `lengths` is each mode's price ^ exponent.

    A label's length is within what the rest of the route leaves of the budget. And each of its ends
    that is not the demand's has yet to be swapped, which leaves it only q of the income.
    """
    graph = net.graph
    swap_loss = net.swap_loss
    success = graph.swap_success
    nodes = len(success)
    most_length = np.empty((nodes, nodes))
    most_length.fill(-1.0)
    most_loss = chart.most_loss
    most_loss.fill(-1.0)
    chart.most_cost.fill(-1.0)
    heap = np.empty((len(graph.out_arcs) + 2, 3))
    free = np.zeros(nodes)
    before, after = np.empty(nodes), np.empty(nodes)
    loss_after = np.empty(nodes)
    corridor = np.empty(nodes, np.int32)
    discount = np.empty(nodes)
    for node in range(nodes):
        discount[node] = math.pow(success[node], net.exponent)
    for k in range(len(active.source)):
        if chart.stop[0]:
            return
        s, t = wide(active.source[k]), wide(active.target[k])
        budget = math.pow(active.most_income[k], net.exponent) * PADDING
        limit = min(active.limit[k] * PADDING, _LARGEST)
        distances(graph, wide(AHEAD), lengths, free, s, heap, before)
        distances(graph, wide(BEHIND), lengths, free, t, heap, after)
        size = 0
        for v in range(nodes):
            loss_after[v] = 0.0 if v == t else swap_loss[v] + least_loss[v, t]
            through = 0.0 if v == s else least_loss[s, v] + loss_after[v]
            may_be_passed = success[v] > 0 or v in (s, t)
            if may_be_passed and before[v] + after[v] <= budget and through <= limit:
                corridor[size] = v
                size += 1
        for u in corridor[:size]:
            if u == t and not net.passes_ends:
                continue
            loss_left = limit - (0.0 if u == s else least_loss[s, u] + swap_loss[u])
            under_u = budget * (1.0 if u == s else discount[u])
            for v in corridor[:size]:
                loss = loss_left - loss_after[v]
                if least_loss[u, v] <= loss and (v != s or net.passes_ends):
                    under_both = under_u * (1.0 if v == t else discount[v])
                    length = min(budget - before[u] - after[v], under_both)
                    if length >= 0:
                        most_length[u, v] = max(most_length[u, v], length)
                        most_loss[u, v] = max(most_loss[u, v], loss)
    for u in range(nodes):
        # A pair of qubits at one place is never of use.
        for v in range(u % net.network_nodes, nodes, net.network_nodes):
            most_length[u, v] = -1.0
        for v in range(nodes):
            if most_length[u, v] >= 0:
                chart.most_cost[u, v] = math.pow(most_length[u, v], 1 / net.exponent)
