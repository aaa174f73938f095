"""The cheapest swap tree on a given route, by dynamic programming over its segments."""

import math

import numpy as np

from bellflow_server.solver.compiler import kernel, wide
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.earnings import Earnings, income
from bellflow_server.solver.pricing.kernels.records import HEADER, Hardware, follow

# The entries of a table of segments. STRAIN is the sum of each link's load over its capacity.
_COST, _STRAIN, _LAST_SWAP = 0, 1, 2


@kernel
def _tabulate(
    route: Ints, nodes: Ints, prices: Floats, strain: Floats, success: Floats, stop: Ints
) -> Floats:
    """The best tree on each segment. Most links are free, so ties go to the least strain."""
    hops = len(route)
    table = np.empty((hops + 1, hops + 1, 3))
    for hop in range(hops):
        table[hop, hop + 1, _COST] = prices[route[hop]]
        table[hop, hop + 1, _STRAIN] = strain[route[hop]]
    for span in range(2, hops + 1):
        for left in range(hops + 1 - span):
            right, best, least, last = left + span, math.inf, math.inf, left + span // 2
            for middle in range(left + 1, left + 1 if stop[0] else right):
                chance = success[nodes[middle]]
                cost = (table[left, middle, _COST] + table[middle, right, _COST]) / chance
                if cost <= best:
                    load = (table[left, middle, _STRAIN] + table[middle, right, _STRAIN]) / chance
                    if cost < best or load < least:
                        best, least, last = cost, load, middle
            table[left, right, _COST], table[left, right, _STRAIN] = best, least
            table[left, right, _LAST_SWAP] = last
    return table


@kernel
def _write_order(table: Floats, order: Ints) -> None:
    """The tree's swaps, by the height of their subtrees and then from the left."""
    hops = len(table) - 1
    segments, count = np.empty((2 * hops, 2), np.int64), 1  # parents before their children
    segments[0, 0], segments[0, 1] = 0, hops
    for at in range(2 * hops - 1):
        left, right = segments[at, 0], segments[at, 1]
        if right - left > 1:
            middle = int(table[left, right, _LAST_SWAP])
            segments[count, 0], segments[count, 1] = left, middle
            segments[count + 1, 0], segments[count + 1, 1] = middle, right
            count += 2
    height_from, swap_height = np.zeros(hops, np.int64), np.zeros(hops, np.int64)
    for at in range(count - 1, -1, -1):
        left, right = segments[at, 0], segments[at, 1]
        if right - left > 1:
            middle = int(table[left, right, _LAST_SWAP])
            height_from[left] = 1 + max(height_from[left], height_from[middle])
            swap_height[middle] = height_from[left]
    size = 0
    for height in range(1, height_from[0] + 1):
        for middle in range(hops):
            if swap_height[middle] == height:
                order[size] = middle
                size += 1


@kernel
def _straighten(
    route: Ints, demand: int, hardware: Hardware, prices: Floats, strain: Floats, stop: Ints
) -> tuple[Ints, Ints, Floats]:
    """Cut out each loop that saves nothing. Returns the route, its nodes and its table."""
    success, nodes = hardware.swap_success, np.empty(len(route) + 1, np.int32)
    follow(hardware, demand, route, nodes)
    table = _tabulate(route, nodes, prices, strain, success, stop)
    leaves = 0
    while leaves < len(route):
        for returns in range(len(route), leaves + 1, -1):
            if nodes[returns] != nodes[leaves]:
                continue
            shorter = np.empty(len(route) - (returns - leaves), np.int32)
            for hop in range(len(shorter)):
                shorter[hop] = route[hop if hop < leaves else hop + returns - leaves]
            its_nodes = np.empty(len(shorter) + 1, np.int32)
            follow(hardware, demand, shorter, its_nodes)
            its_table = _tabulate(shorter, its_nodes, prices, strain, success, stop)
            if its_table[0, -1, _COST] <= table[0, -1, _COST] * (1 + 1e-14):
                route, nodes, table, leaves = shorter, its_nodes, its_table, -1
                break
        leaves += 1
    return route, nodes, table


@kernel
def add_best_trees(
    routes: Ints,
    hardware: Hardware,
    prices: Floats,
    strain: Floats,
    earnings: Earnings,
    values: Floats,
    least_profit: float,
    stop: Ints,
) -> Ints:
    """Turn records of routes into records of paths, keeping those of more than this profit."""
    records, size, at = np.empty(2 * len(routes), np.int32), wide(0), 0
    while at < len(routes) and not stop[0]:
        demand, given = wide(routes[at]), routes[at + HEADER : at + HEADER + routes[at + 1]]
        at += HEADER + len(given)
        route, nodes, table = _straighten(given, demand, hardware, prices, strain, stop)
        hops, loss = len(route), 0.0
        for hop in range(hops):
            loss += hardware.modes.loss[route[hop]] + hardware.swap_loss[nodes[hop]] * (hop > 0)
        if income(earnings, values[demand], loss) - table[0, hops, _COST] > least_profit:
            first, end = size + HEADER, size + HEADER + 2 * hops - 1
            records[size], records[size + 1] = demand, end - first
            for hop in range(hops):
                records[first + hop] = route[hop]
            _write_order(table, records[first + hops : end])
            size = end
    return records[:size]
