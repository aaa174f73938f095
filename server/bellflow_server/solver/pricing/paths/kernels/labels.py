"""The pricing problem when swaps succeed at once: a shortest path with a resource constraint.

A path is profitable if income x gain > price, and its loss is within a limit. The gain is the
chance that all its swaps succeed, and the income is what a delivered pair earns.

This is A* label setting (see Irnich and Desaulniers, "Shortest Path Problems with Resource
Constraints", 2005). A label is a path from the source, with its loss, gain and price. One label
dominates another at the same node if it is no worse in all three. Completion bounds give each
label a profit bound, and it is dropped if that cannot beat the best path so far. A cycle only
makes a label worse, so every path found is simple.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.measures import PAIRS
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.earnings import Earnings, income
from bellflow_server.solver.pricing.kernels.graph import Graph
from bellflow_server.solver.pricing.kernels.heap import drop_first, push
from bellflow_server.solver.pricing.kernels.records import HEADER, with_room
from bellflow_server.solver.pricing.paths.kernels.bounds import (
    CompletionBounds,
    load_completion_bounds,
    search_backwards,
)
from bellflow_server.solver.pricing.paths.kernels.trade_offs import (
    draw_curves,
    most_left_after_price,
)
from bellflow_server.solver.pricing.paths.kernels.workspace import (
    FIRST_SETTLED,
    GAIN,
    LOSS,
    MODE,
    NEWEST,
    NEXT,
    NODE,
    PARENT,
    PRICE,
    PROFIT_BOUND,
    Workspace,
)

# The search strategies. The first two take labels by their loss plus the least loss to come. One
# that is settled earlier at a node then has no more loss, so dominance need not look at it.
LEAST_LOSS = 0  # Stop at the first profitable path.
RISING_LOSS = 1  # Go on to the most profitable one.
# The others take the best profit bound first, which ends sooner.
BEST_BOUND = 2  # Dominance needs loss too, so its lists grow long on hard networks.
# Dominance ignores loss. That is a heuristic, but exact with no loss limit, which only plain pairs
# can have.
BEST_BOUND_ANY_LOSS = 3
BEST_BOUND_COARSE = 4  # Dominance ignores small differences in loss, which is a heuristic too.
_COARSENESS = 1 / 128  # of the loss limit

# The rows of the state that is kept from one search to the next, with a column for each demand.
LABELS_USED, COMPLETE, SCORE, NEEDS_LINES = 0, 1, 2, 3
# The steepest multiplier in trade_offs.py, in units of the best income over the loss limit.
_STEEPEST = 6


class SearchGraph(NamedTuple):
    """What stays the same from one demand's search to the next."""

    graph: Graph
    mode_loss: Floats
    swap_loss: Floats
    swap_gain: Floats  # by node; 0 where a path may not pass
    best_swap_gain: float
    no_cost: Floats  # zeros, by node
    loss_bounds: CompletionBounds
    gain_bounds: CompletionBounds
    source: Ints  # by demand, as are the next two
    target: Ints
    goal: Ints  # in both sets of completion bounds


@inner_kernel
def _dominates(totals: Floats, label: int, loss: float, gain: float, price: float) -> bool:
    dominates: bool = (
        (totals[label, GAIN] >= gain)
        & (totals[label, PRICE] <= price)
        & (totals[label, LOSS] <= loss)
    )
    return dominates


@inner_kernel
def _any_dominates(
    totals: Floats, pointers: Ints, first: int, loss: float, gain: float, price: float
) -> bool:
    """Whether any label in the list that starts at `first` dominates these totals."""
    while first >= 0 and not _dominates(totals, first, loss, gain, price):
        first = wide(pointers[first, NEXT])
    return first >= 0


@inner_kernel
def _settle(totals: Floats, pointers: Ints, at_node: Ints, label: int, leeway: float) -> bool:
    """List a label at its node in place of those that it dominates, unless one dominates it.

    An infinite `leeway` takes loss out of the comparison.
    """
    node = pointers[label, NODE]
    loss, gain, price = totals[label, LOSS], totals[label, GAIN], totals[label, PRICE]
    other = wide(at_node[node, FIRST_SETTLED])
    previous = -1
    while other >= 0:
        if _dominates(totals, other, loss + leeway, gain, price):
            return False
        other_loss = totals[other, LOSS] + leeway
        if not _dominates(totals, label, other_loss, totals[other, GAIN], totals[other, PRICE]):
            previous = other
        elif previous < 0:
            at_node[node, FIRST_SETTLED] = pointers[other, NEXT]
        else:
            pointers[previous, NEXT] = pointers[other, NEXT]
        other = wide(pointers[other, NEXT])
    pointers[label, NEXT] = at_node[node, FIRST_SETTLED]
    at_node[node, FIRST_SETTLED] = label
    return True


