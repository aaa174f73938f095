"""Searches write the paths that they find as records, and `describe` turns those into columns.

Records lie end to end in one array. Each is a demand, a length, and a path as in Flow.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.column import Columns
from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.measures import worth
from bellflow_server.solver.model import Decay, Floats, Instance, Ints, Modes, ResourceKind
from bellflow_server.solver.swap_timing import time_and_loss

HEADER = 2
# Kernels take a kind of resource as a plain integer.
NODE = int(ResourceKind.NODE)
_URGENT = int(ResourceKind.URGENT)


class Hardware(NamedTuple):
    """The parts of an instance that say what a path delivers and takes."""

    modes: Modes
    end_sum: Ints  # by link; subtract one end to get the other
    swap_loss: Floats
    swap_success: Floats
    node_capacity: Floats
    first_resource: Ints  # as in Network
    source: Ints  # by demand
    measure: int
    nested: bool
    decay: Decay  # its arrays are empty if memories are ideal


def hardware_of(instance: Instance) -> Hardware:
    network = instance.network
    return Hardware(
        modes=network.modes,
        end_sum=network.source + network.target,
        swap_loss=network.swap_loss,
        swap_success=network.swap_success,
        node_capacity=network.node_capacity,
        first_resource=np.array(network.first_resource, np.int32),
        source=instance.source,
        measure=int(instance.measure),
        nested=network.nested,
        decay=network.decay or Decay(np.empty(0), 0.0, 0.0, np.empty(0), np.empty(0)),
    )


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
def hops_of(path: Ints, nested: bool) -> int:
    """As in Flow: a path has this many modes, and the rest of it is its swap order."""
    return (len(path) + 1) // 2 if nested else len(path)


@inner_kernel
def follow(hardware: Hardware, demand: int, modes: Ints, nodes: Ints) -> None:
    """Write the nodes that these hops pass, both ends included."""
    nodes[0] = hardware.source[demand]
    for hop in range(len(modes)):
        nodes[hop + 1] = hardware.end_sum[hardware.modes.link[modes[hop]]] - nodes[hop]


@kernel
def spans_of(swap_order: Ints) -> Ints:
    """For each swap of a swap order: the positions of its left end, itself and its right end."""
    spans = np.empty((len(swap_order), 3), np.int32)
    other_end = np.empty(
        (len(swap_order) + 2, 2), np.int32
    )  # of the segments that meet at a position
    for at in range(len(other_end)):
        other_end[at, 0] = at - 1
        other_end[at, 1] = at + 1
    for at in range(len(swap_order)):
        middle = abs(swap_order[at])
        left, right = other_end[middle, 0], other_end[middle, 1]
        other_end[left, 1] = right
        other_end[right, 0] = left
        spans[at, 0], spans[at, 1], spans[at, 2] = left, middle, right
    return spans


@kernel
def write_swap_order(swap_order: Ints, written: Ints) -> None:
    """The same swaps, as a Flow lists them."""
    spans = spans_of(swap_order)
    height_from = np.zeros(
        len(swap_order) + 1, np.int32
    )  # of the segment that starts at a position
    keys = np.empty(len(swap_order), np.int64)
    for at in range(len(swap_order)):
        left, middle = spans[at, 0], spans[at, 1]
        height_from[left] = 1 + max(height_from[left], height_from[middle])
        keys[at] = wide(height_from[left]) * len(height_from) + middle
    for at in range(len(swap_order)):
        place = 0
        for key in keys:
            place += key < keys[at]
        written[place] = swap_order[at]


@kernel
def count_nested_pairs(swap_order: Ints, nodes: Ints, swap_success: Floats, pairs: Floats) -> None:
    """Divide each hop's pairs by the chance of every swap above it."""
    spans = spans_of(swap_order)
    for at in range(len(spans)):
        for hop in range(spans[at, 0], spans[at, 2]):
            pairs[hop] /= swap_success[nodes[spans[at, 1]]]


@kernel
def waits_of(
    modes: Ints, swap_order: Ints, nodes: Ints, decay: Decay, swap_success: Floats
) -> tuple[float, int]:
    """The loss that a path's pairs gain while they wait for swaps, and the hop that opens it."""
    hops = len(modes)
    spans = spans_of(swap_order)
    # A segment's figures are kept at its first hop.
    time = np.empty(hops)
    opener = np.empty(hops, np.int32)
    for hop in range(hops):
        time[hop] = decay.mode_time[modes[hop]]
        opener[hop] = hop
    loss = 0.0
    for at in range(len(spans)):
        left, middle, right = spans[at, 0], spans[at, 1], spans[at, 2]
        if swap_order[at] > 0:
            first, second, far_end = left, middle, left
        else:
            first, second, far_end = middle, left, right
        time[left], waiting_loss = time_and_loss(
            time[first],
            time[second],
            decay.rate[nodes[far_end]] + decay.rate[nodes[middle]],
            decay.rate[nodes[left]] + decay.rate[nodes[right]],
            decay.swap_time,
            swap_success[nodes[middle]],
        )
        loss += waiting_loss
        opener[left] = opener[first]
    return loss, wide(opener[0])


