"""How much one path can carry through each part of an expanded graph: the LP's units.

The paper's LP is in pairs per second, where real capacities and q^(h - 1) fall far under any
solver's tolerances. In these units every coefficient is at most about 1.
"""

from dataclasses import dataclass

import numpy as np

from bellflow_server.solver.expanded.graph import ExpandedGraph, Indices
from bellflow_server.solver.model import Floats, Network

# Widths within this factor share a unit, so that like capacities leave a matrix of 1 and -1.
_OCTAVES = 4


@dataclass(frozen=True)
class Widths:
    edge_unit: Floats  # about the most elementary pairs that one path takes over the edge
    state_unit: Floats  # and through the state
    gain: Floats  # by state: q^(h - 1) if it is terminal, else 0
    widest_edge: Indices  # by state: the last edge of the widest path to it
    best_state: int  # where the path that delivers most ends
    best_rate: float  # what that path delivers; 0 if there is none


def measure(graph: ExpandedGraph, network: Network) -> Widths:
    capacity = network.capacity[graph.link]
    starts = np.searchsorted(graph.hops[graph.tail], np.arange(graph.hops[-1] + 1))
    layers = list(map(slice, starts[:-1], starts[1:]))

    before = np.where(graph.hops == 0, np.inf, 0.0)
    for layer in layers:
        width = np.minimum(before[graph.tail[layer]], capacity[layer])
        np.maximum.at(before, graph.head[layer], width)
    after = np.where(graph.terminal, np.inf, 0.0)
    for layer in reversed(layers):
        width = np.minimum(after[graph.head[layer]], capacity[layer])
        np.maximum.at(after, graph.tail[layer], width)

    arriving = np.minimum(before[graph.tail], capacity)
    widest = np.flatnonzero(arriving == before[graph.head])
    widest_edge = np.zeros(len(graph.node), np.intp)
    widest_edge[graph.head[widest]] = widest

    ends = np.flatnonzero(graph.terminal)
    gain, delivered = np.zeros((2, len(graph.node)))
    gain[ends] = network.swap_success[0] ** (graph.hops[ends] - 1)
    delivered[ends] = gain[ends] * before[ends]
    top = float(capacity.max()) if len(capacity) else 1.0
    return Widths(
        edge_unit=_round_down(np.minimum(arriving, after[graph.head]), top),
        state_unit=_round_down(np.minimum(before, after), top),
        gain=gain,
        widest_edge=widest_edge,
        best_state=int(delivered.argmax()),
        best_rate=float(delivered.max()),
    )


def _round_down(width: Floats, top: float) -> Floats:
    steps = (np.log2(top) - np.log2(np.where(width > 0, width, top))) // _OCTAVES + 1
    rounded: Floats = np.ldexp(top, -_OCTAVES * steps.astype(np.int32))
    return np.maximum(rounded, np.finfo(np.float64).smallest_subnormal)
