"""One thread's scratch space for path searches."""

from typing import NamedTuple

import numpy as np

from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.graph import Graph

# The columns of `to_go` and of `label_totals`.
LOSS, GAIN, PRICE, PROFIT_BOUND = 0, 1, 2, 3
# The columns of `label_pointers`. NEXT is the next settled label at the same node.
NODE, PARENT, MODE, NEXT = 0, 1, 2, 3
# The columns of `node_labels`.
FIRST_SETTLED, NEWEST = 0, 1
LINES = 12


class Workspace(NamedTuple):
    """Every search leaves the arrays that are by node as it found them."""

    to_go: Floats  # by node: lower bounds on the LOSS, on -GAIN and on the PRICE still to come
    node_labels: Ints
    touched: Ints  # the nodes that a backward search has reached
    label_totals: Floats
    label_pointers: Ints
    heap: Floats
    arrivals: Ints  # the best labels at the target, best first
    lines: Floats  # by node and multiplier; see trade_offs.py
    multipliers: Floats
    costs: Floats  # scratch for drawing those lines: by node, and then by mode
    stop: Ints  # another thread sets this to 1 to end the work early


def new_workspace(graph: Graph, modes: int, labels: int, stop: Ints) -> Workspace:
    nodes = len(graph.swap_success)
    return Workspace(
        np.full((nodes, 3), np.inf),
        np.full((nodes, 2), -1, np.int32),
        np.empty(nodes, np.int32),
        np.empty((labels, 4)),
        np.empty((labels, 4), np.int32),
        np.empty((max(labels, len(graph.in_arcs)) + 1, 3)),
        np.empty(3, np.int32),
        np.empty((nodes, LINES)),
        np.empty(LINES),
        np.empty(nodes + modes),
        stop,
    )
