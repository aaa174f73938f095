"""Drops the nodes that no useful path can pass, since a chart grows with the square of its nodes.

A dead end is a part of the network that holds no demand's end, and meets the rest at one node. A
walk into it must come back through that node. That helps only if the dead end has a node with a
better memory or a better chance of a swap: otherwise the walk is no worse with the loop cut out.
"""

import dataclasses

import numpy as np

from bellflow_server.solver.arrays import indices_of
from bellflow_server.solver.model import Bools
from bellflow_server.solver.pricing.interface import Setup
from bellflow_server.solver.pricing.kernels.graph import build_graph
from bellflow_server.solver.pricing.kernels.records import hardware_of


@dataclasses.dataclass(slots=True)
class _Subtree:
    """Of a depth-first search."""

    place: int  # of its root, in the order of the search
    lowpoint: int  # the least place of any node that it is linked to
    has_end: bool
    success: float  # the best of any of its nodes
    rate: float  # of decay, likewise

    def include(self, child: "_Subtree") -> None:
        self.lowpoint = min(self.lowpoint, child.lowpoint)
        self.has_end |= child.has_end
        self.success = max(self.success, child.success)
        self.rate = min(self.rate, child.rate)


def without_dead_ends(setup: Setup) -> Setup:
    """Nodes are numbered afresh. Links keep their numbers, and a dropped one is a self-loop."""
    is_kept = _useful_nodes(setup)
    if is_kept.all():
        return setup
    kept = indices_of(is_kept)
    number = np.cumsum(is_kept, dtype=np.int32) - 1
    instance = setup.instance
    network = instance.network
    link_is_kept = is_kept[network.source] & is_kept[network.target]
    network = dataclasses.replace(
        network,
        source=number[network.source] * link_is_kept,
        target=number[network.target] * link_is_kept,
        swap_success=network.swap_success[kept],
        swap_loss=network.swap_loss[kept],
        node_capacity=network.node_capacity[kept],
        decay=network.decay and network.decay._replace(rate=network.decay.rate[kept]),
    )
    instance = dataclasses.replace(
        instance, network=network, source=number[instance.source], target=number[instance.target]
    )
    return dataclasses.replace(
        setup,
        instance=instance,
        hardware=hardware_of(instance),
        graph=build_graph(network),
        swap_loss=setup.swap_loss[kept],
    )


def _useful_nodes(setup: Setup) -> Bools:
    """Hopcroft and Tarjan's depth-first search for cut nodes, begun from the demands' ends."""
    network = setup.instance.network
    ends = {*setup.instance.source.tolist(), *setup.instance.target.tolist()}
    neighbours = _neighbours(setup, ends)
    success = network.swap_success.tolist()
    rate = network.decay.rate.tolist() if network.decay else [0.0] * network.node_count
    found: list[int] = []  # in the order of the search, less the dead ends
    subtrees: dict[int, _Subtree] = {}  # by root

    def enter(node: int) -> int:
        place = len(found)
        subtrees[node] = _Subtree(place, place, node in ends, success[node], rate[node])
        found.append(node)
        return node

    for end in ends:
        stack = [] if end in subtrees else [enter(end)]
        while stack:
            subtree = subtrees[stack[-1]]
            if unseen := neighbours[stack[-1]]:
                if (node := unseen.pop()) in subtrees:
                    subtree.lowpoint = min(subtree.lowpoint, subtrees[node].place)
                else:
                    stack.append(enter(node))
                continue
            stack.pop()
            if stack:
                parent = stack[-1]
                is_dead_end = subtree.lowpoint >= subtrees[parent].place and not subtree.has_end
                is_better = subtree.success > success[parent] or subtree.rate < rate[parent]
                if is_dead_end and not is_better:
                    del found[subtree.place :]
                subtrees[parent].include(subtree)
    is_useful = np.zeros(network.node_count, np.bool_)
    is_useful[found] = True
    return is_useful


def _neighbours(setup: Setup, ends: set[int]) -> list[set[int]]:
    """By node, whichever way the links point. A node that never swaps counts only as an end."""
    network = setup.instance.network
    may_be_met = network.swap_success > 0
    may_be_met[list(ends)] = True
    usable = may_be_met[network.source] & may_be_met[network.target]
    neighbours: list[set[int]] = [set() for _ in range(network.node_count)]
    for u, v in zip(network.source[usable].tolist(), network.target[usable].tolist(), strict=True):
        neighbours[u].add(v)
        neighbours[v].add(u)
    return neighbours
