"""Every pair's Pareto front of cost, loss and time, for memories that decay; see builds.py.

Labels are settled by rising cost, as in fronts.py. But a later one may now have more loss if it
takes less time, so chart.rivals lists only the labels still queued, in no order. Nobody waits for a
label that holds the opening, so its time counts as 0.
"""

import math

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, wide
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.heap import push
from bellflow_server.solver.pricing.trees.kernels.chart import (
    AHEAD,
    BEHIND,
    COST,
    GRADE,
    HEAD,
    LOSS,
    NEXT,
    NONE,
    QUEUED,
    TAIL,
    TIME,
    USED,
    Chart,
    PricingGraph,
    add_neighbours,
    free_label,
    grade_of,
    new_label,
    start_fronts,
    take_cheapest,
    unlink,
)
from bellflow_server.solver.pricing.trees.kernels.lagrangian import LagrangianBounds, may_help
from bellflow_server.solver.pricing.trees.kernels.waits import join


@inner_kernel
def _is_beaten(totals: Floats, pointers: Ints, rival: int, grade: float, time: float) -> bool:
    """By a settled label, from `rival` on. They all cost less."""
    while rival != NONE and totals[rival, GRADE] <= grade:
        if totals[rival, TIME] <= time:
            return True
        rival = wide(pointers[rival, NEXT])
    return False


@inner_kernel
def _offer(
    chart: Chart,
    u: int,
    v: int,
    cost: float,
    loss: float,
    time: float,
    resolution: float,
    left: int,
    right: int,
) -> None:
    """Add a label unless another dominates it, and drop the queued ones that it dominates."""
    totals = chart.totals
    pointers = chart.pointers
    counts = chart.counts
    grade = grade_of(loss, resolution)
    timed = not resolution
    previous = NONE
    rival = wide(chart.rivals[u, v])
    while rival != NONE:
        following = wide(pointers[rival, NEXT])
        its_cost = totals[rival, COST]
        its_grade = totals[rival, GRADE]
        its_time = totals[rival, TIME]
        if timed:
            loses = its_cost <= cost and its_grade <= grade and its_time <= time
            wins = cost <= its_cost and grade <= its_grade and time <= its_time
        else:
            loses = its_grade <= grade and (its_cost, totals[rival, LOSS]) <= (cost, loss)
            wins = cost <= its_cost and grade <= its_grade
        if loses:
            return
        if not wins:
            previous = rival
        elif previous == NONE:
            chart.rivals[u, v] = following
        else:
            pointers[previous, NEXT] = following
        if wins:
            pointers[rival, TAIL] = NONE  # it is freed when it leaves the heap
        rival = following
    label = new_label(pointers, counts, u, v, left, right)
    totals[label, COST] = cost
    totals[label, LOSS] = loss
    totals[label, GRADE] = grade
    totals[label, TIME] = time
    pointers[label, NEXT] = chart.rivals[u, v]
    chart.rivals[u, v] = label
    counts[QUEUED] = push(chart.heap, wide(counts[QUEUED]), cost, loss, float(label))


@inner_kernel
def _settle(chart: Chart, u: int, v: int, label: int) -> None:
    totals = chart.totals
    pointers = chart.pointers
    following = wide(chart.settled[u, v])
    if following == NONE:
        add_neighbours(chart.neighbours, chart.neighbour_count, u, v)
    previous = NONE
    while following != NONE and totals[following, LOSS] < totals[label, LOSS]:
        previous = following
        following = wide(pointers[following, NEXT])
    pointers[label, NEXT] = following
    if previous == NONE:
        chart.settled[u, v] = label
    else:
        pointers[previous, NEXT] = label


