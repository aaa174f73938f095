"""The search for a profitable path when all swaps happen at once.

It is a label-setting search for a resource-constrained shortest path (Irnich and Desaulniers,
"Shortest Path Problems with Resource Constraints", 2005). A label is the start of a path: its
loss, its price, and the demand's value x the chance that its swaps succeed. Labels leave the heap
by rising loss, so one is dominated if an earlier one at its node is no worse in the other two.
That also disposes of cycles. Completion bounds on all three prune the rest. A search that
grows large gets tighter ones, which take longer to find (_completions).
"""

import heapq
import math

from bellflow._shared.marks import mark_demand
from bellflow.verification import _search
from bellflow.verification._completions import Completions
from bellflow.verification._graph import MOST_ATTEMPTS, Adjacency, Graph, Metric
from bellflow.verification._problem import Demand
from bellflow.verification._search import CAUTION, Losses, Witness
from bellflow.verification._verdict import UnprovedError

_Trail = tuple[int, "_Trail"] | None  # a node, and those before it

# The tighter bounds take about as long to find as this many labels for each link of the network.
_LABELS_PER_LINK = 20


class PathSearch:
    def __init__(self, graph: Graph, losses: Losses, prices: list[float]) -> None:
        self._graph = graph
        self._losses = losses
        self._prices = prices
        self._region, self._region_prices = _free_regions(graph, prices)

    def find(self, demand: Demand, value: float, limit: float, margin: float) -> Witness | None:
        markup = 1 + margin
        loose_limit = limit * CAUTION
        graph = self._graph
        region = self._region
        arc_price = self._prices
        metric = self._losses.metric
        worth = self._losses.worth
        success = graph.problem.swap_success
        can_swap = graph.problem.can_swap
        source = demand.source
        target = demand.target

        losses = metric.to(target)
        attempts = graph.attempts.to(target)
        prices = self._region_prices.to(region[target])
        loss_left = losses.settled.get
        attempts_left = attempts.settled.get
        price_left = prices.settled.get
        completions: Completions | None = None
        many_labels = _LABELS_PER_LINK * len(graph.problem.link_ends)

        def promising(node: int, loss: float, price: float, income: float) -> bool:
            tries = attempts_left(node, attempts.radius)
            most_income = income / (tries if tries < MOST_ATTEMPTS else MOST_ATTEMPTS)
            least_price = (price + price_left(region[node], prices.radius)) * markup
            if most_income < least_price:
                return False
            least_loss = loss + loss_left(node, losses.radius)
            if least_loss > loose_limit or (
                worth and most_income * worth(least_loss) < least_price
            ):
                return False
            return not completions or completions.may_pay(node, loss, price, income)

        heap: list[tuple[float, float, float, int, int, _Trail]]
        heap = [(0.0, 0.0, -value, 0, source, None)]
        fronts: dict[int, list[tuple[float, float]]] = {}  # the undominated (price, income)
        made = expanded = next_advance = 0
        while heap:
            if expanded >= next_advance:
                # The bounds advance in step with the labels, so on a large network the two
                # meet halfway and neither covers all of it.
                count = min(8 + expanded // 2, 2048)
                next_advance = expanded + count
                self._check_size(demand, len(heap) + expanded // 4)
                if limit < math.inf:
                    losses.advance(count, loose_limit)
                    if made >= many_labels and not completions:
                        completions = Completions(
                            graph, self._losses, arc_price, target, value, limit
                        )
                attempts.advance(count)
                prices.advance(2 * count, value * CAUTION)
            loss, price, income, _, node, trail = heapq.heappop(heap)
            income = -income
            front = fronts.get(node, [])
            if _dominated(front, price, income) or not promising(node, loss, price, income):
                continue
            fronts[node] = [old for old in front if old[0] < price or old[1] > income]
            fronts[node].append((price, income))
            expanded += 1
            trail = node, trail
            for head, arc in graph.leaving[node]:
                new_loss = loss + metric.arcs[arc]
                new_price = price + arc_price[arc]
                if head == target:
                    earned = income * worth(new_loss) if worth else income
                    # Not strict, so that a free path counts even if its income underflows to 0.
                    if new_loss <= limit and earned >= new_price * markup:
                        return Witness(_nodes((head, trail)), new_loss, earned, new_price)
                elif can_swap[head] and head != source:
                    new_loss += metric.swaps[head]
                    new_income = income * success[head]
                    if head in fronts and _dominated(fronts[head], new_price, new_income):
                        continue
                    if promising(head, new_loss, new_price, new_income):
                        made += 1
                        heapq.heappush(heap, (new_loss, new_price, -new_income, made, head, trail))
        return None

    def _check_size(self, demand: Demand, labels: int) -> None:
        self._graph.clock.check()
        if labels > _search.MAX_LABELS:
            raise UnprovedError(
                f"the path search for {mark_demand(demand.id)} needs too much memory"
            )


def _free_regions(graph: Graph, prices: list[float]) -> tuple[list[int], Metric]:
    """Each node's region, and the prices of the arcs between regions.

    A region is a set of repeaters that unpriced, undirected links join. Few links have a price, so
    there are few regions, and the least price between two nodes is that between their regions.
    """
    can_swap = graph.problem.can_swap
    ends = graph.problem.link_ends
    region = [-1] * len(can_swap)
    region_swaps: list[bool] = []
    for first in range(len(region)):
        if region[first] >= 0:
            continue
        region[first] = number = len(region_swaps)
        region_swaps.append(can_swap[first])
        members = [first] if can_swap[first] else []
        for node in members:
            for head, arc in graph.leaving[node]:
                joins = region[head] < 0 and not prices[arc] and can_swap[head]
                if joins and not ends[graph.arc_link[arc]][2]:
                    region[head] = number
                    members.append(head)
    entering: Adjacency = [[] for _ in region_swaps]
    for number, arcs in zip(region, graph.entering, strict=True):
        entering[number] += [(region[tail], arc) for tail, arc in arcs if region[tail] != number]
    graph.clock.check()
    return region, Metric(entering, region_swaps, prices, [0.0] * len(entering), graph.clock)


def _dominated(front: list[tuple[float, float]], price: float, income: float) -> bool:
    for old_price, old_income in front:  # noqa: SIM110 (any() is slower, and this is the hot loop)
        if old_price <= price and old_income >= income:
            return True
    return False


def _nodes(trail: _Trail) -> list[int]:
    nodes = []
    while trail:
        node, trail = trail
        nodes.append(node)
    return nodes[::-1]
