"""The chart: labels on ordered pairs of nodes, and what is known about each pair.

A label on (u, v) is a way to make a pair between u and v, with its cost and its loss. It is one
hop, or two labels that are swapped where they meet.
"""

from typing import NamedTuple

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.earnings import Earnings, income
from bellflow_server.solver.pricing.kernels.records import HEADER, Hardware, with_room

# The columns of `totals`. Dominance looks at the GRADE, which is the loss or a rounding of it.
COST, LOSS, GRADE = 0, 1, 2
# The columns of `pointers`. A hop has its mode as LEFT, and -1 as RIGHT.
TAIL, HEAD, LEFT, RIGHT, NEXT = 0, 1, 2, 3, 4
# The two sides of a node, for `neighbours` and `neighbour_count`.
AHEAD, BEHIND = 0, 1
_ROUTES_EACH = 16


class Chart(NamedTuple):
    """The first six arrays are by pair of nodes."""

    most_cost: Floats  # past this, a label can help no demand; below 0 if none can
    most_loss: Floats  # likewise
    cheapest: Floats  # the least cost of any label
    scratch: Floats  # each pass names it for its own use
    first: Ints  # the head of a list of the pair's labels, by rising loss and falling cost
    settled: Ints  # the first in that list that is settled; so are all that follow it
    neighbours: Ints  # by side and node: the nodes with which it has a settled label
    neighbour_count: Ints
    totals: Floats  # by label
    pointers: Ints
    heap: Floats
    stop: Ints  # another thread sets this to 1 to end the work early


def new_chart(nodes: int, stop: Ints) -> Chart:
    """With no room for labels yet."""
    floats, ints = np.empty((4, nodes, nodes)), np.empty((4, nodes, nodes), np.int32)
    by_pair = (floats[0], floats[1], floats[2], floats[3], ints[0], ints[1], ints[2:])
    no_labels = (np.empty((0, 3)), np.empty((0, 5), np.int32), np.empty((0, 3)))
    return Chart(*by_pair, np.empty((2, nodes), np.int32), *no_labels, stop)


def with_labels(chart: Chart, labels: int) -> Chart:
    pointers = np.empty((labels, 5), np.int32)
    return chart._replace(
        totals=np.empty((labels, 3)), pointers=pointers, heap=np.empty((labels + 1, 3))
    )


@inner_kernel
def clear_labels(chart: Chart) -> None:
    first, settled = chart.first, chart.settled
    for u in range(len(first)):
        chart.neighbour_count[AHEAD, u] = chart.neighbour_count[BEHIND, u] = 0
        for v in range(len(first)):
            first[u, v] = settled[u, v] = -1


@inner_kernel
def settle(settled: Ints, neighbours: Ints, count: Ints, u: int, v: int, label: int) -> None:
    if settled[u, v] < 0:
        neighbours[AHEAD, u, count[AHEAD, u]], neighbours[BEHIND, v, count[BEHIND, v]] = v, u
        count[AHEAD, u] += 1
        count[BEHIND, v] += 1
    settled[u, v] = label


@kernel
def _record_route(
    records: Ints, size: int, demand: int, left: int, right: int, pointers: Ints
) -> tuple[Ints, int]:
    """Append the hops under one label, and then those under another if there is one."""
    stack, depth, end = np.empty(64, np.int32), 1 + (right >= 0), size + HEADER
    stack[0], stack[depth - 1] = right, left
    while depth:
        depth -= 1
        label = stack[depth]
        if pointers[label, RIGHT] < 0:
            records = with_room(records, end + 1)
            records[end] = pointers[label, LEFT]
            end += 1
        else:
            stack = with_room(stack, depth + 2)
            stack[depth], stack[depth + 1] = pointers[label, RIGHT], pointers[label, LEFT]
            depth += 2
    records[size], records[size + 1] = demand, end - size - HEADER
    return records, end


@inner_kernel
def _rank(merits: Floats, chosen: Ints, count: int, merit: float, left: int, right: int) -> int:
    """Enter a route in a list of the best, and return the list's new length."""
    if count == len(merits) and merit <= merits[-1]:
        return count
    at = min(count, len(merits) - 1)
    while at and merits[at - 1] < merit:
        merits[at], chosen[at, 0], chosen[at, 1] = (
            merits[at - 1],
            chosen[at - 1, 0],
            chosen[at - 1, 1],
        )
        at -= 1
    merits[at], chosen[at, 0], chosen[at, 1] = merit, left, right
    return min(count + 1, len(merits))


@kernel
def profitable_routes(
    chart: Chart,
    hardware: Hardware,
    target: Ints,
    demands: Ints,
    earnings: Earnings,
    values: Floats,
    limits: Floats,
    by_loss: bool,
    score: Floats,
) -> Ints:
    """Records of each demand's best profitable routes. The best sets its `score`.

    The best are the most profitable, or else those of least loss. Besides the labels on the
    demand's own pair, each place for the last swap gives a route, which saves rounds.
    """
    totals, pointers, settled = chart.totals, chart.pointers, chart.settled
    records, size = np.empty(1024, np.int32), wide(0)
    merits, chosen = np.empty(_ROUTES_EACH), np.empty((_ROUTES_EACH, 2), np.int32)
    for demand in demands:
        s, t, value = hardware.source[demand], target[demand], values[demand]
        label, count = wide(settled[s, t]), wide(0)
        while label >= 0 and totals[label, LOSS] <= limits[demand]:
            loss = totals[label, LOSS]
            profit = income(earnings, value, loss) - totals[label, COST]
            if profit > 0:
                count = _rank(merits, chosen, count, -loss if by_loss else profit, label, wide(-1))
            label = wide(pointers[label, NEXT])
        if not count:
            continue
        score[demand] = abs(merits[0])
        for m in chart.neighbours[AHEAD, s, : chart.neighbour_count[AHEAD, s]]:
            left, right = wide(settled[s, m]), wide(settled[m, t])
            if right >= 0 and not by_loss:
                cost = (totals[left, COST] + totals[right, COST]) / hardware.swap_success[m]
                loss = totals[left, LOSS] + hardware.swap_loss[m] + totals[right, LOSS]
                profit = income(earnings, value, loss) - cost
                if profit > 0 and loss <= limits[demand]:
                    count = _rank(merits, chosen, count, profit, left, right)
        for at in range(count):
            left, right = wide(chosen[at, 0]), wide(chosen[at, 1])
            records, size = _record_route(records, size, wide(demand), left, right, pointers)
    return records[:size]