@inner_kernel
def _add_entry(
    resources: Ints, usage: Floats, since: int, end: int, resource: int, amount: float
) -> int:
    """Add to the entry for a resource, looking for one from `since`. Returns the new end."""
    for at in range(since, end):
        if resources[at] == resource:
            usage[at] += amount
            return end
    resources[end] = resource
    usage[end] = amount
    return end + 1


@kernel
def describe(records: Ints, hardware: Hardware) -> Columns:
    """A unit is one attempt at the whole path, or under nested swapping one delivered pair."""
    modes = hardware.modes
    nested = hardware.nested
    decays = len(hardware.decay.rate) > 0
    first_node = wide(hardware.first_resource[NODE])
    first_urgent = wide(hardware.first_resource[_URGENT])
    size = len(records)
    most = size // (HEADER + 1)
    demands = np.empty(most, np.int32)
    losses = np.empty(most)
    gains = np.empty(most)
    worths = np.empty(most)
    made = np.zeros(most)
    start = np.zeros(most + 1, np.int32)
    # Numba checks no bounds. A path takes at most one resource of each kind for each of its nodes,
    # and its record has more words than it has nodes.
    kinds = len(hardware.first_resource) - 1
    resources = np.empty(kinds * size, np.int32)
    usage = np.empty(kinds * size)
    path_start = np.zeros(most + 1, np.int32)
    paths = np.empty(size, np.int32)
    nodes = np.empty(size, np.int32)
    pairs = np.empty(size)
    count = at = 0
    while at < size:
        demand = wide(records[at])
        length = records[at + 1]
        path = records[at + HEADER : at + HEADER + length]
        hops = hops_of(path, nested)
        swap_order = path[hops:]
        follow(hardware, demand, path[:hops], nodes)
        loss = 0.0
        gain = 1.0
        for hop in range(hops):
            if hop:
                loss += hardware.swap_loss[nodes[hop]]
                gain *= 1.0 if nested else hardware.swap_success[nodes[hop]]
            loss += modes.loss[path[hop]]
            pairs[hop] = 1.0
        if nested:
            count_nested_pairs(swap_order, nodes, hardware.swap_success, pairs)

        first = end = wide(start[count])
        for hop in range(hops):
            mode = path[hop]
            # Only a nested path can come back to a resource that it has left.
            since = first if nested else end
            load = pairs[hop] * modes.load[mode]
            end = _add_entry(resources, usage, since, end, wide(modes.link[mode]), load)
            made[count] += pairs[hop] * modes.raw_pairs[mode]
        for hop in range(hops):
            for node in nodes[hop : hop + 2]:
                if hardware.node_capacity[node] < math.inf:
                    raw_pairs = pairs[hop] * modes.raw_pairs[path[hop]]
                    since = first if nested else end - 1
                    end = _add_entry(resources, usage, since, end, first_node + node, raw_pairs)
        if decays:
            waiting_loss, opener = waits_of(
                path[:hops], swap_order, nodes, hardware.decay, hardware.swap_success
            )
            loss += waiting_loss
            for hop in range(hops):
                mode = path[hop]
                urgent = 1 - hardware.decay.mode_openings[mode] if hop == opener else 1.0
                if urgent:
                    load = pairs[hop] * modes.load[mode] * urgent
                    limit = first_urgent + modes.link[mode]
                    end = _add_entry(resources, usage, first, end, limit, load)

        for word in range(length):
            paths[path_start[count] + word] = path[word]
        demands[count] = demand
        losses[count] = loss
        worths[count] = worth(hardware.measure, loss)
        gains[count] = gain * worths[count]
        start[count + 1] = end
        path_start[count + 1] = path_start[count] + length
        count += 1
        at += HEADER + length
    return Columns(
        np.arange(count + 1).astype(np.int32),
        demands[:count],
        losses[:count],
        gains[:count],
        worths[:count],
        made[:count],
        start,
        resources,
        usage,
        path_start,
        paths,
    )
