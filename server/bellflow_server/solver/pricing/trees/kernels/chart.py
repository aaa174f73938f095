"""The chart: labels on ordered pairs of nodes, and what is known about each pair.

A label on (u, v) is a way to make a pair between u and v, with its cost and its loss. It is one
hop, or two labels that are swapped where they meet.
"""

from typing import NamedTuple

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, wide
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.graph import Graph
from bellflow_server.solver.pricing.kernels.heap import drop_first
from bellflow_server.solver.pricing.trees.kernels.waits import Waits

# The columns of `totals`. Dominance looks at the GRADE, which is the loss or a rounding of it.
# If memories decay, TIME is the mean time to make the pair, and LOSS includes the least that
# waiting for it can lose; see waits.py.
COST, LOSS, GRADE, TIME = 0, 1, 2, 3
# The columns of `pointers`. A hop has its mode as LEFT, and NONE as RIGHT.
TAIL, HEAD, LEFT, RIGHT, NEXT = 0, 1, 2, 3, 4
# The two sides of a node, for `neighbours` and `neighbour_count`.
AHEAD, BEHIND = 0, 1
# The entries of `counts`. FREE heads a list of labels that can be used again.
USED, QUEUED, FREE = 0, 1, 2
NONE = wide(-1)  # no label; as wide as the labels are, so that no kernel compiles twice


class PricingGraph(NamedTuple):
    """The network as the search sees it: itself, or two copies of it if memories decay."""

    graph: Graph
    mode_loss: Floats
    swap_loss: Floats
    waits: Waits
    exponent: float  # Campbell's; see corridors.py
    network_nodes: int  # node v here is a copy of the network's node v % network_nodes
    passes_ends: bool  # a path may gain by coming back to its source, or by passing its target


class ActiveDemands(NamedTuple):
    """The demands that are being searched for."""

    demand: Ints
    source: Ints
    target: Ints
    value: Floats
    limit: Floats  # on loss
    most_income: Floats  # what a pair of the least loss would earn


class Chart(NamedTuple):
    """The first eight arrays are by pair of nodes."""

    most_cost: Floats  # past this, a label can help no demand; below 0 if none can
    most_loss: Floats  # likewise
    cheapest: Floats  # from `settle_cheapest`: the least cost of any label, or else `most_cost`
    loss_of_cheapest: Floats
    outside: Floats  # from `limit_from_outside`: the cost that the cheapest rest of a tree allows
    loss_to_beat: Floats  # while fronts are settled: the most loss that the next label may have
    rivals: Ints  # the head of a list of the labels that a new one is compared with
    settled: Ints  # the head of a list of those that are settled, by rising loss
    neighbours: Ints  # by side and node: the nodes with which it has a settled label
    neighbour_count: Ints
    totals: Floats  # by label
    pointers: Ints
    heap: Floats
    counts: Ints
    stop: Ints  # another thread sets this to 1 to end the work early


def new_chart(nodes: int, stop: Ints) -> Chart:
    """With no room for labels yet."""
    return Chart(
        most_cost=np.empty((nodes, nodes)),
        most_loss=np.empty((nodes, nodes)),
        cheapest=np.empty((nodes, nodes)),
        loss_of_cheapest=np.empty((nodes, nodes)),
        outside=np.empty((nodes, nodes)),
        loss_to_beat=np.empty((nodes, nodes)),
        rivals=np.empty((nodes, nodes), np.int32),
        settled=np.empty((nodes, nodes), np.int32),
        neighbours=np.empty((2, nodes, nodes), np.int32),
        neighbour_count=np.empty((2, nodes), np.int32),
        totals=np.empty((0, 4)),
        pointers=np.empty((0, 5), np.int32),
        heap=np.empty((0, 3)),
        counts=np.empty(3, np.int32),
        stop=stop,
    )


def with_labels(chart: Chart, labels: int) -> Chart:
    return chart._replace(
        totals=np.empty((labels, 4)),
        pointers=np.empty((labels, 5), np.int32),
        heap=np.empty((labels + 1, 3)),
    )


@inner_kernel
def clear_labels(chart: Chart) -> None:
    rivals = chart.rivals
    settled = chart.settled
    for u in range(len(rivals)):
        chart.neighbour_count[AHEAD, u] = chart.neighbour_count[BEHIND, u] = 0
        for v in range(len(rivals)):
            rivals[u, v] = settled[u, v] = NONE
    chart.counts[USED] = chart.counts[QUEUED] = 0
    chart.counts[FREE] = NONE


@inner_kernel
def start_fronts(chart: Chart) -> None:
    """Empty the chart, and take `loss_to_beat` from its limits."""
    clear_labels(chart)
    most_cost = chart.most_cost
    loss_to_beat = chart.loss_to_beat
    for u in range(len(most_cost)):
        for v in range(len(most_cost)):
            loss_to_beat[u, v] = chart.most_loss[u, v] if most_cost[u, v] >= 0 else -np.inf


@inner_kernel
def new_label(pointers: Ints, counts: Ints, u: int, v: int, left: int, right: int) -> int:
    label = wide(counts[FREE])
    if label != NONE:
        counts[FREE] = pointers[label, NEXT]
    else:
        label = wide(counts[USED])
        counts[USED] += 1
    pointers[label, TAIL], pointers[label, HEAD] = u, v
    pointers[label, LEFT], pointers[label, RIGHT] = left, right
    return label


@inner_kernel
def free_label(pointers: Ints, counts: Ints, label: int) -> None:
    pointers[label, NEXT] = counts[FREE]
    counts[FREE] = label


@inner_kernel
def take_cheapest(heap: Floats, pointers: Ints, counts: Ints) -> int:
    """The next queued label, or NONE. Any that were dominated in the queue are freed."""
    while counts[QUEUED]:
        label = int(heap[0, 2])
        counts[QUEUED] = drop_first(heap, wide(counts[QUEUED]))
        if pointers[label, TAIL] != NONE:
            return label
        free_label(pointers, counts, label)
    return NONE


@inner_kernel
def unlink(rivals: Ints, pointers: Ints, u: int, v: int, label: int) -> None:
    """Take a label out of its pair's list."""
    if rivals[u, v] == label:
        rivals[u, v] = pointers[label, NEXT]
        return
    previous = rivals[u, v]
    while pointers[previous, NEXT] != label:
        previous = pointers[previous, NEXT]
    pointers[previous, NEXT] = pointers[label, NEXT]


@inner_kernel
def add_neighbours(neighbours: Ints, count: Ints, u: int, v: int) -> None:
    """Note that (u, v) has its first settled label."""
    neighbours[AHEAD, u, count[AHEAD, u]] = v
    neighbours[BEHIND, v, count[BEHIND, v]] = u
    count[AHEAD, u] += 1
    count[BEHIND, v] += 1


@inner_kernel
def grade_of(loss: float, resolution: float) -> float:
    if resolution == np.inf:
        return 0.0
    return np.floor(loss / resolution) * resolution if resolution else loss
