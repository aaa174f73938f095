"""The search for a profitable path: one whose value x gain exceeds its price."""

import heapq
import math
from typing import NamedTuple

from bellflow.verification._graph import Ball, Costs, Graph
from bellflow.verification._problem import Demand
from bellflow.verification._verdict import UnprovedError

PROFIT_MARGIN = 1e-13
MAX_LABELS = 2_000_000
_CAUTION = 1 + 1e-9  # bounds are summed in another order than paths, so they prune a little late

_Trail = tuple[int, int, "_Trail"] | None  # node, the link into it, and what came before
_Front = list[tuple[float, float, float]]  # exact loss, price, worth


class Route(NamedTuple):
    nodes: list[int]
    links: list[int]


class Scope:
    """The paths that a proof speaks of: within each demand's floor, and within `max_loss`."""

    def __init__(self, graph: Graph, max_loss: float = math.inf, loss_step: float = 0.0) -> None:
        self.graph, self._max_loss, self._step = graph, max_loss, loss_step
        rounds = loss_step > 0 and 0 < max_loss / loss_step < 1e15
        self._rounded = graph.rounded_loss(loss_step) if rounds else None

    def profitable_path(self, demand: Demand, worth: float, prices: Costs) -> Route | None:
        """A path on which `worth` (above 0) x gain beats the price, if there is one."""
        graph, limit = self.graph, min(self._max_loss, demand.max_loss)
        if limit < 0:
            return None
        if self._rounded and self._max_loss < demand.max_loss:
            # Rounding hides less than a step for each link and swap, so a far floor cannot bind.
            hidden = 2 * len(graph.leaving) * self._step
            floor = demand.max_loss if demand.max_loss < limit + hidden else math.inf
            steps = limit / self._step * (1 + 1e-13)
            route = _search(graph, demand, worth, prices, self._rounded, steps, floor)
            if route is None or graph.problem.path_loss(*route) <= limit:
                return route
        losses = graph.loss if limit < math.inf else graph.free
        return _search(graph, demand, worth, prices, losses, limit, math.inf)

    def has_path(self, demand: Demand) -> bool:
        return self.profitable_path(demand, 1.0, self.graph.free) is not None


def _search(
    graph: Graph,
    demand: Demand,
    value: float,
    prices: Costs,
    losses: Costs,
    limit: float,
    floor: float,
) -> Route | None:
    """A label search over paths with `losses` within `limit` and exact loss within `floor`.

    Labels leave the heap by rising loss, so one is dominated if an earlier one at its node is no
    worse in the rest. That also disposes of cycles. The three backward balls grow in step with
    the labels, so that on an expander the two sides meet at about half the radius.
    """
    source, target = demand.source, demand.target
    success, can_swap = graph.problem.swap_success, graph.problem.can_swap
    exact = graph.loss if floor < math.inf else graph.free
    loss_ball, decay_ball = graph.ball(losses, target), graph.ball(graph.decay, target)
    price_ball = Ball(graph, prices, target)
    loss_left, decay_left = loss_ball.inside.get, decay_ball.inside.get
    price_left = price_ball.inside.get
    loose_limit = limit * _CAUTION

    def hopeless(node: int, loss: float, price: float, worth: float) -> bool:
        if loss + loss_left(node, loss_ball.radius) > loose_limit:
            return True
        best = worth * math.exp(-decay_left(node, decay_ball.radius)) * _CAUTION
        return best < price + price_left(node, price_ball.radius)

    # A swap pays its node's price twice, and an end once.
    ends = prices.swaps[source] / 2 + prices.swaps[target] / 2
    heap: list[tuple[float, float, float, float, int, int, _Trail]]
    heap = [(0.0, ends, -value, 0.0, 0, source, None)]
    fronts: dict[int, _Front] = {}
    made = expanded = next_growth = 0
    while heap:
        if expanded >= next_growth:
            next_growth = expanded + min(8 + expanded // 2, 2048)
            if limit < math.inf:
                loss_ball.grow(2 * next_growth, loose_limit)
            decay_ball.grow(next_growth, math.inf)
            price_ball.grow(next_growth, value * _CAUTION)
        loss, price, worth, true_loss, _, node, trail = heapq.heappop(heap)
        worth = -worth
        front = fronts.get(node, [])
        if hopeless(node, loss, price, worth) or _dominated(front, true_loss, price, worth):
            continue
        fronts[node] = [
            old for old in front if old[0] < true_loss or old[1] < price or old[2] > worth
        ] + [(true_loss, price, worth)]
        expanded += 1
        graph.clock.check()
        # Expanded labels live on in trails, at about a quarter of the size.
        if len(heap) + expanded // 4 > MAX_LABELS:
            raise UnprovedError(f"the path search for demand {demand.id!r} needs too much memory")

        for head, link in graph.leaving[node]:
            new_loss, new_price = loss + losses.links[link], price + prices.links[link]
            new_true = true_loss + exact.links[link]
            if head == target:
                # Not strict, so that a free path counts even if its gain underflows to 0.
                pays = worth >= new_price * (1 + PROFIT_MARGIN)
                if pays and new_loss <= limit and new_true <= floor:
                    return _route(source, (head, link, trail))
            elif can_swap[head] and head != source:
                new_loss += losses.swaps[head]
                new_price += prices.swaps[head]
                new_true += exact.swaps[head]
                new_worth = worth * success[head]
                if (
                    new_true > floor
                    or hopeless(head, new_loss, new_price, new_worth)
                    or (head in fronts and _dominated(fronts[head], new_true, new_price, new_worth))
                ):
                    continue
                made += 1
                label = new_loss, new_price, -new_worth, new_true, made, head, (head, link, trail)
                heapq.heappush(heap, label)
    return None


def _dominated(front: _Front, true_loss: float, price: float, worth: float) -> bool:
    for old_loss, old_price, old_worth in front:
        if old_price <= price and old_worth >= worth and old_loss <= true_loss:
            return True
    return False


def _route(source: int, trail: _Trail) -> Route:
    nodes, links = [], []
    while trail:
        node, link, trail = trail
        nodes.append(node)
        links.append(link)
    return Route([source, *reversed(nodes)], links[::-1])
