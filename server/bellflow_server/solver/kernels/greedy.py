"""A first allocation without an LP: fill the best path that has room, again and again."""

import math

import numpy as np

from bellflow_server.solver.kernels.compiler import kernel, wide
from bellflow_server.solver.kernels.graph import Workspace
from bellflow_server.solver.kernels.heap import drop_first, push
from bellflow_server.solver.kernels.labels import LEAST_LOSS, Terrain, record, search
from bellflow_server.solver.model import Floats, Ints


@kernel
def _fill(
    links: Ints,
    node: int,
    wanted: float,
    ends: Ints,
    swap_success: Floats,
    room: Floats,
    prices: Floats,
) -> float:
    """Deliver up to `wanted` on a path, price what it fills out of reach, and return the rate."""
    first_node, source = len(ends), node
    amount, gain = room[first_node + node], 1.0
    for hop in range(len(links)):
        node = ends[links[hop]] - node
        swaps = hop < len(links) - 1
        amount = min(amount, room[links[hop]], room[first_node + node] / (1 + swaps))
        gain *= swap_success[node] if swaps else 1.0
    amount = min(amount, wanted / gain)
    node = source
    for link in links:
        for resource in (wide(link), first_node + node, first_node + ends[link] - node):
            left = room[resource] - amount
            if left <= 1e-12 * amount:
                left, prices[resource] = 0.0, math.inf
            room[resource] = left
        node = ends[link] - node
    return amount * gain


@kernel
def fill_greedily(
    terrain: Terrain,
    space: Workspace,
    ends: Ints,
    room: Floats,
    owed: Floats,
    total_owed: float,
    least_loss: Floats,
    limits: Floats,
    mode: int,
    keys: Floats,
    searches: int,
    labels: int,
) -> tuple[Ints, Floats, bool]:
    """Serve what each demand is owed, hardest first, and then the total, best path first.

    `room` is the spare capacity of each link, node and demand. It is kept up to date, as are
    `owed` and `keys` (how good each demand's next path can be), so that a later call can go on.
    Returns every path looked at, as `record` writes them, the rates given to them, and whether
    the work is done, which it is not if it has used up its `labels`.
    """
    demands = len(owed)
    headroom = room[len(room) - demands :]
    prices = np.zeros(len(room))
    for resource in range(len(room)):
        prices[resource] = 0.0 if room[resource] > 0 else math.inf
    buffer, size = np.empty(1024, np.int32), wide(0)
    rates, offsets, count = np.zeros(searches), np.empty(searches, np.int64), 0
    candidate = np.full(demands, -1)
    heap = np.empty((demands + 1, 3))
    for owing in (True, False):
        waiting = wide(0)
        for demand in range(demands):
            if keys[demand] < math.inf and (owed[demand] > 0 or not owing):
                key = -least_loss[demand] if owing else keys[demand]
                waiting = push(heap, waiting, key, 0.0, float(demand))
        while waiting and (owing or total_owed > 0):
            key, demand = heap[0, 0], int(heap[0, 2])
            waiting = drop_first(heap, waiting)
            path = candidate[demand]
            if path >= 0:
                at = offsets[path] + 2
                wanted = min(headroom[demand], owed[demand] if owing else math.inf)
                rate = _fill(
                    buffer[at : at + buffer[at - 1]],
                    wide(terrain.source[demand]),
                    wanted,
                    ends,
                    terrain.graph.swap_success,
                    room,
                    prices,
                )
                rates[path] += rate
                headroom[demand] -= rate
                owed[demand] -= rate
                total_owed -= rate
                if rate >= wanted * (1 - 1e-12):
                    headroom[demand] *= headroom[demand] > 1e-12 * rate
                    continue
                candidate[demand] = -1
            elif count == searches or space.stop[0] or headroom[demand] <= 0:
                continue
            elif labels < 0:
                return buffer[:size], rates[:count], False
            else:
                found, used, complete, score = search(
                    terrain, prices, demand, 1.0, limits[demand], mode, wide(24), space
                )
                labels -= used
                if not found:
                    keys[demand] = math.inf if complete else keys[demand]
                    continue
                candidate[demand], offsets[count] = count, size
                keys[demand] = score if mode == LEAST_LOSS else -score
                label = wide(space.arrivals[0])
                buffer, size = record(buffer, size, demand, label, space.label_links)
                count += 1
            waiting = push(heap, waiting, key if owing else keys[demand], 0.0, float(demand))
    return buffer[:size], rates[:count], True
