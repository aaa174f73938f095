"""The search for a profitable path under nested swapping: any walk, with any swap tree.

A label is one way to entangle two nodes, with the cost and loss of a pair. Two labels that meet at
m make one with cost (cost + cost) / q_m. Costs never fall, so labels can be settled cheapest first
(Knuth, "A Generalization of Dijkstra's Algorithm", 1977). There are three passes:

1. The least cost of each pair of nodes, whatever the loss. That clears most demands.
2. For another demand, the most that each pair may cost and still be part of a profitable tree.
3. All the undominated labels within that cost and within the demand's limit on loss.
"""

import heapq
import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field

from bellflow.verification import _search
from bellflow.verification._graph import Graph
from bellflow.verification._problem import Demand
from bellflow.verification._search import CAUTION, Losses, Witness
from bellflow.verification._segments import Segments
from bellflow.verification._verdict import UnprovedError

_Tree = int | tuple["_Tree", "_Tree"]  # a leaf is the node at which its segment ends


@dataclass(eq=False)
class _Pair:
    """Two nodes, and their undominated labels by rising cost and so by falling loss."""

    ends: tuple[int, int]
    max_cost: float
    max_loss: float
    costs: list[float] = field(default_factory=list)
    losses: list[float] = field(default_factory=list)
    trees: list[_Tree] = field(default_factory=list)
    #: The swaps that it can feed: (the other pair, the pair made, the node, whether it is left).
    uses: list[tuple["_Pair", "_Pair", int, bool]] = field(default_factory=list)

    def add(self, cost: float, loss: float, tree: _Tree) -> bool:
        """Keeps the label unless it is dominated, and drops those that it dominates."""
        costs, losses = self.costs, self.losses
        start = end = bisect_right(costs, cost)
        if start and losses[start - 1] <= loss:
            return False
        if start and costs[start - 1] == cost:
            start -= 1
        while end < len(losses) and losses[end] >= loss:
            end += 1
        costs[start:end], losses[start:end], self.trees[start:end] = [cost], [loss], [tree]
        return True


