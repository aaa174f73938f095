"""Tight bounds on the rest of a path, when all swaps happen at once.

The least price, the least loss and the fewest attempts from a node to the target usually belong to
three different paths, so together they bound little. Here each node gets, for each number of
attempts, the lower convex hull of its completions' loss and price. A hull stays small where a
Pareto front does not. Worth is convex in loss, so if any point of a hull pays, then a vertex does,
or else the point at which the hull meets the limit on loss.
"""

import heapq
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable

from bellflow.verification import _search
from bellflow.verification._graph import MOST_ATTEMPTS, Graph
from bellflow.verification._search import CAUTION, Losses

_Point = tuple[float, float]  # loss and price
_Hull = list[_Point]  # its vertices, by rising loss and so by falling price

# Hulls multiply prices by losses. Between these, no product that matters leaves a float's range.
_SMALLEST = 1e-100
_LARGEST = 1e100


class Completions:
    """The ways to reach one target, for a demand with this value and this limit on loss."""

    def __init__(
        self,
        graph: Graph,
        losses: Losses,
        prices: list[float],
        target: int,
        value: float,
        limit: float,
    ) -> None:
        self._graph = graph
        self._losses = losses
        self._prices = prices
        self._value = value * CAUTION
        self._limit = limit * CAUTION
        #: By node and by rising attempts: the hull of the completions that take no more.
        self._hulls: dict[int, list[tuple[float, _Hull]]] = defaultdict(list)
        in_range = value < _LARGEST and _SMALLEST < limit < _LARGEST
        self._is_complete = in_range and self._search_backward(target)

    def may_pay(self, node: int, loss: float, price: float, income: float) -> bool:
        """False only if no completion makes this label a profitable path."""
        if not self._is_complete:
            return True
        for attempts, hull in self._hulls[node]:
            delivered = income * CAUTION / attempts
            if delivered < _SMALLEST or self._pays(hull, loss, price, delivered):
                return True
        return False

    def _pays(self, hull: _Hull, loss: float, price: float, income: float) -> bool:
        worth = self._losses.worth

        def budget(loss_to_come: float) -> float:
            return (income * worth(loss + loss_to_come) if worth else income) - price

        room = self._limit - loss
        end = bisect_right(hull, (room, math.inf))
        at = 0
        while at < end:
            most = budget(hull[at][0])
            if hull[at][1] <= most:
                return True
            # Later vertices lose more, so their budgets are no greater than this one.
            at = bisect_left(hull, -most, at, key=lambda vertex: -vertex[1])
        if not 0 < end < len(hull) or at == len(hull):
            return False
        (low, dear), (high, cheap) = hull[end - 1 : end + 1]
        return cheap + (dear - cheap) * (high - room) / (high - low) <= budget(room)

    def _search_backward(self, target: int) -> bool:
        """In batches of equal attempts, fewest first. False if it would take too much memory."""
        graph = self._graph
        steps = [self._steps_into(node, target) for node in range(len(graph.entering))]
        waiting = [1.0]
        batches = {1.0: [(target, [(0.0, 0.0)])]}
        size = 0
        while waiting:
            attempts = heapq.heappop(waiting)
            reached: dict[int, list[_Point]] = defaultdict(list)
            for node, hull in batches.pop(attempts):
                graph.clock.check()
                for tail, step in steps[node].items():
                    reached[tail] += _minkowski_sum(hull, step)
            for node, points in reached.items():
                hull = _trimmed(_lower_hull(points), self._limit, self._value / attempts)
                if not (hull and self._record(node, attempts, hull)):
                    continue
                # The whole hull goes on, since the points that it hides rely on all its vertices.
                _, hull = self._hulls[node][-1]
                size += len(hull)
                if graph.problem.can_swap[node]:
                    more = min(attempts * graph.attempts.swaps[node], MOST_ATTEMPTS)
                    if more not in batches:
                        batches[more] = []
                        heapq.heappush(waiting, more)
                    batches[more].append((node, hull))
            if size > _search.MAX_LABELS:
                self._hulls.clear()
                return False
        return True

    def _steps_into(self, node: int, target: int) -> dict[int, _Hull]:
        """By neighbour: its arcs with the swap at this node, a little low to cover rounding."""
        self._graph.clock.check()
        metric = self._losses.metric
        swap_loss = 0.0 if node == target else metric.swaps[node]
        points: dict[int, list[_Point]] = defaultdict(list)
        for tail, arc in self._graph.entering[node]:
            loss = metric.arcs[arc] + swap_loss
            price = self._prices[arc]
            if tail != target and loss <= self._limit and price <= self._value:
                points[tail].append((loss / CAUTION, price / CAUTION))
        return {tail: _lower_hull(each) for tail, each in points.items()}

    def _record(self, node: int, attempts: float, hull: _Hull) -> bool:
        """False if it adds nothing to the completions with fewer attempts."""
        known = self._hulls[node]
        before = known[-1][1] if known else []
        merged = _lower_hull(before + hull)
        if merged == before:
            return False
        known.append((attempts, merged))
        return True


def _lower_hull(points: Iterable[_Point]) -> _Hull:
    """By Andrew's monotone chain."""
    hull: _Hull = []
    for point in sorted(points):
        loss, price = point
        if hull and price >= hull[-1][1]:
            continue
        while len(hull) > 1:
            first_loss, first_price = hull[-2]
            last_loss, last_price = hull[-1]
            fall_before = (first_price - last_price) * (loss - last_loss)
            if fall_before > (last_price - price) * (last_loss - first_loss):
                break
            hull.pop()
        hull.append(point)
    return hull


def _minkowski_sum(one: _Hull, other: _Hull) -> list[_Point]:
    """Follows the edges of both hulls, steepest first."""
    points = []
    i = j = 0
    while True:
        loss, price = one[i]
        other_loss, other_price = other[j]
        points.append((loss + other_loss, price + other_price))
        if i + 1 == len(one):
            return points + [(loss + more, price + dearer) for more, dearer in other[j + 1 :]]
        if j + 1 == len(other):
            i += 1
            continue
        own_fall = (price - one[i + 1][1]) * (other[j + 1][0] - other_loss)
        if own_fall > (other_price - other[j + 1][1]) * (one[i + 1][0] - loss):
            i += 1
        else:
            j += 1


def _trimmed(hull: _Hull, max_loss: float, max_price: float) -> _Hull:
    """Only the edges that reach within both limits."""
    start = bisect_left(hull, -max_price, key=lambda vertex: -vertex[1])
    end = bisect_right(hull, (max_loss, math.inf))
    if start == len(hull) or not end:
        return []
    return hull[max(start - 1, 0) : end + 1]
