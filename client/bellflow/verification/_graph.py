"""The usable arcs of a network, and lower bounds on what is left of a path."""

import heapq
import math
from dataclasses import dataclass

from bellflow.verification._problem import Demand, Problem
from bellflow.verification._verdict import Clock

_KEPT_NODES = 1_000_000  # in all the balls kept for later searches


@dataclass(frozen=True, eq=False)
class Costs:
    """Something that adds up along a path: so much for each link, and for each swap."""

    links: list[float]
    swaps: list[float]


class Graph:
    """The arcs, as (other end, link), on links and between nodes with capacity above 0."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.problem, self.clock = problem, clock
        self.leaving: list[list[tuple[int, int]]] = [[] for _ in problem.node_ids]
        self.entering: list[list[tuple[int, int]]] = [[] for _ in problem.node_ids]
        room = problem.node_capacity
        for link, (source, target, directed) in enumerate(problem.link_ends):
            if not link % 4096:
                clock.check()
            if source != target and problem.link_capacity[link] and room[source] and room[target]:
                forward, backward = (target, link), (source, link)
                self.leaving[source].append(forward)
                self.entering[target].append(backward)
                if not directed:
                    self.leaving[target].append(backward)
                    self.entering[source].append(forward)
        self.free = Costs([0.0] * len(problem.link_ids), [0.0] * len(problem.node_ids))
        self.loss = Costs(problem.link_loss, problem.swap_loss)
        self.decay = Costs(self.free.links, [-math.log(q) for q in problem.swap_success])
        self._balls: dict[tuple[Costs, int], Ball] = {}

    def rounded_loss(self, step: float) -> Costs:
        """Losses in whole steps, rounded down."""

        def steps(losses: list[float]) -> list[float]:
            return [float(int(min(loss / step, 1e15))) for loss in losses]

        return Costs(steps(self.loss.links), steps(self.loss.swaps))

    def ball(self, costs: Costs, target: int) -> "Ball":
        """A ball that is kept, since each level of a proof asks for the same ones."""
        if (costs, target) not in self._balls:
            if sum(len(ball.reached) for ball in self._balls.values()) > _KEPT_NODES:
                self._balls.clear()
            self._balls[costs, target] = Ball(self, costs, target)
        return self._balls[costs, target]

    def rate_alone(self, demand: Demand) -> float:
        """What one wide path delivers, floors aside: the scale against which a rate is 0."""
        problem = self.problem
        room = problem.node_capacity
        width = min(room[demand.source], room[demand.target])
        heap, seen = [(-width, width, 1.0, demand.source)], set()
        while heap:
            _, width, gain, node = heapq.heappop(heap)
            if node == demand.target:
                return min(width * gain, demand.max_rate)
            if node in seen:
                continue
            self.clock.check()
            seen.add(node)
            for head, link in self.leaving[node]:
                narrowed, kept = min(width, problem.link_capacity[link]), gain
                if head != demand.target:
                    if head in seen or not problem.can_swap[head]:
                        continue
                    narrowed = min(narrowed, room[head] / 2)
                    kept *= problem.swap_success[head]
                heapq.heappush(heap, (-narrowed * kept, narrowed, kept, head))
        return 0.0


class Ball:
    """Dijkstra's search backward from a target, grown only as far as it pays.

    `inside.get(node, radius)` is at most the cost from that node on, its own swap aside.
    """

    def __init__(self, graph: Graph, costs: Costs, target: int) -> None:
        self._graph, self._costs, self._target = graph, costs, target
        self._heap = [(0.0, target)]
        self.reached = {target: 0.0}
        self.inside: dict[int, float] = {}
        self.radius = 0.0

    def grow(self, size: int, far_enough: float) -> None:
        """Take in nodes until there are `size`, or the rest cost more than `far_enough`."""
        graph, heap, inside, reached = self._graph, self._heap, self.inside, self.reached
        links, swaps, can_swap = self._costs.links, self._costs.swaps, graph.problem.can_swap
        while heap and len(inside) < size and heap[0][0] <= far_enough:
            cost, node = heapq.heappop(heap)
            if node in inside:
                continue
            inside[node] = cost
            if node != self._target:
                if not can_swap[node]:
                    continue
                cost += swaps[node]
            for tail, link in graph.entering[node]:
                total = cost + links[link]
                if total < reached.get(tail, math.inf):
                    reached[tail] = total
                    heapq.heappush(heap, (total, tail))
        self.radius = heap[0][0] if heap else math.inf
        graph.clock.check()
