"""The network as the search over swap trees sees it: stops, and the segments between them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from bellflow.verification import _search
from bellflow.verification._graph import Adjacency, ArcPrices, Distances, Graph, Metric
from bellflow.verification._problem import Demand
from bellflow.verification._search import Losses
from bellflow.verification._verdict import Clock

Ends = tuple[int, int]


class Segment(NamedTuple):
    """A way to entangle two stops with no swap that the search must choose."""

    cost: float
    loss: float  # with the least that waiting for it can add
    time: float = 0.0  # 0 if nothing decays while it is made


@dataclass(eq=False)
class Segments:
    """The lists are by stop."""

    nodes: list[int]
    chances: list[float]  # 0 where there are no swaps
    swap_losses: list[float]  # with the least that waiting for the outcome can add
    between: dict[Ends, list[Segment]]
    directed: bool
    one_way: bool  # whether some link is directed; under decay, segments always are
    ends_of: Callable[[Demand], Ends]
    #: Whether a tree can gain by passing its demand's source or target again.
    revisits_ends: bool
    clock: Clock

    def lengths(self, length: Callable[[Segment], float], swaps: list[float]) -> "Lengths":
        entering: Adjacency = [[] for _ in self.nodes]
        leaving: Adjacency = [[] for _ in self.nodes]
        arcs: list[float] = []
        for (start, end), segments in self.between.items():
            entering[end].append((start, len(arcs)))
            leaving[start].append((end, len(arcs)))
            arcs.append(min(map(length, segments)))
        can_swap = [chance > 0 for chance in self.chances]
        backward = Metric(entering, can_swap, arcs, swaps, self.clock)
        forward = Metric(leaving, can_swap, arcs, swaps, self.clock) if self.directed else backward
        return Lengths(to=backward.all_to, since=forward.all_to, swaps=swaps)

    @cached_property
    def losses(self) -> "Lengths":
        """At any price."""
        return self.lengths(lambda segment: segment.loss, self.swap_losses)


class Lengths(NamedTuple):
    """The least that something adds up to along routes, the swaps at their two ends aside."""

    to: Callable[[int], list[float]]  # one stop, from each
    since: Callable[[int], list[float]]  # one stop, as far as each
    swaps: list[float]


def ideal_segments(
    graph: Graph, losses: Losses, prices: ArcPrices, demands: Iterable[Demand]
) -> Segments:
    """For memories that do not decay.

    A run of unpriced links costs nothing under any tree, so it can be one segment with the least
    loss. A tree may put a high swap inside such a run, but loses nothing by moving it to the run's
    end, unless the swap is likelier where it was. So the only stops are the demands' ends, the ends
    of priced links, and the nodes with a likelier swap than one of the latter.
    """
    metric = losses.metric
    chances = _chances(graph)
    priced = {graph.arc_link[arc] for arc, price in enumerate(prices.plain) if price}
    kept = {end for link in priced for end in graph.problem.link_ends[link][:2]}
    poorest = min((chances[node] for node in kept if chances[node]), default=1.0)
    kept.update(node for node, chance in enumerate(chances) if chance > poorest)
    kept.update(end for demand in demands for end in (demand.source, demand.target))
    _search.check_tree_size(len(kept) ** 2 // 2, graph.clock)
    nodes = sorted(kept)
    stop = {node: place for place, node in enumerate(nodes)}

    free = [
        math.inf if price else loss for price, loss in zip(prices.plain, metric.arcs, strict=True)
    ]
    free_runs = graph.metric(free, metric.swaps)
    between: dict[Ends, list[Segment]] = defaultdict(list)
    for end, node in enumerate(nodes):
        for tail, arc in graph.entering[node]:
            if prices.plain[arc]:
                between[stop[tail], end].append(Segment(prices.plain[arc], metric.arcs[arc]))
        runs = Distances(free_runs, node)
        runs.advance()
        for tail, loss in runs.settled.items():
            if tail in stop and tail != node:
                between[stop[tail], end].append(Segment(0.0, loss))
    return Segments(
        nodes=nodes,
        chances=[chances[node] for node in nodes],
        swap_losses=[metric.swaps[node] for node in nodes],
        between=dict(between),
        directed=graph.directed,
        one_way=graph.directed,
        ends_of=lambda demand: (stop[demand.source], stop[demand.target]),
        revisits_ends=False,
        clock=graph.clock,
    )


def decaying_segments(graph: Graph, losses: Losses, prices: ArcPrices) -> Segments:
    """For memories that decay.

    Each node is two stops: one on the source's side of a build's first link, and one on the
    target's. A link is an urgent segment on each side, and an opening one from side to side, so
    every route has just one first link. Some pair is held while an urgent segment is made, and it
    decays at the least rate of any pair or faster.
    """
    metric = losses.metric
    kept = {node for node, arcs in enumerate(graph.entering) if arcs}
    kept.update(node for node, arcs in enumerate(graph.leaving) if arcs)
    kept.update(end for demand in graph.problem.demands for end in (demand.source, demand.target))
    nodes = sorted(kept)
    stop = {node: place for place, node in enumerate(nodes)}
    count = len(nodes)
    _search.check_tree_size(count**2, graph.clock)
    least_rate = losses.decay.least_loss_rate if losses.decay else 0.0
    swap_time = losses.decay.swap_time if losses.decay else 0.0
    between: dict[Ends, list[Segment]] = defaultdict(list)
    for head, node in enumerate(nodes):
        for neighbour, arc in graph.entering[node]:
            tail = stop[neighbour]
            way = graph.arc_way[arc]
            time = way.time if losses.decay else 0.0
            cost = prices.plain[arc] + prices.urgent[arc]
            urgent = Segment(cost, metric.arcs[arc] + least_rate * time, time)
            between[tail, head].append(urgent)
            between[count + tail, count + head].append(urgent)
            cost = prices.plain[arc]
            if way.opening_share < 1:
                cost += prices.urgent[arc] * (1 - way.opening_share)
            between[tail, count + head].append(Segment(cost, metric.arcs[arc]))
    chances = _chances(graph)
    return Segments(
        nodes=nodes * 2,
        chances=[chances[node] for node in nodes] * 2,
        swap_losses=[metric.swaps[node] + least_rate * swap_time for node in nodes] * 2,
        between=dict(between),
        directed=True,
        one_way=graph.directed,
        ends_of=lambda demand: (stop[demand.source], count + stop[demand.target]),
        revisits_ends=True,
        clock=graph.clock,
    )


def _chances(graph: Graph) -> list[float]:
    """By node; 0 if it never swaps, or if no arc leads to it."""
    problem = graph.problem
    return [
        chance if problem.can_swap[node] and graph.entering[node] else 0.0
        for node, chance in enumerate(problem.swap_success)
    ]
