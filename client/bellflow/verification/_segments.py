"""The network as the search over swap trees sees it: a few nodes, and the segments between them.

A run of unpriced links costs nothing under any tree, so it can be one segment with the least loss.
A tree may put a high swap inside such a run, but loses nothing by moving it to the run's end,
unless the swap is likelier where it was. So the only nodes that matter are the demands' ends, the
ends of priced links, and those with a likelier swap than one of the latter.
"""

import math
from collections import defaultdict
from collections.abc import Iterable

from bellflow.verification import _search
from bellflow.verification._graph import Distances, Graph, Metric
from bellflow.verification._problem import Demand
from bellflow.verification._verdict import UnprovedError


class Segments:
    """Nodes are numbered by their place in `nodes`."""

    def __init__(
        self, graph: Graph, losses: Metric, prices: list[float], demands: Iterable[Demand]
    ) -> None:
        problem = graph.problem
        priced = {graph.arc_link[arc] for arc, price in enumerate(prices) if price}
        kept = {end for link in priced for end in problem.link_ends[link][:2]}
        chances = [q * able for q, able in zip(problem.swap_success, problem.can_swap, strict=True)]
        poorest = min((chances[node] for node in kept if chances[node]), default=1.0)
        kept.update(node for node, chance in enumerate(chances) if chance > poorest)
        kept.update(end for demand in demands for end in (demand.source, demand.target))
        if len(kept) ** 2 > 2 * _search.MAX_LABELS:
            raise UnprovedError("the search over swap trees needs too much memory")

        self.nodes = sorted(kept)
        self.index = {node: place for place, node in enumerate(self.nodes)}
        self.directed = graph.directed
        self.chances = [chances[node] for node in self.nodes]  # 0 where there are no swaps
        self.swap_losses = [losses.swaps[node] for node in self.nodes]
        #: The (cost, loss) of each segment, by its two ends.
        self.labels: dict[tuple[int, int], list[tuple[float, float]]] = defaultdict(list)
        self._losses = losses
        self._least_loss: dict[int, list[float]] = {}

        free = [
            math.inf if price else loss for price, loss in zip(prices, losses.arcs, strict=True)
        ]
        free_runs = graph.metric(free, losses.swaps)
        for end, node in enumerate(self.nodes):
            for tail, arc in graph.entering[node]:
                if prices[arc]:
                    self.labels[self.index[tail], end].append((prices[arc], losses.arcs[arc]))
            for start, loss in enumerate(self._from_each(Distances(free_runs, node))):
                if loss < math.inf and start != end:
                    self.labels[start, end].append((0.0, loss))

    def least_loss(self, end: int) -> list[float]:
        """From each node to this one, at any price."""
        if end not in self._least_loss:
            self._least_loss[end] = self._from_each(self._losses.to(self.nodes[end]))
        return self._least_loss[end]

    def _from_each(self, distances: Distances) -> list[float]:
        distances.advance()
        return [distances.settled.get(node, math.inf) for node in self.nodes]
