"""Lists a demand's routes by A*, in order of the most profit that they could make.

A route's profit is its demand's value x its rate, less the price of what it holds. Three sums
along a route bound that: its price, its loss with no waiting, and its hops' times raised to a
power p. A swap takes at least sqrt(t1^2 + t2^2) / q, so by Hoelder's inequality any tree takes at
least (the sum of t^p)^(1 / p), with p = 1 / (1/2 - log2 q). This is Campbell's bound on codes
("A Coding Theorem and Renyi's Entropy", 1965). If every swap is in turn, 1 takes the place of 1/2.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.circuit_timing import ready_together
from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.measures import worth
from bellflow_server.solver.model import LONGEST_TIME, Floats, Ints
from bellflow_server.solver.pricing.circuits.kernels.graph import Arcs, Lists, Nodes
from bellflow_server.solver.pricing.kernels.heap import drop_first, push
from bellflow_server.solver.pricing.kernels.records import with_room

# Sums in another order can differ by this share.
_ROUNDING = 1e-13
# A listing cannot be interrupted, so it ends once its routes' hops cubed add up to this.
_MOST_WORK = 300_000_000


class Sums(NamedTuple):
    """Each is by arc, or by node for the rest of the way to the target, or by label."""

    price: Floats
    loss: Floats
    time: Floats  # raised to the power p


class Request(NamedTuple):
    source: int
    target: int
    measure: int
    value: float
    limit: float  # on loss
    power: float
    source_price: float
    least_profit: float
    most_routes: int
    most_visits: int  # a node is left at most this often, as in a search for k shortest paths


class Labels(NamedTuple):
    """Room for the starts of routes."""

    parent: Ints
    arc: Ints
    sums: Sums
    heap: Floats


class Listed(NamedTuple):
    routes: Lists
    rate: Floats  # by route: a bound on its rate
    loss: Floats  # and one on its loss
    unlisted: float  # no other route has more profit
    is_full: bool  # it ran out of labels, or of work


@inner_kernel
def _most_profit(request: Request, price: float, loss: float, time: float) -> float:
    if not loss * (1 - _ROUNDING) <= min(request.limit, 1e300):
        return -math.inf
    least_time = math.log(max(time, 1e-300)) / request.power
    rate = worth(request.measure, loss) * math.exp(min(-least_time, 600.0))
    return request.value * rate * (1 + _ROUNDING) - price


@kernel
def _quickest_time(route: Ints, arcs: Arcs, nodes: Nodes) -> float:
    """Over all its swap trees, with no cut-offs."""
    hops = len(route)
    time = np.full((hops + 1, hops + 1), LONGEST_TIME)
    delay = np.zeros(hops + 1)
    for hop in range(hops):
        time[hop, hop + 1] = arcs.least_time[route[hop]]
        delay[hop + 1] = delay[hop] + arcs.delay[route[hop]]
    for length in range(2, hops + 1):
        for start in range(hops + 1 - length):
            stop = start + length
            for middle in range(start + 1, stop):
                node = arcs.tail[route[middle]]
                ready = time[start, middle] + time[middle, stop]
                if not nodes.single_interface[node]:
                    ready = ready_together(time[start, middle], 1.0, time[middle, stop], 1.0)
                ready += max(delay[middle] - delay[start], delay[stop] - delay[middle])
                joined = (ready + nodes.swap_time) / nodes.success[node]
                time[start, stop] = min(time[start, stop], joined)
    return float(time[0, hops])


@kernel
def list_routes(
    request: Request, arcs: Arcs, nodes: Nodes, by_arc: Sums, to_target: Sums, labels: Labels
) -> Listed:
    sums = labels.sums
    heap = labels.heap
    start = np.zeros(request.most_routes + 1, np.int32)
    entries = np.empty(0, np.int32)
    rates = np.empty(request.most_routes)
    losses = np.empty(request.most_routes)
    visits = np.zeros(len(nodes.success), np.int32)
    passed_by = np.full(len(nodes.success), -1, np.int32)  # the last label to pass each node
    route = np.empty(len(nodes.success), np.int32)  # filled from its end
    sums.price[0] = request.source_price
    sums.loss[0] = sums.time[0] = 0.0
    queued = push(heap, wide(0), -math.inf, 0.0, 0.0)
    made = 1
    count = 0
    unlisted = request.least_profit
    work = 0
    most_labels = len(labels.arc) - len(arcs.head)
    while queued and count < request.most_routes and made <= most_labels and work < _MOST_WORK:
        profit = -heap[0, 0]
        label = int(heap[0, 2])
        queued = drop_first(heap, queued)
        node = arcs.head[labels.arc[label]] if label else request.source
        visits[node] += 1
        if visits[node] > request.most_visits and node != request.target:
            unlisted = max(unlisted, profit)
            continue
        hops = 0
        earlier = label
        while earlier:
            hops += 1
            route[-hops] = labels.arc[earlier]
            passed_by[arcs.tail[route[-hops]]] = label
            earlier = labels.parent[earlier]

        if node == request.target:
            work += hops**3
            time = _quickest_time(route[-hops:], arcs, nodes)
            rates[count] = worth(request.measure, sums.loss[label]) / time * (1 + _ROUNDING)
            losses[count] = sums.loss[label] * (1 - _ROUNDING)
            if request.value * rates[count] - sums.price[label] > request.least_profit:
                entries = with_room(entries, wide(start[count] + hops))
                for hop in range(hops):
                    entries[start[count] + hop] = route[hop - hops]
                start[count + 1] = start[count] + hops
                count += 1
            continue

        free_qubits = nodes.qubits[node] - (arcs.qubits[labels.arc[label]] if label else 0)
        for arc in range(arcs.first[node], arcs.first[node + 1]):
            head = arcs.head[arc]
            can_go_on = head == request.target or nodes.success[head] > 0
            if passed_by[head] == label or arcs.qubits[arc] > free_qubits or not can_go_on:
                continue
            sums.price[made] = sums.price[label] + by_arc.price[arc]
            sums.loss[made] = sums.loss[label] + by_arc.loss[arc]
            sums.time[made] = sums.time[label] + by_arc.time[arc]
            profit = _most_profit(
                request,
                sums.price[made] + to_target.price[head],
                sums.loss[made] + to_target.loss[head],
                sums.time[made] + to_target.time[head],
            )
            if profit > request.least_profit:
                labels.parent[made] = label
                labels.arc[made] = arc
                queued = push(heap, queued, -profit, -float(hops), float(made))
                made += 1
    if queued:
        unlisted = max(unlisted, -heap[0, 0])
    routes = Lists(start[: count + 1], entries[: start[count]])
    is_full = queued > 0 and count < request.most_routes
    return Listed(routes, rates[:count], losses[:count], unlisted, is_full)
