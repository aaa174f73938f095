"""Bounds on one demand's trees from a Lagrangian relaxation of their loss.

A hop that is d swaps down in a tree is paid for at least weight[d] = q^-d times, with q the best
chance of a swap. So for any multiplier, cost + multiplier x loss is at least a sum over the hops,
and its least is found one depth at a time, as a product of matrices in the (min, +) algebra. The
deepest level stands for all below it too. If memories decay, each swap also loses at least what it
would if both its sides took their least times.

A profitable tree has cost + multiplier x loss within a budget. Going back down from the root gives
each item, a pair of nodes at a depth, the slack that the rest of the tree leaves it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellflow_server.solver.compiler import inner_kernel, kernel
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.trees.kernels.chart import AHEAD, BEHIND, PricingGraph
from bellflow_server.solver.pricing.trees.kernels.corridors import distances
from bellflow_server.solver.pricing.trees.kernels.lagrangian import RULED_OUT, Corridor
from bellflow_server.solver.pricing.trees.kernels.waits import Waits, join


@kernel
def rest_of_route(
    net: PricingGraph, prices: Floats, corridor: Corridor, multiplier: float
) -> tuple[Floats, Floats]:
    """By local node, the least sums from the source and to the target, for hops below the root."""
    graph = net.graph
    mode_cost = np.empty(len(prices))
    for mode in range(len(prices)):
        mode_cost[mode] = corridor.weight[1] * prices[mode] + multiplier * net.mode_loss[mode]
    swap_cost = np.empty(len(corridor.local))
    for node in range(len(swap_cost)):
        inside = corridor.local[node] != RULED_OUT
        swap_cost[node] = multiplier * net.swap_loss[node] if inside else math.inf
    heap = np.empty((len(graph.out_arcs) + 2, 3))
    distance = np.empty(len(swap_cost))
    rest = np.empty((2, len(corridor.nodes)))
    for side in range(2):
        end = corridor.source if side == AHEAD else corridor.target
        distances(graph, side, mode_cost, swap_cost, end, heap, distance)
        for at in range(len(corridor.nodes)):
            rest[side, at] = distance[corridor.nodes[at]]
    return rest[AHEAD], rest[BEHIND]


class _LocalHardware(NamedTuple):
    """What the passes over the depths need to know of the corridor's nodes, by local number."""

    success: Floats
    swap_loss: Floats
    rate: Floats  # as in Waits
    second_copy: int  # its first node


@kernel
def _local_hardware(net: PricingGraph, corridor: Corridor) -> _LocalHardware:
    size = len(corridor.nodes)
    success, swap_loss, rate = np.empty(size), np.empty(size), np.zeros(size)
    second_copy = 0
    for at in range(size):
        node = corridor.nodes[at]
        success[at] = net.graph.swap_success[node]
        swap_loss[at] = net.swap_loss[node]
        if len(net.waits.rate):
            rate[at] = net.waits.rate[node]
        second_copy += node < net.network_nodes
    return _LocalHardware(success, swap_loss, rate, second_copy)


@kernel
def least_sums(
    net: PricingGraph,
    prices: Floats,
    corridor: Corridor,
    multiplier: float,
    budget: float,
    stop: Ints,
) -> Floats:
    """By depth and pair. A sum that cannot fit the budget may come out too high."""
    size = len(corridor.nodes)
    deepest = len(corridor.weight) - 1
    hardware = _local_hardware(net, corridor)
    before, after = rest_of_route(net, prices, corridor, multiplier)
    least = np.empty((deepest + 1, size, size))
    spans = np.empty((size, 2), np.int64)  # of each row's finite sums, at the last depth done
    for depth in range(deepest, -1, -1):
        table = least[depth]
        _set_hops(table, net, prices, corridor, corridor.weight[depth], multiplier)
        if depth == deepest:
            _close(table, hardware, multiplier, before, after, budget, stop)
        else:
            _join_all(least, depth, spans, net.waits, hardware, corridor, multiplier, stop)
        _drop_past_budget(table, before, after, budget if depth else math.inf, spans)
    return least


@inner_kernel
def _set_hops(
    table: Floats,
    net: PricingGraph,
    prices: Floats,
    corridor: Corridor,
    weight: float,
    multiplier: float,
) -> None:
    graph = net.graph
    for u in range(len(table)):
        for v in range(len(table)):
            table[u, v] = math.inf
        node = corridor.nodes[u]
        for arc in range(graph.out_start[node], graph.out_start[node + 1]):
            head = corridor.local[graph.out_arcs[arc, 0]]
            mode = graph.out_arcs[arc, 1]
            hop = weight * prices[mode] + multiplier * net.mode_loss[mode]
            if head != RULED_OUT and hop < table[u, head]:
                table[u, head] = hop


@inner_kernel
def _close(
    table: Floats,
    hardware: _LocalHardware,
    multiplier: float,
    before: Floats,
    after: Floats,
    budget: float,
    stop: Ints,
) -> None:
    """Floyd and Warshall's algorithm, for the deepest level."""
    for m in range(len(table)):
        if stop[0] or hardware.success[m] == 0:
            continue
        for u in range(len(table)):
            left = table[u, m] + multiplier * hardware.swap_loss[m]
            if u != m and before[u] + left + after[m] <= budget:
                _lower(table[u], left, table[m])


@inner_kernel
def _lower(row: Floats, left: float, rights: Floats) -> None:
    for v in range(len(row)):
        joined = left + rights[v]
        row[v] = joined if joined < row[v] else row[v]


