"""Reads the profitable paths off a filled chart."""

import math

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.earnings import Earnings, income
from bellflow_server.solver.pricing.kernels.records import HEADER, with_room
from bellflow_server.solver.pricing.trees.kernels.chart import (
    AHEAD,
    COST,
    LEFT,
    LOSS,
    NEXT,
    NONE,
    RIGHT,
    ActiveDemands,
    Chart,
    PricingGraph,
)

# More paths for a demand in one round save few rounds, and slow the master.
_PATHS_EACH = 16


@inner_kernel
def _rank(merits: Floats, chosen: Ints, count: int, merit: float, left: int, right: int) -> int:
    """Enter a path in a list of the best, and return the list's new length."""
    if count == len(merits) and merit <= merits[-1]:
        return count
    at = min(count, len(merits) - 1)
    while at and merits[at - 1] < merit:
        merits[at] = merits[at - 1]
        chosen[at, 1], chosen[at, 2] = chosen[at - 1, 1], chosen[at - 1, 2]
        at -= 1
    merits[at] = merit
    chosen[at, 1], chosen[at, 2] = left, right
    return min(count + 1, len(merits))


@kernel
def profitable_labels(
    chart: Chart, net: PricingGraph, active: ActiveDemands, earnings: Earnings, by_loss: bool
) -> tuple[Ints, Floats]:
    """Each demand's best profitable paths: the most profitable, or else those of least loss.

    A path is a row of its demand, a label, and a second label to swap it with or NONE. Each place
    for the last swap gives such a path, which saves rounds. Also returns, by demand, the profit or
    the loss of its best.
    """
    totals = chart.totals
    pointers = chart.pointers
    settled = chart.settled
    paths = np.empty((_PATHS_EACH * len(active.demand), 3), np.int32)
    best = np.empty(len(active.demand))
    merits = np.empty(_PATHS_EACH)
    size = 0
    for k in range(len(active.demand)):
        s, t = active.source[k], active.target[k]
        chosen = paths[size:]
        count = wide(0)
        label = wide(settled[s, t])
        while label != NONE and totals[label, LOSS] <= active.limit[k]:
            loss = totals[label, LOSS]
            profit = income(earnings, active.value[k], loss) - totals[label, COST]
            if profit > 0:
                count = _rank(merits, chosen, count, -loss if by_loss else profit, label, NONE)
            label = wide(pointers[label, NEXT])
        if not count:
            best[k] = math.inf if by_loss else 0.0
            continue
        best[k] = abs(merits[0])
        for m in chart.neighbours[AHEAD, s, : chart.neighbour_count[AHEAD, s]]:
            left, right = wide(settled[s, m]), wide(settled[m, t])
            if right != NONE and net.graph.swap_success[m] > 0 and not by_loss:
                cost = (totals[left, COST] + totals[right, COST]) / net.graph.swap_success[m]
                loss = totals[left, LOSS] + net.swap_loss[m] + totals[right, LOSS]
                profit = income(earnings, active.value[k], loss) - cost
                if profit > 0 and loss <= active.limit[k]:
                    # Waits may yet spoil this path, so it must not push out the best label.
                    count = 1 + _rank(merits[1:], chosen[1:], count - 1, profit, left, right)
        for at in range(count):
            chosen[at, 0] = active.demand[k]
        size += count
    return paths[:size], best


@kernel
def record_routes(paths: Ints, pointers: Ints) -> Ints:
    """Records of the hops under `profitable_labels`' paths."""
    records = np.empty(1024, np.int32)
    stack = np.empty(64, np.int32)
    size = wide(0)
    for at in range(len(paths)):
        stack[0], stack[1] = paths[at, 2], paths[at, 1]
        depth = 2
        end = size + HEADER
        while depth:
            depth -= 1
            label = stack[depth]
            if label == NONE:
                continue
            if pointers[label, RIGHT] == NONE:
                records = with_room(records, end + 1)
                records[end] = pointers[label, LEFT]
                end += 1
            else:
                stack = with_room(stack, depth + 2)
                stack[depth], stack[depth + 1] = pointers[label, RIGHT], pointers[label, LEFT]
                depth += 2
        records[size] = paths[at, 0]
        records[size + 1] = end - size - HEADER
        size = end
    return records[:size]