@inner_kernel
def _set_labels(
    net: SearchGraph,
    prices: Floats,
    earnings: Earnings,
    demand: int,
    value: float,
    limit: float,
    strategy: int,
    price_radius: float,
    with_lines: bool,
    space: Workspace,
) -> tuple[int, int, bool, float]:
    """The label loop of `search`, with the completion bounds already in space.to_go."""
    start = net.graph.out_start
    arcs = net.graph.out_arcs
    mode_loss = net.mode_loss
    swap_loss = net.swap_loss
    swap_gain = net.swap_gain
    source, target = net.source[demand], net.target[demand]
    loss_radius = net.loss_bounds.radius[net.goal[demand]]
    gain_radius = net.gain_bounds.radius[net.goal[demand]]
    to_go = space.to_go
    at_node = space.node_labels
    heap = space.heap
    stop = space.stop
    totals = space.label_totals
    pointers = space.label_pointers
    arrivals = space.arrivals
    by_bound = strategy >= BEST_BOUND
    # Adding infinity to a loss takes it out of a test of dominance.
    leeway = 0.0 if strategy == BEST_BOUND else math.inf
    if strategy == BEST_BOUND_COARSE:
        leeway = limit * _COARSENESS
    loose_limit = limit * (1 + 1e-12)  # a completion bound sums the same losses in another order
    most_income = income(earnings, value, 0.0)

    totals[0, LOSS], totals[0, GAIN], totals[0, PRICE] = 0.0, 1.0, 0.0
    totals[0, PROFIT_BOUND] = math.inf
    pointers[0, NODE] = source
    pointers[0, PARENT] = -1
    used = 1
    arrived = 0
    best_profit = 0.0
    waiting = push(heap, wide(0), 0.0, 0.0, 0.0)
    while waiting:
        key, label = heap[0, 0], int(heap[0, 2])
        waiting = drop_first(heap, waiting)
        node = pointers[label, NODE]
        loss, gain, price = totals[label, LOSS], totals[label, GAIN], totals[label, PRICE]
        if node == target:  # only LEAST_LOSS queues a finished path
            arrivals[0] = label
            return 1, used, True, loss
        if totals[label, PROFIT_BOUND] <= best_profit:
            if by_bound:
                break
            continue
        if not _settle(totals, pointers, at_node, label, leeway):
            continue
        if used + start[node + 1] - start[node] > len(totals) or stop[0]:
            return arrived, used, False, key if strategy == LEAST_LOSS else best_profit

        if node != source:
            loss += swap_loss[node]
            gain *= swap_gain[node]
        for arc in range(start[node], start[node + 1]):
            head, mode = arcs[arc, 0], arcs[arc, 1]

            # Prune by the completion bounds.
            new_loss = loss + mode_loss[mode]
            new_price = price + prices[mode]
            least_loss = new_loss + min(to_go[head, LOSS], loss_radius)
            if least_loss > loose_limit or least_loss == math.inf:
                continue
            most_gain = -gain * min(to_go[head, GAIN], gain_radius)  # both are stored negated
            least_price = new_price + min(to_go[head, PRICE], price_radius)
            bound = most_income * most_gain - least_price
            if earnings.measure != PAIRS and bound > best_profit:
                bound = income(earnings, value, least_loss) * most_gain - least_price
            dead_end = new_loss > limit if head == target else swap_gain[head] == 0
            if dead_end or not bound > best_profit:
                continue

            # Prune by dominance. The newest label is not settled, so it may have more loss.
            settled, newest = wide(at_node[head, FIRST_SETTLED]), wide(at_node[head, NEWEST])
            if _any_dominates(totals, pointers, settled, new_loss + leeway, gain, new_price):
                continue
            loss_to_beat = new_loss + leeway if by_bound else new_loss
            if newest >= 0 and _dominates(totals, newest, loss_to_beat, gain, new_price):
                continue
            if with_lines and head != target:  # the dearest test, so the last
                to_beat = best_profit + new_price
                left = most_left_after_price(
                    space.curves,
                    wide(head),
                    earnings,
                    value,
                    gain,
                    most_gain,
                    net.best_swap_gain,
                    new_loss,
                    least_loss,
                    loose_limit,
                    to_beat,
                )
                bound = min(bound, left - new_price) if left > to_beat else best_profit
                if not bound > best_profit:
                    continue

            totals[used, LOSS], totals[used, GAIN], totals[used, PRICE] = new_loss, gain, new_price
            pointers[used, NODE], pointers[used, PARENT], pointers[used, MODE] = head, label, mode
            totals[used, PROFIT_BOUND] = bound
            at_node[head, NEWEST] = used
            if head == target and strategy != LEAST_LOSS:
                best_profit = bound
                arrived = min(arrived + 1, len(arrivals))
                arrivals[2], arrivals[1], arrivals[0] = arrivals[1], arrivals[0], used
            else:
                # Ties go to the better bound, and then to the older label. Otherwise paths would
                # wander over links that are free.
                tie = -bound * (1 - 1e-14 * used)
                waiting = push(heap, waiting, -bound if by_bound else least_loss, tie, float(used))
                if head == target:
                    loose_limit = new_loss * (1 + 1e-12)
            used += 1
    return arrived, used, True, math.inf if strategy == LEAST_LOSS else best_profit


