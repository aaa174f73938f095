"""Gathers nearly all the paths that a greatest total rate needs, before any exact LP is solved.

On a crowded network each round of simplex takes thousands of dense pivots. Rough prices cost a
hundredth of that and find the same paths. Nothing here affects the answer, only the time.
"""

import math
from collections.abc import Callable

import numpy as np

from bellflow_server.solver.arrays import indices_of
from bellflow_server.solver.generation import OnBound, PathGenerator, Window
from bellflow_server.solver.kernels.columns import column_entries
from bellflow_server.solver.kernels.descent import descend
from bellflow_server.solver.master import Duals
from bellflow_server.solver.pool import Routing

# Simplex is quick with fewer paths than this, or fewer of them to a link.
_LEAST_PATHS, _LEAST_SHARING = 400, 1.8
_MOST_ROUNDS = 60
# Stop once a round finds one new path for this many known.
_ENOUGH = 500
# The size of the duals over that of the variables, the restarts, and the steps after each.
_DESCENT = (0.3, 2, 50)


def scout(
    generator: PathGenerator,
    window: Window,
    routing: Routing,
    on_routing: Callable[[Routing], object],
    on_bound: OnBound | None,
) -> int:
    """Add paths to the pool, and return how many are in use; 0 if it would not pay to try."""
    pool, instance = generator.pool, generator.instance
    if pool.count < _LEAST_PATHS:
        return 0
    columns = pool.all_within(window.limits)
    resources, demands = len(pool.capacity), instance.demand_count
    row_of = np.arange(resources, dtype=np.int32)
    rate_rows = np.where(instance.min_rate > 0, resources + np.arange(demands), -1)
    rate_rows = rate_rows.astype(np.int32).reshape(-1, 1)
    unit = float(pool.paths.full_rate[columns].max(initial=0.0))
    row_unit = np.full(resources + demands, unit)
    bounds = np.concatenate([np.ones(resources), -instance.min_rate / unit])
    top_weight = float(instance.weight.max())
    weight = instance.weight / top_weight
    rates = np.bincount(routing.indices, routing.rates, pool.count)
    shares, duals = (rates / pool.paths.full_rate[: pool.count])[columns], np.zeros(len(bounds))
    for rounds in range(_MOST_ROUNDS):
        paths, count = pool.paths, len(columns)
        start, rows, values = column_entries(paths, columns, row_of, rate_rows, row_unit)
        in_use = np.zeros(len(bounds), np.bool_)
        in_use[rows] = True
        used = indices_of(in_use)
        if not rounds and (count < _LEAST_PATHS or len(rows) < _LEAST_SHARING * len(used)):
            return 0
        values[rows >= resources] *= -1
        matrix = (start, (np.cumsum(in_use, dtype=np.int32) - 1)[rows], values)
        cost = weight[paths.demand[columns]] * paths.full_rate[columns] / unit
        row_duals = duals[used]
        descend(*matrix, cost, bounds[used], shares, row_duals, *_DESCENT)
        duals[used] = row_duals
        on_routing(pool.routing(columns, shares * (shares > 1e-6)))

        worth, bonus = duals[:resources], duals[resources:]
        prices = np.divide(worth, pool.capacity, where=worth > 0, out=np.zeros(resources))
        value, committed = (weight + bonus) / unit, float(bonus @ instance.min_rate) / unit
        if not math.isfinite(prices.max() + value.max()):
            break
        rough = Duals(prices, float(worth.sum()), value, 0.0, committed, 1 / (unit * top_weight))
        found, _ = generator.profitable_paths(window, rough, on_bound)
        new = np.setdiff1d(found[pool.within(found, window.limits)], columns)
        if len(new) * _ENOUGH <= count:
            break
        columns, shares = np.append(columns, new), np.append(shares, np.zeros(len(new)))
    return int((shares > 1e-6).sum())
