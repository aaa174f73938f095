"""The network as adjacency arrays, with an arc for each mode that is worth using."""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.arrays import indices_of
from bellflow_server.solver.compiler import kernel
from bellflow_server.solver.model import Bools, Floats, Ints, Modes, Network


class Graph(NamedTuple):
    """Arcs by node, both ways. An arc is a row of (other end, mode)."""

    out_start: Ints
    out_arcs: Ints
    in_start: Ints
    in_arcs: Ints
    swap_success: Floats


def build_graph(network: Network) -> Graph:
    modes, source, target = network.modes, network.source, network.target
    node_up = network.node_capacity > 0
    link_up = (source != target) & node_up[source] & node_up[target]
    usable = indices_of(link_up[modes.link] & (modes.load < math.inf))
    if len(modes.link) > network.link_count:
        limited = network.node_capacity < math.inf
        by_load = usable[np.lexsort((modes.loss[usable], modes.load[usable], modes.link[usable]))]
        usable = undominated(by_load, modes, limited[source] | limited[target])
    rest = (network.directed, modes.link, usable, network.node_count)
    outgoing = _adjacency(source, target, *rest)
    incoming = _adjacency(target, source, *rest) if network.directed.any() else outgoing
    return Graph(*outgoing, *incoming, network.swap_success)


@kernel
def undominated(by_load: Ints, modes: Modes, raw_pairs_count: Bools) -> Ints:
    """Drop each mode that an earlier one of its link beats on loss too.

    Raw pairs matter as well, but only on a link with an end whose capacity is limited.
    """
    kept, count = by_load.copy(), 0
    for mode in by_load:
        link, beaten = modes.link[mode], False
        for at in range(count - 1, -1, -1):
            rival = kept[at]
            if beaten or modes.link[rival] != link:
                break
            beaten = modes.loss[rival] <= modes.loss[mode]
            if not raw_pairs_count[link]:
                break  # the last one kept has the least loss
            beaten &= modes.raw_pairs[rival] <= modes.raw_pairs[mode]
        kept[count] = mode
        count += not beaten
    return kept[:count]


@kernel
def _adjacency(
    tail: Ints, head: Ints, directed: Bools, link_of: Ints, modes: Ints, nodes: int
) -> tuple[Ints, Ints]:
    start = np.zeros(nodes + 1, np.int32)
    for mode in modes:
        start[tail[link_of[mode]]] += 1
        start[head[link_of[mode]]] += not directed[link_of[mode]]
    for node in range(nodes):
        start[node + 1] += start[node]
    arcs = np.empty((start[nodes], 2), np.int32)
    for at in range(len(modes) - 1, -1, -1):
        link = link_of[modes[at]]
        u, v = tail[link], head[link]
        for _ in range(1 if directed[link] else 2):
            start[u] -= 1
            arcs[start[u], 0] = v
            arcs[start[u], 1] = modes[at]
            u, v = v, u
    return start, arcs