@inner_kernel
def search(
    net: SearchGraph,
    prices: Floats,
    earnings: Earnings,
    demand: int,
    value: float,
    limit: float,
    strategy: int,
    price_bound_nodes: int,
    with_lines: bool,
    space: Workspace,
) -> tuple[int, int, bool, float]:
    """Search for one demand, leaving up to three labels at its target in space.arrivals.

    Returns how many those are, the labels used, whether the search ran to its end, and a score:
    the best profit, or for LEAST_LOSS a loss below which no path is profitable.
    """
    goal = wide(net.goal[demand])
    target = wide(net.target[demand])
    to_go = space.to_go
    load_completion_bounds(net.loss_bounds, goal, to_go[:, LOSS], -math.inf)
    load_completion_bounds(net.gain_bounds, goal, to_go[:, GAIN], -math.inf)
    if with_lines:
        best_gain = -min(to_go[net.source[demand], GAIN], net.gain_bounds.radius[goal])
        steepest = _STEEPEST * income(earnings, value, 0.0) * best_gain / limit
        if with_lines := 1e-290 < steepest < 1e290:
            draw_curves(
                net.graph,
                prices,
                net.mode_loss,
                net.swap_loss,
                net.best_swap_gain,
                target,
                steepest,
                space,
            )
    touched, radius = search_backwards(
        net.graph, prices, net.no_cost, target, price_bound_nodes, space, wide(PRICE)
    )
    arrived, used, complete, score = _set_labels(
        net, prices, earnings, demand, value, limit, strategy, radius, with_lines, space
    )
    load_completion_bounds(net.loss_bounds, goal, to_go[:, LOSS], math.inf)
    load_completion_bounds(net.gain_bounds, goal, to_go[:, GAIN], math.inf)
    for node in space.touched[:touched]:
        to_go[node, PRICE] = math.inf
    at_node = space.node_labels
    pointers = space.label_pointers
    for label in range(used):
        at_node[pointers[label, NODE], FIRST_SETTLED] = at_node[pointers[label, NODE], NEWEST] = -1
    return arrived, used, complete, score


@kernel
def record(records: Ints, size: int, demand: int, label: int, pointers: Ints) -> tuple[Ints, int]:
    """Append a label's path. Returns the records, which may have moved, and their new size."""
    hops = 0
    at = label
    while pointers[at, PARENT] >= 0:
        hops = hops + 1
        at = pointers[at, PARENT]
    end = size + HEADER + hops
    if end > len(records):
        records = with_room(records, end)
    records[size], records[size + 1] = demand, hops
    for at in range(end - 1, size + 1, -1):
        records[at] = pointers[label, MODE]
        label = pointers[label, PARENT]
    return records, end


@kernel
def search_each(
    demands: Ints,
    space: Workspace,
    net: SearchGraph,
    prices: Floats,
    earnings: Earnings,
    values: Floats,
    limits: Floats,
    strategy: int,
    state: Floats,
) -> Ints:
    """Search for each demand, fill its column of `state`, and return the records."""
    records = np.empty(1024, np.int32)
    size = wide(0)
    for index in range(len(demands)):
        demand = wide(demands[index])
        value = values[demand]
        limit = limits[demand]
        # Sized by the demand's last search, so that neither direction's work dwarfs the other's.
        bound_nodes = 16 + int(state[LABELS_USED, demand] / 4)
        with_lines = state[NEEDS_LINES, demand] > 0
        own_strategy = (
            BEST_BOUND_ANY_LOSS if strategy != LEAST_LOSS and limit == math.inf else strategy
        )
        arrived, used, complete, score = search(
            net,
            prices,
            earnings,
            demand,
            value,
            limit,
            own_strategy,
            bound_nodes,
            with_lines,
            space,
        )
        state[LABELS_USED, demand] = used
        state[COMPLETE, demand] = complete
        state[SCORE, demand] = score
        for label in space.arrivals[:arrived]:
            records, size = record(records, size, demand, wide(label), space.label_pointers)
        if space.stop[0]:
            break
    return records[:size]
