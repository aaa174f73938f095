"""Stores each column once, scaled to its bottleneck.

Here each demand's max_rate is one more resource, numbered after the others.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.column import Columns
from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.model import Floats, Ints


class Stored(NamedTuple):
    """Columns, with room to spare. The fields are by column, then by path, and then by entry."""

    gain: Floats  # of all its paths
    worth: Floats  # the mean, over the pairs that it delivers
    full_rate: Floats  # delivered when it has its bottleneck to itself
    bottleneck: Ints  # the entry of that resource
    start: Ints
    first_path: Ints

    path_demand: Ints
    path_loss: Floats
    path_part: Floats  # of its column's rate
    path_worth: Floats
    path_start: Ints

    resource: Ints
    usage: Floats
    share: Floats  # of the resource's capacity, taken at the full rate
    path: Ints


@inner_kernel
def _is_same(stored: Stored, one: int, other: int) -> bool:
    first = stored.first_path[one]
    count = stored.first_path[one + 1] - first
    other_first = stored.first_path[other]
    if stored.first_path[other + 1] - other_first != count:
        return False
    # The same circuits can also run for only part of a slot, in a warm start.
    same = abs(stored.gain[one] - stored.gain[other]) <= 1e-13 * stored.gain[one]
    for offset in range(count):
        words = stored.path_start[first + offset]
        length = stored.path_start[first + offset + 1] - words
        other_words = stored.path_start[other_first + offset]
        same &= stored.path_demand[first + offset] == stored.path_demand[other_first + offset]
        same &= stored.path_start[other_first + offset + 1] - other_words == length
        for at in range(length * same):
            same &= stored.path[words + at] == stored.path[other_words + at]
    return bool(same)


@inner_kernel
def _bucket(stored: Stored, table: Ints, column: int) -> int:
    """The place in the hash table that holds a column like this one, or the free one that would."""
    first = stored.first_path[column]
    code = wide(stored.path_demand[first])
    for at in range(stored.path_start[first], stored.path_start[stored.first_path[column + 1]]):
        code = (code * 1_000_003 + stored.path[at]) & 0xFFFFFFFFFF
    bucket = code % len(table)
    while table[bucket] >= 0 and not _is_same(stored, wide(table[bucket]), column):
        bucket = (bucket + 1) % len(table)
    return bucket


@inner_kernel
def index_columns(stored: Stored, count: int, table: Ints) -> None:
    """Enter the first `count` columns in an empty hash table."""
    for column in range(count):
        table[_bucket(stored, table, column)] = column


@inner_kernel
def _copy_paths(new: Columns, given: int, stored: Stored, column: int) -> None:
    first = new.first_path[given]
    end = new.first_path[given + 1]
    gain = pairs = 0.0
    for at in range(first, end):
        gain += new.gain[at]
    path = stored.first_path[column]
    for at in range(first, end):
        stored.path_demand[path] = new.demand[at]
        stored.path_loss[path] = new.loss[at]
        stored.path_worth[path] = new.worth[at]
        stored.path_part[path] = new.gain[at] / gain if gain else 1.0
        pairs += new.gain[at] / new.worth[at] if new.worth[at] else 0.0
        words = new.path_start[at + 1] - new.path_start[at]
        for word in range(words):
            stored.path[stored.path_start[path] + word] = new.path[new.path_start[at] + word]
        stored.path_start[path + 1] = stored.path_start[path] + words
        path += 1
    stored.first_path[column + 1] = path
    stored.gain[column] = gain
    stored.worth[column] = gain / pairs if end - first > 1 and pairs else new.worth[first]


@inner_kernel
def _copy_usage(
    new: Columns, given: int, stored: Stored, column: int, capacity: Floats, first_max_rate: int
) -> None:
    end = stored.start[column]
    for entry in range(new.start[given], new.start[given + 1]):
        stored.resource[end] = new.resource[entry]
        stored.usage[end] = new.usage[entry]
        end += 1
    first_cap = end
    for path in range(new.first_path[given], new.first_path[given + 1]):
        cap = first_max_rate + new.demand[path]
        if capacity[cap] < math.inf:
            at = first_cap
            while at < end and stored.resource[at] != cap:
                at += 1
            if at == end:
                stored.resource[at] = cap
                stored.usage[at] = 0.0
                end += 1
            stored.usage[at] += new.gain[path]
    stored.start[column + 1] = end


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
    indices = np.empty(len(new.first_path) - 1, np.int32)
    for given in range(len(indices)):
        _copy_paths(new, given, stored, count)
        bucket = _bucket(stored, table, count)
        if table[bucket] < 0:
            table[bucket] = count
            _copy_usage(new, given, stored, count, capacity, first_max_rate)
            _scale_to_bottleneck(stored, count, capacity)
            count += 1
        indices[given] = table[bucket]
    return indices, count
