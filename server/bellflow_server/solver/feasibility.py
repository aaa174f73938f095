"""Decides whether the requirement can be met under a loss threshold, with a proof either way."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bellflow_server.solver.allocation import meets_minimums, meets_rates
from bellflow_server.solver.generation import PathGenerator, Window
from bellflow_server.solver.levels import Stretcher, climb
from bellflow_server.solver.master import Goal, Master
from bellflow_server.solver.model import (
    RATE_TOLERANCE,
    Flow,
    Limit,
    LimitReached,
    Obstacles,
    Prices,
    unpriced,
)
from bellflow_server.solver.pool import Routing


@dataclass(frozen=True)
class Verdict:
    """An allocation that meets the requirement, or else prices that refute it."""

    routing: Routing | None = None
    refutation: list[Prices] = field(default_factory=list)
    share: float = math.nan  # of the rates required, that the paths in hand can meet
    unfair: bool = False  # fair_rates is what failed, and the share is of that


class Tester:
    """Tests thresholds on one warm master, which maximises the share of the rates required."""

    def __init__(self, generator: PathGenerator) -> None:
        instance = generator.instance
        self.generator, self.instance = generator, instance
        self._required = np.append(instance.min_rate, instance.total_rate)
        self._master: Master | None = None

    @property
    def master(self) -> Master:
        if self._master is None:
            # Slack above a share of 1 lets the worst paths be dropped from the answer.
            goal = Goal(np.zeros(len(self._required)), self._required, 4.0)
            self._master = Master(self.generator.pool, goal, self.generator.monitor)
        return self._master

    @property
    def has_maximized_total(self) -> bool:
        """With only a total required, its greatest share is the greatest total."""
        return self._master is not None and not self.instance.min_rate.any()

    def meets(self, routing: Routing) -> bool:
        return meets_rates(self.instance, routing.demand_rates)

    def share_met(self, routing: Routing) -> float:
        """How much of the total and minimum rates an allocation meets, up to all of them."""
        rates, asked = routing.demand_rates, self._required > 0
        shares = np.append(rates, rates.sum())[asked] / self._required[asked]
        return float(shares.min(initial=1.0))

    def guess(self, warm_start: Sequence[Flow], by_gain: bool = False) -> Routing | None:
        """A greedy allocation, if that meets the requirement."""
        instance, generator = self.instance, self.generator
        owed = instance.min_rate
        if instance.fair_rates is not None:
            # A little above the first entry wins at once, whatever the later entries are.
            first = instance.fair_rates[0] or instance.fair_rates[-1] * 1e-3
            owed = np.maximum(owed, first * (1 + 1e-6))
        # An earlier allocation may leave only poor paths for what a demand is now owed.
        starts = (warm_start, ()) if warm_start and owed.any() else (warm_start,)
        fills = (
            generator.fill(s, owed, instance.total_rate, generator.budget, by_gain) for s in starts
        )
        return min(filter(self.meets, fills), key=lambda routing: routing.max_loss, default=None)

    def test(self, window: Window) -> Verdict:
        instance, generator = self.instance, self.generator
        stranded = (instance.min_rate > 0) & ~generator.reachable(window.limits)
        if stranded.any():
            values = (stranded & (instance.max_rate > 0)).astype(np.float64)
            return Verdict(refutation=[unpriced(values)], share=0.0)
        routing, share = generator.pool.nothing(), math.nan
        if self._required.any():
            best = generator.optimize(
                self.master, window, lambda found: meets_minimums(instance, found.demand_rates)
            )
            if best.prices and best.bound < 1 - 1e-9:
                return Verdict(refutation=[best.prices], share=best.objective)
            if best.prices:
                raise LimitReached(Limit.NUMERICAL, "a threshold was neither met nor refuted")
            routing, share = best.routing, best.objective
        if self.meets(routing):
            return Verdict(routing, share=share)
        return self._test_fairness(window, self.share_met(routing))

    def _test_fairness(self, window: Window, share: float) -> Verdict:
        """Climb only as far as the first level that differs from fair_rates."""
        fair_rates, proof, settled = self.instance.fair_rates, [], 0
        assert fair_rates is not None
        for level in climb(self.generator, window, share, self.meets):
            if not level.prices:
                entry = float(fair_rates[settled])
                return Verdict(level.routing, share=level.rate / entry if entry else math.nan)
            proof.append(level.prices)
            settled += len(level.prices.blocked)
            short = fair_rates[:settled] * (1 - RATE_TOLERANCE) > level.rate
            short[: settled - len(level.prices.blocked)] = False
            if short.any():
                entry = float(fair_rates[np.argmax(short)])
                if level.bound >= entry * (1 - 1e-9):
                    break
                return Verdict(refutation=proof, share=level.rate / entry, unfair=True)
        raise LimitReached(Limit.NUMERICAL, "fair_rates was neither met nor refuted")

    def obstacles(self, verdict: Verdict) -> Obstacles:
        """Explain a refutation that holds at every threshold."""
        generator, prices = self.generator, verdict.refutation[-1]
        if verdict.unfair or verdict.share > 1e-2:
            return Obstacles(generator.least_loss, verdict.share, prices)
        window = generator.window(math.inf)
        reachable = generator.reachable(window.limits)
        if not reachable.any() or (self.instance.min_rate[~reachable] > 0).any():
            shut = (self.instance.max_rate == 0) & ((self.instance.min_rate > 0) | ~reachable.any())
            prices = dataclasses.replace(prices, capped=tuple(np.flatnonzero(shut).tolist()))
            return Obstacles(generator.least_loss, 0.0, prices)
        try:
            # The test's own share is only good to 1e-9 of the requirement.
            stretcher = Stretcher(generator, np.zeros(len(self._required)), self._required)
            best = stretcher.stretch(window)
        except LimitReached:
            return Obstacles(generator.least_loss, None, prices)
        return Obstacles(generator.least_loss, best.objective, best.prices)
