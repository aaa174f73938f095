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
from bellflow_server.solver.pricing.trees.kernels.chart import Chart

# Limits are widened by this much, which covers rounding in the sums that they are compared with.
PADDING = 1 + 1e-9


def campbell_exponent(swap_success: Floats) -> float:
    return 1 / (1 - math.log2(swap_success.max() or 1.0))


@inner_kernel
def distances(
    start: Ints,
    arcs: Ints,
    swap_success: Floats,
    mode_cost: Floats,
    swap_cost: Floats,
    origin: int,
    heap: Floats,
    distance: Floats,
) -> None:
    """Dijkstra. A distance includes the swaps on the way, but none at either end."""
    for node in range(len(distance)):
        distance[node] = math.inf
    distance[origin] = 0.0
    waiting = push(heap, wide(0), 0.0, 0.0, float(origin))
    while waiting:
        reached, node = heap[0, 0], int(heap[0, 2])
        waiting = drop_first(heap, waiting)
        if reached > distance[node] or (node != origin and swap_success[node] == 0):
            continue
        reached += swap_cost[node] if node != origin else 0.0
        for arc in range(start[node], start[node + 1]):
            head, further = arcs[arc, 0], reached + mode_cost[arcs[arc, 1]]
            if further < distance[head]:
                distance[head] = further
                waiting = push(heap, waiting, further, 0.0, float(head))


@kernel
def least_losses(graph: Graph, mode_loss: Floats, swap_loss: Floats, stop: Ints) -> Floats:
    """Between all pairs of nodes."""
    nodes, heap = len(swap_loss), np.empty((len(graph.out_arcs) + 2, 3))
    least = np.empty((nodes, nodes))
    for node in range(nodes):
        if not stop[0]:
            start, arcs = graph.out_start, graph.out_arcs
            distances(
                start, arcs, graph.swap_success, mode_loss, swap_loss, node, heap, least[node]
            )
    return least


@kernel
def limit_to_corridors(
    chart: Chart,
    graph: Graph,
    least_loss: Floats,
    swap_loss: Floats,
    lengths: Floats,
    exponent: float,
    source: Ints,
    target: Ints,
    most_income: Floats,
    limits: Floats,
) -> None:
    """Set chart.most_cost and chart.most_loss.

    `lengths` is each mode's price ^ exponent. The last four are for the demands in play.
    """
    nodes, success = len(swap_loss), graph.swap_success
    most_cost, most_loss = chart.most_cost, chart.most_loss  # the first as a length, until the end
    for u in range(nodes):
        for v in range(nodes):
            most_cost[u, v] = most_loss[u, v] = -1.0
    heap, free = np.empty((len(graph.out_arcs) + 2, 3)), np.zeros(nodes)
    before, after, corridor = np.empty(nodes), np.empty(nodes), np.empty(nodes, np.int32)
    loss_after, discount = np.empty(nodes), np.empty(nodes)
    for node in range(nodes):
        discount[node] = math.pow(success[node], exponent)
    for k in range(len(source)):
        if chart.stop[0]:
            return
        s, t = wide(source[k]), wide(target[k])
        budget, limit = math.pow(most_income[k], exponent) * PADDING, limits[k] * PADDING
        distances(graph.out_start, graph.out_arcs, success, lengths, free, s, heap, before)
        distances(graph.in_start, graph.in_arcs, success, lengths, free, t, heap, after)
        size = 0
        for v in range(nodes):
            loss_after[v] = 0.0 if v == t else swap_loss[v] + least_loss[v, t]
            through = 0.0 if v == s else least_loss[s, v] + loss_after[v]
            if (success[v] > 0 or v in (s, t)) and before[v] + after[v] <= budget:
                corridor[size] = v
                size += through <= limit
        # A path never needs to come back to its source, or to go on from its target.
        for u in corridor[:size]:
            loss_left = limit - (0.0 if u == s else least_loss[s, u] + swap_loss[u])
            under_u = budget * (1.0 if u == s else discount[u])
            for v in corridor[: size * (u != t)]:
                loss = loss_left - loss_after[v]
                if least_loss[u, v] <= loss and v != s and v != u:
                    under_both = under_u * (1.0 if v == t else discount[v])
                    length = min(budget - before[u] - after[v], under_both)
                    if length >= 0:
                        most_cost[u, v] = max(most_cost[u, v], length)
                        most_loss[u, v] = max(most_loss[u, v], loss)
    for u in range(nodes):
        for v in range(nodes):
            if most_cost[u, v] >= 0:
                most_cost[u, v] = math.pow(most_cost[u, v], 1 / exponent)
