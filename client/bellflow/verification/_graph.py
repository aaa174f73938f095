"""The usable arcs of a network, and lower bounds on what is left of a path."""

import heapq
import math
import operator
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bellflow.verification._dead_ends import dead_ends
from bellflow.verification._problem import Demand, Problem
from bellflow.verification._verdict import Clock
from bellflow.verification._ways import Way

Adjacency = list[list[tuple[int, int]]]  # for each node: (other end, arc)

MOST_ATTEMPTS = 1e300  # a bound on attempts that overflowed would prune too much
_KEPT_NODES = 1_000_000  # in all the distances that one Metric keeps for later searches


class ArcPrices(NamedTuple):
    """The price of one pair from each arc."""

    plain: list[float]
    urgent: Sequence[float] = ()  # if memories decay: paid on top, for the share that is urgent


class Graph:
    """An arc is one way to run a link that is up, between nodes with capacity above 0.

    Both directions of an undirected link share their arcs. A way that another beats has no arc,
    and under nested swapping nor has a link to a dead end.
    """

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.problem = problem
        self.clock = clock
        self.leaving: Adjacency = [[] for _ in problem.node_ids]
        self.entering: Adjacency = [[] for _ in problem.node_ids]
        self.arc_link: list[int] = []
        self.arc_way: list[Way] = []
        self.first_arc = [0]  # by link; its arcs end where the next link's begin
        room = list(problem.node_capacity)
        for node in dead_ends(problem) if problem.nested else ():
            room[node] = 0.0
        for link, (source, target, directed) in enumerate(problem.link_ends):
            if not link % 256:
                clock.check()
            usable = (
                source != target and problem.link_capacity[link] and room[source] and room[target]
            )
            for way in self._useful_ways(link) if usable else ():
                forward = (target, len(self.arc_link))
                backward = (source, len(self.arc_link))
                self.arc_link.append(link)
                self.arc_way.append(way)
                self.leaving[source].append(forward)
                self.entering[target].append(backward)
                if not directed:
                    self.leaving[target].append(backward)
                    self.entering[source].append(forward)
            self.first_arc.append(len(self.arc_link))
        self.directed = any(directed for _, _, directed in problem.link_ends)
        zeros = [0.0] * len(self.arc_link)
        self.no_loss = self.metric(zeros, [0.0] * len(room))
        self.loss = self.metric([way.loss for way in self.arc_way], problem.swap_loss)
        #: Attempts for each success of all a path's swaps: 1 / the product of their chances.
        self.attempts = self.metric(zeros, [1 / q for q in problem.swap_success])
        self.attempts.start = 1.0
        self.attempts.add_swap = operator.mul

    def _useful_ways(self, link: int) -> list[Way]:
        problem = self.problem
        if problem.hardware or not (problem.has_hops or problem.decay):
            return [Way(problem.link_loss[link])]  # circuits need arcs only for `rate_alone`
        settings = ("", *problem.settings.get(link, ()))
        ways = [way for setting in settings for way in problem.ways(link, setting)]
        if problem.decay:
            return ways  # they differ in time and in urgent load too, so few beat another
        kept: list[Way] = []
        least_load: dict[float, float] = {}  # of the ways kept, by their raw pairs
        for way in sorted(ways):
            if not any(raw <= way.raw and load <= way.load for raw, load in least_load.items()):
                least_load[way.raw] = way.load
                kept.append(way)
        return kept

    def metric(self, arcs: list[float], swaps: list[float]) -> "Metric":
        return Metric(self.entering, self.problem.can_swap, arcs, swaps, self.clock)

    def rounded_loss(self, step: float) -> "Metric":
        """Losses in whole steps, rounded down."""

        def steps(losses: list[float]) -> list[float]:
            return [float(int(min(loss / step, 1e15))) for loss in losses]

        return self.metric(steps(self.loss.arcs), steps(self.loss.swaps))

    def arc_prices(self, links: Mapping[int, float], nodes: Mapping[int, float]) -> list[float]:
        """The price of one pair from each arc: for its load, and for its raw pairs at both ends."""
        prices = [0.0] * len(self.arc_link)
        ways = self.arc_way
        for link, price in links.items():
            for arc in range(self.first_arc[link], self.first_arc[link + 1]):
                # Past a float's range a price must come out too low, never too high.
                exact = price * min(ways[arc].load, sys.float_info.max)
                prices[arc] = exact if min(exact, ways[arc].load) >= sys.float_info.min else 0.0
        for node, price in nodes.items():
            for _, arc in {*self.leaving[node], *self.entering[node]}:
                prices[arc] += price * ways[arc].raw
        return prices

    def rate_alone(self, demand: Demand) -> float:
        """The pairs that one wide path delivers, floors aside: the scale for calling a rate 0."""
        problem = self.problem
        room = problem.node_capacity
        width = min(room[demand.source], room[demand.target])
        heap = [(-width, width, 1.0, 0, demand.source)]
        seen = set()
        while heap:
            _, width, gain, swaps, node = heapq.heappop(heap)
            if node == demand.target:
                return min(width * gain, demand.max_rate)
            if node in seen:
                continue
            self.clock.check()
            seen.add(node)
            for head, arc in self.leaving[node]:
                capacity = problem.link_capacity[self.arc_link[arc]]
                if problem.decay and swaps:  # every link after the first is urgent
                    capacity *= problem.decay.urgent_share
                narrowed = min(width, capacity / max(self.arc_way[arc].load, sys.float_info.min))
                kept = gain
                if head != demand.target:
                    if head in seen or not problem.can_swap[head]:
                        continue
                    narrowed = min(narrowed, room[head] / 2)
                    # A balanced swap tree gains a level only at its 1st, 2nd, 4th, ... swap.
                    if not problem.nested or (swaps + 1).bit_count() == 1:
                        kept *= problem.swap_success[head]
                heapq.heappush(heap, (-narrowed * kept, narrowed, kept, swaps + 1, head))
        return 0.0


