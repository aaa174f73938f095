"""A completion bound on price and loss together, by Lagrangian relaxation of the loss.

Where links can trade rate for fidelity, the cheapest way on is the noisiest, so bounds on price
and on loss alone prune little. The shortest path under price + m x loss gives a line that no way
on can be below. Several multipliers m give a convex curve of least price against loss.
"""

import math

from bellflow_server.solver.compiler import inner_kernel, wide
from bellflow_server.solver.measures import PAIRS
from bellflow_server.solver.model import Floats
from bellflow_server.solver.pricing.kernels.earnings import Earnings, income
from bellflow_server.solver.pricing.kernels.graph import Graph
from bellflow_server.solver.pricing.paths.kernels.bounds import search_backwards
from bellflow_server.solver.pricing.paths.kernels.workspace import LINES, PRICE, Workspace

# Each multiplier is this many times the next, and the last is 0.
_RATIO = 1.6
# Lines are lowered by this much, which covers the rounding in differences between them.
_SAFE = 1 - 1e-11


@inner_kernel
def draw_lines(
    graph: Graph,
    prices: Floats,
    mode_loss: Floats,
    swap_loss: Floats,
    target: int,
    steepest: float,
    space: Workspace,
) -> None:
    """Fill space.multipliers, and space.lines with each node's distance under each of them."""
    nodes, to_go, lines = len(swap_loss), space.to_go, space.lines
    mode_cost, swap_cost = space.costs[nodes:], space.costs[:nodes]
    for line in range(LINES):
        m = space.multipliers[line] = steepest / _RATIO**line if line < LINES - 1 else 0.0
        for mode in range(len(prices)):
            mode_cost[mode] = prices[mode] + m * mode_loss[mode]
        for node in range(nodes):
            swap_cost[node] = m * swap_loss[node]
        search_backwards(graph, mode_cost, swap_cost, target, nodes, space, wide(PRICE))
        for node in range(nodes):
            lines[node, line], to_go[node, PRICE] = to_go[node, PRICE], math.inf


@inner_kernel
def most_left_after_price(
    lines: Floats,
    multipliers: Floats,
    earnings: Earnings,
    value: float,
    gain: float,
    loss: float,
    least_loss: float,
    limit: float,
) -> float:
    """The most that income x gain, less the price of the way on, can be. `lines` is a node's.

    Income is convex in loss, so on each straight piece of the curve the most is at an end.
    """
    if earnings.measure == PAIRS:  # income is flat, so all the loss that is allowed is taken
        least_price = 0.0
        for line in range(LINES):
            least_price = max(least_price, lines[line] * _SAFE - multipliers[line] * (limit - loss))
        return income(earnings, value, 0.0) * gain - least_price
    most, start, furthest = -math.inf, least_loss - loss, limit - loss
    for line in range(LINES):
        end = furthest
        if line < LINES - 1:  # where the next line crosses this one
            drop = (lines[line] - lines[line + 1]) * _SAFE
            end = min(end, drop / (multipliers[line] - multipliers[line + 1]))
        if end < start:
            continue
        intercept, slope = lines[line] * _SAFE, multipliers[line]
        if most == -math.inf:
            most = income(earnings, value, loss + start) * gain - intercept + slope * start
        most = max(most, income(earnings, value, loss + end) * gain - intercept + slope * end)
        if end == furthest:
            break
        start = end
    return most
