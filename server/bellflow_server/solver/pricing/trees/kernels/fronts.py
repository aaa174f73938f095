"""Every pair's Pareto front of cost and loss, within the chart's limits.

Labels are settled by rising cost, so each one that is settled on a pair has less loss than those
before it. A settled label is swapped with every settled label that meets it.
"""

import math

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, wide
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.graph import Graph
from bellflow_server.solver.pricing.kernels.heap import drop_first, push
from bellflow_server.solver.pricing.trees.kernels.chart import (
    AHEAD,
    BEHIND,
    COST,
    GRADE,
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
from bellflow_server.solver.pricing.trees.kernels.trade_offs import TradeOffs, may_help

# The entries of `counts`. FREE heads a list of labels that can be used again.
_USED, _WAITING, _FREE = 0, 1, 2


@inner_kernel
def _grade(loss: float, resolution: float) -> float:
    return np.floor(loss / resolution) * resolution if resolution else loss


@inner_kernel
def _insert(
    chart: Chart,
    u: int,
    v: int,
    previous: int,
    cost: float,
    loss: float,
    grade: float,
    left: int,
    right: int,
    counts: Ints,
) -> None:
    """Put a label in a pair's list after `previous`, and drop those that it dominates."""
    totals, pointers = chart.totals, chart.pointers
    following = chart.first[u, v] if previous < 0 else pointers[previous, NEXT]
    while following >= 0 and totals[following, COST] >= cost:
        pointers[following, TAIL] = -1  # it is freed when it leaves the heap
        following = pointers[following, NEXT]
    label = counts[_FREE]
    if label >= 0:
        counts[_FREE] = pointers[label, NEXT]
    else:
        label = counts[_USED]
        counts[_USED] += 1
    totals[label, COST], totals[label, LOSS], totals[label, GRADE] = cost, loss, grade
    pointers[label, TAIL], pointers[label, HEAD], pointers[label, NEXT] = u, v, following
    pointers[label, LEFT], pointers[label, RIGHT] = left, right
    if previous < 0:
        chart.first[u, v] = label
    else:
        pointers[previous, NEXT] = label
    counts[_WAITING] = push(chart.heap, wide(counts[_WAITING]), cost, loss, float(label))


@inner_kernel
def _unlink(first: Ints, pointers: Ints, u: int, v: int, label: int) -> None:
    if first[u, v] == label:
        first[u, v] = pointers[label, NEXT]
        return
    previous = first[u, v]
    while pointers[previous, NEXT] != label:
        previous = pointers[previous, NEXT]
    pointers[previous, NEXT] = pointers[label, NEXT]


@inner_kernel
def _find_place(
    totals: Floats, pointers: Ints, first: int, previous: int, cost: float, grade: float
) -> tuple[int, bool]:
    """Walk a list on from `previous`. Returns the label to follow, and whether none dominates."""
    following = first if previous < 0 else wide(pointers[previous, NEXT])
    while following >= 0 and totals[following, GRADE] < grade:
        previous, following = following, wide(pointers[following, NEXT])
    rival = following if following >= 0 and totals[following, GRADE] == grade else previous
    return previous, rival < 0 or totals[rival, COST] > cost


@inner_kernel
def settle_fronts(
    chart: Chart,
    graph: Graph,
    prices: Floats,
    mode_loss: Floats,
    swap_loss: Floats,
    resolution: float,
    trade_offs: TradeOffs,
    counts: Ints,
) -> bool:
    """False if there is too little room.

    With a `resolution`, only the cheapest label in each band of losses is kept. That is quicker,
    but can miss a profitable path.
    """
    totals, pointers, heap, first = chart.totals, chart.pointers, chart.heap, chart.first
    most_cost, loss_to_beat, settled = chart.most_cost, chart.scratch, chart.settled
    neighbours, neighbour_count = chart.neighbours, chart.neighbour_count
    nodes, success = len(swap_loss), graph.swap_success
    if len(pointers) < len(graph.out_arcs):
        return False
    clear_labels(chart)
    counts[_USED], counts[_WAITING], counts[_FREE] = 0, 0, -1
    for u in range(nodes):
        for v in range(nodes):
            loss_to_beat[u, v] = chart.most_loss[u, v] if most_cost[u, v] >= 0 else -math.inf
        for arc in range(graph.out_start[u], graph.out_start[u + 1]):
            v, mode = wide(graph.out_arcs[arc, 0]), wide(graph.out_arcs[arc, 1])
            cost, loss, grade = prices[mode], mode_loss[mode], _grade(mode_loss[mode], resolution)
            place, new = _find_place(totals, pointers, wide(first[u, v]), wide(-1), cost, grade)
            if new and cost <= most_cost[u, v] and loss <= loss_to_beat[u, v]:
                _insert(chart, u, v, place, cost, loss, grade, mode, wide(-1), counts)

    while counts[_WAITING]:
        label = int(heap[0, 2])
        counts[_WAITING] = drop_first(heap, wide(counts[_WAITING]))
        u, v = wide(pointers[label, TAIL]), wide(pointers[label, HEAD])
        if u >= 0 and not may_help(trade_offs, u, v, totals[label, COST], totals[label, LOSS]):
            loss_to_beat[u, v] = totals[label, LOSS]  # later labels cost more, so need less loss
            _unlink(first, pointers, u, v, label)
            u = -1
        if u < 0:
            pointers[label, NEXT], counts[_FREE] = counts[_FREE], label
            continue
        if chart.stop[0]:
            return False
        settle(settled, neighbours, neighbour_count, u, v, label)
        loss_to_beat[u, v] = totals[label, GRADE]
        for side in (AHEAD, BEHIND):
            middle = v if side == AHEAD else u
            own_cost, own_loss = totals[label, COST], totals[label, LOSS] + swap_loss[middle]
            for at in range(neighbour_count[side, middle] if success[middle] > 0 else 0):
                far = wide(neighbours[side, middle, at])
                tail, head = (u, far) if side == AHEAD else (far, v)
                most_loss, place = loss_to_beat[tail, head], wide(-1)
                if own_loss > most_loss:
                    continue
                # Both lists are by rising loss, so one walk along each merges them.
                other = wide(settled[v, far] if side == AHEAD else settled[far, u])
                while other >= 0 and own_loss + totals[other, LOSS] <= most_loss:
                    cost = (own_cost + totals[other, COST]) / success[middle]
                    if cost <= most_cost[tail, head]:
                        loss = own_loss + totals[other, LOSS]
                        grade, rivals = _grade(loss, resolution), wide(first[tail, head])
                        place, new = _find_place(totals, pointers, rivals, place, cost, grade)
                        if new and counts[_USED] == len(pointers):
                            return False
                        if new:
                            left, right = (label, other) if side == AHEAD else (other, label)
                            _insert(
                                chart, tail, head, place, cost, loss, grade, left, right, counts
                            )
                    other = wide(pointers[other, NEXT])
    return True
