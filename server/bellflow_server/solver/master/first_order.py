"""Gathers nearly all the columns that a greatest total rate needs, before any exact LP is solved.

On a crowded network each round of simplex takes thousands of dense pivots. Rough duals from a
first-order method cost a hundredth of that, and find the same columns. This affects only the
time, never the answer. The method is our own because it must restart warm in a millisecond.
"""

import math
from collections.abc import Callable

import numpy as np

from bellflow_server.solver.arrays import dot, indices_of
from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.duals import Duals
from bellflow_server.solver.master.generation import ColumnGenerator, OnBound
from bellflow_server.solver.master.kernels.matrix import column_entries
from bellflow_server.solver.master.kernels.pdhg import pdhg_steps
from bellflow_server.solver.pricing.pricer import LossWindow

# Simplex is quick with fewer columns than this, or fewer of them to a row.
_LEAST_COLUMNS, _LEAST_SHARING = 400, 1.8
# With more entries than this to a column, as on planar networks, rough duals find the wrong ones.
_MOST_ENTRIES = 10
_MOST_ROUNDS = 60
# Stop once a round finds one new column for this many known.
_ENOUGH = 500
# The size of the duals over that of the variables, the restarts, and the steps after each.
_PDHG = (0.3, 2, 50)


def gather_columns(
    generator: ColumnGenerator,
    window: LossWindow,
    start: Allocation,
    on_allocation: Callable[[Allocation], object],
    on_bound: OnBound | None,
) -> int:
    """Add columns to the pool, and return how many are in use; 0 if it would not pay to try."""
    pool, instance = generator.pool, generator.instance
    if pool.count < _LEAST_COLUMNS:
        return 0
    columns = pool.all_within(window.limits)
    resources, demands = len(pool.capacity), instance.demand_count
    unit = float(pool.stored.full_rate[columns].max(initial=0.0))
    row_of = np.arange(resources, dtype=np.int32)
    rate_rows = np.arange(resources, resources + demands, dtype=np.int32)[:, None]
    rate_units = np.where(instance.min_rate > 0, unit, math.inf)[:, None]
    bounds = np.concatenate([np.ones(resources), -instance.min_rate / unit])
    top_weight = float(instance.weight.max())
    weight = instance.weight / top_weight
    rates = np.bincount(start.indices, start.rates, pool.count)
    amounts, duals = rates[columns] / pool.stored.full_rate[columns], np.zeros(len(bounds))
    for rounds in range(_MOST_ROUNDS):
        stored, count = pool.stored, len(columns)
        first, rows, values = column_entries(stored, columns, row_of, rate_rows, rate_units)
        in_use = np.zeros(len(bounds), np.bool_)
        in_use[rows] = True
        used = indices_of(in_use)
        crowded = count >= _LEAST_COLUMNS and len(rows) >= _LEAST_SHARING * len(used)
        if not rounds and not (crowded and len(rows) <= _MOST_ENTRIES * count):
            return 0
        values[rows >= resources] *= -1
        matrix = (first, (np.cumsum(in_use, dtype=np.int32) - 1)[rows], values)
        cost = weight[stored.demand[columns]] * stored.full_rate[columns] / unit
        row_duals = duals[used]
        pdhg_steps(*matrix, cost, bounds[used], amounts, row_duals, *_PDHG)
        duals[used] = row_duals
        allocation = pool.allocation(columns, amounts * (amounts > 1e-6))
        on_allocation(allocation)

        of_capacity, of_minimum = duals[:resources], duals[resources:]
        prices = np.divide(
            of_capacity, pool.capacity, where=of_capacity > 0, out=np.zeros(resources)
        )
        value, committed = (
            (weight + of_minimum) / unit,
            dot(of_minimum, instance.min_rate) / unit,
        )
        if not math.isfinite(prices.max() + value.max()):
            break
        rough = Duals(pool, prices, value, committed, 1 / (unit * top_weight))
        found, _ = generator.price(rough, window, allocation, on_bound)
        new = np.setdiff1d(found[pool.within(found, window.limits)], columns)
        if len(new) * _ENOUGH <= count:
            break
        columns, amounts = np.append(columns, new), np.append(amounts, np.zeros(len(new)))
    return int((amounts > 1e-6).sum())
