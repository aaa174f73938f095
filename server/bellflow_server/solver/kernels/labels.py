"""The A* label search for a profitable path: value x gain > price, within a loss limit.

A label is a path from the source, and its hope is the most profit that it could lead to. When
labels leave the heap by loss plus the least loss still to come, one that reaches a node later has
no less loss, so dominance needs only gain and price.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.kernels.balls import Balls, grow_ball, paint_ball
from bellflow_server.solver.kernels.compiler import kernel, wide
from bellflow_server.solver.kernels.graph import (
    GAIN,
    LINK,
    LOSS,
    NEXT,
    NODE,
    PARENT,
    PRICE,
    Graph,
    Workspace,
)
from bellflow_server.solver.kernels.heap import drop_first, push
from bellflow_server.solver.model import Floats, Ints

# The profitable path of least loss.
LEAST_LOSS = 0
# The most profitable path, and up to two that were found on the way to it.
PROFIT_BY_LOSS = 1
# The same, taking the most hopeful label first. That ends sooner, but dominance then needs loss
# as well, and its lists grow long on hard networks.
PROFIT_BY_HOPE = 2
# The same with loss left out of dominance: exact with no loss limit, and otherwise a guess.
QUICK_PROFIT = 3


class Terrain(NamedTuple):
    """What a search walks on. `slot` is each demand's place in the two sets of balls."""

    graph: Graph
    link_loss: Floats
    swap_loss: Floats
    swap_gain: Floats
    loss_balls: Balls
    gain_balls: Balls
    source: Ints
    target: Ints
    slot: Ints


@kernel
def _beats(totals: Floats, label: int, loss: float, gain: float, price: float) -> bool:
    beats: bool = (
        (totals[label, GAIN] >= gain)
        & (totals[label, PRICE] <= price)
        & (totals[label, LOSS] <= loss)
    )
    return beats


@kernel
def _explore(
    terrain: Terrain,
    prices: Floats,
    demand: int,
    value: float,
    limit: float,
    mode: int,
    price_radius: float,
    space: Workspace,
) -> tuple[int, int, bool, float]:
    start, arcs = terrain.graph.out_start, terrain.graph.out_arcs
    link_loss, swap_loss, swap_gain = terrain.link_loss, terrain.swap_loss, terrain.swap_gain
    source, target = terrain.source[demand], terrain.target[demand]
    loss_radius = terrain.loss_balls.radius[terrain.slot[demand]]
    gain_radius = terrain.gain_balls.radius[terrain.slot[demand]]
    to_go, at_node, heap, stop = space.to_go, space.node_labels, space.heap, space.stop
    totals, links, arrivals = space.label_totals, space.label_links, space.arrivals
    node_prices = prices[len(link_loss) :]
    by_hope = mode >= PROFIT_BY_HOPE
    leeway = 0.0 if mode == PROFIT_BY_HOPE else math.inf  # of loss, in dominance
    loose_limit = limit * (1 + 1e-12)  # the bound sums the same losses in another order

    totals[0, LOSS], totals[0, GAIN] = 0.0, 1.0
    totals[0, PRICE] = node_prices[source] + node_prices[target]
    links[0, NODE], links[0, PARENT] = source, -1
    used, found, best = 1, 0, 0.0
    waiting = push(heap, used - 1, -math.inf if by_hope else 0.0, -math.inf, 0.0)
    while waiting:
        key, label = heap[0, 0], int(heap[0, 2])
        hope = -key if by_hope else heap[0, 1] / (1e-14 * label - 1)
        waiting = drop_first(heap, waiting)
        node = links[label, NODE]
        loss, gain, price = totals[label, LOSS], totals[label, GAIN], totals[label, PRICE]
        if node == target:
            arrivals[0] = label
            return 1, used, True, loss
        if hope <= best:
            if by_hope:
                break
            continue

        # Settle the label unless one at its node beats it, and unlist those that it beats.
        other, previous = at_node[node, 0], -1
        while other >= 0 and not _beats(totals, wide(other), loss + leeway, gain, price):
            if not _beats(
                totals,
                label,
                totals[other, LOSS] + leeway,
                totals[other, GAIN],
                totals[other, PRICE],
            ):
                previous = other
            elif previous < 0:
                at_node[node, 0] = links[other, NEXT]
            else:
                links[previous, NEXT] = links[other, NEXT]
            other = links[other, NEXT]
        if other >= 0:
            continue
        links[label, NEXT] = at_node[node, 0]
        at_node[node, 0] = label

        if used + start[node + 1] - start[node] > len(totals) or stop[0]:
            return found, used, False, key if mode == LEAST_LOSS else best
        if node != source:
            loss += swap_loss[node]
            gain *= swap_gain[node]
            price += 2 * node_prices[node]
        for arc in range(start[node], start[node + 1]):
            head, link = arcs[arc, 0], arcs[arc, 1]
            new_loss = loss + link_loss[link]
            least_loss = new_loss + min(to_go[head, LOSS], loss_radius)
            if least_loss > loose_limit or least_loss == math.inf:
                continue
            new_price = price + prices[link]
            hope = -value * gain * min(to_go[head, GAIN], gain_radius)
            hope -= new_price + min(to_go[head, PRICE], price_radius)
            if not hope > best or (new_loss > limit if head == target else swap_gain[head] == 0):
                continue
            other = at_node[head, 0]
            while other >= 0 and not _beats(
                totals, wide(other), new_loss + leeway, gain, new_price
            ):
                other = links[other, NEXT]
            rival = at_node[head, 1]
            rival_loss = math.inf if mode == QUICK_PROFIT else new_loss
            if other >= 0 or (
                rival >= 0 and _beats(totals, wide(rival), rival_loss, gain, new_price)
            ):
                continue
            totals[used, LOSS], totals[used, GAIN], totals[used, PRICE] = new_loss, gain, new_price
            links[used, NODE], links[used, PARENT], links[used, LINK] = head, label, link
            at_node[head, 1] = used
            if head == target and mode != LEAST_LOSS:
                best = hope
                arrivals[2], arrivals[1], arrivals[0] = arrivals[1], arrivals[0], used
                found = min(found + 1, 3)
            else:
                key = -hope if by_hope else least_loss
                # Among equals the older label goes first, or free links would make paths wander.
                waiting = push(heap, waiting, key, hope * (1e-14 * used - 1), float(used))
                if head == target:
                    loose_limit = new_loss * (1 + 1e-12)
            used += 1
    return found, used, True, math.inf if mode == LEAST_LOSS else best


