"""Decides whether the requirement can be met under a loss threshold, with a proof either way.

The LP maximises the share of the required rates that is met. So it is always feasible, and a
threshold passes at a share of 1. If it fails, the LP's duals are the proof.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bellflow_server.solver.check import meets_minimums, meets_rates
from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.generation import ColumnGenerator, Optimum
from bellflow_server.solver.master.rate_rows import Rates
from bellflow_server.solver.master.share_master import ShareMaster
from bellflow_server.solver.model import RATE_TOLERANCE, Flow, Limit, LimitReached, Prices, unpriced
from bellflow_server.solver.objectives.levels import leximin_levels
from bellflow_server.solver.pricing.pricer import LossWindow


@dataclass(frozen=True)
class Feasibility:
    """An allocation that meets the requirement, or else prices that refute it."""

    allocation: Allocation | None = None
    refutation: list[Prices] = field(default_factory=list)
    share: float = math.nan  # of the rates required, that the columns in hand can meet
    missed_fair_rate: float = 0.0  # as in Obstacles


class Infeasible(Exception):
    """No threshold passes."""

    def __init__(self, failure: Feasibility) -> None:
        self.failure = failure


class Requirement:
    """An instance's required rates. It tests one threshold after another on one warm master."""

    def __init__(self, generator: ColumnGenerator) -> None:
        instance = generator.instance
        self.generator = generator
        self.instance = instance
        self.rates = Rates(instance.min_rate, instance.total_rate)
        self.has_minimums = bool(instance.min_rate.any())
        self.reached_share: float | None = None  # the most that any allocation tried has met
        self.first_met: Allocation | None = None  # the first one tried that met it all
        self._master: ShareMaster | None = None

    @property
    def master(self) -> ShareMaster:
        if self._master is None:
            self._master = ShareMaster(self.generator.pool, self.generator.monitor, self.rates)
        return self._master

    @property
    def has_maximized_total(self) -> bool:
        """With only a total required, its greatest share is the greatest total."""
        return self._master is not None and not self.has_minimums

    def discard_master(self) -> None:
        self._master = None

    def is_met_by(self, allocation: Allocation) -> bool:
        return meets_rates(self.instance, allocation.demand_rates)

    def share_met_by(self, allocation: Allocation) -> float:
        """How much of the total and minimum rates an allocation meets, up to all of them."""
        rates = allocation.demand_rates
        each, total = self.rates
        share = min(1.0, float(rates.sum()) / total) if total else 1.0
        return float((rates / each).min(where=each > 0, initial=share))

    def try_out(self, allocation: Allocation) -> bool:
        """Whether an allocation meets it. Until one has, this notes how near they come."""
        met = self.is_met_by(allocation)
        if self.first_met is not None:
            return met
        if met:
            self.first_met = allocation
        else:
            share = min(self.share_met_by(allocation), self._share_of_fair_rates(allocation))
            self.reached_share = max(share, self.reached_share or 0.0)
        return met

    def topped_up(self, allocation: Allocation, met: Allocation) -> Allocation:
        """Give the demands that fall short their minimums, on their paths in `met`.

        An LP can lose a rate that is a billionth of its links', and to restore it costs as little.
        """
        short = allocation.demand_rates < self.rates.each * (1 - RATE_TOLERANCE)
        if not short.any():
            return allocation
        by_demand = np.where(short, self.rates.each / met.demand_rates, 0.0)
        needed = met.greatest_by_column(by_demand[met.demands])
        indices = np.concatenate([allocation.indices, met.indices])
        rates = np.concatenate([allocation.rates, met.rates * needed])
        return self.generator.pool.allocation_at(indices, rates)

    def first_allocation(self, warm_start: Sequence[Flow], by_gain: bool) -> Allocation:
        """Any allocation that meets it. Raises Infeasible if there is none."""
        if (allocation := self._greedy_allocation(warm_start, by_gain)) is not None:
            return allocation
        found = self.test(self.generator.pricer.window())
        if found.allocation is None:
            raise Infeasible(found)
        return found.allocation

    def test(self, window: LossWindow) -> Feasibility:
        instance = self.instance
        generator = self.generator
        if self.has_minimums:
            stranded = (instance.min_rate > 0) & ~generator.pricer.reachable(window.limits)
            if stranded.any():
                values = (stranded & (instance.max_rate > 0)).astype(np.float64)
                return Feasibility(refutation=[unpriced(values)], share=0.0)
        allocation = generator.pool.nothing()
        share = math.nan
        if self.has_minimums or instance.total_rate:
            best = generator.optimize(self.master, window, self._meets_minimums, refutes_below=1.0)
            if best.prices and best.bound < 1 - 1e-9:
                return self._failure(best, window)
            if best.prices:
                raise LimitReached(Limit.NUMERICAL, "a threshold was neither met nor refuted")
            allocation = best.allocation
            share = best.objective
        if self.is_met_by(allocation):
            return Feasibility(allocation, share=share)
        return self._test_fair_rates(window, self.share_met_by(allocation))

    def _failure(self, refuted: Optimum, window: LossWindow) -> Feasibility:
        """With no threshold, failure is final, and its explanation needs the exact share."""
        is_exact = refuted.bound <= refuted.objective * (1 + 1e-9)
        if window.threshold == math.inf and not is_exact:
            try:
                refuted = self.generator.optimize(self.master, window)
            except LimitReached:
                return Feasibility(refutation=[refuted.proof()])
        return Feasibility(refutation=[refuted.proof()], share=refuted.objective)

    def _meets_minimums(self, allocation: Allocation) -> bool:
        return self.try_out(allocation) or meets_minimums(self.instance, allocation.demand_rates)

    def _share_of_fair_rates(self, allocation: Allocation) -> float:
        """Of the first entry that is missed, as in Obstacles."""
        fair_rates = self.instance.fair_rates
        if fair_rates is None:
            return 1.0
        ranked = np.sort(allocation.demand_rates)
        missed = ranked < fair_rates * (1 - RATE_TOLERANCE)
        return float(ranked[missed][0] / fair_rates[missed][0]) if missed.any() else 1.0

    def _greedy_allocation(self, warm_start: Sequence[Flow], by_gain: bool) -> Allocation | None:
        instance = self.instance
        owed = self.instance.min_rate
        if instance.fair_rates is not None:
            # A little above the first entry wins at once, whatever the later entries are.
            first = instance.fair_rates[0] or instance.fair_rates[-1] * 1e-3
            owed = np.maximum(owed, first * (1 + 1e-6))
        # An earlier allocation may leave only poor paths for what a demand is now owed.
        starts = (warm_start, ()) if warm_start and owed.any() else (warm_start,)
        fills = (
            self.generator.fill(start, owed, instance.total_rate, instance.loss_budget, by_gain)
            for start in starts
        )
        return min(filter(self.try_out, fills), key=lambda fill: fill.max_loss, default=None)

    def _test_fair_rates(self, window: LossWindow, share: float) -> Feasibility:
        """Work out leximin levels only as far as the first that differs from fair_rates."""
        fair_rates = self.instance.fair_rates
        proof = []
        settled = 0
        assert fair_rates is not None
        weight = self.instance.weight
        for level in leximin_levels(self.generator, window, share, weight, self.try_out):
            if not level.prices:
                entry = float(fair_rates[settled])
                return Feasibility(
                    level.allocation, share=level.rate / entry if entry else math.nan
                )
            proof.append(level.prices)
            entries = fair_rates[settled : settled + len(level.prices.blocked)]
            settled += len(entries)
            if len(missed := entries[entries * (1 - RATE_TOLERANCE) > level.rate]):
                if level.bound >= missed[0] * (1 - 1e-9):
                    break
                return Feasibility(
                    refutation=proof,
                    share=level.rate / missed[0],
                    missed_fair_rate=float(missed[0]),
                )
        raise LimitReached(Limit.NUMERICAL, "fair_rates was neither met nor refuted")