class TreeSearch:
    def __init__(
        self, graph: Graph, losses: Losses, prices: list[float], demands: Iterable[Demand]
    ) -> None:
        self._clock, self._worth = graph.clock, losses.worth
        self._segments = Segments(graph, losses.metric, prices, demands)
        self._least_cost = self._cheapest()

    def find(self, demand: Demand, value: float, limit: float, margin: float) -> Witness | None:
        segments, worth = self._segments, self._worth or (lambda _: 1.0)
        source, target = segments.index[demand.source], segments.index[demand.target]
        least_loss = segments.least_loss(target)[source]
        income, least_cost = value * worth(least_loss), self._least_cost[source][target]
        if least_loss > limit * CAUTION or income < least_cost * (1 + margin):
            return None
        if limit == math.inf and not self._worth:
            income = least_cost  # loss plays no part, so only the cheapest tree is wanted
        pairs = self._useful_pairs(source, target, income * CAUTION, limit * CAUTION)
        root = pairs[0]
        self._settle_labels(pairs)
        for cost, loss, tree in zip(root.costs, root.losses, root.trees, strict=True):
            if loss <= limit and value * worth(loss) >= cost * (1 + margin):
                nodes = [segments.nodes[node] for node in (source, *_leaves(tree))]
                return Witness(nodes, loss, value * worth(loss), cost)
        return None

    def _cheapest(self) -> list[list[float]]:
        """The first pass: the least cost from each node to each other."""
        segments = self._segments
        count, directed = len(segments.nodes), segments.directed
        rows = [[math.inf] * count for _ in range(count)]
        columns = [list(row) for row in rows] if directed else rows
        after: list[list[tuple[int, float]]] = [[] for _ in rows]  # settled (far end, cost)
        before: list[list[tuple[int, float]]] = [[] for _ in rows] if directed else after
        heap = []
        for (start, end), labels in segments.labels.items():
            if directed or start < end:
                rows[start][end] = columns[end][start] = min(labels)[0]
                heap.append((rows[start][end], start, end))
        for node in range(count):
            rows[node][node] = columns[node][node] = 0.0
        heapq.heapify(heap)
        while heap:
            cost, start, end = heapq.heappop(heap)
            if cost > rows[start][end]:
                continue
            self._clock.check()
            after[start].append((end, cost))
            before[end].append((start, cost))
            if chance := segments.chances[end]:
                row = rows[start]
                for far, other in after[end]:
                    if (total := (cost + other) / chance) < row[far]:
                        row[far] = columns[far][start] = total
                        heapq.heappush(heap, (total, start, far))
            if chance := segments.chances[start]:
                column = columns[end]
                for far, other in before[start]:
                    if (total := (cost + other) / chance) < column[far]:
                        column[far] = rows[far][end] = total
                        heapq.heappush(heap, (total, far, end))
        return rows

    def _useful_pairs(self, source: int, target: int, income: float, limit: float) -> list[_Pair]:
        """The second pass, from the demand's own pair downward. That pair comes first."""
        segments, least_cost = self._segments, self._least_cost
        chances, swap_loss, to_target = (
            segments.chances,
            segments.swap_losses,
            segments.least_loss(target),
        )
        least_loss = [segments.least_loss(node) for node in range(len(chances))]  # [to][from]
        # The least loss of the rest of a path, before and after a pair that ends at each node.
        before = [to[source] + swap for to, swap in zip(least_loss, swap_loss, strict=True)]
        after = [rest + swap for rest, swap in zip(to_target, swap_loss, strict=True)]
        before[source] = after[target] = 0.0
        middles = [
            node
            for node, chance in enumerate(chances)
            if chance and node not in (source, target) and before[node] + to_target[node] <= limit
        ]
        pairs: dict[tuple[int, int], _Pair] = {}
        heap: list[tuple[float, int, int]] = []

        def allow(start: int, end: int, cost: float) -> _Pair:
            pair = pairs.get((start, end))
            if not pair:
                room = limit - before[start] - after[end] if limit < math.inf else limit
                pair = pairs[start, end] = _Pair((start, end), -1.0, room)
            if cost > pair.max_cost:
                pair.max_cost = cost
                heapq.heappush(heap, (-cost, start, end))
            return pair

        allow(source, target, income)
        swaps = 0
        while heap:
            most, start, end = heapq.heappop(heap)
            made, most = pairs[start, end], -most
            unbeatable = (0.0, least_loss[end][start]) in segments.labels.get(made.ends, ())
            if most < made.max_cost or unbeatable:
                continue
            self._check_size(swaps)
            from_start, to_end = least_cost[start], least_loss[end]
            for node in middles:
                left, right, both = from_start[node], least_cost[node][end], most * chances[node]
                if left + right > both or node in made.ends:
                    continue
                if least_loss[node][start] + swap_loss[node] + to_end[node] <= made.max_loss:
                    first, second = allow(start, node, both - right), allow(node, end, both - left)
                    first.uses.append((second, made, node, True))
                    second.uses.append((first, made, node, False))
                    swaps += 1
        return list(pairs.values())

    def _settle_labels(self, pairs: list[_Pair]) -> None:
        """The third pass. A label joins those no dearer than itself; dearer ones join it later."""
        segments = self._segments
        heap: list[tuple[float, float, int, _Pair]] = []
        made = 0
        for pair in pairs:
            for cost, loss in segments.labels.get(pair.ends, ()):
                if (
                    cost <= pair.max_cost
                    and loss <= pair.max_loss
                    and pair.add(cost, loss, pair.ends[1])
                ):
                    heapq.heappush(heap, (cost, loss, made := made + 1, pair))
        while heap:
            cost, loss, _, pair = heapq.heappop(heap)
            at = bisect_right(pair.costs, cost) - 1
            if pair.losses[at] != loss or pair.costs[at] != cost:
                continue  # dominated while it waited
            self._check_size(made // 4)
            tree = pair.trees[at]
            for other, parent, node, is_left in pair.uses:
                chance, base = segments.chances[node], loss + segments.swap_losses[node]
                costs, known_costs, known_losses = other.costs, parent.costs, parent.losses
                at = bisect_right(costs, min(cost, parent.max_cost * chance - cost)) - 1
                while at >= 0 and (new_loss := base + other.losses[at]) <= parent.max_loss:
                    new_cost = (cost + costs[at]) / chance
                    rival = bisect_right(known_costs, new_cost) - 1
                    if rival >= 0 and known_losses[rival] <= new_loss:
                        # The labels still to try lose more, so they must undercut this rival.
                        at = (
                            bisect_right(costs, known_costs[rival] * chance * CAUTION - cost, 0, at)
                            - 1
                        )
                        continue
                    joined = (tree, other.trees[at]) if is_left else (other.trees[at], tree)
                    parent.add(new_cost, new_loss, joined)
                    heapq.heappush(heap, (new_cost, new_loss, made := made + 1, parent))
                    at -= 1

    def _check_size(self, count: int) -> None:
        self._clock.check()
        if count > _search.MAX_LABELS:
            raise UnprovedError("the search over swap trees needs too much memory")


def _leaves(tree: _Tree) -> list[int]:
    leaves, waiting = [], [tree]
    while waiting:
        tree = waiting.pop()
        if isinstance(tree, int):
            leaves.append(tree)
        else:
            waiting += reversed(tree)
    return leaves
