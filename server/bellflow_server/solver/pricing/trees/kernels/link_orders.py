"""Turns labels into paths when memories decay, with the side that each swap makes first."""

import math

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.earnings import Earnings, income
from bellflow_server.solver.pricing.kernels.records import (
    HEADER,
    Hardware,
    follow,
    spans_of,
    waits_of,
    with_room,
    write_swap_order,
)
from bellflow_server.solver.pricing.trees.kernels.chart import COST, HEAD, LEFT, NONE, RIGHT, Chart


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
    order = np.empty(swap_count, np.int32)
    for at in range(swap_count):
        order[at] = swaps[swap_count - 1 - at]
    return modes[:hops], order


@kernel
def _choose_sides(modes: Ints, order: Ints, nodes: Ints, opener: int, hardware: Hardware) -> None:
    """Sign the order. The opener's side comes first, and elsewhere whichever loses less."""
    decay = hardware.decay
    spans = spans_of(order)
    time = np.empty(len(modes))  # a segment's is kept at its first hop
    for hop in range(len(modes)):
        time[hop] = decay.mode_time[modes[hop]]
    for at in range(len(order)):
        left, middle, right = spans[at, 0], spans[at, 1], spans[at, 2]
        if left <= opener < right:
            left_first = opener < middle
        else:
            holding_left = (decay.rate[nodes[left]] + decay.rate[nodes[middle]]) * time[middle]
            holding_right = (decay.rate[nodes[middle]] + decay.rate[nodes[right]]) * time[left]
            left_first = holding_left <= holding_right
        order[at] = middle if left_first else -middle
        one_try = time[left] + time[middle] + decay.swap_time
        time[left] = one_try / hardware.swap_success[nodes[middle]]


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
def _cut(modes: Ints, order: Ints, loop_start: int, loop_end: int) -> int:
    """Take out the hops between two positions, and return how many hops are left.

    Of the swaps from the one position to the other, the last is the one that still has work.
    """
    gone = loop_end - loop_start
    last = -1
    if loop_start > 0 and loop_end < len(modes):
        for at in range(len(order)):
            if loop_start <= abs(order[at]) <= loop_end:
                last = at
    count = 0
    for at in range(len(order)):
        position = abs(order[at])
        if at == last or not loop_start <= position <= loop_end:
            moved = position if position < loop_start else max(position - gone, loop_start)
            order[count] = moved if order[at] > 0 else -moved
            count += 1
    for hop in range(loop_end, len(modes)):
        modes[hop - gone] = modes[hop]
    return len(modes) - gone


@kernel
def record_builds(
    paths: Ints,
    chart: Chart,
    hardware: Hardware,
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
        modes, order = _unfold(left, right, chart.pointers)
        opener = wide(0)
        for hop in range(len(modes)):
            if modes[hop] >= mode_count:
                modes[hop] -= mode_count
                opener = hop
        nodes = np.empty(len(modes) + 1, np.int32)
        follow(hardware, demand, modes, nodes)
        _choose_sides(modes, order, nodes, opener, hardware)

        hops = wide(len(modes))
        loop_start, loop_end = _needless_loop(nodes, hardware)
        while loop_end:
            hops = _cut(modes[:hops], order[: hops - 1], loop_start, loop_end)
            follow(hardware, demand, modes[:hops], nodes)
            loop_start, loop_end = _needless_loop(nodes[: hops + 1], hardware)

        length = 2 * hops - 1
        records = with_room(records, size + HEADER + length)
        path = records[size + HEADER : size + HEADER + length]
        write_swap_order(order[: hops - 1], path[hops:])
        loss = 0.0
        for hop in range(hops):
            path[hop] = modes[hop]
            loss += hardware.swap_loss[nodes[hop]] if hop else 0.0
            loss += hardware.modes.loss[modes[hop]]
        loss += waits_of(path[:hops], path[hops:], nodes, hardware.decay, hardware.swap_success)[0]
        cost = chart.totals[left, COST]
        if right != NONE:
            middle = chart.pointers[left, HEAD] % len(hardware.swap_success)
            cost = (cost + chart.totals[right, COST]) / hardware.swap_success[middle]
        fits = loss <= limits[demand] and loss < math.inf
        if fits and income(earnings, values[demand], loss) > cost:
            records[size] = demand
            records[size + 1] = length
            size += HEADER + length
    return records[:size]