@kernel
def search(
    terrain: Terrain,
    prices: Floats,
    demand: int,
    value: float,
    limit: float,
    mode: int,
    price_ball: int,
    space: Workspace,
) -> tuple[int, int, bool, float]:
    """Search for one demand, leaving the labels that reached its target in space.arrivals.

    Returns how many did, the labels used, whether the search ran to its end, and a score: the
    best profit, or for LEAST_LOSS a loss below which no path is profitable.
    """
    slot, to_go = int(terrain.slot[demand]), space.to_go
    node_prices = prices[len(terrain.link_loss) :]
    target = int(terrain.target[demand])
    touched, radius = grow_ball(
        terrain.graph, prices, node_prices, 2.0, target, price_ball, space, wide(PRICE)
    )
    paint_ball(terrain.loss_balls, slot, to_go[:, LOSS], -math.inf)
    paint_ball(terrain.gain_balls, slot, to_go[:, GAIN], -math.inf)
    found, used, complete, score = _explore(
        terrain, prices, demand, value, limit, mode, radius, space
    )
    paint_ball(terrain.loss_balls, slot, to_go[:, LOSS], math.inf)
    paint_ball(terrain.gain_balls, slot, to_go[:, GAIN], math.inf)
    for node in space.touched[:touched]:
        to_go[node, PRICE] = math.inf
    at_node, links = space.node_labels, space.label_links
    for label in range(used):
        at_node[links[label, NODE], 0] = at_node[links[label, NODE], 1] = -1
    return found, used, complete, score


@kernel
def record(buffer: Ints, size: int, demand: int, label: int, links: Ints) -> tuple[Ints, int]:
    """Append a label's path as (demand, hops, links...). Returns the buffer and its new size."""
    hops, at = 0, label
    while links[at, PARENT] >= 0:
        hops, at = hops + 1, links[at, PARENT]
    end = size + 2 + hops
    if end > len(buffer):
        larger = np.empty(2 * end, np.int32)
        for at in range(size):
            larger[at] = buffer[at]
        buffer = larger
    buffer[size], buffer[size + 1] = demand, hops
    for at in range(end - 1, size + 1, -1):
        buffer[at], label = links[label, LINK], links[label, PARENT]
    return buffer, end


@kernel
def search_each(
    demands: Ints,
    space: Workspace,
    terrain: Terrain,
    prices: Floats,
    values: Floats,
    limits: Floats,
    mode: int,
    report: Floats,
) -> Ints:
    """Search for each demand, and return the paths as `record` writes them.

    A demand's column of `report` gets its labels used, completeness and score. The labels that
    it used last time size its ball of prices, so that neither half of the work dwarfs the other.
    """
    buffer, size = np.empty(1024, np.int32), wide(0)
    for index in range(len(demands)):
        demand = wide(demands[index])
        price_ball = 16 + int(report[0, demand] / 4)
        quick = QUICK_PROFIT if mode != LEAST_LOSS and limits[demand] == math.inf else mode
        found, report[0, demand], report[1, demand], report[2, demand] = search(
            terrain, prices, demand, values[demand], limits[demand], quick, price_ball, space
        )
        for label in space.arrivals[:found]:
            buffer, size = record(buffer, size, demand, wide(label), space.label_links)
        if space.stop[0]:
            break
    return buffer[:size]