@inner_kernel
def _swap_on_side(
    chart: Chart, net: PricingGraph, label: int, side: int, resolution: float
) -> bool:
    """Swap a label with each settled one that meets it on one side. False if room runs out."""
    totals = chart.totals
    pointers = chart.pointers
    settled = chart.settled
    most_cost = chart.most_cost
    loss_to_beat = chart.loss_to_beat
    waits = net.waits
    u, v = wide(pointers[label, TAIL]), wide(pointers[label, HEAD])
    near, middle = (u, v) if side == AHEAD else (v, u)
    success = net.graph.swap_success[middle]
    if success == 0:
        return True
    own_cost = totals[label, COST]
    own_loss = totals[label, LOSS] + net.swap_loss[middle]
    own_time = totals[label, TIME]
    for at in range(chart.neighbour_count[side, middle]):
        far = wide(chart.neighbours[side, middle, at])
        tail, head = (u, far) if side == AHEAD else (far, v)
        most_loss = loss_to_beat[tail, head]
        if own_loss > most_loss:
            continue
        opens = tail < net.network_nodes <= head
        rates = (waits.rate[near], waits.rate[middle], waits.rate[far])
        other = wide(settled[v, far] if side == AHEAD else settled[far, u])
        while other != NONE and own_loss + totals[other, LOSS] <= most_loss:
            cost = (own_cost + totals[other, COST]) / success
            time, waiting_loss = join(waits, rates, own_time, totals[other, TIME], success, opens)
            loss = own_loss + totals[other, LOSS] + waiting_loss
            fits = cost <= most_cost[tail, head] and loss <= most_loss and loss < math.inf
            if fits and not resolution:  # in a coarse search, `loss_to_beat` has done this
                fits = not _is_beaten(totals, pointers, wide(settled[tail, head]), loss, time)
            if fits:
                if chart.counts[USED] == len(pointers):
                    return False
                left, right = (label, other) if side == AHEAD else (other, label)
                _offer(chart, tail, head, cost, loss, time, resolution, left, right)
            other = wide(pointers[other, NEXT])
    return True


@inner_kernel
def settle_timed_fronts(
    chart: Chart,
    net: PricingGraph,
    prices: Floats,
    resolution: float,
    bounds: LagrangianBounds,
) -> bool:
    """False if there is too little room.

    With a `resolution`, only the cheapest label in each band of losses is kept, whatever its time.
    """
    totals = chart.totals
    pointers = chart.pointers
    counts = chart.counts
    most_cost = chart.most_cost
    loss_to_beat = chart.loss_to_beat
    graph = net.graph
    nodes = len(net.swap_loss)
    if len(pointers) < len(graph.out_arcs):
        return False
    start_fronts(chart)
    for u in range(nodes):
        for arc in range(graph.out_start[u], graph.out_start[u + 1]):
            v, mode = wide(graph.out_arcs[arc, 0]), wide(graph.out_arcs[arc, 1])
            loss = net.mode_loss[mode]
            if prices[mode] <= most_cost[u, v] and loss <= loss_to_beat[u, v]:
                time = net.waits.mode_time[mode]
                _offer(chart, u, v, prices[mode], loss, time, resolution, mode, NONE)

    while True:
        label = take_cheapest(chart.heap, pointers, counts)
        if label == NONE:
            return True
        u, v = wide(pointers[label, TAIL]), wide(pointers[label, HEAD])
        unlink(chart.rivals, pointers, u, v, label)
        loss = totals[label, LOSS]
        if loss > loss_to_beat[u, v] or not may_help(bounds, u, v, totals[label, COST], loss):
            # Later labels cost more, so they need less loss.
            loss_to_beat[u, v] = min(loss, loss_to_beat[u, v])
            free_label(pointers, counts, label)
            continue
        _settle(chart, u, v, label)
        if resolution:
            loss_to_beat[u, v] = np.nextafter(totals[label, GRADE], -math.inf)
        elif totals[label, TIME] == 0:
            loss_to_beat[u, v] = loss
        for side in (AHEAD, BEHIND):
            if chart.stop[0] or not _swap_on_side(chart, net, label, side, resolution):
                return False
