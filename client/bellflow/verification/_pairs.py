"""The pairs of stops that can be part of a profitable swap tree, and the most that each may cost.

Two pairs that meet at m make one with cost (cost + cost) / q_m. Costs never fall, so pairs can be
settled cheapest first (Knuth, "A Generalization of Dijkstra's Algorithm", 1977).
"""

import heapq
import math
from collections.abc import Container
from dataclasses import dataclass, field
from typing import NamedTuple

from bellflow.verification import _search
from bellflow.verification._corridor import Corridor
from bellflow.verification._segments import Ends, Segments

Tree = int | tuple["Tree", "Tree"]  # a leaf is the stop at which its segment ends


class Label(NamedTuple):
    """One way to entangle two stops."""

    cost: float
    loss: float
    tree: Tree


class Use(NamedTuple):
    """A swap that a pair can feed."""

    other: "StopPair"
    made: "StopPair"
    stop: int
    is_left: bool


@dataclass(eq=False, slots=True)
class StopPair:
    """Two stops, and the limits on their labels."""

    ends: Ends
    max_loss: float
    #: For each of the corridor's weights: the most of length + weight x loss.
    rooms: list[tuple[float, float]]
    max_cost: float = -1.0
    uses: list[Use] = field(default_factory=list)
    #: Its labels so far, by rising cost.
    costs: list[float] = field(default_factory=list)
    losses: list[float] = field(default_factory=list)
    trees: list[Tree] = field(default_factory=list)

    def has_room(self, length: float, loss: float) -> bool:
        for weight, room in self.rooms:  # noqa: SIM110 (all() is slower, and this is a hot loop)
            if length + weight * loss > room:
                return False
        return True


def least_costs(segments: Segments, stops: Container[int]) -> list[list[float]]:
    """From each of these stops to each other by way of them alone, whatever the loss."""
    count = len(segments.nodes)
    directed = segments.directed
    rows = [[math.inf] * count for _ in range(count)]
    columns = [list(row) for row in rows] if directed else rows
    after: list[list[tuple[int, float]]] = [[] for _ in rows]  # settled (far end, cost)
    before: list[list[tuple[int, float]]] = [[] for _ in rows] if directed else after
    heap = []
    for (start, end), between in segments.between.items():
        if (directed or start < end) and start in stops and end in stops:
            rows[start][end] = columns[end][start] = min(between).cost
            heap.append((rows[start][end], start, end))
    for stop in range(count):
        rows[stop][stop] = columns[stop][stop] = 0.0
    heapq.heapify(heap)
    while heap:
        cost, start, end = heapq.heappop(heap)
        if cost > rows[start][end]:
            continue
        segments.clock.check()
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


def useful_pairs(
    segments: Segments,
    least_cost: list[list[float]],
    root: Ends,
    middles: list[int],
    corridor: Corridor,
) -> list[StopPair]:
    """Works from the demand's own pair downward, with swaps at `middles`. That pair comes first."""
    pairs: dict[Ends, StopPair] = {}
    heap: list[tuple[float, Ends]] = []

    def allow(ends: Ends, cost: float) -> StopPair:
        if not (pair := pairs.get(ends)):
            rooms = [(weight, band.room(*ends)) for weight, band in corridor.weighted.items()]
            pair = pairs[ends] = StopPair(ends, corridor.loss.room(*ends), rooms)
        if cost > pair.max_cost:
            pair.max_cost = cost
            heapq.heappush(heap, (-cost, ends))
        return pair

    allow(root, corridor.max_cost)
    swaps = 0
    while heap:
        most, (start, end) = heapq.heappop(heap)
        made = pairs[start, end]
        if -most < made.max_cost or has_unbeatable_segment(segments, start, end):
            continue
        _search.check_tree_size(swaps, segments.clock)
        for stop in corridor.between(start, end, middles):
            left_cost = least_cost[start][stop]
            right_cost = least_cost[stop][end]
            both = made.max_cost * segments.chances[stop]
            if left_cost + right_cost <= both and stop not in made.ends:
                left = allow((start, stop), both - right_cost)
                right = allow((stop, end), both - left_cost)
                left.uses.append(Use(right, made, stop, is_left=True))
                right.uses.append(Use(left, made, stop, is_left=False))
                swaps += 1
    return list(pairs.values())


def has_unbeatable_segment(segments: Segments, start: int, end: int) -> bool:
    """One that costs nothing, takes no time and has the least loss, rounding aside."""
    return any(
        cost == time == 0 and loss <= segments.losses.to(end)[start] * (1 + 1e-14)
        for cost, loss, time in segments.between.get((start, end), ())
    )
