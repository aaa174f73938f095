"""Every pair's Pareto front of cost and loss, within the chart's limits.

Labels are settled by rising cost, so each one that is settled on a pair has less loss than those
before it. chart.rivals lists a pair's labels by rising loss and falling cost, so the settled ones
are the end of that list. A settled label is swapped with every settled label that meets it.
"""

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
) -> None:
    """Put a label in a pair's list after `previous`, and drop those that it dominates."""
    totals = chart.totals
    pointers = chart.pointers
    counts = chart.counts
    following = chart.rivals[u, v] if previous == NONE else pointers[previous, NEXT]
    while following != NONE and totals[following, COST] >= cost:
        pointers[following, TAIL] = NONE  # it is freed when it leaves the heap
        following = pointers[following, NEXT]
    label = new_label(pointers, counts, u, v, left, right)
    totals[label, COST] = cost
    totals[label, LOSS] = loss
    totals[label, GRADE] = grade
    pointers[label, NEXT] = following
    if previous == NONE:
        chart.rivals[u, v] = label
    else:
        pointers[previous, NEXT] = label
    counts[QUEUED] = push(chart.heap, wide(counts[QUEUED]), cost, loss, float(label))


@inner_kernel
def _find_place(
    totals: Floats, pointers: Ints, first: int, previous: int, cost: float, grade: float
) -> tuple[int, bool]:
    """Walk a list on from `previous`. Returns the label to follow, and whether none dominates."""
    following = first if previous == NONE else wide(pointers[previous, NEXT])
    while following != NONE and totals[following, GRADE] < grade:
        previous = following
        following = wide(pointers[following, NEXT])
    rival = following if following != NONE and totals[following, GRADE] == grade else previous
    return previous, rival == NONE or totals[rival, COST] > cost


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
    u, v = wide(pointers[label, TAIL]), wide(pointers[label, HEAD])
    middle = v if side == AHEAD else u
    success = net.graph.swap_success[middle]
    if success == 0:
        return True
    own_cost = totals[label, COST]
    own_loss = totals[label, LOSS] + net.swap_loss[middle]
    for at in range(chart.neighbour_count[side, middle]):
        far = wide(chart.neighbours[side, middle, at])
        tail, head = (u, far) if side == AHEAD else (far, v)
        most_loss = loss_to_beat[tail, head]
        if own_loss > most_loss:
            continue
        # Both lists are by rising loss, so one walk along each merges them.
        place = NONE
        other = wide(settled[v, far] if side == AHEAD else settled[far, u])
        while other != NONE and own_loss + totals[other, LOSS] <= most_loss:
            cost = (own_cost + totals[other, COST]) / success
            if cost <= most_cost[tail, head]:
                loss = own_loss + totals[other, LOSS]
                grade = grade_of(loss, resolution)
                rivals = wide(chart.rivals[tail, head])
                place, is_new = _find_place(totals, pointers, rivals, place, cost, grade)
                if is_new:
                    if chart.counts[USED] == len(pointers):
                        return False
                    left, right = (label, other) if side == AHEAD else (other, label)
                    _insert(chart, tail, head, place, cost, loss, grade, left, right)
            other = wide(pointers[other, NEXT])
    return True


@inner_kernel
def settle_fronts(
    chart: Chart, net: PricingGraph, prices: Floats, resolution: float, bounds: LagrangianBounds
) -> bool:
    """False if there is too little room.

    With a `resolution`, only the cheapest label in each band of losses is kept. That is quicker,
    but can miss a profitable path.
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
            cost = prices[mode]
            loss = net.mode_loss[mode]
            if cost <= most_cost[u, v] and loss <= loss_to_beat[u, v]:
                grade = grade_of(loss, resolution)
                rivals = wide(chart.rivals[u, v])
                place, is_new = _find_place(totals, pointers, rivals, NONE, cost, grade)
                if is_new:
                    _insert(chart, u, v, place, cost, loss, grade, mode, NONE)

    while True:
        label = take_cheapest(chart.heap, pointers, counts)
        if label == NONE:
            return True
        u, v = wide(pointers[label, TAIL]), wide(pointers[label, HEAD])
        if not may_help(bounds, u, v, totals[label, COST], totals[label, LOSS]):
            loss_to_beat[u, v] = totals[label, LOSS]  # later labels cost more, so need less loss
            unlink(chart.rivals, pointers, u, v, label)
            free_label(pointers, counts, label)
            continue
        if chart.settled[u, v] == NONE:
            add_neighbours(chart.neighbours, chart.neighbour_count, u, v)
        chart.settled[u, v] = label
        loss_to_beat[u, v] = totals[label, GRADE]
        for side in (AHEAD, BEHIND):
            if chart.stop[0] or not _swap_on_side(chart, net, label, side, resolution):
                return False
