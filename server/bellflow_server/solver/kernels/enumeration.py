"""Lists every simple path within a loss limit, and prices paths from that list.

On a sparse network a fidelity worth having leaves a demand a few hundred paths. Listing them
costs about one label search, and each round of pricing is then a scan.
"""

import math

import numpy as np

from bellflow_server.solver.kernels.balls import paint_ball
from bellflow_server.solver.kernels.compiler import kernel, wide
from bellflow_server.solver.kernels.graph import GAIN, LINK, LOSS, NEXT, NODE, PARENT, Workspace
from bellflow_server.solver.kernels.labels import Terrain, record
from bellflow_server.solver.model import Bools, Floats, Ints

LISTED, TOO_MANY_PATHS, TOO_MANY_STEPS = 0, 1, 2


@kernel
def list_paths(
    demands: Ints,
    space: Workspace,
    terrain: Terrain,
    limits: Floats,
    most_paths: int,
    most_steps: Ints,
    endings: Ints,
) -> tuple[Ints, Floats]:
    """Search depth first, and set each demand's ending.

    Returns the paths of the LISTED demands as `record` writes them, with their LOSS and GAIN.
    """
    start, arcs = terrain.graph.out_start, terrain.graph.out_arcs
    link_loss, swap_loss, swap_gain = (
        terrain.link_loss,
        terrain.swap_loss,
        terrain.graph.swap_success,
    )
    to_go, on_path = space.to_go[:, LOSS], space.node_labels[:, 0]
    # The labels serve as the stack, with NEXT as the next arc to try.
    totals, stack = space.label_totals, space.label_links
    buffer, size = np.empty(8192, np.int32), wide(0)
    measures, count = np.empty((len(demands) * (most_paths + 1), 2)), 0
    for demand in demands:
        slot, target, limit = wide(terrain.slot[demand]), terrain.target[demand], limits[demand]
        radius, source = terrain.loss_balls.radius[slot], terrain.source[demand]
        paint_ball(terrain.loss_balls, slot, to_go, -math.inf)
        size_before, count_before, steps = size, count, most_steps[demand] * (1 - space.stop[0])
        depth, on_path[source], ending = wide(0), 0, LISTED
        totals[0, LOSS], totals[0, GAIN] = 0.0, 1.0
        stack[0, NODE], stack[0, PARENT], stack[0, NEXT] = source, -1, start[source]
        while depth >= 0:
            node, arc = stack[depth, NODE], stack[depth, NEXT]
            end, room = start[node + 1], limit * (1 + 1e-12) - totals[depth, LOSS]
            while arc < end and (
                link_loss[arcs[arc, 1]] + min(to_go[arcs[arc, 0]], radius) > room
                or on_path[arcs[arc, 0]] >= 0
            ):
                arc += 1
            if arc == end or ending != LISTED:
                on_path[node] = -1
                depth -= 1
                continue
            head, link, top = arcs[arc, 0], arcs[arc, 1], depth + 1
            loss, gain = totals[depth, LOSS] + link_loss[link], totals[depth, GAIN]
            stack[depth, NEXT] = arc + 1
            stack[top, NODE], stack[top, PARENT], stack[top, LINK] = head, depth, link
            if head == target:
                buffer, size = record(buffer, size, wide(demand), top, stack)
                measures[count, LOSS], measures[count, GAIN] = loss, gain
                count += 1
            elif swap_gain[head] > 0:
                totals[top, LOSS], totals[top, GAIN] = (
                    loss + swap_loss[head],
                    gain * swap_gain[head],
                )
                depth, on_path[head], stack[top, NEXT] = top, 0, start[head]
            steps -= 1
            if count - count_before > most_paths or size - size_before > 16 * most_paths:
                ending = TOO_MANY_PATHS
            elif steps < 0 or top + 1 == len(stack):
                ending = TOO_MANY_STEPS
        paint_ball(terrain.loss_balls, slot, to_go, math.inf)
        endings[demand] = ending
        if ending != LISTED:
            size, count = size_before, count_before
    return buffer[:size], measures[:count]


@kernel
def sift(
    listed: Ints,
    measures: Floats,
    wanted: Bools,
    source: Ints,
    ends: Ints,
    prices: Floats,
    values: Floats,
    limits: Floats,
    by_loss: bool,
    score: Floats,
) -> Ints:
    """Of the profitable listed paths, return the best that starts with each link.

    The best is the most profitable, or else of least loss, and sets its demand's `score`.
    With no `ends` (see Pool), nodes are free.
    """
    found, size = np.empty(len(listed), np.int32), 0
    node_prices = prices[len(ends) :]
    following, chosen, best = 0, -1, -math.inf
    for path in range(len(measures)):
        at = following
        demand, following = listed[at], at + 2 + listed[at + 1]
        loss = measures[path, LOSS]
        if wanted[demand] and loss <= limits[demand]:
            price, node = 0.0, source[demand]
            for entry in range(at + 2, following):
                price += prices[np.uint32(listed[entry])]
            for entry in range(at + 2, following if len(ends) else 0):
                price += node_prices[node] + node_prices[ends[listed[entry]] - node]
                node = ends[listed[entry]] - node
            profit = values[demand] * measures[path, GAIN] - price
            merit = -loss if by_loss else profit
            if profit > 0 and merit > best:
                chosen, best = at, merit
                score[demand] = min(score[demand], loss) if by_loss else max(score[demand], profit)
        if chosen >= 0 and (
            following == len(listed)
            or listed[following] != demand
            or listed[following + 2] != listed[at + 2]
        ):
            for entry in range(chosen, chosen + 2 + listed[chosen + 1]):
                found[size] = listed[entry]
                size += 1
            chosen, best = -1, -math.inf
    return found[:size]
