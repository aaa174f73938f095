"""Lower bounds on what is left of a path, from a shortest-path ball around its target.

A node outside the ball is at least the ball's radius away. So a small ball still gives a
consistent A* bound, and on a random network a search meets it after about sqrt(n) nodes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellflow_server.solver.kernels.compiler import kernel, wide
from bellflow_server.solver.kernels.graph import GAIN, Graph, Workspace
from bellflow_server.solver.kernels.heap import drop_first, push
from bellflow_server.solver.model import Floats, Ints


class Balls(NamedTuple):
    """One stored ball for each distinct target, in shared arrays."""

    start: NDArray[np.int64]
    size: NDArray[np.int64]
    radius: Floats
    nodes: Ints
    distance: Floats


@kernel
def grow_ball(
    graph: Graph,
    link_cost: Floats,
    node_cost: Floats,
    node_factor: float,
    target: int,
    size: int,
    space: Workspace,
    column: int,
) -> tuple[int, float]:
    """Run Dijkstra backwards into space.to_go[:, column] until `size` nodes are touched.

    A node's distance includes its own swap. Returns the number of nodes listed in
    space.touched, and the radius.
    """
    start, arcs, swap_success = graph.in_start, graph.in_arcs, graph.swap_success
    to_go, touched, heap = space.to_go, space.touched, space.heap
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
            further = distance + link_cost[arcs[arc, 1]] + node_factor * node_cost[tail]
            if further < to_go[tail, column] and swap_success[tail] > 0:
                if to_go[tail, column] == math.inf:
                    touched[count] = tail
                    count += 1
                to_go[tail, column] = further
                waiting = push(heap, waiting, further, 0.0, float(tail))
    return count, math.inf


@kernel
def _grow_by_hops(
    graph: Graph, step: float, target: int, size: int, space: Workspace, column: int
) -> tuple[int, float]:
    """The same where every arc costs `step`, which needs no heap."""
    start, arcs, swap_success = graph.in_start, graph.in_arcs, graph.swap_success
    to_go, touched = space.to_go, space.touched
    to_go[target, column], touched[0] = 0.0, target
    scanned, count = 0, 1
    while scanned < count:
        node = touched[scanned]
        if count >= size and size < len(swap_success):
            return count, to_go[node, column]
        scanned += 1
        for arc in range(start[node], start[node + 1]):
            tail = arcs[arc, 0]
            if to_go[tail, column] == math.inf and swap_success[tail] > 0:
                to_go[tail, column], touched[count] = to_go[node, column] + step, tail
                count += 1
    return count, math.inf


@kernel
def store_balls(
    slots: Ints,
    space: Workspace,
    graph: Graph,
    link_cost: Floats,
    node_cost: Floats,
    least_step: float,
    uniform: bool,
    targets: Ints,
    sizes: NDArray[np.int64],
    balls: Balls,
    column: int,
) -> None:
    """Fill the room set aside for each slot. GAIN costs, -ln q, are stored as minus the gain."""
    to_go, touched, nodes, distances = space.to_go, space.touched, balls.nodes, balls.distance
    for slot in slots:
        if space.stop[0]:
            return
        target, size = wide(targets[slot]), sizes[slot]
        if uniform:
            count, radius = _grow_by_hops(graph, least_step, target, size, space, column)
        else:
            count, radius = grow_ball(graph, link_cost, node_cost, 1.0, target, size, space, column)
        radius += least_step
        at = balls.start[slot]
        end, last, stored = at + size, math.nan, 0.0
        for node in touched[:count]:
            distance = to_go[node, column]
            to_go[node, column] = math.inf
            if distance < radius and at == end:
                radius = distance  # the last node scanned overfilled the room
            elif distance < radius:
                if distance != last:
                    last, stored = distance, -math.exp(-distance) if column == GAIN else distance
                nodes[at], distances[at] = node, stored
                at += 1
        balls.size[slot] = at - balls.start[slot]
        balls.radius[slot] = -math.exp(-radius) if column == GAIN else radius


@kernel
def paint_ball(balls: Balls, slot: int, to_go: Floats, least: float) -> None:
    """Write a ball's distances, raised to `least`, into a column. Infinity erases them."""
    nodes, distances = balls.nodes, balls.distance
    for at in range(balls.start[slot], balls.start[slot] + balls.size[slot]):
        to_go[nodes[at]] = max(distances[at], least)
