"""Proportional fairness: the greatest weighted geometric mean of the rates.

It is Kelly's ("Charging and Rate Control for Elastic Traffic", 1997). Vardoyan and Wehner bring
it to entanglement in "Quantum Network Utility Maximization" (2023).
"""

import numpy as np

from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.generation import Optimum
from bellflow_server.solver.master.rate_rows import RateRows
from bellflow_server.solver.master.utility_master import UtilityMaster, geometric_mean
from bellflow_server.solver.model import (
    OPTIMALITY_GAP,
    Bools,
    Floats,
    Limit,
    LimitReached,
    unpriced,
)
from bellflow_server.solver.objectives.feasibility import Requirement
from bellflow_server.solver.objectives.incumbent import Incumbent
from bellflow_server.solver.objectives.levels import leximin_levels
from bellflow_server.solver.pricing.pricer import LossWindow
from bellflow_server.solver.tuning import TUNING

# The chords' last span in ln rate, which is as fine as LPs allow.
_FINEST_SPAN = 1e-7
_MOST_MASTERS = 250  # only a guard against a loop that never settles


def maximize_mean(requirement: Requirement, window: LossWindow, best: Incumbent) -> None:
    best.take(best.allocation, 0.0)
    requirement.generator.catalogue(window.threshold)
    served, start = _serve_all_that_can_be(requirement, window, best)
    best.left_out = np.flatnonzero(~served).tolist()
    if not served.any():
        best.bound.take(0.0, lambda: unpriced(np.zeros(len(served))))
        best.is_optimal = True
        return
    weight = requirement.instance.weight[served]
    best.score = lambda rates: geometric_mean(rates[served], weight)
    best.rate_precision = 5 * _FINEST_SPAN
    optimum = _raise_mean(requirement, window, best, served, start)
    best.assure(best.objective)
    if not optimum.is_exact and best.is_within_tolerance:
        return
    if not optimum.prices or optimum.bound > best.objective * (1 + OPTIMALITY_GAP / 2):
        raise LimitReached(Limit.NUMERICAL, "the mean rate and its bound did not meet")
    best.take_shadow_prices(optimum.prices, optimum.per_objective)
    best.is_optimal = True


def _raise_mean(
    requirement: Requirement, window: LossWindow, best: Incumbent, served: Bools, start: Allocation
) -> Optimum:
    """From an allocation that gives some rate to all who are served."""
    generator = requirement.generator
    assured = 0.0

    def keep(allocation: Allocation) -> None:
        # Near the optimum the mean is flat, so the latest rates are better than it can show.
        nonlocal assured
        mean = best.score(allocation.demand_rates)
        if mean >= assured and requirement.is_met_by(allocation):
            assured = max(assured, mean * (1 - OPTIMALITY_GAP / 4))
            best.take(allocation, assured)

    def master_around(allocation: Allocation) -> UtilityMaster:
        rows = RateRows.of_requirement(requirement.instance, requirement.share_met_by(allocation))
        rates = allocation.demand_rates
        return UtilityMaster(generator.pool, generator.monitor, rows, served, rates, keep)

    def keep_until_drifted(allocation: Allocation) -> bool:
        keep(allocation)
        return master.has_drifted(allocation.demand_rates)

    if best.allocation is not start:
        keep(best.allocation)
    keep(start)
    master = master_around(start)
    span = TUNING.coarse_span
    for _ in range(_MOST_MASTERS):
        master.span = span
        if span == _FINEST_SPAN:  # the bound is by now too tight for stabilisation to help
            optimum = generator.optimize(master, window, keep_until_drifted)
        else:
            optimum = generator.optimize(
                master, window, keep_until_drifted, best.on_bound, gap=best.gap
            )
        if optimum.sufficed:
            master = master_around(optimum.allocation)
            continue
        best.bound.offer(optimum.bound, optimum.proof)
        if span == _FINEST_SPAN or not optimum.is_exact:
            break
        span = _FINEST_SPAN
    return optimum


def _serve_all_that_can_be(
    requirement: Requirement, window: LossWindow, best: Incumbent
) -> tuple[Bools, Allocation]:
    """The demands that can get any rate, and an allocation that gives them all some.

    The others are those that leximin blocks at 0: with no path, or squeezed out by the requirement.
    """
    generator = requirement.generator
    instance = requirement.instance
    served = np.ones(instance.demand_count, np.bool_)
    generator.add_best_gains(window)
    alone = generator.pool.best_full_rates(generator.pool.all_within(window.limits))

    def serves_all(allocation: Allocation) -> bool:
        if not requirement.is_met_by(allocation):
            return False
        if _merit(allocation, instance.weight) > _merit(best.allocation, instance.weight):
            best.move_to(allocation)
        clearly = allocation.demand_rates > 1e-6 * alone
        return bool(clearly[served].all())

    share = requirement.share_met_by(best.allocation)
    for level in leximin_levels(generator, window, share, alone, serves_all):
        if level.allocation is not None and (level.rate or not level.prices):
            return served, level.allocation
        assert level.prices
        best.earlier_proofs.append(level.prices)
        served[list(level.prices.blocked)] = False
    return served, best.allocation


def _merit(allocation: Allocation, weight: Floats) -> tuple[int, float]:
    """Until it is known who can be served, to serve more is better than any mean."""
    served = allocation.demand_rates > 0
    if not served.any():
        return 0, 0.0
    return int(served.sum()), geometric_mean(allocation.demand_rates[served], weight[served])
