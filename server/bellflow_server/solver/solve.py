"""Solves an instance by column generation, whatever its objective.

A solve has up to four stages: any allocation that meets the requirement; the best fidelity; the
best rates at that fidelity; and of those, the allocation nearest to the warm start.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.master.generation import ColumnGenerator
from bellflow_server.solver.model import (
    OPTIMALITY_GAP,
    Flow,
    Instance,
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
from bellflow_server.solver.objectives.leximin import maximize_leximin
from bellflow_server.solver.objectives.obstacles import infeasible_outcome
from bellflow_server.solver.objectives.proportional_fair import maximize_mean
from bellflow_server.solver.objectives.total_rate import maximize_total
from bellflow_server.solver.pricing.interface import TooManyLabels
from bellflow_server.solver.pricing.pricer import LossWindow


class _RateObjective(NamedTuple):
    maximize: Callable[[Requirement, LossWindow, Incumbent], None]
    rates_are_unique: bool  # all its optimal allocations give each demand the same rate


_RATE_OBJECTIVES = {
    Objective.MAX_TOTAL_RATE: _RateObjective(maximize_total, False),
    Objective.MAX_MIN_FAIR: _RateObjective(maximize_leximin, True),
    Objective.PROPORTIONAL_FAIR: _RateObjective(maximize_mean, True),
}


class WarmStart(NamedTuple):
    flows: Sequence[Flow] = ()
    lost: int = 0  # its paths that have ceased to exist


def solve(instance: Instance, tolerance: Tolerance, monitor: Monitor, warm: WarmStart) -> Outcome:
    """Find the best allocation, or at a limit the best so far."""
    with (
        np.errstate(all="ignore"),
        contextlib.closing(ColumnGenerator(instance, monitor)) as source,
    ):
        run, outcome = _Solve(source, tolerance, warm), Outcome(Status.UNKNOWN)
        try:
            run.go()
        except Infeasible as error:
            return infeasible_outcome(source, error.failure)
        except LimitReached as stop:
            # With a tolerance on fidelity, raising the rates is worth only easy searches.
            if not (isinstance(stop, TooManyLabels) and run.rates and run.has_tolerance):
                outcome.note_limit(stop)
        run.report(outcome)
        return outcome


class _Solve:
    def __init__(self, generator: ColumnGenerator, tolerance: Tolerance, warm: WarmStart) -> None:
        self._generator, self._monitor, self._warm = generator, generator.monitor, warm
        self._tolerance = tolerance
        self._by_fidelity = generator.instance.objective == Objective.MAX_FIDELITY
        self._requirement = Requirement(generator)
        self._losses = ThresholdSearch(self._requirement, tolerance)
        self._rates_are_best = False
        self.rates: Incumbent | None = None
        self.has_tolerance = self._by_fidelity and tolerance.epsilon > 0

    def go(self) -> None:
        instance, monitor, flows = self._generator.instance, self._monitor, self._warm.flows
        self._generator.seed()
        objective, threshold = instance.objective, math.inf
        if self._by_fidelity:
            self._losses.bound_below()
            if self._warm_start_is_good_enough():
                return
            self._losses.take(self._requirement.first_allocation(flows, by_gain=False))
            self._losses.close_gap(warm=bool(flows))
            allocation, threshold = self._losses.allocation, monitor.upper * (1 + TIE)
            fair = instance.fair_rates is not None
            objective = Objective.MAX_MIN_FAIR if fair else Objective.MAX_TOTAL_RATE
        else:
            allocation = self._requirement.first_allocation(flows, by_gain=True)
        assert allocation is not None

        monitor.phase = Phase.MAXIMIZING_RATES
        epsilon = self._tolerance.epsilon if self.has_tolerance else 0.0
        self.rates = Incumbent(allocation, monitor, not self._by_fidelity, epsilon)
        maximize, rates_are_unique = _RATE_OBJECTIVES[objective]
        window = self._generator.pricer.window(threshold)
        maximize(self._requirement, window, self.rates)
        self._rates_are_best = not self.rates.stopped_short
        if (flows or self._warm.lost) and self._rates_are_best:
            nearest.move_towards(flows, self._requirement, window, self.rates, rates_are_unique)

    def report(self, outcome: Outcome) -> None:
        monitor = self._monitor
        if rates := self.rates:
            outcome.rate_proof, outcome.shadow_prices = rates.proof, rates.shadow_prices
            outcome.warnings += rates.warnings
            outcome.left_out = rates.left_out
            if self._by_fidelity:
                monitor.improve(upper=rates.allocation.max_loss)
        outcome.flows, outcome.lower, outcome.upper = monitor.flows, monitor.lower, monitor.upper
        outcome.refutation, outcome.loss_step = self._losses.refutation, self._losses.loss_step
        outcome.least_loss = self._generator.pricer.least_loss
        if outcome.flows is not None:
            outcome.status = self._status(monitor.lower, monitor.upper)

    def _warm_start_is_good_enough(self) -> bool:
        """If so, it is now the monitor's allocation."""
        if self._warm.lost or not (self.has_tolerance and self._warm.flows):
            return False
        budget = self._generator.instance.loss_budget
        same = nearest.unchanged(self._generator, self._warm.flows, budget)
        return (
            same is not None
            and self._requirement.is_met_by(same)
            and self._losses.try_to_keep(same)
        )

    def _status(self, lower: float, upper: float) -> Status:
        bounds_meet = upper <= lower * (1 + OPTIMALITY_GAP)
        if self._rates_are_best and (bounds_meet or not self._by_fidelity):
            return Status.OPTIMAL
        if self.has_tolerance and (bounds_meet or self._tolerance.is_met(lower, upper)):
            return Status.WITHIN_TOLERANCE
        return Status.FEASIBLE
