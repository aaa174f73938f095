"""The network as adjacency arrays, and the scratch space that searches on it share."""

from typing import NamedTuple

import numpy as np

from bellflow_server.solver.kernels.compiler import kernel
from bellflow_server.solver.model import Bools, Floats, Ints, Network


class Graph(NamedTuple):
    """Usable arcs by node, both ways. An arc is a row of (other end, link)."""

    out_start: Ints
    out_arcs: Ints
    in_start: Ints
    in_arcs: Ints
    swap_success: Floats


class Workspace(NamedTuple):
    """One thread's scratch arrays. Every search leaves the per-node ones as it found them."""

    to_go: Floats  # by node: lower bounds on the LOSS, minus the GAIN and the PRICE still to come
    node_labels: Ints  # by node: the head of its list of settled labels, and its newest label
    touched: Ints
    label_totals: Floats  # by label: LOSS, GAIN, PRICE
    label_links: Ints  # by label: NODE, PARENT, LINK, NEXT settled at the same node
    heap: Floats
    arrivals: Ints
    stop: Ints  # another thread sets this to 1 to end the work early


LOSS, GAIN, PRICE = 0, 1, 2
NODE, PARENT, LINK, NEXT = 0, 1, 2, 3


def build_graph(network: Network) -> Graph:
    node_up = network.node_capacity > 0
    usable = (network.capacity > 0) & (network.source != network.target)
    usable &= node_up[network.source] & node_up[network.target]
    rest = (network.directed, usable, network.node_count)
    outgoing = _adjacency(network.source, network.target, *rest)
    directed = network.directed.any()
    incoming = _adjacency(network.target, network.source, *rest) if directed else outgoing
    return Graph(*outgoing, *incoming, network.swap_success)


def new_workspace(graph: Graph, labels: int, stop: Ints) -> Workspace:
    nodes = len(graph.swap_success)
    return Workspace(
        np.full((nodes, 3), np.inf),
        np.full((nodes, 2), -1, np.int32),
        np.empty(nodes, np.int32),
        np.empty((labels, 3)),
        np.empty((labels, 4), np.int32),
        np.empty((max(labels, len(graph.in_arcs)) + 1, 3)),
        np.empty(3, np.int32),
        stop,
    )


@kernel
def _adjacency(
    tail: Ints, head: Ints, directed: Bools, usable: Bools, nodes: int
) -> tuple[Ints, Ints]:
    start = np.zeros(nodes + 1, np.int32)
    for link in range(len(tail)):
        if usable[link]:
            start[tail[link]] += 1
            start[head[link]] += not directed[link]
    for node in range(nodes):
        start[node + 1] += start[node]
    arcs = np.empty((start[nodes], 2), np.int32)
    for link in range(len(tail) - 1, -1, -1):
        u, v = tail[link], head[link]
        for _ in range(0 if not usable[link] else 1 if directed[link] else 2):
            start[u] -= 1
            arcs[start[u], 0] = v
            arcs[start[u], 1] = link
            u, v = v, u
    return start, arcs
