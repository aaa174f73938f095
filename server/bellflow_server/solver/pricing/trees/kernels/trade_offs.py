"""A completion bound on cost and loss together, by Lagrangian relaxation of the loss.

Where links can trade rate for fidelity, the cheapest rest of a route is the noisiest, so limits on
cost and on loss alone prune little. For any multiplier m >= 0, Campbell's bound (see corridors.py)
makes cost^a + m x loss at least a sum along the route, which shortest paths then bound.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.measures import PAIRS
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.earnings import Earnings, income
from bellflow_server.solver.pricing.kernels.graph import Graph
from bellflow_server.solver.pricing.trees.kernels.corridors import PADDING, distances

# In units of the demand's income^a over its loss limit. The likeliest to prune come first.
_MULTIPLIERS = (0.3, 0.6, 0.15, 1.2, 0.0, 0.42, 0.85, 0.07, 3.0)
# Under a measure, income is bounded on this many bands of loss.
_BANDS = 96


class TradeOffs(NamedTuple):
    """For each demand in play. With none, every label passes."""

    exponent: float
    multipliers: Floats  # by demand and multiplier
    before: Floats  # by node, then likewise: the least sum for the route from the source to there
    after: Floats  # and from there on to the target
    band_width: Floats  # by demand
    band_income: Floats  # by demand and band: the most income^a


@kernel
def bound_trade_offs(
    graph: Graph,
    lengths: Floats,
    mode_loss: Floats,
    swap_loss: Floats,
    earnings: Earnings,
    source: Ints,
    target: Ints,
    values: Floats,
    limits: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The arrays of TradeOffs. `earnings` has the exponent, and `lengths` is price ^ that."""
    nodes, demands, bands = len(swap_loss), len(source), 1 if earnings.measure == PAIRS else _BANDS
    multipliers, width = np.empty((demands, len(_MULTIPLIERS))), np.empty(demands)
    sums, incomes = np.empty((2, nodes, demands, len(_MULTIPLIERS))), np.empty((demands, bands))
    heap, distance = np.empty((len(graph.out_arcs) + 2, 3)), np.empty(nodes)
    mode_cost, swap_cost = np.empty(len(lengths)), np.empty(nodes)
    for k in range(demands):
        width[k] = min(limits[k] * PADDING, 1e300) / bands
        for band in range(bands):
            incomes[k, band] = income(earnings, values[k], band * width[k]) * PADDING
        for j in range(len(_MULTIPLIERS)):
            m = _MULTIPLIERS[j] * incomes[k, 0] / limits[k]
            m = multipliers[k, j] = m if m < math.inf else 0.0
            for mode in range(len(lengths)):
                mode_cost[mode] = lengths[mode] + m * mode_loss[mode]
            for node in range(nodes):
                swap_cost[node] = m * swap_loss[node]
            for side in range(2):
                start, arcs = (
                    (graph.in_start, graph.in_arcs) if side else (graph.out_start, graph.out_arcs)
                )
                end = wide(target[k] if side else source[k])
                distances(
                    start, arcs, graph.swap_success, mode_cost, swap_cost, end, heap, distance
                )
                for node in range(nodes):
                    sums[side, node, k, j] = distance[node] + swap_cost[node] * (node != end)
    return multipliers, sums[0], sums[1], width, incomes


@inner_kernel
def may_help(bounds: TradeOffs, u: int, v: int, cost: float, loss: float) -> bool:
    """Whether a label could be part of a profitable path for any demand."""
    (demands, bands), length = bounds.band_income.shape, math.pow(cost, bounds.exponent)
    for k in range(demands):
        band = loss // bounds.band_width[k] if loss else 0.0
        while band < bands:
            # For a path whose loss is in this band, find a multiplier that rules it out.
            room, loss_left = (
                bounds.band_income[k, int(band)],
                (band + 1) * bounds.band_width[k] - loss,
            )
            for j in range(len(_MULTIPLIERS)):
                m = bounds.multipliers[k, j]
                excess = (
                    length + bounds.before[u, k, j] + bounds.after[v, k, j] - m * loss_left - room
                )
                if excess > 0:
                    # Income only falls, so this multiplier rules out the next bands too.
                    band += (
                        1 + excess // (m * bounds.band_width[k])
                        if m and excess < math.inf
                        else bands
                    )
                    break
            else:
                return True
    return not demands
