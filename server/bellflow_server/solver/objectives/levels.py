"""Leximin levels: raise all rates together, pin those that can rise no further, and repeat.

By complementary slackness a demand whose row has a positive dual cannot rise. So a level takes
one LP, and not one for each demand (Nace and Pioro, "Max-Min Fairness and Its Applications", 2008).
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.generation import ColumnGenerator, OnBound, Optimum, Suffices
from bellflow_server.solver.master.leximin_master import MOST_LEVEL, LeximinMaster
from bellflow_server.solver.master.optimal_face import OptimalFace
from bellflow_server.solver.master.rate_rows import Rates
from bellflow_server.solver.model import Floats, Limit, LimitReached, Prices, unpriced
from bellflow_server.solver.pricing.pricer import LossWindow

_NOISE = 1e-9
_ROOM_TO_REROUTE = 30


class LevelSearch:
    """Maximises t such that each rate >= least and >= t x step, however large or small t is.

    The LP counts t in units of `_scale`, and is rebuilt whenever t drifts too far from that.
    """

    def __init__(self, generator: ColumnGenerator, least: Rates, step: Rates) -> None:
        self._generator, self._least, self._step = generator, least, step
        self._pinned, self._face = np.zeros(len(step.each)), OptimalFace(generator.pool)
        self._scale = 0.0
        self._reached = 0.0
        self._master: LeximinMaster | None = None

    def maximize(
        self, window: LossWindow, suffices: Suffices | None = None, on_bound: OnBound | None = None
    ) -> Optimum:
        try:
            return self._maximize(window, suffices, on_bound)
        except LimitReached as stop:
            if stop.limit != Limit.NUMERICAL or not self._face.tight.any():
                raise
        # Where rates are many orders apart, rounding can set the tight rows against each other.
        # The pinned rates alone say the same, and ask for no equality.
        self._face, self._master = OptimalFace(self._generator.pool), None
        return self._maximize(window, suffices, on_bound)

    def _maximize(
        self, window: LossWindow, suffices: Suffices | None, on_bound: OnBound | None
    ) -> Optimum:
        generator, guessed_again = self._generator, False
        self._scale = self._scale or self._guess(window)

        def scaled(bound: float, proof: Callable[[], Prices]) -> None:
            if on_bound:
                on_bound(bound * self._scale, proof)

        for _ in range(250):
            scale = self._scale
            if self._master is None:
                step = Rates(self._step.each * scale, self._step.total * scale)
                pool, monitor = generator.pool, generator.monitor
                self._master = LeximinMaster(
                    pool, monitor, self._least, step, self._pinned, self._face
                )
            best = generator.optimize(self._master, window, suffices, on_bound and scaled)
            level = best.objective
            too_high = level > 0.999 * MOST_LEVEL or (
                level > 4 and self._master.understates_level()
            )
            if best.prices and too_high:
                self._scale = max(scale * level, 0.0 if guessed_again else self._guess(window))
                guessed_again = True
            elif best.prices and level < 1e-2 and (level > _NOISE or self._reached > 0):
                self._scale = max(scale * level, self._reached)
            if self._scale == scale:
                value, per_level = scale * level * (level > _NOISE), best.per_objective / scale
                return dataclasses.replace(
                    best, objective=value, bound=best.bound * scale, per_objective=per_level
                )
            self._master = None
        raise LimitReached(Limit.NUMERICAL, "the scale of a rate would not settle")

    def blocked(self, best: Optimum) -> list[int]:
        """The demands that surely cannot rise above the level that `maximize` has just found."""
        assert self._master
        dual = self._master.step_duals(best.solution)
        # A demand could rise by at most gap / dual, so a smaller dual may be mere noise.
        gap = (best.bound - best.objective) / best.objective if best.objective else 1e-8
        sure = min(max(1e3 * gap, 10 * _NOISE), dual.max())
        if not sure > 0 or (best.objective and best.excess > 1e-3):
            raise LimitReached(Limit.NUMERICAL, "no demand is clearly blocked at a leximin level")
        return np.flatnonzero(dual >= sure).tolist()

    def pin(self, demands: list[int], best: Optimum) -> None:
        """Keep these demands at the level reached, and leave them out of later ones."""
        assert self._master
        step = self._step.each.copy()
        self._pinned[demands], step[demands] = best.objective * step[demands], 0.0
        self._step, self._reached = Rates(step), best.objective
        self._master.pin(demands, best.solution, max(_NOISE, 1e3 * best.excess))
        # A rebuilt LP has no room at all, so it must ask no more than a real allocation has given.
        rates, (each, total) = best.allocation.demand_rates, self._least
        self._pinned = np.minimum(self._pinned, rates)
        self._least = Rates(np.minimum(each, rates), min(total, float(rates.sum())))

    def _guess(self, window: LossWindow) -> float:
        """The level if each demand had its best known column to itself, or less in a crowd."""
        pool = self._generator.pool
        columns = pool.all_within(window.limits)
        best = pool.best_full_rates(columns)
        step = np.append(*self._step)
        alone = (np.append(best, best.max()) / step)[(np.append(best, best.max()) > 0) & (step > 0)]
        if not len(alone):
            return 1.0
        demands, level = pool.stored.demand[columns], float(alone.min())
        widest = columns[pool.stored.full_rate[columns] == best[demands]]
        wanted = level * self._step.each[pool.stored.demand[widest]]
        shared = pool.allocation_at(widest, wanted)
        fits = (shared.demand_rates / (level * self._step.each))[shared.demands].min(initial=1.0)
        return level * min(1.0, _ROOM_TO_REROUTE * float(fits))


@dataclass(frozen=True)
class Level:
    """The next least rate / weight. With no `prices`, its allocation sufficed."""

    rate: float
    bound: float
    allocation: Allocation | None
    prices: Prices | None
    per_rate: float = 1.0  # the value of one unit of the level, at those prices


def leximin_levels(
    generator: ColumnGenerator,
    window: LossWindow,
    share: float,
    weight: Floats,
    suffices: Suffices | None = None,
    on_first_bound: OnBound | None = None,
) -> Iterator[Level]:
    """Yield the levels, lowest first, with this feasible `share` of the required rates held."""
    instance = generator.instance
    rising = generator.pricer.reachable(window.limits)
    if not rising.all():
        stuck = tuple(np.flatnonzero(~rising).tolist())
        values = (~rising & (instance.max_rate > 0)).astype(np.float64)
        yield Level(0.0, 0.0, None, unpriced(values, blocked=stuck))
        on_first_bound = None
    least = Rates(share * instance.min_rate, share * instance.total_rate)
    search = LevelSearch(generator, least, Rates(weight * rising))
    while rising.any():
        best = search.maximize(window, suffices, on_first_bound)
        on_first_bound = None
        if not best.prices:
            yield Level(best.objective, math.inf, best.allocation, None)
            return
        blocked = search.blocked(best)
        prices = dataclasses.replace(best.prices, blocked=tuple(blocked))
        yield Level(best.objective, best.bound, best.allocation, prices, best.per_objective)
        search.pin(blocked, best)
        rising[blocked] = False
