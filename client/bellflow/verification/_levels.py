"""Proofs that go level by level: that rates are leximin, and that a requirement cannot be met."""

import heapq
from collections.abc import Sequence

from bellflow import v1
from bellflow.verification._allocation import RATE_TOLERANCE, Achieved
from bellflow.verification._budget import Box, Budget, check_prices
from bellflow.verification._search import Scope
from bellflow.verification._verdict import FlawError, UnprovedError

MAX_RISE = 1e-5  # of a blocked demand's rate
# Each level magnifies the rounding of those below, often past what floats can settle to MAX_RISE.
# If all of a rise would have to come out of the tolerance on rates, it may be this large.
MAX_RISE_FROM_TOLERANCE = 1e-2
MAX_RISE_FROM_ZERO = 1e-7  # of what it could get alone


class _Levels:
    """The demands' rate limits as levels pin them, and the precision of the pins."""

    def __init__(self, scope: Scope) -> None:
        self._scope, self._problem = scope, scope.graph.problem
        self.box = Box.of(self._problem)
        self.free = set(range(len(self._problem.demands)))
        self._rise = self._rise_from_zero = 0.0

    def lift(self, level: float) -> None:
        for k in self.free:
            self.box.low[k] = max(self.box.low[k], level * self._problem.demands[k].weight)

    def block(self, budget: Budget, name: str) -> list[int]:
        """The free demands that the set holds at their least rates, which are then not free.

        The rise counts from the least rate, not from the allocation's: a demand that cannot
        rise, but sits above the level, may be holding another down.
        """
        rises = {k: rise for k, rise in budget.rises(self.box).items() if k in self.free}
        most = MAX_RISE_FROM_TOLERANCE if budget.is_tight(self.box, RATE_TOLERANCE) else MAX_RISE
        for k, rise in rises.items():
            demand, rate = self._problem.demands[k], self.box.low[k]
            if rise == 0 or (rate == 0 and not self._scope.has_path(demand)):
                continue
            scale = rate or self._scope.graph.rate_alone(demand)
            if not rise <= scale * (most if rate else MAX_RISE_FROM_ZERO):
                raise UnprovedError(
                    f"{name} calls demand {demand.id!r} blocked at {rate:.9g}, "
                    f"but leaves it room to rise by {rise:.3g}"
                )
            if rate:
                self._rise = max(self._rise, rise / scale)
            else:
                self._rise_from_zero = max(self._rise_from_zero, rise / scale)
        self.free -= rises.keys()
        return list(rises)

    def pin(self, demand: int, rate: float) -> None:
        self.box.low[demand] = self.box.high[demand] = rate

    def precision(self) -> str:
        """A clause to end a claim with; empty if the pins are exact."""
        parts = []
        if self._rise:
            parts.append(f"{self._rise:.1e} of its rate")
        if self._rise_from_zero:
            parts.append(f"{self._rise_from_zero:.1e} of what it could get alone, from 0")
        if not parts:
            return ""
        return f" (with lower levels held, no blocked demand can rise by over {' or '.join(parts)})"


def check_leximin(scope: Scope, budgets: Sequence[Budget], achieved: Achieved) -> str:
    """Shows that every demand is blocked at its level, and returns the precision of that."""
    demands, levels = scope.graph.problem.demands, _Levels(scope)
    for number, budget in enumerate(budgets):
        scope.graph.clock.check()
        if not levels.free:
            break
        levels.lift(min(achieved.rates[k] / demands[k].weight for k in levels.free))
        for k in levels.block(budget, f"rate_proof[{number}]"):
            levels.pin(k, achieved.rates[k])
    if levels.free:
        raise UnprovedError(
            f"no level blocks demand {demands[min(levels.free)].id!r} "
            f"({len(levels.free)} of {len(demands)} demands are left)"
        )
    return levels.precision()


def check_refutation(scope: Scope, sets: Sequence[v1.Prices]) -> str:
    """Shows that nothing in scope meets the requirement, and returns the precision of that."""
    owed, levels = scope.graph.problem.fair_rates, _Levels(scope)
    budgets = [check_prices(scope, prices, f"refutation[{n}]") for n, prices in enumerate(sets)]
    if not owed:
        if levels.box.is_empty() or any(budget.refutes(levels.box) for budget in budgets):
            return ""
        raise FlawError("the prices in the refutation do not rule out the required rates")

    # Suppose that some sorted rates are lexicographically at least `owed`, and equal to it
    # before `position`. All the others are then at least owed[position].
    position = 0
    unplaced: list[float] = []  # a heap of the pinned rates that have no position yet
    levels.lift(owed[0])
    for number, budget in enumerate(budgets):
        scope.graph.clock.check()
        if budget.refutes(levels.box):
            return levels.precision()
        for k in levels.block(budget, f"refutation[{number}]"):
            levels.pin(k, levels.box.low[k])
            heapq.heappush(unplaced, levels.box.low[k])
        while unplaced and unplaced[0] <= owed[position] * (1 + RATE_TOLERANCE):
            if owed[position] > heapq.heappop(unplaced) * (1 + RATE_TOLERANCE):
                return levels.precision()
            position += 1
        if not levels.free:
            break
        levels.lift(owed[position])
    if levels.box.is_empty():
        return levels.precision()
    raise FlawError("the levels in the refutation do not rule out fair_rates")
