"""Improves builds on their own routes by local search, when memories decay.

A path in use breaks even, so any better way to build it is profitable. Most of the columns that a
solve needs are found this way, in a small part of the time that a chart takes.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.earnings import Earnings, income
from bellflow_server.solver.pricing.kernels.records import HEADER, Hardware, hops_of, spans_of
from bellflow_server.solver.pricing.trees.kernels.build import (
    Build,
    add_record,
    evaluate,
    new_build,
    opener_of,
)

# A move must gain this share of the demand's value, so that rounding cannot make the search cycle.
_LEAST_GAIN = 1e-12


class _Goal(NamedTuple):
    """What one demand pays and earns."""

    prices: Floats
    earnings: Earnings
    value: float
    limit: float


@inner_kernel
def _merit(build: Build, opener: int, goal: _Goal, hardware: Hardware) -> tuple[float, float]:
    """Greater is better: first the loss past the limit, negated, and then the profit."""
    cost, loss = evaluate(build, opener, goal.prices, hardware)
    if not loss <= goal.limit or loss == math.inf:
        return -loss, -math.inf
    return 0.0, income(goal.earnings, goal.value, loss) - cost


@inner_kernel
def _move(swap_order: Ints, origin: int, destination: int) -> None:
    """Take one swap to another place in the order, and shift those between."""
    moved = swap_order[origin]
    step = 1 if origin < destination else -1
    for at in range(origin, destination, step):
        swap_order[at] = swap_order[at + step]
    swap_order[destination] = moved


@kernel
def _climb(build: Build, goal: _Goal, hardware: Hardware, stop: Ints) -> float:
    """Make each move that helps until none does, and return the profit.

    A move changes the opening hop or one hop's mode, or takes a swap above or below another.
    """
    modes = build.modes
    swap_order = build.swap_order
    opener = opener_of(build, hardware)
    best = _merit(build, opener, goal, hardware)
    before = (-math.inf, -math.inf)
    while best > (before[0], before[1] + _LEAST_GAIN * goal.value) and not stop[0]:
        before = best
        for hop in range(len(modes)):
            merit = _merit(build, hop, goal, hardware)
            if merit > best:
                best, opener = merit, hop
            kept = modes[hop]
            link = hardware.modes.link[kept]
            for mode in range(hardware.modes.first[link], hardware.modes.first[link + 1]):
                if mode != kept and hardware.modes.load[mode] < math.inf:
                    modes[hop] = mode
                    merit = _merit(build, opener, goal, hardware)
                    if merit > best:
                        best, kept = merit, mode
            modes[hop] = kept
        spans = spans_of(swap_order)
        for upper in range(len(swap_order) - 1, 0, -1):
            for lower in range(0 if stop[0] else upper):
                if not spans[upper, 0] < spans[lower, 1] < spans[upper, 2]:
                    continue
                for origin, destination in ((lower, upper), (upper, lower)):
                    _move(swap_order, origin, destination)
                    merit = _merit(build, opener, goal, hardware)
                    if merit > best:
                        best = merit
                        spans = spans_of(swap_order)
                        break
                    _move(swap_order, destination, origin)
    return _merit(build, opener, goal, hardware)[1]  # which leaves the right signs


@kernel
def improve_builds(
    records: Ints,
    hardware: Hardware,
    prices: Floats,
    earnings: Earnings,
    values: Floats,
    limits: Floats,
    stop: Ints,
) -> Ints:
    """Records of the profitable builds that local search reaches from these."""
    found = np.empty(len(records), np.int32)
    size = wide(0)
    at = 0
    while at < len(records):
        demand = wide(records[at])
        length = records[at + 1]
        path = records[at + HEADER : at + HEADER + length].copy()
        at += HEADER + length
        hops = hops_of(path, hardware.nested)
        build = new_build(demand, path[:hops], path[hops:], hardware)
        goal = _Goal(prices, earnings, values[demand], limits[demand])
        if _climb(build, goal, hardware, stop) > 0:
            found, size = add_record(found, size, demand, build)
    return found[:size]
