"""Solves an instance by column generation, whatever its objective.

A solve has up to four stages: any allocation that meets the requirement; the best fidelity; the
best rates at that fidelity; and a choice among the allocations that are as good.
"""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.generation import ColumnGenerator
from bellflow_server.solver.model import (
    OPTIMALITY_GAP,
    Floats,
    Flow,
    Instance,
    Limit,
    LimitReached,
    Objective,
    Outcome,
    Phase,
    Status,
    Tolerance,
)
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.objectives import nearest
from bellflow_server.solver.objectives.feasibility import Infeasible, Requirement
from bellflow_server.solver.objectives.fidelity import TIE, ThresholdSearch
from bellflow_server.solver.objectives.incumbent import Incumbent
from bellflow_server.solver.objectives.lean import make_lean
from bellflow_server.solver.objectives.leximin import maximize_leximin
from bellflow_server.solver.objectives.obstacles import infeasible_outcome
from bellflow_server.solver.objectives.old_paths import Maximize, best_on_old_paths
from bellflow_server.solver.objectives.proportional_fair import maximize_mean
from bellflow_server.solver.objectives.sparse import drop_least_paths
from bellflow_server.solver.objectives.steady import SteadyChoice
from bellflow_server.solver.objectives.total_rate import maximize_total
from bellflow_server.solver.pricing.interface import TooManyLabels
from bellflow_server.solver.pricing.pricer import LossWindow
from bellflow_server.solver.tuning import TUNING


class _RateObjective(NamedTuple):
    maximize: Maximize
    rates_are_unique: bool  # all its optimal allocations give each demand the same rate


_RATE_OBJECTIVES = {
    Objective.MAX_TOTAL_RATE: _RateObjective(maximize_total, False),
    Objective.MAX_MIN_FAIR: _RateObjective(maximize_leximin, True),
    Objective.PROPORTIONAL_FAIR: _RateObjective(maximize_mean, True),
}


class WarmStart(NamedTuple):
    flows: Sequence[Flow] = ()
    lost: int = 0  # its paths that have ceased to exist
    hint: Sequence[Flow] = ()  # where to start instead, with no need to stay near


def solve(
    instance: Instance, tolerance: Tolerance, monitor: Monitor, warm: WarmStart, lean: bool = True
) -> Outcome:
    """Find the best allocation, or at a limit the best so far."""
    with (
        np.errstate(all="ignore"),
        contextlib.closing(ColumnGenerator(instance, monitor)) as generator,
    ):
        run = _Solve(generator, tolerance, warm, lean)
        outcome = Outcome(Status.UNKNOWN)
        try:
            run.go()
        except Infeasible as error:
            return infeasible_outcome(generator, error.failure)
        except LimitReached as stop:
            outcome.note_limit(stop)
        run.report(outcome)
        return outcome


