"""Branch and bound over the slots that some routes can form, for one that earns too much.

At any prices, a slot earns at most the price of all that there is to hold, plus its circuits'
profits. Circuits that start on the same link exclude one another, so only the best of them counts.
"""

import bisect
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from bellflow.verification._designs import RouteRate
from bellflow.verification._hardware import Hardware, Resource
from bellflow.verification._problem import Demand
from bellflow.verification._verdict import Clock


class Candidate(NamedTuple):
    """A route for a demand. Its earnings and profit are upper bounds, until its rate is exact."""

    demand: Demand
    value: float
    bound: RouteRate
    holds: Counter[Resource]
    cost: float

    @property
    def earnings(self) -> float:
        return self.value * self.bound.rate

    @property
    def profit(self) -> float:
        return self.earnings - self.cost

    @property
    def first_link(self) -> int:
        return self.bound.route.hops[0].link


class _Branch(NamedTuple):
    chosen: tuple[Candidate, ...]
    remaining: int  # a bit for each candidate that may join them
    free: list[float]  # by resource


class Packing:
    """Sets of candidates are bits of a whole number, and the lowest bit has the most profit."""

    def __init__(
        self,
        hardware: Hardware,
        candidates: list[Candidate],
        prices: Mapping[Resource, float],
        clock: Clock,
    ) -> None:
        self._clock = clock
        self._candidates = sorted(candidates, key=lambda each: -each.profit)
        self._deficits = [-each.profit for each in self._candidates]
        self._index: dict[Resource, int] = {}
        self._takers: dict[int, dict[int, int]] = defaultdict(lambda: defaultdict(int))  # by count
        starters: dict[int, int] = defaultdict(int)
        for number, candidate in enumerate(self._candidates):
            clock.check()
            for resource, count in candidate.holds.items():
                at = self._index.setdefault(resource, len(self._index))
                self._takers[at][count] |= 1 << number
            if candidate.profit > 0:
                starters[candidate.first_link] |= 1 << number
        self._supply = [hardware.supply(resource) for resource in self._index]
        self._starters = list(starters.values())
        self._priced = [
            (at, prices[resource], sum(self._takers[at].values()))
            for resource, at in self._index.items()
            if resource in prices
        ]
        self.ceiling = math.inf

    def slots_above(self, ceiling: float) -> Iterator[tuple[Candidate, ...]]:
        """The slots that earn more than the ceiling. The caller may raise `self.ceiling`."""
        self.ceiling = ceiling
        stack = [_Branch((), (1 << len(self._candidates)) - 1, self._supply)]
        while stack:
            self._clock.check()
            chosen, remaining, free = stack.pop()
            if self._earns_too_much(chosen):
                yield chosen
            most_to_add, contested = self._bound(remaining, free)
            spare = sum(each.earnings for each in chosen) + most_to_add - self.ceiling
            if spare <= 0:
                continue
            # No slot can make up for a circuit whose cost exceeds its earnings by more than that.
            affordable = remaining & (1 << bisect.bisect(self._deficits, spare)) - 1
            if affordable != remaining:
                stack.append(_Branch(chosen, affordable, free))
            elif remaining:
                bit = _lowest(contested or remaining)
                stack.append(_Branch(chosen, remaining ^ 1 << bit, free))
                stack.append(self._with(_Branch(chosen, remaining, free), bit))

    def _earns_too_much(self, chosen: tuple[Candidate, ...]) -> bool:
        """Works out the circuits' rates only as far as it takes to tell."""
        while sum(each.earnings for each in chosen) > self.ceiling:
            rough = [each for each in chosen if not each.bound.is_exact]
            if not rough:
                return True
            max(rough, key=lambda each: each.earnings).bound.tighten()
        return False

    def _bound(self, remaining: int, free: list[float]) -> tuple[float, int]:
        """The most that the remaining candidates can add, and those behind its greatest term."""
        total = greatest = 0.0
        contested = 0
        for at, price, takers in self._priced:
            if takers & remaining:
                term = price * free[at]
                total += term
                if term > greatest:
                    greatest, contested = term, takers
        for starters in self._starters:
            if starters & remaining:
                term = -self._deficits[_lowest(starters & remaining)]
                total += term
                if term > greatest:
                    greatest, contested = term, starters
        return total, contested & remaining

    def _with(self, branch: _Branch, bit: int) -> _Branch:
        candidate = self._candidates[bit]
        remaining = branch.remaining
        free = list(branch.free)
        for resource, count in candidate.holds.items():
            at = self._index[resource]
            free[at] -= count
            for needed, takers in self._takers[at].items():
                if needed > free[at]:
                    remaining &= ~takers
        return _Branch((*branch.chosen, candidate), remaining, free)


def _lowest(bits: int) -> int:
    return (bits & -bits).bit_length() - 1
