"""The search for a profitable path under nested swapping: any walk, with any swap tree.

It works on _segments, in steps that each clear some demands or narrow the next:

1. The least cost of each pair of stops, whatever the loss (_pairs).
2. For one demand, the routes that are good enough in cost and loss together (_corridor).
3. The most that each pair may cost and still be part of a profitable tree (_pairs). For a
   long corridor with a limit on loss, NumPy gives far tighter limits, if installed (_hull_pairs).
4. All the undominated labels within those limits (_fronts, or _timed_fronts if memories decay).
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

from bellflow.verification._corridor import Corridor, Corridors
from bellflow.verification._fronts import settle_fronts
from bellflow.verification._graph import ArcPrices, Graph
from bellflow.verification._pairs import Label, StopPair, Tree, least_costs, useful_pairs
from bellflow.verification._problem import Demand
from bellflow.verification._search import CAUTION, Losses, Witness
from bellflow.verification._segments import Ends, decaying_segments, ideal_segments
from bellflow.verification._timed_fronts import settle_timed_fronts

# Of a corridor's nodes. On fewer, hulls save no time; on more, their tables take too much memory.
_HULL_SIZES = range(16, 400)


class TreeSearch:
    def __init__(
        self, graph: Graph, losses: Losses, prices: ArcPrices, demands: Iterable[Demand]
    ) -> None:
        self._losses = losses
        if graph.problem.decay:
            self._segments = decaying_segments(graph, losses, prices)
        else:
            self._segments = ideal_segments(graph, losses, prices, demands)
        self._corridors = Corridors(self._segments)
        # Waiting keeps corridors narrow, so each gets its own least costs, until that has taken as
        # much work as one table for the whole network would.
        self._spare_work = len(self._segments.nodes) ** 3 if losses.decay else 0

    @cached_property
    def _shared_least_cost(self) -> list[list[float]]:
        return least_costs(self._segments, range(len(self._segments.nodes)))

    def find(self, demand: Demand, value: float, limit: float, margin: float) -> Witness | None:
        worth = self._losses.worth

        def income(loss: float) -> float:
            return value * worth(loss) if worth else value

        root = source, target = self._segments.ends_of(demand)
        least_cost = self._shared_least_cost[source][target] if self._spare_work <= 0 else 0.0
        if value < least_cost * (1 + margin):
            return None
        # Where loss plays no part, only the cheapest tree is wanted.
        most_cost = income if worth or limit < math.inf else lambda _: least_cost
        corridor = self._corridors.find(
            root, lambda loss: most_cost(loss) * CAUTION, limit * CAUTION
        )
        if not corridor:
            return None
        for cost, loss, tree in self._labels(root, corridor, income, limit):
            if loss <= limit and income(loss) >= cost * (1 + margin):
                nodes = [self._segments.nodes[stop] for stop in (source, *_leaves(tree))]
                return Witness(nodes, loss, income(loss), cost)
        return None

    def _labels(
        self, root: Ends, corridor: Corridor, income: Callable[[float], float], limit: float
    ) -> Iterator[Label]:
        exponent = 1.0
        pairs = self._pairs_by_hulls(root, corridor, income, limit)
        if pairs is None:
            exponent = self._corridors.exponent
            pairs = self._pairs_by_cost(root, corridor)
        if decay := self._losses.decay:
            return settle_timed_fronts(self._segments, pairs, exponent, decay)
        return settle_fronts(self._segments, pairs, exponent)

    def _pairs_by_hulls(
        self, root: Ends, corridor: Corridor, income: Callable[[float], float], limit: float
    ) -> list[StopPair] | None:
        decay = self._losses.decay
        stops = range(len(self._segments.nodes))
        count = len(stops) // 2 if decay else len(stops)
        nodes = sorted({stop % count for stop in (*root, *filter(corridor.holds, stops))})
        if limit == math.inf or len(nodes) not in _HULL_SIZES:
            return None
        try:
            from bellflow.verification._hull_pairs import pairs_by_hulls
        except ImportError:  # the light client need not have NumPy
            return None
        return pairs_by_hulls(self._segments, decay, nodes, root, income, limit)

    def _pairs_by_cost(self, root: Ends, corridor: Corridor) -> list[StopPair]:
        segments = self._segments
        middles = [
            stop
            for stop, chance in enumerate(segments.chances)
            if chance and corridor.holds(stop) and (segments.revisits_ends or stop not in root)
        ]
        self._spare_work -= len(middles) ** 3
        if self._spare_work > 0:
            least_cost = least_costs(segments, {*root, *middles})
        else:
            least_cost = self._shared_least_cost
        return useful_pairs(segments, least_cost, root, middles, corridor)


def _leaves(tree: Tree) -> list[int]:
    leaves = []
    waiting = [tree]
    while waiting:
        tree = waiting.pop()
        if isinstance(tree, int):
            leaves.append(tree)
        else:
            waiting += reversed(tree)
    return leaves
