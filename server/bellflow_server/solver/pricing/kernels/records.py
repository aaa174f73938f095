"""Searches write the paths that they find as records, and `describe` turns those into columns.

Records lie end to end in one array. Each is a demand, a length, and a path as in Flow.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.measures import worth
from bellflow_server.solver.model import Floats, Ints, Modes

HEADER = 2


class Hardware(NamedTuple):
    """The parts of an instance that say what a path delivers and takes."""

    modes: Modes
    end_sum: Ints  # by link; subtract one end to get the other
    swap_loss: Floats
    swap_success: Floats
    node_capacity: Floats
    source: Ints  # by demand
    measure: int
    nested: bool


@kernel
def with_room(buffer: Ints, size: int) -> Ints:
    """The buffer, or a longer copy if it has fewer entries than this."""
    if size <= len(buffer):
        return buffer
    longer = np.empty(2 * size, np.int32)
    for at in range(len(buffer)):
        longer[at] = buffer[at]
    return longer


@inner_kernel
def follow(hardware: Hardware, demand: int, modes: Ints, nodes: Ints) -> None:
    """Write the nodes that these hops pass, both ends included."""
    nodes[0] = hardware.source[demand]
    for hop in range(len(modes)):
        nodes[hop + 1] = hardware.end_sum[hardware.modes.link[modes[hop]]] - nodes[hop]


@kernel
def count_nested_pairs(order: Ints, nodes: Ints, swap_success: Floats, pairs: Floats) -> None:
    """Divide each hop's pairs by the chance of every swap above it."""
    other_end = np.empty((len(order) + 2, 2), np.int64)  # of the segments that meet at a position
    for at in range(len(other_end)):
        other_end[at, 0], other_end[at, 1] = at - 1, at + 1
    for middle in order:
        left, right = other_end[middle, 0], other_end[middle, 1]
        other_end[left, 1], other_end[right, 0] = right, left
        for hop in range(left, right):
            pairs[hop] /= swap_success[nodes[middle]]


@inner_kernel
def _add_entry(
    resources: Ints, usage: Floats, since: int, end: int, resource: int, amount: float
) -> int:
    """Add to the entry for a resource, looking for one from `since`. Returns the new end."""
    for at in range(since, end):
        if resources[at] == resource:
            usage[at] += amount
            return end
    resources[end], usage[end] = resource, amount
    return end + 1


@kernel
def describe(
    records: Ints, hardware: Hardware
) -> tuple[Ints, Floats, Floats, Floats, Ints, Ints, Floats, Ints, Ints]:
    """The fields of Columns.

    A unit is one attempt at the whole path, or under nested swapping one delivered pair.
    """
    modes, nested, first_node = hardware.modes, hardware.nested, len(hardware.end_sum)
    most, size = len(records) // (HEADER + 1), len(records)
    demands, measures = np.empty(most, np.int32), np.empty((3, most))
    start, path_start = np.zeros(most + 1, np.int32), np.zeros(most + 1, np.int32)
    resources, usage = np.empty(2 * size, np.int32), np.empty(2 * size)
    paths, nodes, pairs = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    count, at = 0, 0
    while at < size:
        demand, length = wide(records[at]), records[at + 1]
        path = records[at + HEADER : at + HEADER + length]
        hops = (length + 1) // 2 if nested else length
        follow(hardware, demand, path[:hops], nodes)
        loss, gain = 0.0, 1.0
        for hop in range(hops):
            if hop:
                loss += hardware.swap_loss[nodes[hop]]
                gain *= 1.0 if nested else hardware.swap_success[nodes[hop]]
            loss += modes.loss[path[hop]]
            pairs[hop] = 1.0
        if nested:
            count_nested_pairs(path[hops:], nodes, hardware.swap_success, pairs)

        first = end = wide(start[count])
        for hop in range(hops):
            mode = path[hop]
            # Only a nested path can come back to a resource that it has left.
            link, load = wide(modes.link[mode]), pairs[hop] * modes.load[mode]
            end = _add_entry(resources, usage, first if nested else end, end, link, load)
        for hop in range(hops):
            for node in nodes[hop : hop + 2]:
                if hardware.node_capacity[node] < math.inf:
                    raw_pairs = pairs[hop] * modes.raw_pairs[path[hop]]
                    since = first if nested else end - 1
                    end = _add_entry(resources, usage, since, end, first_node + node, raw_pairs)

        for word in range(length):
            paths[path_start[count] + word] = path[word]
        each = worth(hardware.measure, loss)
        demands[count], measures[0, count] = demand, loss
        measures[1, count], measures[2, count] = gain * each, each
        start[count + 1], path_start[count + 1] = end, path_start[count] + length
        count, at = count + 1, at + HEADER + length
    by_column = (demands[:count], measures[0, :count], measures[1, :count], measures[2, :count])
    return (*by_column, start, resources, usage, path_start, paths)
