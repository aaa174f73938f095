"""Stores each path once, with its loss, its gain and what it takes from each resource.

A resource is anything with a capacity: link e is e, then come the nodes, and then each demand's
max_rate.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.kernels.compiler import kernel, wide
from bellflow_server.solver.model import Floats, Ints


class Paths(NamedTuple):
    """Arrays with room to spare. Path p's entries are start[p] to start[p + 1], links first."""

    demand: Ints
    hops: Ints
    loss: Floats
    gain: Floats
    full_rate: Floats  # delivered when it has its bottleneck to itself
    bottleneck: Ints  # its entry
    start: Ints
    resource: Ints
    usage: Floats  # of the resource, for each elementary pair sent
    share: Floats  # of the resource, taken at the full rate


@kernel
def _slot(paths: Paths, table: Ints, demand: int, links: Ints) -> int:
    """The place in the hash table that holds this path's index, or the free one that would."""
    code = wide(demand)
    for link in links:
        code = (code * 1_000_003 + link) & 0xFFFFFFFFFF
    slot = code % len(table)
    while table[slot] >= 0:
        path = table[slot]
        same = paths.demand[path] == demand and paths.hops[path] == len(links)
        for hop in range(len(links) * same):
            same &= paths.resource[paths.start[path] + hop] == links[hop]
        if same:
            break
        slot = (slot + 1) % len(table)
    return slot


@kernel
def index_paths(paths: Paths, count: int, table: Ints) -> None:
    """Enter the first `count` paths in an empty hash table."""
    for path in range(count):
        links = paths.resource[paths.start[path] : paths.start[path] + paths.hops[path]]
        table[_slot(paths, table, paths.demand[path], links)] = path


@kernel
def store(
    found: Ints,
    paths: Paths,
    table: Ints,
    path: int,
    source: Ints,
    ends: Ints,
    link_loss: Floats,
    swap_loss: Floats,
    swap_success: Floats,
    capacity: Floats,
) -> tuple[Ints, int]:
    """Add the recorded paths that are new, from index `path` on.

    Returns each one's index, and the new number of paths.
    """
    resources, usage = paths.resource, paths.usage
    indices, count, following = np.empty(len(found) // 3, np.int32), 0, 0
    while following < len(found):
        offset = following
        demand, hops = found[offset], found[offset + 1]
        following += 2 + hops
        slot = _slot(paths, table, demand, found[offset + 2 : following])
        known = table[slot] >= 0
        table[slot] = indices[count] = table[slot] if known else path
        count += 1
        if known:
            continue
        first = paths.start[path]
        end = first + hops
        node, loss, gain = np.int64(source[demand]), 0.0, 1.0
        for hop in range(hops + 1):
            swaps = 0 < hop < hops
            if capacity[len(ends) + node] < math.inf:
                resources[end], usage[end] = len(ends) + node, 1 + swaps
                end += 1
            if swaps:
                loss += swap_loss[node]
                gain *= swap_success[node]
            if hop < hops:
                link = found[offset + 2 + hop]
                resources[first + hop], usage[first + hop] = link, 1.0
                loss += link_loss[link]
                node = ends[link] - node
        own_limit = len(ends) + len(swap_loss) + demand
        if capacity[own_limit] < math.inf:
            resources[end], usage[end] = own_limit, gain
            end += 1
        unit, paths.bottleneck[path] = math.inf, first
        for at in range(first, end):
            if capacity[resources[at]] / usage[at] < unit:
                unit, paths.bottleneck[path] = capacity[resources[at]] / usage[at], at
        for at in range(first, end):
            paths.share[at] = usage[at] * unit / capacity[resources[at]] if unit > 0 else 0.0
        paths.demand[path], paths.hops[path] = demand, hops
        paths.loss[path], paths.gain[path], paths.full_rate[path] = loss, gain, gain * unit
        path += 1
        paths.start[path] = end
    return indices[:count], path
