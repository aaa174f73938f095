"""A plan for an infeasible request: the best one for the nearest request that can be met.

result.proto defines that request. Each step towards it is a whole solve of a changed instance, so
this works under every model.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from bellflow import v1
from bellflow._shared.notation import describe_limit
from bellflow_server.engine.to_instance import CheckedRequest
from bellflow_server.engine.to_result import LIMITS, to_result
from bellflow_server.engine.warm_start import keep_old_rates
from bellflow_server.solver.check import meets_rates, tally
from bellflow_server.solver.model import (
    RATE_TOLERANCE,
    Floats,
    Instance,
    Limit,
    LimitReached,
    Objective,
    Outcome,
    Status,
    Tolerance,
)
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.solve import WarmStart, solve

# Lowered rates leave no room at all. If rounding then defeats a solve, they are eased by the next
# of these shares. That is a last resort, since it frees a sliver of rate for others.
_EASES = (0.0, 1e-7, 2e-6)
# A rate under this share of those around it is rounding error. To require it would let a path
# that carries nothing set the plan's fidelity.
_SLIVER = 1e-9

_EXACT = Tolerance()


def write_fallback(
    result: v1.Result,
    request: v1.SolveRequest,
    checked: CheckedRequest,
    warm: WarmStart,
    monitor: Monitor,
) -> None:
    """If a limit strikes, the fallback is the last allocation that any step found."""
    steps = _Steps(checked.instance, warm, monitor)
    try:
        steps.lower_minimums([demand.priority for demand in request.problem.demands])
        steps.lower_total()
        steps.lower_fair_rates()
        steps.maximize_objective(checked.tolerance)
    except LimitReached as stop:
        what = "There is no fallback" if steps.last is None else "The fallback may not be the best"
        result.warnings.append(f"{what}, since {describe_limit(LIMITS[stop.limit])}.")
    if steps.last is None:
        return
    # Prices and bounds are of the lowered request, which the caller does not have.
    outcome = dataclasses.replace(
        steps.last,
        flows=keep_old_rates(steps.last.flows or (), warm.flows),
        shadow_prices=None,
        least_loss=None,
    )
    unrequired = dataclasses.replace(checked, instance=_unrequired(checked.instance), warnings=[])
    planned = to_result(unrequired, outcome, request.options.include_rules)
    result.warnings.extend(f"In the fallback: {warning}" for warning in planned.warnings)
    if planned.HasField("allocation"):
        result.fallback.CopyFrom(planned.allocation)


class _Steps:
    """Each step keeps what the earlier ones gave, and starts from the last one's allocation."""

    def __init__(self, instance: Instance, warm: WarmStart, monitor: Monitor) -> None:
        self._asked = instance
        self._warm = warm
        self._monitor = monitor
        self._held = _unrequired(instance)  # with as much of the requirement as is settled
        self._ease = 0.0  # once a step has needed it, all later ones do
        self.last: Outcome | None = None

    def lower_minimums(self, priorities: list[int]) -> None:
        priority = np.array(priorities)
        owed = self._asked.min_rate > 0
        for level in np.unique(priority[owed])[::-1]:
            self._share_out(np.where(priority == level, self._asked.min_rate, 0.0))

    def lower_total(self) -> None:
        if not self._asked.total_rate:
            return
        rates = self._rates_under(Objective.MAX_TOTAL_RATE)
        total = min(float(rates.sum()), self._asked.total_rate)
        self._held = dataclasses.replace(self._held, total_rate=total)

    def lower_fair_rates(self) -> None:
        if self._asked.fair_rates is None:
            return
        rates = self._rates_under(Objective.MAX_MIN_FAIR)
        with_fair_rates = dataclasses.replace(self._held, fair_rates=self._asked.fair_rates)
        if meets_rates(with_fair_rates, rates):
            self._held = with_fair_rates
            return
        # Leximin rates are unique, so minimums say the same. Unlike fair_rates, they can be eased.
        rates = np.where(self._is_sliver(rates, float(rates.max())), self._held.min_rate, rates)
        self._held = dataclasses.replace(self._held, min_rate=rates, total_rate=0.0)

    def maximize_objective(self, tolerance: Tolerance) -> None:
        held = self._held
        if held.objective == Objective.MAX_FIDELITY and meets_rates(held, 0 * held.min_rate):
            self.last = Outcome(Status.OPTIMAL, flows=[])
        else:
            self._solve(lambda instance: instance, tolerance, is_final=True)

    def _share_out(self, wanted: Floats) -> None:
        """Give one priority's demands the leximin of rate / wanted, each capped at 1."""

        def among_them(held: Instance) -> Instance:
            most = np.minimum(wanted + held.min_rate, held.max_rate)
            weight = wanted + held.min_rate
            weight[weight == 0] = 1.0
            return dataclasses.replace(
                held, objective=Objective.MAX_MIN_FAIR, max_rate=most, weight=weight
            )

        rates = self._solve(among_them)
        rates = np.where(rates >= wanted * (1 - RATE_TOLERANCE / 2), wanted, rates)
        # Only what is left over from higher priorities can be rounding error.
        is_sliver = self._is_sliver(rates, np.minimum(wanted, self._held.min_rate.sum()))
        rates[is_sliver] = 0.0
        self._held = dataclasses.replace(self._held, min_rate=self._held.min_rate + rates)

    def _is_sliver(self, rates: Floats, scale: Floats | float) -> np.ndarray:
        return rates < max(_SLIVER, 100 * self._ease) * scale

    def _rates_under(self, objective: Objective) -> Floats:
        equal = np.ones(self._asked.demand_count)
        return self._solve(
            lambda held: dataclasses.replace(held, objective=objective, weight=equal)
        )

    def _solve(
        self,
        change: Callable[[Instance], Instance],
        tolerance: Tolerance = _EXACT,
        is_final: bool = False,
    ) -> Floats:
        """The demands' rates at the optimum of what is held, once changed. Raises at a limit."""
        for ease in _EASES[_EASES.index(self._ease) :]:
            self._ease = ease
            instance = change(self._eased(ease))
            hint = self.last.flows if self.last else self._warm.flows
            warm = (self._warm if is_final else WarmStart())._replace(hint=hint or ())
            # A monitor of its own keeps a step's bounds out of the caller's stream.
            monitor = Monitor(should_stop=self._monitor.check)
            outcome = solve(instance, tolerance, monitor, warm, lean=is_final)
            self._monitor.lp_solves += monitor.lp_solves
            if outcome.flows is not None:
                self.last = outcome
            if outcome.limit not in (None, Limit.NUMERICAL):
                raise LimitReached(outcome.limit)
            if outcome.flows is not None and not outcome.limit:
                return tally(instance, outcome.flows).demand_rates
        raise LimitReached(Limit.NUMERICAL)

    def _eased(self, ease: float) -> Instance:
        """What is held, with the figures that are not the request's own eased by this share."""
        held = self._held
        is_own = held.min_rate == self._asked.min_rate
        min_rate = np.where(is_own, held.min_rate, held.min_rate * (1 - ease))
        total = held.total_rate
        if total < self._asked.total_rate:
            total *= 1 - ease
        return dataclasses.replace(held, min_rate=min_rate, total_rate=total)


def _unrequired(instance: Instance) -> Instance:
    nothing = np.zeros(instance.demand_count)
    return dataclasses.replace(instance, min_rate=nothing, total_rate=0.0, fair_rates=None)
