"""The greatest sum of weight x rate: a maximum multicommodity flow, with gains."""

import math

from bellflow_server.solver.arrays import dot
from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.first_order import gather_columns
from bellflow_server.solver.master.generation import Suffices
from bellflow_server.solver.model import OPTIMALITY_GAP, Limit, LimitReached
from bellflow_server.solver.objectives.feasibility import Requirement
from bellflow_server.solver.objectives.incumbent import Incumbent
from bellflow_server.solver.pricing.pricer import LossWindow

# In rounds x columns in use. Past it, a tolerance ends the work once ten rounds gain too little.
_MUCH_WORK = 40_000


def maximize_total(requirement: Requirement, window: LossWindow, best: Incumbent) -> None:
    generator, weight = requirement.generator, requirement.instance.weight

    def total(allocation: Allocation) -> float:
        return dot(weight, allocation.demand_rates)

    def offer(allocation: Allocation) -> bool:
        if total(allocation) > total(best.allocation) and requirement.is_met_by(allocation):
            best.take(allocation, total(allocation))
        return False

    best.take(best.allocation, total(best.allocation))
    generator.catalogue(window.threshold)
    if not (requirement.has_maximized_total or generator.pricer.has_given_all(window.threshold)):
        _gather_cheaply(requirement, window, best, offer)
    master = requirement.master
    master.admit(window.limits)
    master.maximize_total(weight, requirement.share_met_by(best.allocation))
    totals: list[float] = []

    def offer_until_tailing_off(allocation: Allocation) -> bool:
        offer(allocation)
        totals.append(total(best.allocation))
        long = best.tolerance > 0 and len(totals) > max(10, _MUCH_WORK / (1 + len(allocation)))
        return long and totals[-1] < totals[-11] * (1 + best.tolerance / 2)

    optimum = generator.optimize(master, window, offer_until_tailing_off, best.on_bound)
    if not optimum.prices:
        best.stopped_short = True
        return
    if not best.bounds_are_on_rate or optimum.bound <= generator.monitor.upper:
        best.take_final_bound(optimum.bound, optimum.prices)
    if optimum.bound > total(best.allocation) * (1 + OPTIMALITY_GAP / 2):
        raise LimitReached(Limit.NUMERICAL, "the total rate and its bound did not meet")
    best.take_shadow_prices(optimum.prices, optimum.per_objective)


def _gather_cheaply(
    requirement: Requirement, window: LossWindow, best: Incumbent, offer: Suffices
) -> None:
    """Find most of the columns by heuristics, which saves rounds of the LP."""
    generator, minimums = requirement.generator, requirement.instance.min_rate
    if generator.pricer.has_catalogued(window.threshold):
        # Rounds of pricing now find columns more cheaply than a greedy search would.
        start = generator.pool.nothing()
    else:
        start = generator.fill((), minimums, math.inf, window.limits, by_gain=True)
        offer(start)
    generator.add_best_gains(window)
    requirement.master.expect_in_use(gather_columns(generator, window, start, offer, best.on_bound))
