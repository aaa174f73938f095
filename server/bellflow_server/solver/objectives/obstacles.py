"""Finds what stands in the way of an infeasible instance, and how much of it could be met."""

import contextlib
import dataclasses

import numpy as np

from bellflow_server.solver.master.generation import ColumnGenerator
from bellflow_server.solver.master.rate_rows import Rates
from bellflow_server.solver.model import RATE_TOLERANCE, LimitReached, Obstacles, Outcome, Status
from bellflow_server.solver.objectives.feasibility import Feasibility
from bellflow_server.solver.objectives.levels import LevelSearch


def infeasible_outcome(generator: ColumnGenerator, failure: Feasibility) -> Outcome:
    """A limit that strikes here costs some of the explanation, but not the proof."""
    least_loss = generator.pricer.least_loss
    prices = failure.refutation[-1]
    obstacles = Obstacles(least_loss, None, prices, missed_fair_rate=failure.missed_fair_rate)
    with contextlib.suppress(LimitReached):
        obstacles = _with_share(generator, failure, obstacles)
        if generator.instance.total_rate and not failure.missed_fair_rate:
            total = _greatest_total(generator, obstacles.share or 0.0)
            obstacles = dataclasses.replace(obstacles, total_rate=total)
    with_hints = generator.pricer.with_hints
    obstacles = dataclasses.replace(
        obstacles, prices=obstacles.prices and with_hints(obstacles.prices)
    )
    refutation = list(map(with_hints, failure.refutation))
    return Outcome(Status.INFEASIBLE, refutation=refutation, obstacles=obstacles)


def _with_share(generator: ColumnGenerator, failure: Feasibility, known: Obstacles) -> Obstacles:
    if failure.missed_fair_rate or failure.share > 1e-2:
        return dataclasses.replace(known, share=failure.share)
    instance = generator.instance
    window = generator.pricer.window()
    reachable = generator.pricer.reachable(window.limits)
    if not reachable.any() or (instance.min_rate[~reachable] > 0).any():
        shut = (instance.max_rate == 0) & ((instance.min_rate > 0) | ~reachable.any())
        capped = tuple(np.flatnonzero(shut).tolist())
        prices = dataclasses.replace(failure.refutation[-1], capped=capped)
        return dataclasses.replace(known, share=0.0, prices=prices)
    # The test's own share is only good to 1e-9 of the requirement.
    required = Rates(instance.min_rate, instance.total_rate)
    best = LevelSearch(generator, Rates(0 * instance.min_rate), required).maximize(window)
    return dataclasses.replace(known, share=best.objective, prices=best.prices)


def _greatest_total(generator: ColumnGenerator, share: float) -> float | None:
    """With the minimum rates held; None if they cannot be."""
    instance = generator.instance
    window = generator.pricer.window()
    owed = instance.min_rate > 0
    nothing = 0 * instance.min_rate
    if not owed.any():
        return share * instance.total_rate
    if not generator.pricer.reachable(window.limits)[owed].all():
        return None

    def share_of_minimums(rates: np.ndarray) -> float:
        return float((rates[owed] / instance.min_rate[owed]).min(initial=1.0))

    minimums = LevelSearch(generator, Rates(nothing), Rates(instance.min_rate))
    found = minimums.maximize(window, lambda a: share_of_minimums(a.demand_rates) == 1)
    if (met := share_of_minimums(found.allocation.demand_rates)) < 1 - RATE_TOLERANCE:
        return None
    total = LevelSearch(generator, Rates(met * instance.min_rate), Rates(nothing, 1.0))
    return total.maximize(window).objective
