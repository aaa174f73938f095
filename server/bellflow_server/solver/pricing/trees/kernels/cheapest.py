"""The cheapest label on each pair, whatever its loss, and the limits that follow from those.

These are the inside and outside passes of a chart parser. Swapping never lowers a cost, so labels
are settled by rising cost (Knuth, "A Generalization of Dijkstra's Algorithm", 1977).
"""

import math

from bellflow_server.solver.compiler import inner_kernel, wide
from bellflow_server.solver.model import Floats
from bellflow_server.solver.pricing.kernels.heap import drop_first, push
from bellflow_server.solver.pricing.trees.kernels.chart import (
    AHEAD,
    BEHIND,
    COST,
    HEAD,
    LEFT,
    LOSS,
    NEXT,
    NONE,
    QUEUED,
    RIGHT,
    TAIL,
    USED,
    ActiveDemands,
    Chart,
    PricingGraph,
    add_neighbours,
    clear_labels,
    new_label,
)
from bellflow_server.solver.pricing.trees.kernels.corridors import PADDING


@inner_kernel
def _improve(chart: Chart, u: int, v: int, cost: float, loss: float, left: int, right: int) -> None:
    """Make this the pair's label."""
    totals = chart.totals
    pointers = chart.pointers
    counts = chart.counts
    its_loss = chart.loss_of_cheapest
    if chart.rivals[u, v] == NONE:
        chart.rivals[u, v] = new_label(pointers, counts, u, v, left, right)
    label = chart.rivals[u, v]
    chart.cheapest[u, v] = totals[label, COST] = cost
    its_loss[u, v] = totals[label, LOSS] = loss
    pointers[label, LEFT], pointers[label, RIGHT] = left, right
    pointers[label, NEXT] = NONE
    counts[QUEUED] = push(chart.heap, wide(counts[QUEUED]), cost, loss, float(label))


@inner_kernel
def settle_cheapest(chart: Chart, net: PricingGraph, prices: Floats) -> bool:
    """One label a pair: of the cheapest, that of least loss. False if there is too little room."""
    pointers = chart.pointers
    counts = chart.counts
    settled = chart.settled
    neighbours = chart.neighbours
    neighbour_count = chart.neighbour_count
    cheapest = chart.cheapest
    its_loss = chart.loss_of_cheapest
    graph = net.graph
    success = graph.swap_success
    nodes = len(success)
    if len(pointers) < len(graph.out_arcs):
        return False
    clear_labels(chart)
    for u in range(nodes):
        for v in range(nodes):
            cheapest[u, v] = chart.most_cost[u, v]
            its_loss[u, v] = math.inf
        for arc in range(graph.out_start[u], graph.out_start[u + 1]):
            v, mode = wide(graph.out_arcs[arc, 0]), wide(graph.out_arcs[arc, 1])
            if (prices[mode], net.mode_loss[mode]) < (cheapest[u, v], its_loss[u, v]):
                _improve(chart, u, v, prices[mode], net.mode_loss[mode], mode, NONE)

    while counts[QUEUED]:
        label = int(chart.heap[0, 2])
        counts[QUEUED] = drop_first(chart.heap, wide(counts[QUEUED]))
        u, v = wide(pointers[label, TAIL]), wide(pointers[label, HEAD])
        if settled[u, v] != NONE:
            continue
        if max(counts[USED], counts[QUEUED]) + 2 * nodes > len(pointers) or chart.stop[0]:
            return False
        add_neighbours(neighbours, neighbour_count, u, v)
        settled[u, v] = label
        own_cost = cheapest[u, v]
        own_loss = its_loss[u, v]
        for side in (AHEAD, BEHIND):
            middle = v if side == AHEAD else u
            for at in range(neighbour_count[side, middle] if success[middle] > 0 else 0):
                far = wide(neighbours[side, middle, at])
                a, b = (v, far) if side == AHEAD else (far, u)  # the pair that it is swapped with
                tail, head = (u, far) if side == AHEAD else (far, v)  # and the pair that this makes
                cost = (own_cost + cheapest[a, b]) / success[middle]
                if cost > cheapest[tail, head]:
                    continue
                loss = own_loss + its_loss[a, b] + net.swap_loss[middle]
                if cost < cheapest[tail, head] or loss < its_loss[tail, head]:
                    other = wide(settled[a, b])
                    left, right = (label, other) if side == AHEAD else (other, label)
                    _improve(chart, tail, head, cost, loss, left, right)
    return True


@inner_kernel
def limit_from_outside(
    chart: Chart, net: PricingGraph, least_loss: Floats, active: ActiveDemands
) -> bool:
    """Lower chart.most_cost: a label's income must also pay for the cheapest rest of its tree.

    Follows `settle_cheapest`. False, with nothing changed, if there is too little room.
    """
    cheapest = chart.cheapest
    settled = chart.settled
    heap = chart.heap
    allowed = chart.outside
    success = net.graph.swap_success
    nodes = len(success)
    for u in range(nodes):
        for v in range(nodes):
            allowed[u, v] = -1.0
    if len(active.source) >= len(heap):
        return False
    waiting = wide(0)
    for k in range(len(active.source)):
        s, t = wide(active.source[k]), wide(active.target[k])
        cost = active.most_income[k] * PADDING
        if settled[s, t] != NONE and cost > allowed[s, t]:
            allowed[s, t] = cost
            waiting = push(heap, waiting, -cost, 0.0, float(s * nodes + t))
    while waiting:
        cost = -heap[0, 0]
        u, v = divmod(int(heap[0, 2]), nodes)
        waiting = drop_first(heap, waiting)
        if cost < allowed[u, v]:
            continue
        if waiting + 2 * nodes >= len(heap) or chart.stop[0]:
            return False
        for at in range(chart.neighbour_count[AHEAD, u]):
            m = wide(chart.neighbours[AHEAD, u, at])
            spare = cost * success[m] - cheapest[u, m] - cheapest[m, v]
            if settled[m, v] == NONE or spare < 0 or success[m] == 0:
                continue
            if least_loss[u, m] + net.swap_loss[m] + least_loss[m, v] > chart.most_loss[u, v]:
                continue
            for a, b in ((u, m), (m, v)):
                part = min(cheapest[a, b] + spare, chart.most_cost[a, b], cost)
                if part > allowed[a, b]:
                    allowed[a, b] = part
                    waiting = push(heap, waiting, -part, 0.0, float(a * nodes + b))
    for u in range(nodes):
        for v in range(nodes):
            chart.most_cost[u, v] = allowed[u, v]
    return True
