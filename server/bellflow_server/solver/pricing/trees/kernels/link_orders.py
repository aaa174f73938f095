"""Turns labels into paths when memories decay, with the side that each swap makes first."""

import math

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.earnings import Earnings, income
from bellflow_server.solver.pricing.kernels.records import Hardware, with_room
from bellflow_server.solver.pricing.trees.kernels.build import (
    add_record,
    evaluate,
    new_build,
    opener_of,
)
from bellflow_server.solver.pricing.trees.kernels.chart import LEFT, NONE, RIGHT


@kernel
def _unfold(left: int, right: int, pointers: Ints) -> tuple[Ints, Ints]:
    """The hops under two labels that are swapped, or one and NONE, and an order for the swaps."""
    modes = np.empty(32, np.int32)
    swaps = np.empty(32, np.int32)  # parents before their children
    # Each entry is a label, and the swap whose right side it is, or NONE.
    stack = np.empty(64, np.int32)
    stack[0], stack[1] = right, 0
    stack[2], stack[3] = left, NONE
    depth = 4
    hops = 0
    swap_count = 0 if right == NONE else 1
    while depth:
        depth -= 2
        label = stack[depth]
        swap = stack[depth + 1]
        if label == NONE:
            continue
        if swap != NONE:
            swaps[swap] = hops
        if pointers[label, RIGHT] == NONE:
            modes = with_room(modes, hops + 1)
            modes[hops] = pointers[label, LEFT]
            hops += 1
        else:
            swaps = with_room(swaps, swap_count + 1)
            stack = with_room(stack, depth + 4)
            stack[depth], stack[depth + 1] = pointers[label, RIGHT], swap_count
            stack[depth + 2], stack[depth + 3] = pointers[label, LEFT], NONE
            swap_count += 1
            depth += 4
    swap_order = np.empty(swap_count, np.int32)
    for at in range(swap_count):
        swap_order[at] = swaps[swap_count - 1 - at]
    return modes[:hops], swap_order


@inner_kernel
def _needless_loop(nodes: Ints, hardware: Hardware) -> tuple[int, int]:
    """Two visits to a node with no better memory or swap between them; (0, 0) if there are none."""
    rate = hardware.decay.rate
    success = hardware.swap_success
    for loop_start in range(len(nodes)):
        home = nodes[loop_start]
        better_swap = False
        for loop_end in range(loop_start + 1, len(nodes)):
            node = nodes[loop_end]
            if rate[node] < rate[home]:
                break
            better_swap |= success[node] > success[home]
            at_an_end = loop_start == 0 or loop_end == len(nodes) - 1
            if node == home and (at_an_end or not better_swap):
                return loop_start, loop_end
    return 0, 0


@inner_kernel
def _cut(modes: Ints, swap_order: Ints, loop_start: int, loop_end: int) -> int:
    """Take out the hops between two positions, and return how many hops are left.

    Of the swaps from the one position to the other, the last is the one that still has work.
    """
    gone = loop_end - loop_start
    last = -1
    if loop_start > 0 and loop_end < len(modes):
        for at in range(len(swap_order)):
            if loop_start <= abs(swap_order[at]) <= loop_end:
                last = at
    count = 0
    for at in range(len(swap_order)):
        position = abs(swap_order[at])
        if at == last or not loop_start <= position <= loop_end:
            moved = position if position < loop_start else max(position - gone, loop_start)
            swap_order[count] = moved if swap_order[at] > 0 else -moved
            count += 1
    for hop in range(loop_end, len(modes)):
        modes[hop - gone] = modes[hop]
    return len(modes) - gone


@kernel
def record_builds(
    paths: Ints,
    pointers: Ints,
    hardware: Hardware,
    prices: Floats,
    earnings: Earnings,
    values: Floats,
    limits: Floats,
) -> Ints:
    """Records of `profitable_labels`' paths. Those that their waits spoil are left out."""
    records = np.empty(1024, np.int32)
    size = wide(0)
    mode_count = len(hardware.modes.loss)
    for at in range(len(paths)):
        demand = wide(paths[at, 0])
        left, right = wide(paths[at, 1]), wide(paths[at, 2])
        modes, swap_order = _unfold(left, right, pointers)
        opener = wide(0)
        for hop in range(len(modes)):
            if modes[hop] >= mode_count:
                modes[hop] -= mode_count
                opener = hop
        build = new_build(demand, modes, swap_order, hardware)
        cost, loss = evaluate(build, opener, prices, hardware)

        loop_start, loop_end = _needless_loop(build.nodes, hardware)
        while loop_end:
            hops = _cut(build.modes, build.swap_order, loop_start, loop_end)
            build = new_build(demand, modes[:hops], swap_order[: hops - 1], hardware)
            cost, loss = evaluate(build, opener_of(build, hardware), prices, hardware)
            loop_start, loop_end = _needless_loop(build.nodes, hardware)

        fits = loss <= limits[demand] and loss < math.inf
        if fits and income(earnings, values[demand], loss) > cost:
            records, size = add_record(records, size, demand, build)
    return records[:size]
