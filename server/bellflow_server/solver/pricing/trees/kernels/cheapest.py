"""The cheapest label on each pair, whatever its loss, and the limits that follow from those.

These are the inside and outside passes of a chart parser. Swapping never lowers a cost, so labels
are settled by rising cost (Knuth, "A Generalization of Dijkstra's Algorithm", 1977).
"""

import math

from bellflow_server.solver.compiler import inner_kernel, wide
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.graph import Graph
from bellflow_server.solver.pricing.kernels.heap import drop_first, push
from bellflow_server.solver.pricing.trees.kernels.chart import (
    AHEAD,
    BEHIND,
    COST,
    HEAD,
    LEFT,
    LOSS,
    NEXT,
    RIGHT,
    TAIL,
    Chart,
    clear_labels,
    settle,
)
from bellflow_server.solver.pricing.trees.kernels.corridors import PADDING


@inner_kernel
def _improve(
    chart: Chart, u: int, v: int, cost: float, loss: float, left: int, right: int, counts: Ints
) -> None:
    """Make this the pair's label. `counts` has the labels used, and the heap's size."""
    if chart.first[u, v] < 0:
        chart.first[u, v] = counts[0]
        counts[0] += 1
    label, totals, pointers = chart.first[u, v], chart.totals, chart.pointers
    cheapest, its_loss = chart.cheapest, chart.scratch
    cheapest[u, v], its_loss[u, v] = cost, loss
    totals[label, COST], totals[label, LOSS] = cost, loss
    pointers[label, TAIL], pointers[label, HEAD], pointers[label, NEXT] = u, v, -1
    pointers[label, LEFT], pointers[label, RIGHT] = left, right
    counts[1] = push(chart.heap, wide(counts[1]), cost, loss, float(label))


@inner_kernel
def settle_cheapest(
    chart: Chart, graph: Graph, prices: Floats, mode_loss: Floats, swap_loss: Floats, counts: Ints
) -> bool:
    """One label a pair: of the cheapest, that of least loss. False if there is too little room."""
    cheapest, its_loss, settled = chart.cheapest, chart.scratch, chart.settled
    neighbours, neighbour_count, pointers = chart.neighbours, chart.neighbour_count, chart.pointers
    nodes, success, heap = len(swap_loss), graph.swap_success, chart.heap
    if len(pointers) < len(graph.out_arcs):
        return False
    clear_labels(chart)
    counts[0] = counts[1] = 0
    for u in range(nodes):
        for v in range(nodes):
            cheapest[u, v], its_loss[u, v] = chart.most_cost[u, v], math.inf
        for arc in range(graph.out_start[u], graph.out_start[u + 1]):
            v, mode = wide(graph.out_arcs[arc, 0]), wide(graph.out_arcs[arc, 1])
            if (prices[mode], mode_loss[mode]) < (cheapest[u, v], its_loss[u, v]):
                _improve(chart, u, v, prices[mode], mode_loss[mode], mode, wide(-1), counts)

    while counts[1]:
        label = int(heap[0, 2])
        counts[1] = drop_first(heap, wide(counts[1]))
        u, v = wide(pointers[label, TAIL]), wide(pointers[label, HEAD])
        if settled[u, v] >= 0:
            continue
        if max(counts[0], counts[1]) + 2 * nodes > len(pointers) or chart.stop[0]:
            return False
        settle(settled, neighbours, neighbour_count, u, v, label)
        own_cost, own_loss = cheapest[u, v], its_loss[u, v]
        for side in (AHEAD, BEHIND):
            middle = v if side == AHEAD else u
            for at in range(neighbour_count[side, middle] if success[middle] > 0 else 0):
                far = wide(neighbours[side, middle, at])
                a, b = (v, far) if side == AHEAD else (far, u)  # the pair that it is swapped with
                tail, head = (u, far) if side == AHEAD else (far, v)  # and the pair that this makes
                cost = (own_cost + cheapest[a, b]) / success[middle]
                if cost > cheapest[tail, head]:
                    continue
                loss = own_loss + its_loss[a, b] + swap_loss[middle]
                if cost < cheapest[tail, head] or loss < its_loss[tail, head]:
                    other = wide(settled[a, b])
                    left, right = (label, other) if side == AHEAD else (other, label)
                    _improve(chart, tail, head, cost, loss, left, right, counts)
    return True


@inner_kernel
def limit_from_outside(
    chart: Chart,
    success: Floats,
    least_loss: Floats,
    swap_loss: Floats,
    source: Ints,
    target: Ints,
    most_income: Floats,
) -> bool:
    """Lower chart.most_cost: a label's income must also pay for the cheapest rest of its tree.

    Follows `settle_cheapest`. False, with nothing changed, if there is too little room.
    """
    cheapest, settled, heap, nodes = chart.cheapest, chart.settled, chart.heap, len(success)
    allowed = chart.scratch
    for u in range(nodes):
        for v in range(nodes):
            allowed[u, v] = -1.0
    if len(source) >= len(heap):
        return False
    waiting = wide(0)
    for k in range(len(source)):
        s, t, cost = source[k], target[k], most_income[k] * PADDING
        if settled[s, t] >= 0 and cost > allowed[s, t]:
            allowed[s, t] = cost
            waiting = push(heap, waiting, -cost, 0.0, float(s * nodes + t))
    while waiting:
        cost, (u, v) = -heap[0, 0], divmod(int(heap[0, 2]), nodes)
        waiting = drop_first(heap, waiting)
        if cost < allowed[u, v]:
            continue
        if waiting + 2 * nodes >= len(heap) or chart.stop[0]:
            return False
        for at in range(chart.neighbour_count[AHEAD, u]):
            m = wide(chart.neighbours[AHEAD, u, at])
            spare = cost * success[m] - cheapest[u, m] - cheapest[m, v]
            if settled[m, v] < 0 or spare < 0 or success[m] == 0:
                continue
            if least_loss[u, m] + swap_loss[m] + least_loss[m, v] > chart.most_loss[u, v]:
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
