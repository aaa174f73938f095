"""Leximin by levels. A positive dual shows that a demand is blocked, so a level takes one LP."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bellflow_server.solver.generation import OnBound, Optimum, PathGenerator, Suffices, Window
from bellflow_server.solver.master import Goal, Master
from bellflow_server.solver.model import Floats, Limit, LimitReached, Prices, unpriced
from bellflow_server.solver.pool import Routing

_MOST_STRETCH = 1e3
_NOISE = 1e-9


class Stretcher:
    """Maximises t such that each rate >= least and >= t x step, however large or small t is.

    The LP counts t in units of `scale`, and is rebuilt whenever that drifts too far from it.
    """

    def __init__(self, generator: PathGenerator, least: Floats, step: Floats) -> None:
        self._generator = generator
        self._least, self._step = least.copy(), step.copy()
        self.scale = 0.0
        self._reached = 0.0
        self._master: Master | None = None

    def stretch(
        self, window: Window, suffices: Suffices | None = None, on_bound: OnBound | None = None
    ) -> Optimum:
        generator, leapt = self._generator, False
        self.scale = self.scale or self._guess(window)

        def scaled(bound: float, proof: Callable[[], Prices]) -> None:
            if on_bound:
                on_bound(bound * self.scale, proof)

        for _ in range(250):
            if self._master is None:
                goal = Goal(self._least, self._step * self.scale, _MOST_STRETCH, pinnable=True)
                self._master = Master(generator.pool, goal, generator.monitor)
            best = generator.optimize(self._master, window, suffices, on_bound and scaled)
            stretch, scale = best.objective, self.scale
            if best.duals and stretch > (4 if best.duals.capped else 0.999 * _MOST_STRETCH):
                self.scale = max(scale * stretch, 0.0 if leapt else self._guess(window))
                leapt = True
            elif best.duals and stretch < 1e-2 and (stretch > _NOISE or self._reached > 0):
                self.scale = max(scale * stretch, self._reached)
            if self.scale == scale:
                value = scale * stretch if stretch > _NOISE else 0.0
                return dataclasses.replace(best, objective=value, bound=best.bound * scale)
            self._master = None
        raise LimitReached(Limit.NUMERICAL, "the scale of a rate would not settle")

    def pin(self, demands: Sequence[int], best: Optimum) -> None:
        """Keep these demands at the stretch reached, and leave them out of later ones."""
        pinned = list(demands)
        self._least[pinned] = np.maximum(self._least[pinned], best.objective * self._step[pinned])
        self._step[pinned] = 0.0
        # The rows leave no room at all, so ask for no more than a real allocation has given.
        rates = best.routing.demand_rates
        self._least = np.minimum(self._least, np.append(rates, rates.sum()))
        self._reached = best.objective
        if self._master:
            self._master.pin(demands, self._least)

    def _guess(self, window: Window) -> float:
        """The stretch if each demand had its best known path to itself."""
        pool = self._generator.pool
        usable = pool.all_within(window.limits)
        best = np.zeros(len(self._step))
        np.maximum.at(best, pool.paths.demand[usable], pool.paths.full_rate[usable])
        best[-1] = best.max()
        known = (best > 0) & (self._step > 0)
        return float((best[known] / self._step[known]).min()) if known.any() else 1.0


@dataclass(frozen=True)
class Level:
    """The next least rate / weight. With no `prices`, its allocation sufficed."""

    rate: float
    bound: float
    routing: Routing | None
    prices: Prices | None
    per_rate: float = 1.0  # what one unit of the level is worth at those prices


def climb(
    generator: PathGenerator,
    window: Window,
    share: float,
    suffices: Suffices | None = None,
    on_first_bound: OnBound | None = None,
) -> Iterator[Level]:
    """Yield the leximin levels, lowest first. `share` of the minimum rates must be feasible."""
    instance = generator.instance
    rising = generator.reachable(window.limits)
    if not rising.all():
        stuck = tuple(np.flatnonzero(~rising).tolist())
        values = (~rising & (instance.max_rate > 0)).astype(np.float64)
        yield Level(0.0, 0.0, None, unpriced(values, blocked=stuck))
        on_first_bound = None
    least = share * np.append(instance.min_rate, instance.total_rate)
    stretcher = Stretcher(generator, least, np.append(instance.weight * rising, 0.0))
    while rising.any():
        best = stretcher.stretch(window, suffices, on_first_bound)
        on_first_bound = None
        if not (best.prices and best.duals):
            yield Level(best.objective, math.inf, best.routing, None)
            return
        # A demand could rise by at most doubt / dual, so a smaller dual may be mere noise.
        dual = best.duals.step_dual[:-1]
        doubt = (best.bound - best.objective) / best.objective if best.objective else 1e-8
        sure = min(max(1e3 * doubt, 1e-10), dual.max())
        if not sure > 0:
            raise LimitReached(Limit.NUMERICAL, "no demand is clearly blocked at a leximin level")
        blocked = tuple(np.flatnonzero(dual >= sure).tolist())
        prices = dataclasses.replace(best.prices, blocked=blocked)
        per_rate = best.duals.per_objective / stretcher.scale
        yield Level(best.objective, best.bound, best.routing, prices, per_rate)
        stretcher.pin(blocked, best)
        rising[list(blocked)] = False