class _Solve:
    def __init__(
        self, generator: ColumnGenerator, tolerance: Tolerance, warm: WarmStart, lean: bool
    ) -> None:
        self._generator = generator
        self._instance = generator.instance
        self._monitor = generator.monitor
        self._tolerance = tolerance
        self._warm = warm
        self._start = warm.hint or warm.flows
        self._is_steady = tolerance.on_rate >= TUNING.least_gap and bool(warm.flows)
        self._lean = lean and not (generator.is_plain or generator.pricer.is_costly)
        self._by_fidelity = self._instance.objective == Objective.MAX_FIDELITY
        self._has_epsilon = self._by_fidelity and tolerance.epsilon > 0
        self._objective = _rate_objective(self._instance)
        self._requirement = Requirement(generator)
        self._losses = ThresholdSearch(self._requirement, tolerance)
        self._rates: Incumbent | None = None
        self._rates_are_done = False

    def go(self) -> None:
        self._generator.seed()
        threshold = math.inf
        if self._by_fidelity:
            kept_warm_start = self._raise_fidelity()
            if kept_warm_start and not self._tolerance.on_rate:
                return
            allocation = self._losses.allocation
            threshold = self._monitor.upper * (1 + TIE)
        else:
            allocation = self._requirement.first_allocation(self._start, by_gain=True)
        assert allocation is not None

        self._monitor.phase = Phase.MAXIMIZING_RATES
        window = self._generator.pricer.window(threshold)
        old = self._best_on_old_paths(window)
        rates = self._rates = Incumbent(
            old or allocation, self._monitor, not self._by_fidelity, self._tolerance, self._gap()
        )
        with self._only_easy_searches():
            self._raise_rates(window, rates)
        self._rates_are_done = True
        with self._only_easy_searches():
            if self._is_steady:
                self._stay_steady(old, window, rates)
            else:
                self._choose_among_equals(window, rates)

    def report(self, outcome: Outcome) -> None:
        monitor = self._monitor
        with_hints = self._generator.pricer.with_hints
        if rates := self._rates:
            outcome.rate_proof = list(map(with_hints, rates.proof))
            outcome.shadow_prices = rates.shadow_prices
            outcome.warnings += rates.warnings
            outcome.left_out = rates.left_out
            if self._by_fidelity:
                monitor.improve(upper=rates.allocation.max_loss)
            elif self._tolerance.on_rate:
                monitor.improve(lower=rates.objective)
        if monitor.flows is None and (first := self._requirement.first_met) is not None:
            monitor.improve(upper=first.max_loss if self._by_fidelity else math.inf, flows=first)
        outcome.flows = monitor.flows
        outcome.lower = monitor.lower
        outcome.upper = monitor.upper
        outcome.refutation = list(map(with_hints, self._losses.refutation))
        outcome.loss_step = self._losses.loss_step
        outcome.least_loss = self._generator.pricer.least_loss
        if outcome.flows is not None:
            outcome.status = self._status()
        else:
            outcome.reached_share = self._requirement.reached_share

    def _raise_fidelity(self) -> bool:
        """Returns whether the warm start was within the tolerance, or if steady, its paths were."""
        self._losses.bound_below()
        if self._has_epsilon:
            same = None if self._warm.lost else self._unchanged(self._instance.loss_budget)
            old = same or self._best_on_old_paths(self._generator.pricer.window())
            if old and self._losses.try_to_keep(old):
                return True
        self._losses.take(self._requirement.first_allocation(self._start, by_gain=False))
        self._losses.close_gap(warm=bool(self._start))
        return False

    def _unchanged(self, limits: Floats) -> Allocation | None:
        """The warm start's flows, if they still fit, and meet the requirement."""
        same = nearest.unchanged(self._generator, self._warm.flows, limits)
        return same if same is not None and self._requirement.is_met_by(same) else None

    def _best_on_old_paths(self, window: LossWindow) -> Allocation | None:
        if not self._is_steady:
            return None
        flows = self._warm.flows
        return best_on_old_paths(self._requirement, flows, window, self._objective.maximize)

    def _gap(self) -> float:
        if self._tolerance.on_rate < TUNING.least_gap:
            return 0.0
        share = TUNING.warm_gap_share if self._is_steady else TUNING.gap_share
        return self._tolerance.on_rate * share

    def _only_easy_searches(self) -> contextlib.AbstractContextManager[None]:
        """With a tolerance on fidelity alone, the rates are not worth a hard search."""
        only_easy = self._has_epsilon and not self._tolerance.on_rate
        return contextlib.suppress(TooManyLabels) if only_easy else contextlib.nullcontext()

    def _raise_rates(self, window: LossWindow, rates: Incumbent) -> None:
        try:
            self._objective.maximize(self._requirement, window, rates)
        except LimitReached as stop:
            if stop.limit != Limit.NUMERICAL:
                raise
            # Where rates are many orders apart, another scaling of the LPs usually gets through.
            self._generator.scales_to_largest = True
            self._requirement.discard_master()
            rates.forget_levels()
            self._objective.maximize(self._requirement, window, rates)

    def _stay_steady(self, old: Allocation | None, window: LossWindow, rates: Incumbent) -> None:
        """The warm start as it is, or else its paths at new rates, or else with few new paths."""
        unique = self._objective.rates_are_unique
        if same := self._unchanged(window.limits):
            self._tighten_bound(same, window, rates)
            if nearest.keep_unchanged(same, rates, self._requirement, unique):
                return
        if old:
            self._tighten_bound(old, window, rates)
        if not rates.allocation:
            return
        choice = SteadyChoice(self._warm.flows, self._requirement, window, rates, unique)
        if not (old and choice.keep_old_paths(old)):
            choice.add_few_paths(self._lean)

    def _tighten_bound(self, other: Allocation, window: LossWindow, rates: Incumbent) -> None:
        """Until it is known whether this other allocation is within the tolerance."""
        while rates.gap and (needed := rates.gap_to_decide(other.demand_rates)):
            gap = min(needed, rates.gap / 2)
            rates.gap = gap if gap >= TUNING.least_gap else 0.0
            rates.forget_levels()
            self._raise_rates(window, rates)

    def _choose_among_equals(self, window: LossWindow, rates: Incumbent) -> None:
        """Nearest to the warm start, then leanest, and then with the fewest small paths."""
        flows = self._warm.flows
        is_settled = rates.is_optimal or rates.is_within_tolerance
        stays_near = is_settled and bool(flows or self._warm.lost)
        if stays_near:
            unique = self._objective.rates_are_unique
            same = self._unchanged(window.limits)
            if same is not None and nearest.keep_unchanged(same, rates, self._requirement, unique):
                return
            if rates.allocation:
                nearest.move_towards(flows, self._requirement, window, rates, unique)
        near = flows if stays_near else None
        if self._lean:
            start = rates.allocation
            make_lean(start, near, self._requirement, self._no_worse(start, window), rates.move_to)
        if rates.is_within_tolerance:
            self._spend_tolerance(near, window, rates)

    def _spend_tolerance(
        self, near: Sequence[Flow] | None, window: LossWindow, rates: Incumbent
    ) -> None:
        """Dropping paths frees capacity for leaner ones, of which some may be small in turn."""
        least_rates = rates.least_rates()
        for _ in range(TUNING.dropping_passes):
            if not (drop_least_paths(self._requirement, rates, least_rates) and self._lean):
                return
            start = rates.allocation
            window = self._no_worse(start, window)
            make_lean(start, near, self._requirement, window, rates.settle_for, TUNING.lean_saving)

    def _no_worse(self, allocation: Allocation, window: LossWindow) -> LossWindow:
        """The paths that would keep its fidelity, if that is the objective."""
        if not self._by_fidelity:
            return window
        return self._generator.pricer.window(min(allocation.max_loss * (1 + TIE), window.threshold))

    def _rates_are_within_tolerance(self) -> bool:
        """A least rate of 0 is within any tolerance, so it counts only once the rest are raised."""
        rates = self._rates
        if not (rates and rates.is_within_tolerance):
            return False
        return rates.objective > 0 or self._rates_are_done

    def _status(self) -> Status:
        lower = self._monitor.lower
        upper = self._monitor.upper
        is_exact = not self._by_fidelity or upper <= lower * (1 + OPTIMALITY_GAP)
        rates_are_optimal = self._rates is not None and self._rates.is_optimal
        if is_exact and rates_are_optimal:
            return Status.OPTIMAL
        fidelity_will_do = is_exact or (self._has_epsilon and self._tolerance.is_met(lower, upper))
        rates_will_do = self._has_epsilon
        if self._tolerance.on_rate:
            rates_will_do = rates_are_optimal or self._rates_are_within_tolerance()
        return Status.WITHIN_TOLERANCE if fidelity_will_do and rates_will_do else Status.FEASIBLE


def _rate_objective(instance: Instance) -> _RateObjective:
    """What to do with the rates, which under MAX_FIDELITY comes second."""
    if instance.objective != Objective.MAX_FIDELITY:
        return _RATE_OBJECTIVES[instance.objective]
    fair = instance.fair_rates is not None
    return _RATE_OBJECTIVES[Objective.MAX_MIN_FAIR if fair else Objective.MAX_TOTAL_RATE]