@inner_kernel
def _join_all(
    least: Floats,
    depth: int,
    spans: NDArray[np.int64],
    waits: Waits,
    hardware: _LocalHardware,
    corridor: Corridor,
    multiplier: float,
    stop: Ints,
) -> None:
    """Lower each item's sum to that of its best swap of two items from the next depth."""
    parts = least[depth + 1]
    times = corridor.least_time
    rate = hardware.rate
    size = len(parts)
    for u in range(size):
        item = corridor.item[depth, u]
        first, end = size, 0
        for v in range(size):
            if item[v] != RULED_OUT:
                first, end = min(first, v), v + 1
        for m in range(spans[u, 0], spans[u, 1] if end and not stop[0] else 0):
            left = parts[u, m] + multiplier * hardware.swap_loss[m]
            low, high = max(first, spans[m, 0]), min(end, spans[m, 1])
            success = hardware.success[m]
            if left == math.inf or success == 0 or low >= high:
                continue
            row, rights = least[depth, u, low:high], parts[m, low:high]
            if not len(times):
                _lower(row, left, rights)
                continue
            near_rate, middle_rate, far_rates = rate[u], rate[m], rate[low:high]
            left_time, right_times = times[u, m], times[m, low:high]
            opens_from = hardware.second_copy - low if u < hardware.second_copy else size
            for v in range(len(row)):
                rates = (near_rate, middle_rate, far_rates[v])
                _, loss = join(waits, rates, left_time, right_times[v], success, v >= opens_from)
                joined = left + rights[v] + multiplier * loss
                row[v] = joined if joined < row[v] else row[v]
        row = least[depth, u]
        for v in range(size):
            row[v] = math.inf if item[v] == RULED_OUT else row[v]


@inner_kernel
def _drop_past_budget(
    table: Floats, before: Floats, after: Floats, budget: float, spans: NDArray[np.int64]
) -> None:
    """Make the sums infinite that leave too little for the rest of the route, and set `spans`."""
    for u in range(len(table)):
        row = table[u]
        spare = budget - before[u]
        for v in range(len(row)):
            row[v] = row[v] if row[v] + after[v] <= spare else math.inf
        first, end = 0, len(row)
        while first < end and row[first] == math.inf:
            first += 1
        while first < end and row[end - 1] == math.inf:
            end -= 1
        spans[u, 0], spans[u, 1] = first, end


@kernel
def share_budget(
    net: PricingGraph,
    corridor: Corridor,
    multiplier: float,
    budget: float,
    least: Floats,
    earlier: Floats,
) -> Floats:
    """Rule out each item that cannot fit its slack, and number the rest afresh.

    Returns their slack under the `earlier` multipliers, and then under this one.
    """
    deepest = len(least) - 1
    hardware = _local_hardware(net, corridor)
    middles = np.empty(len(corridor.nodes), np.int64)
    slack = np.empty(least.shape)
    slack.fill(-math.inf)
    slack[0, corridor.local[corridor.source], corridor.local[corridor.target]] = budget
    # Any subtree below the deepest level is a stretch of a pair there. So that level is split
    # twice: once to trim the stretch's left, and once its right.
    for step in range(deepest + 2):
        depth = min(step, deepest)
        _split_all(least, slack, depth, net.waits, hardware, corridor, multiplier, middles)

    item, sums, spare = corridor.item.ravel(), least.ravel(), slack.ravel()
    count = 0
    for at in range(len(item)):
        item[at] = item[at] if spare[at] >= sums[at] else RULED_OUT
        count += item[at] != RULED_OUT
    by_item = np.empty((count, earlier.shape[1] + 1))
    count = 0
    for at in range(len(item)):
        if item[at] != RULED_OUT:
            for column in range(earlier.shape[1]):
                by_item[count, column] = earlier[item[at], column]
            by_item[count, -1] = spare[at]
            item[at] = count
            count += 1
    return by_item


@inner_kernel
def _split_all(
    least: Floats,
    slack: Floats,
    depth: int,
    waits: Waits,
    hardware: _LocalHardware,
    corridor: Corridor,
    multiplier: float,
    middles: NDArray[np.int64],
) -> None:
    """Give each side of each swap what the other side leaves of an item's own slack."""
    below = min(depth + 1, len(least) - 1)
    parts, their_slack = least[below], slack[below]
    times = corridor.least_time
    rate = hardware.rate
    size = len(parts)
    for u in range(size):
        count = -1  # the nodes at which a pair from u can be swapped are listed when first needed
        for v in range(size):
            own = slack[depth, u, v]
            if own < least[depth, u, v]:
                continue
            if count < 0:
                count = 0
                for m in range(size):
                    middles[count] = m
                    count += parts[u, m] < math.inf and hardware.success[m] > 0
            opens = u < hardware.second_copy <= v
            for m in middles[:count]:
                left, right = parts[u, m], parts[m, v]
                if left + right > own:
                    continue
                loss = hardware.swap_loss[m]
                if depth < below and len(times):
                    rates = (rate[u], rate[m], rate[v])
                    success = hardware.success[m]
                    loss += join(waits, rates, times[u, m], times[m, v], success, opens)[1]
                shared = own - multiplier * loss
                their_slack[u, m] = max(their_slack[u, m], shared - right)
                their_slack[m, v] = max(their_slack[m, v], shared - left)
