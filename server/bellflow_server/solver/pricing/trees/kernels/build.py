"""One build, when memories decay: its route, its modes, its swap tree, and what those come to."""

from typing import NamedTuple

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.records import (
    HEADER,
    Hardware,
    follow,
    waits_of,
    with_room,
    write_swap_order,
)
from bellflow_server.solver.pricing.trees.kernels.chart import AHEAD, BEHIND
from bellflow_server.solver.swap_timing import time_and_loss

# The columns of `segments`.
_COST, _TIME = 0, 1


class Build(NamedTuple):
    """A path that is being changed, with room to evaluate it."""

    modes: Ints
    swap_order: Ints
    nodes: Ints
    segments: Floats  # the cost and the time of the segment that starts at each position
    other_end: Ints  # of the two segments that meet at each position


@kernel
def new_build(demand: int, modes: Ints, swap_order: Ints, hardware: Hardware) -> Build:
    nodes = np.empty(len(modes) + 1, np.int32)
    follow(hardware, demand, modes, nodes)
    segments = np.empty((len(nodes), 2))
    return Build(modes, swap_order, nodes, segments, np.empty((len(nodes), 2), np.int32))


@inner_kernel
def evaluate(build: Build, opener: int, prices: Floats, hardware: Hardware) -> tuple[float, float]:
    """A build's cost and loss. This also signs its swap order, to say which sides come first.

    The side with the opening hop comes first. At any other swap, it is whichever loses less.
    """
    modes, swap_order, nodes, segments, other_end = build
    decay = hardware.decay
    mode_loss = hardware.modes.loss
    loss = 0.0
    for hop in range(len(modes)):
        mode = modes[hop]
        segments[hop, _COST] = prices[mode + len(mode_loss) if hop == opener else mode]
        segments[hop, _TIME] = decay.mode_time[mode]
        other_end[hop, AHEAD] = hop + 1
        other_end[hop + 1, BEHIND] = hop
        loss += mode_loss[mode]
    for at in range(len(swap_order)):
        middle = abs(swap_order[at])
        left, right = other_end[middle, BEHIND], other_end[middle, AHEAD]
        other_end[left, AHEAD] = right
        other_end[right, BEHIND] = left
        left_time, right_time = segments[left, _TIME], segments[middle, _TIME]
        left_decay = decay.rate[nodes[left]] + decay.rate[nodes[middle]]
        right_decay = decay.rate[nodes[middle]] + decay.rate[nodes[right]]
        joined_decay = decay.rate[nodes[left]] + decay.rate[nodes[right]]
        success = hardware.swap_success[nodes[middle]]
        time, if_left_first = time_and_loss(
            left_time, right_time, left_decay, joined_decay, decay.swap_time, success
        )
        _, if_right_first = time_and_loss(
            right_time, left_time, right_decay, joined_decay, decay.swap_time, success
        )
        has_opener = left <= opener < right
        left_first = opener < middle if has_opener else if_left_first <= if_right_first
        swap_order[at] = middle if left_first else -middle
        loss += if_left_first if left_first else if_right_first
        loss += hardware.swap_loss[nodes[middle]]
        segments[left, _COST] = (segments[left, _COST] + segments[middle, _COST]) / success
        segments[left, _TIME] = time
    return segments[0, _COST], loss


@kernel
def opener_of(build: Build, hardware: Hardware) -> int:
    """The hop that is made first, by the signs of the swap order."""
    decay = hardware.decay
    return waits_of(build.modes, build.swap_order, build.nodes, decay, hardware.swap_success)[1]


@kernel
def add_record(records: Ints, size: int, demand: int, build: Build) -> tuple[Ints, int]:
    """Write the build after the first `size` words. Returns the records, and their new size."""
    hops = len(build.modes)
    first = size + HEADER
    end = first + 2 * hops - 1
    records = with_room(records, end)
    records[size] = demand
    records[size + 1] = end - first
    for hop in range(hops):
        records[first + hop] = build.modes[hop]
    write_swap_order(build.swap_order, records[first + hops : end])
    return records, end
