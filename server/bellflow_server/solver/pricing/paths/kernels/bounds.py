"""Completion bounds: the least that the rest of a path can add, from each node to the target.

They come from a backward Dijkstra search that stops after a set number of nodes. Every node
that it did not reach is at least its radius away, so the bounds stay consistent for A*. On a
random network, a forward search meets them after about sqrt(n) nodes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellflow_server.solver.compiler import inner_kernel, wide
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.graph import Graph
from bellflow_server.solver.pricing.kernels.heap import drop_first, push
from bellflow_server.solver.pricing.paths.kernels.workspace import GAIN, Workspace


class CompletionBounds(NamedTuple):
    """A goal is one of the distinct targets. Each has bounds for the nodes within its radius."""

    start: NDArray[np.int64]  # by goal: its first entry in `nodes` and `distance`
    size: NDArray[np.int64]
    radius: Floats
    nodes: Ints
    distance: Floats


@inner_kernel
def search_backwards(
    graph: Graph,
    mode_cost: Floats,
    node_cost: Floats,
    target: int,
    size: int,
    space: Workspace,
    column: int,
) -> tuple[int, float]:
    """Run Dijkstra into space.to_go[:, column] until `size` nodes are touched.

    A node's distance includes its own swap. Returns the number of nodes listed in
    space.touched, and the radius.
    """
    start = graph.in_start
    arcs = graph.in_arcs
    swap_success = graph.swap_success
    to_go = space.to_go
    touched = space.touched
    heap = space.heap
    to_go[target, column] = 0.0
    touched[0] = target
    count = 1
    waiting = push(heap, count - 1, 0.0, 0.0, float(target))
    whole = size >= len(swap_success)
    while waiting:
        distance, node = heap[0, 0], int(heap[0, 2])
        if count >= size and not whole:
            return count, distance
        waiting = drop_first(heap, waiting)
        if distance > to_go[node, column]:
            continue
        for arc in range(start[node], start[node + 1]):
            tail = arcs[arc, 0]
            further = distance + mode_cost[arcs[arc, 1]] + node_cost[tail]
            if further < to_go[tail, column] and swap_success[tail] > 0:
                if to_go[tail, column] == math.inf:
                    touched[count] = tail
                    count += 1
                to_go[tail, column] = further
                waiting = push(heap, waiting, further, 0.0, float(tail))
    return count, math.inf


@inner_kernel
def _search_by_hops(
    graph: Graph, step: float, target: int, size: int, space: Workspace, column: int
) -> tuple[int, float]:
    """The same where every arc costs `step`, which needs no heap."""
    start = graph.in_start
    arcs = graph.in_arcs
    swap_success = graph.swap_success
    to_go = space.to_go
    touched = space.touched
    to_go[target, column] = 0.0
    touched[0] = target
    scanned = 0
    count = 1
    while scanned < count:
        node = touched[scanned]
        if count >= size and size < len(swap_success):
            return count, to_go[node, column]
        scanned += 1
        for arc in range(start[node], start[node + 1]):
            tail = arcs[arc, 0]
            if to_go[tail, column] == math.inf and swap_success[tail] > 0:
                to_go[tail, column] = to_go[node, column] + step
                touched[count] = tail
                count += 1
    return count, math.inf


@inner_kernel
def store_completion_bounds(
    goals: Ints,
    space: Workspace,
    graph: Graph,
    mode_cost: Floats,
    node_cost: Floats,
    least_step: float,
    uniform: bool,
    targets: Ints,
    sizes: NDArray[np.int64],
    bounds: CompletionBounds,
    column: int,
) -> None:
    """Fill the room set aside for each goal. `least_step` is the least cost of a hop and a swap.

    For GAIN the costs are -ln q, and a bound is stored as minus the gain, so that less is better.
    """
    to_go = space.to_go
    touched = space.touched
    nodes = bounds.nodes
    distances = bounds.distance
    for goal in goals:
        if space.stop[0]:
            return
        target = wide(targets[goal])
        size = sizes[goal]
        if uniform:
            count, radius = _search_by_hops(graph, least_step, target, size, space, column)
        else:
            count, radius = search_backwards(
                graph, mode_cost, node_cost, target, size, space, column
            )
        radius += least_step
        at = bounds.start[goal]
        end = at + size
        last = math.nan
        stored = 0.0
        for node in touched[:count]:
            distance = to_go[node, column]
            to_go[node, column] = math.inf
            if distance < radius and at == end:
                radius = distance  # the last node scanned overfilled the room
            elif distance < radius:
                if distance != last:
                    last = distance
                    stored = -math.exp(-distance) if column == GAIN else distance
                nodes[at] = node
                distances[at] = stored
                at += 1
        bounds.size[goal] = at - bounds.start[goal]
        bounds.radius[goal] = -math.exp(-radius) if column == GAIN else radius


@inner_kernel
def load_completion_bounds(
    bounds: CompletionBounds, goal: int, to_go: Floats, least: float
) -> None:
    """Write a goal's bounds, raised to `least`, into `to_go`. Infinity unloads them."""
    nodes = bounds.nodes
    distances = bounds.distance
    for at in range(bounds.start[goal], bounds.start[goal] + bounds.size[goal]):
        to_go[nodes[at]] = max(distances[at], least)
