"""Bounds on one demand's trees from a Lagrangian relaxation of their loss.

A hop that is d swaps down in a tree is paid for at least weight[d] = q^-d times, with q the best
chance of a swap. So for any multiplier, cost + multiplier x loss is at least a sum over the hops,
and its least is found one depth at a time, as a product of matrices in the (min, +) algebra. The
deepest level stands for all below it too.

If memories decay, a swap of two urgent pairs loses more than their labels counted in advance: one
waits for the other, and both are made again after a failure. Their least times bound that.

A profitable tree has cost + multiplier x loss within a budget. Going back down from the root gives
each pair of nodes, at each depth, the slack that the rest of the tree leaves it.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.model import Bools, Floats, Ints
from bellflow_server.solver.pricing.trees.kernels.chart import AHEAD, BEHIND, Chart, PricingGraph
from bellflow_server.solver.pricing.trees.kernels.corridors import distances


class Corridor(NamedTuple):
    """The nodes that one demand's paths may pass. Its tables number them from 0, locally."""

    nodes: Ints
    local: Ints  # by node of the pricing graph: its local number; -1 outside
    source: int  # a local number
    target: int
    weight: Floats  # by depth
    alive: Bools  # by depth and pair: no multiplier has yet ruled out such a subtree
    least_wait: Floats  # by pair: the loss of waiting for an urgent one; empty if none decay
    least_failure: float  # the chance that a swap fails


class LagrangianBounds(NamedTuple):
    """The most that weight x cost + multiplier x loss may be. With no multipliers, anything."""

    corridor: Corridor
    multipliers: Floats
    slack: Floats  # by multiplier, depth and pair; it means something where the pair is alive
    cut: Floats  # by multiplier: how far its budget has fallen since its slack was worked out


def no_bounds() -> LagrangianBounds:
    nobody = np.empty(0, np.int32)
    corridor = Corridor(
        nodes=nobody,
        local=nobody,
        source=0,
        target=0,
        weight=np.empty(0),
        alive=np.empty((0, 0, 0), np.bool_),
        least_wait=np.empty((0, 0)),
        least_failure=0.0,
    )
    return LagrangianBounds(corridor, np.empty(0), np.empty((0, 0, 0, 0)), np.empty(0))


@kernel
def least_sums(
    net: PricingGraph,
    prices: Floats,
    corridor: Corridor,
    multiplier: float,
    budget: float,
    least: Floats,
    stop: Ints,
) -> None:
    """Fill `least`, by depth and pair. A sum that cannot fit the budget may come out too high."""
    graph = net.graph
    nodes = corridor.nodes
    alive = corridor.alive
    size = len(nodes)
    deepest = len(least) - 1
    before, after = _rest_of_route(net, prices, corridor, multiplier)
    for depth in range(deepest, -1, -1):
        table = least[depth]
        for u in range(size):
            for v in range(size):
                table[u, v] = math.inf
            for arc in range(graph.out_start[nodes[u]], graph.out_start[nodes[u] + 1]):
                v = corridor.local[graph.out_arcs[arc, 0]]
                mode = graph.out_arcs[arc, 1]
                hop = corridor.weight[depth] * prices[mode] + multiplier * net.mode_loss[mode]
                if v >= 0 and hop < table[u, v]:
                    table[u, v] = hop
        # At the deepest level this is Floyd and Warshall's algorithm.
        parts = least[min(depth + 1, deepest)]
        for m in range(size):
            if stop[0] or graph.swap_success[nodes[m]] == 0:
                continue
            swap = multiplier * net.swap_loss[nodes[m]]
            for u in range(size):
                left = parts[u, m] + swap
                if u == m or not before[u] + left + after[m] <= budget:
                    continue
                if depth < deepest and len(corridor.least_wait):
                    _lower_with_waits(table[u], left, parts[m], corridor, multiplier, u, m)
                else:
                    _lower(table[u], left, parts[m])
        for u in range(size if depth < deepest else 0):
            for v in range(size):
                if not alive[depth, u, v]:
                    table[u, v] = math.inf


@inner_kernel
def _lower(row: Floats, left: float, rights: Floats) -> None:
    for v in range(len(row)):
        joined = left + rights[v]
        row[v] = joined if joined < row[v] else row[v]


@inner_kernel
def _lower_with_waits(
    row: Floats, left: float, rights: Floats, corridor: Corridor, multiplier: float, u: int, m: int
) -> None:
    whole_waits, right_waits = corridor.least_wait[u], corridor.least_wait[m]
    left_wait = whole_waits[m]
    for v in range(len(row)):
        loss = _swap_wait(left_wait, right_waits[v], whole_waits[v], corridor.least_failure)
        joined = left + rights[v] + multiplier * loss
        row[v] = joined if joined < row[v] else row[v]


@inner_kernel
def _swap_wait(left: float, right: float, whole: float, least_failure: float) -> float:
    return (left if left < right else right) + least_failure * whole


