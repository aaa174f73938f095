"""Finds good slots by local search, and drops the routes that no best slot needs."""

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.model import Bools, Floats, Ints
from bellflow_server.solver.pricing.circuits.kernels.graph import Holdings


@inner_kernel
def _fits(holdings: Holdings, route: int, free: Ints) -> bool:
    for at in range(holdings.start[route], holdings.start[route + 1]):
        if holdings.amount[at] > free[holdings.row[at]]:
            return False
    return True


@inner_kernel
def _take(holdings: Holdings, route: int, free: Ints, times: int) -> None:
    for at in range(holdings.start[route], holdings.start[route + 1]):
        free[holdings.row[at]] -= times * holdings.amount[at]


@kernel
def prices_of(holdings: Holdings, routes: Ints, by_row: Floats) -> Floats:
    """Of what each of these routes holds."""
    prices = np.zeros(len(routes))
    for place, route in enumerate(routes):
        for at in range(holdings.start[route], holdings.start[route + 1]):
            prices[place] += holdings.amount[at] * by_row[holdings.row[at]]
    return prices


@kernel
def local_search(
    holdings: Holdings,
    capacity: Ints,
    earnings: Floats,
    order: Ints,
    start: Ints,
    steps: int,
    seed: int,
) -> Ints:
    """The best slot that it passes on the way from `start`. `earnings` is by route.

    A step forces a random route in, keeps those of the others that still fit, and fills up
    greedily in the given order. The step is undone if it loses much.
    """
    room = len(capacity) + 1  # each route holds a link
    free = np.empty(len(capacity), np.int32)
    best = np.empty(room, np.int32)
    current = np.empty(room, np.int32)
    trial = np.empty(room, np.int32)
    for at in range(len(start)):
        current[at] = start[at]
    size = len(start)
    best_size = 0
    best_total = total = 0.0
    for step in range(steps):
        for row in range(len(capacity)):
            free[row] = capacity[row]
        seed = seed * 48271 % 2147483647  # Park and Miller's generator
        # Squaring favours the routes that come early in the order.
        forced = order[int(len(order) * (seed / 2147483647) ** 2)]
        trial_size = 0
        trial_total = 0.0
        for at in range(-1 if step else 0, size + len(order)):
            route = wide(forced if at < 0 else current[at] if at < size else order[at - size])
            if _fits(holdings, route, free):
                _take(holdings, route, free, wide(1))
                trial[trial_size] = route
                trial_size += 1
                trial_total += earnings[route]
        if trial_total > best_total:
            for at in range(trial_size):
                best[at] = trial[at]
            best_size = trial_size
            best_total = trial_total
        if trial_total > min(total, 0.9 * best_total):
            current, trial = trial, current
            size = trial_size
            total = trial_total
    return best[:best_size]


@kernel
def undominated(
    holdings: Holdings,
    capacity: Ints,
    link_rows: Ints,
    routes: Ints,
    lower: Floats,
    upper: Floats,
) -> Bools:
    """Which of one demand's routes, given by falling `lower` rate, no earlier one can replace.

    A route can replace another if it is at least as quick, and holds only what the other holds or
    blocks. A route that fills a node blocks all its links. `link_rows` has each link's two ends.
    """
    kept = np.ones(len(routes), np.bool_)
    left = capacity.copy()
    for place, route in enumerate(routes):
        _take(holdings, wide(route), left, wide(1))
        for earlier in range(place):
            rival = routes[earlier]
            if lower[rival] < upper[route]:
                break
            replaces = kept[earlier]
            at = holdings.start[rival]
            while replaces and at < holdings.start[rival + 1]:
                row = holdings.row[at]
                replaces = holdings.amount[at] <= capacity[row] - left[row]
                if row < len(link_rows):
                    replaces |= left[link_rows[row, 0]] == 0 or left[link_rows[row, 1]] == 0
                at += 1
            if replaces:
                kept[place] = False
                break
        _take(holdings, wide(route), left, wide(-1))
    return kept
