"""Proportional fairness: the greatest weighted geometric mean of the rates.

It is Kelly's ("Charging and Rate Control for Elastic Traffic", 1997). Vardoyan and Wehner bring
it to entanglement in "Quantum Network Utility Maximization" (2023).
"""

import numpy as np

from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.rate_rows import RateRows
from bellflow_server.solver.master.utility_master import UtilityMaster, geometric_mean
from bellflow_server.solver.model import OPTIMALITY_GAP, Bools, Limit, LimitReached, unpriced
from bellflow_server.solver.objectives.feasibility import Requirement
from bellflow_server.solver.objectives.incumbent import Incumbent
from bellflow_server.solver.objectives.levels import leximin_levels
from bellflow_server.solver.pricing.pricer import LossWindow

# The chords' span in ln rate: coarse while most columns are found, and then as fine as LPs allow.
_SPANS = (0.05, 1e-7)
_MOST_MASTERS = 250


def maximize_mean(requirement: Requirement, window: LossWindow, best: Incumbent) -> None:
    generator, instance = requirement.generator, requirement.instance
    generator.catalogue(window.threshold)
    served, latest = _serve_all_that_can_be(requirement, window, best)
    best.left_out = np.flatnonzero(~served).tolist()
    if not served.any():
        best.take(best.allocation, 0.0)
        best.take_final_bound(0.0, unpriced(np.zeros(len(served))))
        return
    assured, best.rate_precision = 0.0, 5 * _SPANS[-1]

    def mean(allocation: Allocation) -> float:
        return geometric_mean(allocation.demand_rates[served], instance.weight[served])

    def offer(allocation: Allocation) -> bool:
        # Near the optimum the mean is flat, so the latest rates are better than it can show.
        nonlocal assured, latest
        latest = allocation
        if mean(allocation) >= assured and requirement.is_met_by(allocation):
            assured = max(assured, mean(allocation) * (1 - OPTIMALITY_GAP / 4))
            best.take(allocation, assured)
        return bool(master and master.has_drifted(allocation.demand_rates))

    master, optimum, spans = None, None, list(_SPANS)
    offer(latest)
    for _ in range(_MOST_MASTERS):
        if not (master and optimum and optimum.prices):
            rows = RateRows.of_requirement(instance, requirement.share_met_by(latest))
            master = UtilityMaster(
                generator.pool, generator.monitor, rows, served, latest.demand_rates
            )
        master.span = spans[0]
        optimum = generator.optimize(master, window, offer, best.on_bound)
        if optimum.prices:
            if optimum.bound <= generator.monitor.upper:
                best.take_final_bound(optimum.bound, optimum.prices)
            if not (spans := spans[1:]):
                break
    assert optimum
    generator.monitor.improve(lower=mean(best.allocation))
    if not optimum.prices or optimum.bound > mean(best.allocation) * (1 + OPTIMALITY_GAP / 2):
        raise LimitReached(Limit.NUMERICAL, "the mean rate and its bound did not meet")
    best.take_shadow_prices(optimum.prices, optimum.per_objective)


def _serve_all_that_can_be(
    requirement: Requirement, window: LossWindow, best: Incumbent
) -> tuple[Bools, Allocation]:
    """The demands that can get any rate, and an allocation that gives them all some.

    The others are those that leximin blocks at 0: with no path, or squeezed out by the requirement.
    """
    generator, instance = requirement.generator, requirement.instance
    served = np.ones(instance.demand_count, np.bool_)
    generator.add_best_gains(window)
    alone = generator.pool.best_full_rates(generator.pool.all_within(window.limits))
    best.take(best.allocation, 0.0)

    def serves_all(allocation: Allocation) -> bool:
        clearly = allocation.demand_rates > 1e-6 * alone
        return bool(clearly[served].all()) and requirement.is_met_by(allocation)

    share = requirement.share_met_by(best.allocation)
    for level in leximin_levels(generator, window, share, alone, serves_all):
        if level.allocation is not None and (level.rate or not level.prices):
            return served, level.allocation
        assert level.prices
        best.earlier_proofs.append(level.prices)
        served[list(level.prices.blocked)] = False
    return served, best.allocation