@kernel
def _rest_of_route(
    net: PricingGraph, prices: Floats, corridor: Corridor, multiplier: float
) -> tuple[Floats, Floats]:
    """By local node, the least sums from the source and to the target, for hops below the root."""
    graph = net.graph
    mode_cost = np.empty(len(prices))
    for mode in range(len(prices)):
        mode_cost[mode] = corridor.weight[1] * prices[mode] + multiplier * net.mode_loss[mode]
    swap_cost = np.empty(len(corridor.local))
    for node in range(len(swap_cost)):
        inside = corridor.local[node] >= 0
        swap_cost[node] = multiplier * net.swap_loss[node] if inside else math.inf
    heap = np.empty((len(graph.out_arcs) + 2, 3))
    distance = np.empty(len(swap_cost))
    rest = np.empty((2, len(corridor.nodes)))
    for side in range(2):
        end = wide(corridor.nodes[corridor.source if side == AHEAD else corridor.target])
        distances(graph, side, mode_cost, swap_cost, end, heap, distance)
        for at in range(len(corridor.nodes)):
            rest[side, at] = distance[corridor.nodes[at]]
    return rest[AHEAD], rest[BEHIND]


@inner_kernel
def share_budget(
    net: PricingGraph,
    corridor: Corridor,
    multiplier: float,
    budget: float,
    least: Floats,
    slack: Floats,
) -> None:
    """Fill `slack`, by depth and pair, and rule out each subtree that cannot fit its slack."""
    alive = corridor.alive
    size = len(corridor.nodes)
    deepest = len(least) - 1
    for depth in range(deepest + 1):
        for u in range(size):
            for v in range(size):
                slack[depth, u, v] = -math.inf
    slack[0, corridor.source, corridor.target] = budget
    # Any subtree below the deepest level is a stretch of a pair there. So that level is split
    # twice: once to trim the stretch's left, and once its right.
    for step in range(deepest + 2):
        depth = min(step, deepest)
        for u in range(size):
            for v in range(size):
                if slack[depth, u, v] >= least[depth, u, v]:
                    _split(net, corridor, multiplier, depth, u, v, least, slack)
    for depth in range(deepest + 1):
        for u in range(size):
            for v in range(size):
                alive[depth, u, v] &= slack[depth, u, v] >= least[depth, u, v]


@inner_kernel
def _split(
    net: PricingGraph,
    corridor: Corridor,
    multiplier: float,
    depth: int,
    u: int,
    v: int,
    least: Floats,
    slack: Floats,
) -> None:
    """Give each side of each swap what the other side leaves of a pair's own slack."""
    own = slack[depth, u, v]
    below = min(depth + 1, len(least) - 1)
    waits = corridor.least_wait
    for m in range(len(corridor.nodes)):
        left, right = least[below, u, m], least[below, m, v]
        if left + right > own or net.graph.swap_success[corridor.nodes[m]] == 0:
            continue
        loss = net.swap_loss[corridor.nodes[m]]
        if depth < below and len(waits):
            loss += _swap_wait(waits[u, m], waits[m, v], waits[u, v], corridor.least_failure)
        shared = own - multiplier * loss
        slack[below, u, m] = max(slack[below, u, m], shared - right)
        slack[below, m, v] = max(slack[below, m, v], shared - left)


@inner_kernel
def _most_cost(bounds: LagrangianBounds, u: int, v: int, loss: float) -> float:
    """For a label of this loss between two local nodes; below 0 if there can be none."""
    corridor = bounds.corridor
    most = -1.0
    for depth in range(len(corridor.weight)):
        if corridor.alive[depth, u, v]:
            spare = math.inf
            for j in range(len(bounds.multipliers)):
                slack = bounds.slack[j, depth, u, v] - bounds.cut[j]
                spare = min(spare, slack - bounds.multipliers[j] * loss)
            if spare >= 0:
                most = max(most, spare / corridor.weight[depth])
    return most


@inner_kernel
def may_help(bounds: LagrangianBounds, u: int, v: int, cost: float, loss: float) -> bool:
    """Whether a label, which is within `limit_to_bounds`, could be in a profitable tree."""
    if not len(bounds.multipliers):
        return True
    local = bounds.corridor.local
    return cost <= _most_cost(bounds, wide(local[u]), wide(local[v]), loss)


@inner_kernel
def limit_to_bounds(chart: Chart, bounds: LagrangianBounds, least_loss: Floats) -> None:
    """Lower the chart's limits, which are those of the corridor."""
    corridor = bounds.corridor
    for a in range(len(corridor.nodes)):
        for b in range(len(corridor.nodes)):
            u, v = corridor.nodes[a], corridor.nodes[b]
            if chart.most_cost[u, v] < 0:
                continue
            most_cost = _most_cost(bounds, a, b, least_loss[u, v])
            chart.most_cost[u, v] = min(chart.most_cost[u, v], most_cost)
            most_loss = -1.0
            for depth in range(len(corridor.weight)):
                if corridor.alive[depth, a, b]:
                    loss = math.inf
                    for j in range(len(bounds.multipliers)):
                        slack = bounds.slack[j, depth, a, b] - bounds.cut[j]
                        loss = min(loss, slack / bounds.multipliers[j])
                    most_loss = max(most_loss, loss)
            chart.most_loss[u, v] = min(chart.most_loss[u, v], most_loss)
