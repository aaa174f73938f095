"""The network as the circuits' kernels see it, and what a route holds while it runs."""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.compiler import kernel
from bellflow_server.solver.model import Bools, Floats, Ints


class Ways(NamedTuple):
    """The modes that arcs may use, an arc's being consecutive and the quickest first."""

    mode: Ints
    time: Floats
    loss: Floats
    is_raw: Bools


class Arcs(NamedTuple):
    """A link in one direction, with a number of qubits set aside for it at each end.

    A route is a list of arcs. It fixes what a circuit holds, so prices do not change which
    circuit along it is best.
    """

    first: Ints  # by node: the first arc that leaves it; the last entry is the number of arcs
    tail: Ints
    head: Ints
    link: Ints
    qubits: Ints
    delay: Floats
    least_time: Floats
    least_loss: Floats
    first_way: Ints
    end_way: Ints
    ways: Ways


class Nodes(NamedTuple):
    success: Floats
    swap_loss: Floats
    decay_rate: Floats
    qubits: Floats
    single_interface: Bools
    swap_time: float


class Lists(NamedTuple):
    """List i is `entry[start[i]:start[i + 1]]`."""

    start: Ints
    entry: Ints


class Holdings(NamedTuple):
    """What routes hold. The rows of a packing are the links, and then the nodes.

    A node's row counts circuits if it has a single interface, and otherwise qubits.
    """

    start: Ints  # route r has the entries start[r] to start[r + 1] of the next two
    row: Ints
    amount: Ints


@kernel
def holdings_of(routes: Lists, arcs: Arcs, nodes: Nodes, links: int) -> Holdings:
    count = len(routes.start) - 1
    start = np.zeros(count + 1, np.int32)
    row = np.empty(2 * len(routes.entry) + count, np.int32)
    amount = np.ones(len(row), np.int32)
    size = 0
    for route in range(count):
        its_arcs = routes.entry[routes.start[route] : routes.start[route + 1]]
        for position in range(len(its_arcs) + 1):
            node = arcs.head[its_arcs[position - 1]] if position else arcs.tail[its_arcs[0]]
            if nodes.single_interface[node]:
                row[size] = links + node
                size += 1
            elif nodes.qubits[node] < math.inf:
                row[size] = links + node
                amount[size] = 0
                for arc in its_arcs[max(position - 1, 0) : position + 1]:
                    amount[size] += arcs.qubits[arc]
                size += 1
        for arc in its_arcs:
            row[size] = arcs.link[arc]
            size += 1
        start[route + 1] = size
    return Holdings(start, row[:size], amount[:size])


@kernel
def distances_to(target: int, arcs: Arcs, nodes: Nodes, length: Floats) -> Floats:
    """By node, over the nodes that can swap (Bellman and Ford). `length` is by arc."""
    distance = np.full(len(nodes.success), math.inf)
    distance[target] = 0.0
    changed = True
    while changed:
        changed = False
        for arc in range(len(length)):
            head = arcs.head[arc]
            through = length[arc] + distance[head]
            if through < distance[arcs.tail[arc]] and (head == target or nodes.success[head] > 0):
                distance[arcs.tail[arc]] = through
                changed = True
    return distance
