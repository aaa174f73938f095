"""Gathers nearly all the columns that a greatest total rate needs, before any exact LP is solved.

On a crowded network each round of simplex takes thousands of dense pivots. Rough duals from a
first-order method cost a hundredth of that, and find the same columns. This affects only the
time, never the answer. The method is our own because it must restart warm in a millisecond.
"""

import math
from collections.abc import Callable

import numpy as np

from bellflow_server.solver.arrays import dot, indices_of
from bellflow_server.solver.master.best_bound import OnBound
from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.duals import Duals
from bellflow_server.solver.master.generation import ColumnGenerator
from bellflow_server.solver.master.kernels.matrix import column_entries
from bellflow_server.solver.master.kernels.pdhg import pdhg_steps
from bellflow_server.solver.pricing.pricer import LossWindow
from bellflow_server.solver.tuning import TUNING


def gather_columns(
    generator: ColumnGenerator,
    window: LossWindow,
    start: Allocation,
    on_allocation: Callable[[Allocation], object],
    on_bound: OnBound | None,
) -> int:
    """Add columns to the pool, and return how many are in use; 0 if it would not pay to try."""
    pool = generator.pool
    instance = generator.instance
    if pool.count < TUNING.rough_least_columns or generator.pricer.is_costly:
        return 0
    columns = pool.all_within(window.limits)
    resources = len(pool.capacity)
    demands = instance.demand_count
    unit = float(pool.stored.full_rate[columns].max(initial=0.0))
    row_of = np.arange(resources, dtype=np.int32)
    rate_rows = np.arange(resources, resources + demands, dtype=np.int32)[:, None]
    rate_units = np.where(instance.min_rate > 0, unit, math.inf)[:, None]
    bounds = np.concatenate([np.ones(resources), -instance.min_rate / unit])
    top_weight = float(instance.weight.max())
    weight = instance.weight / top_weight
    rates = np.bincount(start.indices, start.rates, pool.count)
    amounts = rates[columns] / pool.stored.full_rate[columns]
    duals = np.zeros(len(bounds))
    for rounds in range(TUNING.rough_most_rounds):
        stored = pool.stored
        count = len(columns)
        first, rows, values = column_entries(stored, columns, row_of, rate_rows, rate_units)
        in_use = np.zeros(len(bounds), np.bool_)
        in_use[rows] = True
        used = indices_of(in_use)
        shares_rows = len(rows) >= TUNING.rough_least_sharing * len(used)
        crowded = count >= TUNING.rough_least_columns and shares_rows
        if not rounds and not (crowded and len(rows) <= TUNING.rough_most_entries * count):
            return 0
        values[rows >= resources] *= -1
        places = (np.cumsum(in_use, dtype=np.int32) - 1)[rows]
        cost = pool.values_of(columns, weight) * stored.full_rate[columns] / unit
        row_duals = duals[used]
        pdhg_steps(
            first,
            places,
            values,
            cost,
            bounds[used],
            amounts,
            row_duals,
            TUNING.pdhg_balance,
            TUNING.pdhg_restarts,
            TUNING.pdhg_steps,
        )
        duals[used] = row_duals
        allocation = pool.allocation(columns, amounts * (amounts > 1e-6))
        on_allocation(allocation)

        of_capacity = duals[:resources]
        of_minimum = duals[resources:]
        prices = np.divide(
            of_capacity, pool.capacity, where=of_capacity > 0, out=np.zeros(resources)
        )
        value = (weight + of_minimum) / unit
        committed = dot(of_minimum, instance.min_rate) / unit
        if not math.isfinite(prices.max() + value.max()):
            break
        rough = Duals(pool, prices, value, committed, 1 / (unit * top_weight))
        found, _ = generator.price(rough, window, allocation, on_bound)
        new = np.setdiff1d(found[pool.within(found, window.limits)], columns)
        if len(new) * TUNING.rough_enough <= count:
            break
        columns = np.append(columns, new)
        amounts = np.append(amounts, np.zeros(len(new)))
    return int((amounts > 1e-6).sum())
