"""Proofs that go level by level: that rates are leximin, and that a requirement cannot be met.

Each level's proof magnifies the rounding in those below, so a proof has a precision: how far it
would let a blocked demand rise, with the lower levels held. The limits below say how much of that
is accepted. The solver's rates themselves keep about ten digits at every level.
"""

import heapq
from collections.abc import Sequence
from fractions import Fraction

from bellflow import v1
from bellflow._shared.marks import mark, mark_demand
from bellflow.verification._allocation import RATE_TOLERANCE, Achieved
from bellflow.verification._inequality import Box, Inequality
from bellflow.verification._prices import check_prices
from bellflow.verification._scope import Scope
from bellflow.verification._verdict import FlawError, UnprovedError

MAX_RISE = 1e-5  # of a blocked demand's rate
# Each level magnifies the rounding of those below, so deep levels often miss MAX_RISE. They may
# rise by this much if their inequality is tight to within the tolerance on rates.
MAX_RISE_FROM_TOLERANCE = 1e-2
MAX_RISE_FROM_ZERO = 1e-7  # of what one wide path would give it alone


class Levels:
    """A proof's state: the box of rates, the demands not yet blocked, and its precision so far."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._problem = scope.graph.problem
        self.box = Box(self._problem)
        self.free = set(range(len(self._problem.demands)))
        self._rise = self._rise_from_zero = 0.0

    def block(self, inequality: Inequality, name: str) -> list[int]:
        """Checks that the set's blocked demands cannot rise, and takes them out of `free`.

        A rise counts from the box's least rate, not from the allocation's. Otherwise a demand
        that has more than its share would pass as blocked.
        """
        slack = inequality.slack(self.box)
        rises = {k: rise for k, rise in inequality.rises(self.box, slack).items() if k in self.free}
        tight = slack is not None and slack <= inequality.priced * Fraction(RATE_TOLERANCE)
        most = MAX_RISE_FROM_TOLERANCE if tight else MAX_RISE
        for k, rise in rises.items():
            demand = self._problem.demands[k]
            rate = self.box.low(k)
            if rise == 0 or (rate == 0 and not self._scope.has_path(demand)):
                continue
            scale = rate or self._scope.graph.rate_alone(demand)
            if not rise <= scale * (most if rate else MAX_RISE_FROM_ZERO):
                raise UnprovedError(
                    f"{name} calls {mark_demand(demand.id)} blocked at {rate:.9g}, "
                    f"but leaves it room to rise by {rise:.3g}"
                )
            if rate:
                self._rise = max(self._rise, rise / scale)
            else:
                self._rise_from_zero = max(self._rise_from_zero, rise / scale)
        self.free -= rises.keys()
        return list(rises)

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


def check_leximin(scope: Scope, inequalities: Sequence[Inequality], achieved: Achieved) -> str:
    """Shows that every demand is blocked at its level, and returns the precision of that."""
    demands = scope.graph.problem.demands
    levels = Levels(scope)
    shares = [rate / demand.weight for rate, demand in zip(achieved.rates, demands, strict=True)]
    waiting = sorted(levels.free, key=shares.__getitem__, reverse=True)
    for number, inequality in enumerate(inequalities):
        scope.graph.clock.check()
        if not levels.free:
            break
        while waiting[-1] not in levels.free:
            waiting.pop()
        levels.box.lift(shares[waiting[-1]])
        for k in levels.block(inequality, f"rate_proof[{number}]"):
            levels.box.pin(k, achieved.rates[k])
    if levels.free:
        raise UnprovedError(
            f"no level blocks {mark_demand(demands[min(levels.free)].id)} "
            f"({len(levels.free)} of {len(demands)} demands are left)"
        )
    return levels.precision()


def check_refutation(scope: Scope, sets: Sequence[v1.Prices]) -> str:
    """Shows that nothing in scope meets the requirement, and returns the precision of that."""
    owed = scope.graph.problem.fair_rates
    levels = Levels(scope)
    inequalities = [
        check_prices(scope, prices, f"refutation[{n}]") for n, prices in enumerate(sets)
    ]
    if not owed:
        if levels.box.is_empty() or any(
            inequality.refutes(levels.box) for inequality in inequalities
        ):
            return ""
        raise FlawError("the prices in the refutation do not rule out the required rates")

    # Suppose that some sorted rates are lexicographically at least `owed`, and equal to it
    # before `position`. All the others are then at least owed[position].
    position = 0
    unplaced: list[float] = []  # a heap of the pinned rates that have no position yet
    levels.box.lift(owed[0])
    for number, inequality in enumerate(inequalities):
        scope.graph.clock.check()
        if inequality.refutes(levels.box):
            return levels.precision()
        for k in levels.block(inequality, f"refutation[{number}]"):
            levels.box.pin(k, levels.box.low(k))
            heapq.heappush(unplaced, levels.box.low(k))
        while unplaced and unplaced[0] <= owed[position] * (1 + RATE_TOLERANCE):
            if owed[position] > heapq.heappop(unplaced) * (1 + RATE_TOLERANCE):
                return levels.precision()
            position += 1
        if not levels.free:
            break
        levels.box.lift(owed[position])
    if levels.box.is_empty():
        return levels.precision()
    raise FlawError(f"the levels in the refutation do not rule out {mark('fair_rates')}")
