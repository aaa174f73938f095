"""Lists every simple path within a loss limit. When there are few, no pricing is needed."""

import math

import numpy as np

from bellflow_server.solver.kernels.balls import paint_ball
from bellflow_server.solver.kernels.compiler import kernel, wide
from bellflow_server.solver.kernels.graph import LINK, LOSS, NEXT, NODE, PARENT, Workspace
from bellflow_server.solver.kernels.labels import Terrain, record
from bellflow_server.solver.model import Floats, Ints


@kernel
def list_paths(
    demands: Ints, space: Workspace, terrain: Terrain, limits: Floats, most: int
) -> tuple[Ints, bool]:
    """Search depth first. Returns paths as `record` writes them, and whether that is all."""
    start, arcs = terrain.graph.out_start, terrain.graph.out_arcs
    link_loss, swap_loss, swap_gain = terrain.link_loss, terrain.swap_loss, terrain.swap_gain
    to_go, on_path = space.to_go[:, LOSS], space.node_labels[:, 0]
    # The labels serve as the stack, with NEXT as the next arc to try.
    losses, stack = space.label_totals[:, LOSS], space.label_links
    buffer, size, steps = np.empty(1024, np.int32), wide(0), 400 * most
    for demand in demands:
        slot, target, limit = wide(terrain.slot[demand]), terrain.target[demand], limits[demand]
        radius, source = terrain.loss_balls.radius[slot], terrain.source[demand]
        paint_ball(terrain.loss_balls, slot, to_go, -math.inf)
        depth, losses[0], on_path[source] = wide(0), 0.0, 0
        stack[0, NODE], stack[0, PARENT], stack[0, NEXT] = source, -1, start[source]
        while depth >= 0:
            node, arc = stack[depth, NODE], stack[depth, NEXT]
            if arc == start[node + 1] or min(most, steps) < 0:
                on_path[node] = -1
                depth -= 1
                continue
            stack[depth, NEXT] += 1
            steps = steps - 1 if depth + 2 < len(stack) else -1
            head, loss = arcs[arc, 0], losses[depth] + link_loss[arcs[arc, 1]]
            if on_path[head] >= 0 or loss + min(to_go[head], radius) > limit * (1 + 1e-12):
                continue
            top = depth + 1
            stack[top, NODE], stack[top, PARENT], stack[top, LINK] = head, depth, arcs[arc, 1]
            if head == target:
                buffer, size = record(buffer, size, wide(demand), top, stack)
                most -= 1
            elif swap_gain[head] > 0:
                depth, losses[top], on_path[head] = top, loss + swap_loss[head], 0
                stack[top, NEXT] = start[head]
        paint_ball(terrain.loss_balls, slot, to_go, math.inf)
        if min(most, steps) < 0:
            return buffer[:size], False
    return buffer[:size], True
