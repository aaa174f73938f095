"""A first allocation without an LP: fill the best path that has room, again and again."""

import math
from typing import cast

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.measures import worth
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.earnings import Earnings
from bellflow_server.solver.pricing.kernels.graph import Graph
from bellflow_server.solver.pricing.kernels.heap import drop_first, push
from bellflow_server.solver.pricing.kernels.records import HEADER, NODE, Hardware, follow
from bellflow_server.solver.pricing.paths.kernels.labels import (
    LEAST_LOSS,
    SearchGraph,
    record,
    search,
)
from bellflow_server.solver.pricing.paths.kernels.workspace import Workspace

_WITHOUT_LINES = cast(bool, np.False_)  # for a literal False, Numba would compile `search` again


@inner_kernel
def _close(resource: int, first_mode: Ints, graph: Graph, prices: Floats) -> None:
    """Price the modes that need a full resource out of reach."""
    node = resource - (len(first_mode) - 1)
    if node < 0:
        for mode in range(first_mode[resource], first_mode[resource + 1]):
            prices[mode] = math.inf
    else:
        for arc in range(graph.out_start[node], graph.out_start[node + 1]):
            prices[graph.out_arcs[arc, 1]] = math.inf
        for arc in range(graph.in_start[node], graph.in_start[node + 1]):
            prices[graph.in_arcs[arc, 1]] = math.inf


@inner_kernel
def _send(
    path: Ints,
    nodes: Ints,
    wanted: float,
    hardware: Hardware,
    graph: Graph,
    spare: Floats,
    prices: Floats,
) -> float:
    """Deliver up to `wanted` on a path, take that from what is spare, and return the rate."""
    modes = hardware.modes
    first_node = wide(hardware.first_resource[NODE])
    attempts = math.inf
    gain = 1.0
    loss = 0.0
    arriving = 0.0
    for hop, mode in enumerate(path):
        node = nodes[hop]
        leaving = modes.raw_pairs[mode]
        attempts = min(attempts, spare[modes.link[mode]] / modes.load[mode])
        attempts = min(attempts, spare[first_node + node] / (arriving + leaving))
        if hop:
            gain = gain * hardware.swap_success[node]
            loss = loss + hardware.swap_loss[node]
        loss = loss + modes.loss[mode]
        arriving = leaving
    gain *= worth(hardware.measure, loss)
    attempts = min(attempts, spare[first_node + nodes[len(path)]] / arriving, wanted / gain)
    for hop, mode in enumerate(path):
        link = wide(modes.link[mode])
        for resource in (link, first_node + nodes[hop], first_node + nodes[hop + 1]):
            taken = attempts * (modes.load[mode] if resource == link else modes.raw_pairs[mode])
            spare[resource] -= taken
            if spare[resource] <= 1e-12 * taken:
                spare[resource] = 0.0
                _close(resource, modes.first, graph, prices)
    return attempts * gain


@kernel
def fill_greedily(
    net: SearchGraph,
    hardware: Hardware,
    space: Workspace,
    spare: Floats,
    owed: Floats,
    total_owed: float,
    least_loss: Floats,
    limits: Floats,
    strategy: int,
    keys: Floats,
    searches: int,
    labels: int,
) -> tuple[Ints, Floats, bool]:
    """Serve what each demand is owed, hardest first, and then the total, best path first.

    `spare`, `owed` and `keys` (how good each demand's next path can be) are kept up to date, so
    that a later call can go on. Returns a record of every path looked at, the rates given to
    them, and whether the work is done, which it is not if it has used up its `labels`.
    """
    demands = len(owed)
    earnings = Earnings(hardware.measure, 0.0, 1.0)
    headroom = spare[len(spare) - demands :]
    prices = np.zeros(len(net.mode_loss))
    for resource in range(len(spare) - demands):
        if not spare[resource] > 0:
            _close(resource, hardware.modes.first, net.graph, prices)
    records = np.empty(1024, np.int32)
    size = wide(0)
    rates = np.zeros(searches)
    offsets = np.empty(searches, np.int64)
    count = 0
    next_path = np.full(demands, -1)
    nodes = np.empty(len(net.swap_loss), np.int32)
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
            if next_path[demand] >= 0:
                at = offsets[next_path[demand]] + HEADER
                path = records[at : at + records[at - 1]]
                follow(hardware, demand, path, nodes)
                wanted = min(headroom[demand], owed[demand] if owing else math.inf)
                rate = _send(path, nodes, wanted, hardware, net.graph, spare, prices)
                rates[next_path[demand]] += rate
                headroom[demand] -= rate
                owed[demand] -= rate
                total_owed -= rate
                if rate >= wanted * (1 - 1e-12):
                    headroom[demand] *= headroom[demand] > 1e-12 * rate
                    continue
                next_path[demand] = -1
            elif count == searches or space.stop[0] or headroom[demand] <= 0:
                continue
            elif labels < 0:
                return records[:size], rates[:count], False
            else:
                arrived, used, complete, score = search(
                    net,
                    prices,
                    earnings,
                    demand,
                    1.0,
                    limits[demand],
                    strategy,
                    wide(24),
                    _WITHOUT_LINES,
                    space,
                )
                labels -= used
                if not arrived:
                    keys[demand] = math.inf if complete else keys[demand]
                    continue
                next_path[demand] = count
                offsets[count] = size
                keys[demand] = score if strategy == LEAST_LOSS else -score
                label = wide(space.arrivals[0])
                records, size = record(records, size, demand, label, space.label_pointers)
                count += 1
            waiting = push(heap, waiting, key if owing else keys[demand], 0.0, float(demand))
    return records[:size], rates[:count], True
