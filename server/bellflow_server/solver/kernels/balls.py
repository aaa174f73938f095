"""Lower bounds on what is left of a path, from a shortest-path ball around its target.

A node outside the ball is at least the ball's radius away. So a small ball still gives a
consistent A* bound, and on a random network a search meets it after about sqrt(n) nodes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellflow_server.solver.kernels.compiler import kernel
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
def store_balls(
    slots: Ints,
    space: Workspace,
    graph: Graph,
    link_cost: Floats,
    node_cost: Floats,
    least_step: float,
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
        count, radius = grow_ball(
            graph, link_cost, node_cost, 1.0, int(targets[slot]), sizes[slot], space, column
        )
        radius += least_step
        at = balls.start[slot]
        end = at + sizes[slot]
        for node in touched[:count]:
            distance = to_go[node, column]
            to_go[node, column] = math.inf
            if distance < radius and at == end:
                radius = distance  # the last node scanned overfilled the room
            elif distance < radius:
                nodes[at] = node
                distances[at] = -math.exp(-distance) if column == GAIN else distance
                at += 1
        balls.size[slot] = at - balls.start[slot]
        balls.radius[slot] = -math.exp(-radius) if column == GAIN else radius


@kernel
def paint_ball(balls: Balls, slot: int, to_go: Floats, least: float) -> None:
    """Write a ball's distances, raised to `least`, into a column. Infinity erases them."""
    nodes, distances = balls.nodes, balls.distance
    for at in range(balls.start[slot], balls.start[slot] + balls.size[slot]):
        to_go[nodes[at]] = max(distances[at], least)
