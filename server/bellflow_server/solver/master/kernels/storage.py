"""Stores each column once, scaled to its bottleneck.

Here each demand's max_rate is one more resource, numbered after the nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.column import Columns
from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.model import Floats, Ints


class Stored(NamedTuple):
    """Columns, with room to spare and three more fields."""

    demand: Ints
    loss: Floats
    gain: Floats
    worth: Floats
    full_rate: Floats  # delivered when it has its bottleneck to itself
    bottleneck: Ints  # the entry of that resource
    start: Ints
    path_start: Ints
    resource: Ints
    usage: Floats
    share: Floats  # of the resource's capacity, taken at the full rate
    path: Ints


@inner_kernel
def _bucket(stored: Stored, table: Ints, demand: int, path: Ints) -> int:
    """The place in the hash table that holds this column's index, or the free one that would."""
    code = wide(demand)
    for word in path:
        code = (code * 1_000_003 + word) & 0xFFFFFFFFFF
    bucket = code % len(table)
    while table[bucket] >= 0:
        column = table[bucket]
        first = stored.path_start[column]
        same = stored.demand[column] == demand
        same &= stored.path_start[column + 1] - first == len(path)
        for at in range(len(path) * same):
            same &= stored.path[first + at] == path[at]
        if same:
            break
        bucket = (bucket + 1) % len(table)
    return bucket


@inner_kernel
def index_columns(stored: Stored, count: int, table: Ints) -> None:
    """Enter the first `count` columns in an empty hash table."""
    for column in range(count):
        path = stored.path[stored.path_start[column] : stored.path_start[column + 1]]
        table[_bucket(stored, table, stored.demand[column], path)] = column


@inner_kernel
def _scale_to_bottleneck(stored: Stored, column: int, capacity: Floats) -> None:
    resources = stored.resource
    usage = stored.usage
    first = stored.start[column]
    end = stored.start[column + 1]
    units = math.inf
    stored.bottleneck[column] = first
    for at in range(first, end):
        if capacity[resources[at]] / usage[at] < units:
            units = capacity[resources[at]] / usage[at]
            stored.bottleneck[column] = at
    for at in range(first, end):
        stored.share[at] = usage[at] * units / capacity[resources[at]] if units > 0 else 0.0
    stored.full_rate[column] = stored.gain[column] * units


@kernel
def store(
    new: Columns, stored: Stored, table: Ints, count: int, capacity: Floats, first_max_rate: int
) -> tuple[Ints, int]:
    """Add those columns that are not among the `count` stored. Returns indices, and the count."""
    indices = np.empty(len(new.demand), np.int32)
    for at, demand in enumerate(new.demand):
        path = new.path[new.path_start[at] : new.path_start[at + 1]]
        bucket = _bucket(stored, table, demand, path)
        if table[bucket] >= 0:
            indices[at] = table[bucket]
            continue
        table[bucket] = indices[at] = count
        stored.demand[count] = demand
        stored.loss[count] = new.loss[at]
        stored.gain[count] = new.gain[at]
        stored.worth[count] = new.worth[at]
        for word in range(len(path)):
            stored.path[stored.path_start[count] + word] = path[word]
        stored.path_start[count + 1] = stored.path_start[count] + len(path)
        end = stored.start[count]
        for entry in range(new.start[at], new.start[at + 1]):
            stored.resource[end] = new.resource[entry]
            stored.usage[end] = new.usage[entry]
            end += 1
        if capacity[first_max_rate + demand] < math.inf:
            stored.resource[end] = first_max_rate + demand
            stored.usage[end] = new.gain[at]
            end += 1
        stored.start[count + 1] = end
        _scale_to_bottleneck(stored, count, capacity)
        count += 1
    return indices, count
