"""The cheapest swap tree on a given route, by dynamic programming over its segments."""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.compiler import kernel, wide
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.earnings import Earnings, income
from bellflow_server.solver.pricing.kernels.records import (
    HEADER,
    Hardware,
    follow,
    write_swap_order,
)

# The entries of a table of segments. STRAIN is the sum of each link's load over its capacity.
_COST, _STRAIN, _LAST_SWAP = 0, 1, 2


class Costs(NamedTuple):
    prices: Floats  # by mode
    strain: Floats  # likewise
    stop: Ints  # another thread sets this to 1 to end the work early


@kernel
def _tabulate(route: Ints, nodes: Ints, success: Floats, costs: Costs) -> Floats:
    """The best tree on each segment. Most links have no price, so ties go to the least strain."""
    hops = len(route)
    table = np.empty((hops + 1, hops + 1, 3))
    for hop in range(hops):
        table[hop, hop + 1, _COST] = costs.prices[route[hop]]
        table[hop, hop + 1, _STRAIN] = costs.strain[route[hop]]
    for span in range(2, hops + 1):
        for left in range(hops + 1 - span):
            right = left + span
            least_cost = least_strain = math.inf
            last_swap = left + span // 2
            for middle in range(left + 1, left + 1 if costs.stop[0] else right):
                chance = success[nodes[middle]]
                cost = (table[left, middle, _COST] + table[middle, right, _COST]) / chance
                if cost <= least_cost:
                    strain = (table[left, middle, _STRAIN] + table[middle, right, _STRAIN]) / chance
                    if cost < least_cost or strain < least_strain:
                        least_cost = cost
                        least_strain = strain
                        last_swap = middle
            table[left, right, _COST] = least_cost
            table[left, right, _STRAIN] = least_strain
            table[left, right, _LAST_SWAP] = last_swap
    return table


@kernel
def _best_order(table: Floats) -> Ints:
    """The swaps of the best tree on the whole route, children before their parents."""
    hops = len(table) - 1
    order = np.empty(hops - 1, np.int32)
    segments = np.empty((2 * hops, 2), np.int64)  # parents before their children
    segments[0, 0], segments[0, 1] = 0, hops
    swaps = 0
    for at in range(2 * hops - 1):
        left, right = segments[at, 0], segments[at, 1]
        if right - left > 1:
            middle = int(table[left, right, _LAST_SWAP])
            swaps += 1
            order[-swaps] = middle
            segments[2 * swaps - 1, 0], segments[2 * swaps - 1, 1] = left, middle
            segments[2 * swaps, 0], segments[2 * swaps, 1] = middle, right
    return order


@kernel
def _straighten(
    route: Ints, demand: int, hardware: Hardware, costs: Costs
) -> tuple[Ints, Ints, Floats]:
    """Cut out each loop that saves nothing. Returns the route, its nodes and its table."""
    nodes = np.empty(len(route) + 1, np.int32)
    follow(hardware, demand, route, nodes)
    table = _tabulate(route, nodes, hardware.swap_success, costs)
    loop_start = 0
    while loop_start < len(route):
        for loop_end in range(len(route), loop_start + 1, -1):
            if nodes[loop_end] != nodes[loop_start]:
                continue
            shorter = np.empty(len(route) - (loop_end - loop_start), np.int32)
            for hop in range(len(shorter)):
                shorter[hop] = route[hop if hop < loop_start else hop + loop_end - loop_start]
            its_nodes = np.empty(len(shorter) + 1, np.int32)
            follow(hardware, demand, shorter, its_nodes)
            its_table = _tabulate(shorter, its_nodes, hardware.swap_success, costs)
            if its_table[0, -1, _COST] <= table[0, -1, _COST] * (1 + 1e-14):
                route = shorter
                nodes = its_nodes
                table = its_table
                loop_start = -1  # start again
                break
        loop_start += 1
    return route, nodes, table


@kernel
def add_best_trees(
    routes: Ints,
    hardware: Hardware,
    costs: Costs,
    earnings: Earnings,
    values: Floats,
    least_profit: float,
) -> Ints:
    """Turn records of routes into records of paths, keeping those of more than this profit."""
    records = np.empty(2 * len(routes), np.int32)
    size = at = wide(0)
    while at < len(routes) and not costs.stop[0]:
        demand = wide(routes[at])
        given = routes[at + HEADER : at + HEADER + routes[at + 1]]
        at += HEADER + len(given)
        route, nodes, table = _straighten(given, demand, hardware, costs)
        hops = len(route)
        loss = 0.0
        for hop in range(hops):
            loss += hardware.modes.loss[route[hop]] + hardware.swap_loss[nodes[hop]] * (hop > 0)
        if income(earnings, values[demand], loss) - table[0, hops, _COST] > least_profit:
            first = size + HEADER
            end = first + 2 * hops - 1
            records[size] = demand
            records[size + 1] = end - first
            for hop in range(hops):
                records[first + hop] = route[hop]
            write_swap_order(_best_order(table), records[first + hops : end])
            size = end
    return records[:size]
