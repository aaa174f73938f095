"""The bounds that a Lagrangian relaxation puts on one demand's labels. depths.py works them out.

An item is a pair of nodes at some depth in a swap tree. Its slack is what the rest of a profitable
tree leaves it of the budget for cost + multiplier x loss.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, wide
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.trees.kernels.chart import Chart

RULED_OUT = -1


class Corridor(NamedTuple):
    """The nodes that one demand's paths may pass. Its tables number them locally, from 0."""

    nodes: Ints  # copy by copy
    local: Ints  # by node of the pricing graph: its local number, or RULED_OUT
    source: int  # a node of the pricing graph
    target: int
    weight: Floats  # by depth
    item: Ints  # by depth and pair: its row of slack, or RULED_OUT
    least_time: Floats  # by pair, as in its labels; empty if memories are ideal


class LagrangianBounds(NamedTuple):
    """The most that weight x cost + multiplier x loss may be. With no multipliers, anything."""

    corridor: Corridor
    multipliers: Floats
    slack: Floats  # by item and multiplier


def no_bounds() -> LagrangianBounds:
    nobody = np.empty(0, np.int32)
    no_items = np.empty((0, 0, 0), np.int32)
    corridor = Corridor(nobody, nobody, 0, 0, np.empty(0), no_items, np.empty((0, 0)))
    return LagrangianBounds(corridor, np.empty(0), np.empty((0, 0)))


@inner_kernel
def _most_cost(bounds: LagrangianBounds, u: int, v: int, loss: float) -> float:
    """For a label of this loss between two local nodes; below 0 if there can be none."""
    corridor = bounds.corridor
    most = -1.0
    for depth in range(len(corridor.weight)):
        item = corridor.item[depth, u, v]
        if item != RULED_OUT:
            spare = math.inf
            for j in range(len(bounds.multipliers)):
                spare = min(spare, bounds.slack[item, j] - bounds.multipliers[j] * loss)
            if spare >= 0:
                most = max(most, spare / corridor.weight[depth])
    return most


@inner_kernel
def _most_loss(bounds: LagrangianBounds, u: int, v: int) -> float:
    """Likewise, for a label that costs nothing."""
    corridor = bounds.corridor
    most = -1.0
    for depth in range(len(corridor.weight)):
        item = corridor.item[depth, u, v]
        if item != RULED_OUT:
            loss = math.inf
            for j in range(len(bounds.multipliers)):
                loss = min(loss, bounds.slack[item, j] / bounds.multipliers[j])
            most = max(most, loss)
    return most


@inner_kernel
def may_help(bounds: LagrangianBounds, u: int, v: int, cost: float, loss: float) -> bool:
    """Whether a label, which is within `limit_to_bounds`, could be in a profitable tree."""
    if not len(bounds.multipliers):
        return True
    local = bounds.corridor.local
    return cost <= _most_cost(bounds, wide(local[u]), wide(local[v]), loss)


@inner_kernel
def limit_to_bounds(chart: Chart, bounds: LagrangianBounds, least_loss: Floats) -> None:
    """Lower the chart's limits, and forbid the pairs that are outside the corridor."""
    local = bounds.corridor.local
    most_cost = chart.most_cost
    most_loss = chart.most_loss
    for u in range(len(local)):
        for v in range(len(local)):
            a, b = wide(local[u]), wide(local[v])
            if RULED_OUT in (a, b):
                most_cost[u, v] = -1.0
            elif most_cost[u, v] >= 0:
                most_cost[u, v] = min(most_cost[u, v], _most_cost(bounds, a, b, least_loss[u, v]))
                if most_cost[u, v] >= 0:
                    most_loss[u, v] = min(most_loss[u, v], _most_loss(bounds, a, b))
