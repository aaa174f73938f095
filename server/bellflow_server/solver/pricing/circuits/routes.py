"""The routes that have been listed, and what is known of each one's rate.

Designing a route costs far more than listing it. So each starts with only a bound on its rate, and
is designed as precisely as some search turns out to need.
"""

import bisect
import math
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from bellflow_server.solver.arrays import spans, widened
from bellflow_server.solver.highs import Sparse
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pricing.circuits.designer import Design, Goal, design
from bellflow_server.solver.pricing.circuits.graph import CircuitGraph
from bellflow_server.solver.pricing.circuits.kernels.graph import Holdings, Lists, holdings_of

_LOSS = attrgetter("loss")


@dataclass(slots=True)
class _Findings:
    """One route's. The best rate never falls as the limit on loss rises, so they carry over."""

    designs: list[Design] = field(default_factory=list)  # by rising loss and rising rate
    bounds: list[tuple[float, float]] = field(default_factory=list)  # a limit and a rate, likewise

    def best_within(self, limit: float) -> Design | None:
        place = bisect.bisect_right(self.designs, limit, key=_LOSS)
        return self.designs[place - 1] if place else None

    def bound_within(self, limit: float) -> float:
        place = bisect.bisect_left(self.bounds, (limit, 0.0))
        return self.bounds[place][1] if place < len(self.bounds) else math.inf

    def add_design(self, new: Design) -> None:
        rival = self.best_within(new.loss)
        if not (rival and rival.score >= new.score):
            self.designs = [d for d in self.designs if d.loss < new.loss or d.score > new.score]
            bisect.insort(self.designs, new, key=_LOSS)

    def add_bound(self, limit: float, rate: float) -> None:
        if rate < self.bound_within(limit):
            self.bounds = [old for old in self.bounds if old[0] > limit or old[1] < rate]
            bisect.insort(self.bounds, (limit, rate))


class Routes:
    """Routes by index. `lower` and `upper` hold each one's best rate within the current limits."""

    def __init__(self, graph: CircuitGraph, monitor: Monitor) -> None:
        self.graph = graph
        self.limits = graph.instance.loss_budget
        self.demand: Ints = np.empty(0, np.int32)
        self.lower: Floats = np.empty(0)  # of a design in hand
        self.upper: Floats = np.empty(0)
        self.holdings = Holdings(*(np.zeros(1, np.int32) for _ in Holdings._fields))
        self.is_frozen = False
        self._monitor = monitor
        self._listed_rate: Floats = np.empty(0)  # the bounds that it was listed with
        self._listed_loss: Floats = np.empty(0)
        self._arcs: list[bytes] = []
        self._index: list[dict[bytes, int]] = [{} for _ in self.limits]  # by demand
        self._findings: dict[int, _Findings] = {}

    def __len__(self) -> int:
        return len(self._arcs)

    def add(self, demand: int, routes: Lists, rate: Floats, loss: Floats) -> Ints:
        """Returns each one's index, whether or not it is new. The arrays are as in Listed."""
        known = len(self)
        index = self._index[demand]
        packed = routes.entry.tobytes()
        ends = (routes.start * routes.entry.itemsize).tolist()
        found = np.empty(len(rate), np.int32)
        for place in range(len(rate)):
            arcs = packed[ends[place] : ends[place + 1]]
            found[place] = route = index.setdefault(arcs, len(self))
            if route == len(self):
                self._arcs.append(arcs)
        if len(self) > known:
            new = np.flatnonzero(found >= known)
            self._append(demand, rate[new], loss[new])
            start, entries = spans(routes.start, new)
            self._append_holdings(known, Lists(start, routes.entry[entries]))
        return found

    def freeze(self) -> None:
        """From now on there are no routes and no designs but those in hand."""
        self.is_frozen = True
        for route in self._findings:
            self._recall(route)

    def set_limits(self, limits: Floats) -> None:
        if np.array_equal(limits, self.limits):
            return
        self.limits = limits
        self.upper = self._listed_rate * (self._listed_loss <= limits[self.demand])
        for route in self._findings:
            self._recall(route)

    def refine(
        self, routes: Ints, bar: Floats | float = 0.0, gap: float = 0.0, slack: Floats | float = 0.0
    ) -> None:
        """Design routes until each one's `upper` is as near to its `lower` as a Goal asks."""
        bars = np.maximum(bar, self.lower[routes])
        slacks = np.broadcast_to(slack, len(routes))
        is_open = self.upper[routes] > np.maximum(bars, self.lower[routes] * (1 + gap) + slacks)
        measure = int(self.graph.instance.measure)
        for place in np.flatnonzero(is_open).tolist():
            route = routes.item(place)
            limit = self.limits.item(self.demand.item(route))
            goal = Goal(measure, limit, bars.item(place), gap, slacks.item(place))
            best, bound = design(self.graph, self.arcs(route), goal, self._monitor)
            self._findings.setdefault(route, _Findings()).add_bound(limit, bound)
            self.remember(route, best)

    def remember(self, route: int, found: Design | None) -> None:
        if found:
            self._findings.setdefault(route, _Findings()).add_design(found)
        self._recall(route)

    def arcs(self, route: int) -> Ints:
        return np.frombuffer(self._arcs[route], np.int32).copy()

    def best_design(self, route: int) -> Design:
        """The one behind `lower`, which must be above 0."""
        best = self._findings[route].best_within(self.limits[self.demand[route]])
        assert best
        return best

    def matrix(self, routes: Ints) -> Sparse:
        """What these routes hold, as the columns of a packing."""
        start, entries = spans(self.holdings.start, routes)
        amounts = self.holdings.amount[entries].astype(np.float64)
        return Sparse(start, self.holdings.row[entries], amounts)

    def _recall(self, route: int) -> None:
        findings = self._findings[route]
        limit = self.limits.item(self.demand.item(route))
        best = findings.best_within(limit)
        self.lower[route] = lower = best.score if best else 0.0
        bound = 0.0 if self.is_frozen else findings.bound_within(limit)
        self.upper[route] = max(min(self.upper.item(route), bound), lower)

    def _append(self, demand: int, rate: Floats, loss: Floats) -> None:
        self.demand = np.append(self.demand, np.full(len(rate), demand, np.int32))
        self.lower = np.append(self.lower, np.zeros(len(rate)))
        self.upper = np.append(self.upper, rate * (loss <= self.limits[demand]))
        self._listed_rate = np.append(self._listed_rate, rate)
        self._listed_loss = np.append(self._listed_loss, loss)

    def _append_holdings(self, known: int, routes: Lists) -> None:
        graph = self.graph
        new = holdings_of(routes, graph.arcs, graph.nodes, graph.links)
        start, row, amount = self.holdings
        first = start.item(known)
        end = first + len(new.row)
        if end > len(row):
            row = widened(row, 2 * end)
            amount = widened(amount, 2 * end)
        row[first:end] = new.row
        amount[first:end] = new.amount
        self.holdings = Holdings(np.append(start, first + new.start[1:]), row, amount)
