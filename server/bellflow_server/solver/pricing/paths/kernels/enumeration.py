"""Lists every simple path within a loss limit, and prices paths from that list.

On a sparse network a fidelity worth having leaves a demand a few hundred paths. Listing them
costs about one label search, and each round of pricing is then a scan.
"""

import math

import numpy as np

from bellflow_server.solver.compiler import kernel, wide
from bellflow_server.solver.measures import worth
from bellflow_server.solver.model import Bools, Floats, Ints
from bellflow_server.solver.pricing.kernels.records import HEADER
from bellflow_server.solver.pricing.paths.kernels.bounds import load_completion_bounds
from bellflow_server.solver.pricing.paths.kernels.labels import SearchGraph, record
from bellflow_server.solver.pricing.paths.kernels.workspace import (
    GAIN,
    LOSS,
    MODE,
    NEXT,
    NODE,
    PARENT,
    Workspace,
)

LISTED, TOO_MANY_PATHS, TOO_MANY_STEPS = 0, 1, 2
WORTH = 2  # the column of a listed path's totals after LOSS and GAIN


@kernel
def list_paths(
    demands: Ints,
    space: Workspace,
    net: SearchGraph,
    measure: int,
    limits: Floats,
    most_paths: int,
    most_steps: Ints,
    endings: Ints,
) -> tuple[Ints, Floats]:
    """Search depth first, and set each demand's ending.

    Returns the records of the demands that are LISTED, and a row of totals for each record.
    """
    start = net.graph.out_start
    arcs = net.graph.out_arcs
    mode_loss = net.mode_loss
    swap_loss = net.swap_loss
    swap_gain = net.graph.swap_success
    to_go = space.to_go[:, LOSS]
    on_path = space.node_labels[:, 0]
    # The labels serve as the stack, with NEXT as the next arc to try.
    so_far = space.label_totals
    stack = space.label_pointers
    records = np.empty(8192, np.int32)
    size = wide(0)
    totals = np.empty((len(demands) * (most_paths + 1), 3))
    count = 0
    short_record = HEADER + 1.2 * math.log2(len(swap_loss))  # as on a random network
    for demand in demands:
        goal = wide(net.goal[demand])
        target = net.target[demand]
        limit = limits[demand]
        radius = net.loss_bounds.radius[goal]
        source = net.source[demand]
        load_completion_bounds(net.loss_bounds, goal, to_go, -math.inf)
        size_before = size
        count_before = count
        steps = most_steps[demand] * (1 - space.stop[0])
        depth = wide(0)
        on_path[source] = 0
        ending = LISTED
        so_far[0, LOSS], so_far[0, GAIN] = 0.0, 1.0
        stack[0, NODE], stack[0, PARENT], stack[0, NEXT] = source, -1, start[source]
        while depth >= 0:
            node, arc = stack[depth, NODE], stack[depth, NEXT]
            end = start[node + 1]
            room = limit * (1 + 1e-12) - so_far[depth, LOSS]
            while arc < end and (
                mode_loss[arcs[arc, 1]] + min(to_go[arcs[arc, 0]], radius) > room
                or on_path[arcs[arc, 0]] >= 0
            ):
                arc += 1
            if arc == end or ending != LISTED:
                on_path[node] = -1
                depth -= 1
                continue
            head = arcs[arc, 0]
            mode = arcs[arc, 1]
            top = depth + 1
            loss = so_far[depth, LOSS] + mode_loss[mode]
            gain = so_far[depth, GAIN]
            stack[depth, NEXT] = arc + 1
            stack[top, NODE], stack[top, PARENT], stack[top, MODE] = head, depth, mode
            if head == target:
                records, size = record(records, size, wide(demand), top, stack)
                totals[count, LOSS], totals[count, GAIN] = loss, gain
                totals[count, WORTH] = worth(measure, loss)
                count += 1
            elif swap_gain[head] > 0:
                so_far[top, LOSS] = loss + swap_loss[head]
                so_far[top, GAIN] = gain * swap_gain[head]
                depth = top
                on_path[head] = 0
                stack[top, NEXT] = start[head]
            steps -= 1
            # Long paths differ in small detours, so those that are not few are countless.
            listed = count - count_before
            if listed > most_paths or size - size_before > 1500 + short_record * listed:
                ending = TOO_MANY_PATHS
            elif steps < 0 or top + 1 == len(stack):
                ending = TOO_MANY_STEPS
        load_completion_bounds(net.loss_bounds, goal, to_go, math.inf)
        endings[demand] = ending
        if ending != LISTED:
            size = size_before
            count = count_before
    return records[:size], totals[:count]


@kernel
def scan(
    records: Ints,
    totals: Floats,
    wanted: Bools,
    prices: Floats,
    values: Floats,
    pair_price: float,
    limits: Floats,
    by_loss: bool,
    score: Floats,
) -> Ints:
    """Of the profitable listed paths, return the best that starts with each hop.

    The best is the most profitable, or else of least loss, and sets its demand's `score`.
    """
    found = np.empty(len(records), np.int32)
    size = 0
    following = 0
    chosen = -1
    best = -math.inf
    for path in range(len(totals)):
        at = following
        demand = records[at]
        following = at + HEADER + records[at + 1]
        loss = totals[path, LOSS]
        if wanted[demand] and loss <= limits[demand]:
            price = 0.0
            for entry in range(at + HEADER, following):
                price += prices[np.uint32(records[entry])]
            income = values[demand] * totals[path, WORTH] - pair_price
            profit = income * totals[path, GAIN] - price
            merit = -loss if by_loss else profit
            if profit > 0 and merit > best:
                chosen = at
                best = merit
                score[demand] = min(score[demand], loss) if by_loss else max(score[demand], profit)
        if chosen >= 0 and (
            following == len(records)
            or records[following] != demand
            or records[following + HEADER] != records[at + HEADER]
        ):
            for entry in range(chosen, chosen + HEADER + records[chosen + 1]):
                found[size] = records[entry]
                size += 1
            chosen = -1
            best = -math.inf
    return found[:size]