@dataclass(eq=False)
class Metric:
    """Something that builds up along a path: so much for each arc, and for each swap."""

    entering: Adjacency
    can_swap: Sequence[bool]
    arcs: list[float]
    swaps: list[float]
    clock: Clock
    start: float = 0.0
    add_swap: Callable[[float, float], float] = operator.add
    kept_nodes: int = 0
    _kept: dict[int, "Distances"] = field(default_factory=dict)
    _complete: dict[int, list[float]] = field(default_factory=dict)

    def to(self, target: int) -> "Distances":
        """The distances to a target, which all demands that end there share."""
        if target not in self._kept:
            if self.kept_nodes > _KEPT_NODES:
                self._kept = {}
                self.kept_nodes = 0
            self._kept[target] = Distances(self, target)
        return self._kept[target]

    def all_to(self, target: int) -> list[float]:
        """The distance from each node, its own swap aside."""
        if target not in self._complete:
            distances = Distances(self, target)
            distances.advance()
            nodes = range(len(self.entering))
            self._complete[target] = [distances.settled.get(node, math.inf) for node in nodes]
        return self._complete[target]


class Distances:
    """Dijkstra's search backward from a target, which advances only when asked to.

    `settled.get(node, radius)` is at most the distance from that node on, its own swap aside.
    """

    def __init__(self, metric: Metric, target: int) -> None:
        self._metric = metric
        self._target = target
        self._heap = [(metric.start, target)]
        self._reached = {target: metric.start}
        self.settled: dict[int, float] = {}
        self.radius = metric.start

    def advance(self, count: float = math.inf, far_enough: float = math.inf) -> None:
        """Settles up to `count` more nodes, but none farther than `far_enough`."""
        metric = self._metric
        heap = self._heap
        settled = self.settled
        reached = self._reached
        if not heap:
            return
        arcs = metric.arcs
        known = len(reached)
        size = len(settled) + count
        while heap and len(settled) < size and heap[0][0] <= far_enough:
            distance, node = heapq.heappop(heap)
            if node in settled:
                continue
            settled[node] = distance
            if node != self._target:
                if not metric.can_swap[node]:
                    continue
                distance = metric.add_swap(distance, metric.swaps[node])
            for tail, arc in metric.entering[node]:
                total = distance + arcs[arc]
                if total < reached.get(tail, math.inf):
                    reached[tail] = total
                    heapq.heappush(heap, (total, tail))
        self.radius = heap[0][0] if heap else math.inf
        metric.kept_nodes += len(reached) - known
        metric.clock.check()
