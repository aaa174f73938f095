"""Among the optimal allocations, the nearest to a warm start, so that a re-solve moves little."""

from collections.abc import Sequence

import numpy as np

from bellflow_server.solver.arrays import dot, indices_of
from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.distance_master import DistanceMaster
from bellflow_server.solver.master.generation import ColumnGenerator
from bellflow_server.solver.master.rate_rows import RateRows
from bellflow_server.solver.model import Floats, Flow
from bellflow_server.solver.objectives.feasibility import Requirement
from bellflow_server.solver.objectives.incumbent import Incumbent
from bellflow_server.solver.pricing.pricer import LossWindow


def unchanged(
    generator: ColumnGenerator, flows: Sequence[Flow], limits: Floats
) -> Allocation | None:
    """These flows as an allocation, if all of them are within the limits and fit."""
    allocation = generator.allocation_of(flows, limits)
    if len(allocation) < len(flows):
        return None
    given = np.array([flow.rate for flow in flows])
    fits = np.sort(allocation.path_pairs) >= np.sort(given) * (1 - 1e-10)
    return allocation if fits.all() else None


def keep_unchanged(
    same: Allocation, best: Incumbent, requirement: Requirement, rates_are_unique: bool
) -> bool:
    """Take the warm start as it stands if it is optimal or within the tolerance, and say so."""
    rows = rows_that_keep(best.allocation, 1.0, requirement, rates_are_unique)
    rates = same.demand_rates
    if (rows.activity(rates) >= 1 - best.rate_precision).all():
        best.move_to(same)
        return True
    least = best.allocation.demand_rates * (1 - best.tolerance.on_rate)
    if not best.would_do(rates) or (best.guards_each_rate and (rates < least).any()):
        return False
    best.settle_for(same)
    return True


def move_towards(
    warm_start: Sequence[Flow],
    requirement: Requirement,
    window: LossWindow,
    best: Incumbent,
    rates_are_unique: bool,
) -> None:
    """`best` stays as good as it is. If the optimal rates are not unique, their total is."""
    generator = requirement.generator
    rows = rows_that_keep(best.allocation, 1.0, requirement, rates_are_unique)

    def offer(allocation: Allocation) -> bool:
        reaches = rows.activity(allocation.demand_rates) >= 1 - 2e-8
        if reaches.all() and requirement.is_met_by(allocation):
            best.move_to(allocation)
        return False

    master = distance_master(warm_start, requirement, window, rows, best)
    if best.gap:
        generator.improve(master, window, offer, best.gap)
    else:
        generator.optimize(master, window, offer)


def distance_master(
    warm_start: Sequence[Flow],
    requirement: Requirement,
    window: LossWindow,
    rows: RateRows,
    best: Incumbent,
) -> DistanceMaster:
    """It starts with the warm start's columns alone. `best` delivers something."""
    generator = requirement.generator
    old_pairs = generator.pairs_by_column(warm_start, window.limits)
    old = indices_of(old_pairs)
    unit = float(best.allocation.pairs.sum())
    master = DistanceMaster(generator.pool, generator.monitor, rows, old, old_pairs[old], unit)
    master.expect_in_use(len(best.allocation))
    return master


def rows_that_keep(
    allocation: Allocation, share: float, requirement: Requirement, rates_are_unique: bool
) -> RateRows:
    """Rows, each with a lower bound of 1, for the requirement and this share of an objective."""
    instance = requirement.instance
    rates = allocation.demand_rates
    met = requirement.share_met_by(allocation)
    if not rates_are_unique:
        rows = RateRows.of_requirement(instance, met)
        rows.add_total(share * dot(instance.weight, rates), 1.0, instance.weight)
        return rows
    rows = RateRows(instance.demand_count)
    rows.add_each(np.maximum(share * rates, met * instance.min_rate), 1.0)
    if share < 1:
        rows.add_total(met * instance.total_rate, 1.0)
    return rows
