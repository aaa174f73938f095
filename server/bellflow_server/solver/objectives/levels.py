"""Leximin levels: raise all rates together, pin those that can rise no further, and repeat.

By complementary slackness a demand whose row has a positive dual cannot rise. So a level takes
one LP, and not one for each demand (Nace and Pioro, "Max-Min Fairness and Its Applications", 2008).
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bellflow_server.solver.master.best_bound import OnBound
from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.generation import ColumnGenerator, Optimum, Suffices
from bellflow_server.solver.master.leximin_master import MOST_LEVEL, LeximinMaster
from bellflow_server.solver.master.optimal_face import OptimalFace
from bellflow_server.solver.master.rate_rows import Rates
from bellflow_server.solver.model import Floats, Limit, LimitReached, Prices, unpriced
from bellflow_server.solver.pricing.pricer import LossWindow
from bellflow_server.solver.tuning import TUNING

# A scaled level or a dual under this is rounding error.
_NOISE = 1e-9
# The LP is rescaled if its level is under the first, or at its upper bound. Past the second it is
# rescaled if a coefficient was cut.
_LOW_LEVEL = 1e-2
_HIGH_LEVEL = 4
_AT_UPPER_BOUND = 0.999 * MOST_LEVEL
# At a factor of 1,000 each, this many rescalings cross the whole range of floats.
_MOST_RESCALINGS = 250
# A dual is trusted if it is this many times the LP's relative gap.
_DUAL_OVER_GAP = 1e3
# A level of 0 has no relative gap, so this one is assumed.
_GAP_AT_ZERO = 1e-8
# An LP that is further than this from its optimum does not show which demands are blocked.
_MOST_EXCESS = 1e-3


class LevelSearch:
    """Maximises t such that each rate >= least and >= t x step, however large or small t is.

    The LP counts t in units of `_scale`, and is rebuilt whenever t drifts too far from that.
    With a `gap`, the first t above 0 is proved only to that share, and later ones not at all.
    """

    def __init__(
        self, generator: ColumnGenerator, least: Rates, step: Rates, gap: float = 0.0
    ) -> None:
        self._gap = gap
        self._generator = generator
        self._least = least
        self._step = step
        self._pinned = np.zeros(len(step.each))
        self._face = OptimalFace(generator.pool)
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
        self._face = OptimalFace(self._generator.pool)
        self._master = None
        return self._maximize(window, suffices, on_bound)

    def _maximize(
        self, window: LossWindow, suffices: Suffices | None, on_bound: OnBound | None
    ) -> Optimum:
        generator = self._generator
        guessed_again = False
        self._scale = self._scale or self._guess(window)

        def scaled(bound: float, proof: Callable[[], Prices]) -> None:
            if on_bound:
                on_bound(bound * self._scale, proof)

        for _ in range(_MOST_RESCALINGS):
            scale = self._scale
            if self._master is None:
                step = Rates(self._step.each * scale, self._step.total * scale)
                self._master = LeximinMaster(
                    generator.pool, generator.monitor, self._least, step, self._pinned, self._face
                )
            if self._gap and self._reached:
                best = generator.improve(self._master, window, suffices, self._gap)
            else:
                best = generator.optimize(
                    self._master, window, suffices, on_bound and scaled, gap=self._gap
                )
            level = best.objective
            understated = level > _HIGH_LEVEL and self._master.understates_level()
            too_high = level > _AT_UPPER_BOUND or understated
            too_low = level < _LOW_LEVEL and (level > _NOISE or self._reached > 0)
            if not best.sufficed and too_high:
                self._scale = max(scale * level, 0.0 if guessed_again else self._guess(window))
                guessed_again = True
            elif not best.sufficed and too_low:
                self._scale = max(scale * level, self._reached)
            if self._scale == scale:
                value = scale * level * (level > _NOISE)
                per_level = best.per_objective / scale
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
        gap = _GAP_AT_ZERO
        if best.objective:
            gap = (best.bound - best.objective) / best.objective if best.is_exact else best.excess
        sure = min(max(_DUAL_OVER_GAP * gap, 10 * _NOISE), dual.max())
        if not (best.is_exact or self._generator.is_plain):
            sure = max(sure, TUNING.slight_dual * dual.max())
        if not sure > 0 or (best.objective and best.excess > _MOST_EXCESS):
            raise LimitReached(Limit.NUMERICAL, "no demand is clearly blocked at a leximin level")
        return np.flatnonzero(dual >= sure).tolist()

    def pin(self, demands: list[int], best: Optimum) -> None:
        """Keep these demands at the level reached, and leave them out of later ones."""
        assert self._master
        step = self._step.each.copy()
        self._pinned[demands] = best.objective * step[demands]
        step[demands] = 0.0
        self._step = Rates(step)
        self._reached = best.objective
        # Duals that were not priced to the end could close the very columns that others need.
        noise = max(_NOISE, _DUAL_OVER_GAP * best.excess) if best.is_exact else math.inf
        self._master.pin(demands, best.solution, noise)
        # A rebuilt LP has no room at all, so it must ask no more than a real allocation has given.
        rates = best.allocation.demand_rates
        each, total = self._least
        self._pinned = np.minimum(self._pinned, rates)
        self._least = Rates(np.minimum(each, rates), min(total, float(rates.sum())))

    def _guess(self, window: LossWindow) -> float:
        """The level if each demand had its best known column to itself, or less in a crowd."""
        pool = self._generator.pool
        columns = pool.all_within(window.limits)
        best = pool.best_full_rates(columns)
        step = self._step.in_a_row()
        most = Rates(best, best.max()).in_a_row()
        alone = (most / step)[(most > 0) & (step > 0)]
        if not len(alone):
            return 1.0
        level = float(alone.min())
        full = pool.at_full_rates(columns)
        is_widest = full.path_rates == best[full.demands]
        wanted = is_widest * level * self._step.each[full.demands] / full.path_rates
        shared = pool.allocation_at(columns, full.rates * full.greatest_by_column(wanted))
        fits = (shared.demand_rates / (level * self._step.each))[shared.demands].min(initial=1.0)
        return level * min(1.0, TUNING.room_to_reroute * float(fits))


@dataclass(frozen=True)
class Level:
    """The next least rate / weight. It has no `prices` if it sufficed, or is not proved."""

    rate: float
    bound: float
    allocation: Allocation | None
    prices: Prices | None
    per_rate: float = 1.0  # the value of one unit of the level, at those prices
    is_exact: bool = True


def leximin_levels(
    generator: ColumnGenerator,
    window: LossWindow,
    share: float,
    weight: Floats,
    suffices: Suffices | None = None,
    on_first_bound: OnBound | None = None,
    gap: float = 0.0,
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
    search = LevelSearch(generator, least, Rates(weight * rising), gap)
    while rising.any():
        best = search.maximize(window, suffices, on_first_bound)
        on_first_bound = None
        if best.sufficed:
            yield Level(best.objective, math.inf, best.allocation, None, is_exact=False)
            return
        blocked = search.blocked(best)
        prices = best.prices and dataclasses.replace(best.prices, blocked=tuple(blocked))
        yield Level(
            best.objective, best.bound, best.allocation, prices, best.per_objective, best.is_exact
        )
        search.pin(blocked, best)
        rising[blocked] = False
