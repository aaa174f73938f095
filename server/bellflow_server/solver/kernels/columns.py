"""Paths as LP columns: laying out their coefficients, and reading answers back.

A column's variable is the share of its bottleneck that it takes, so every capacity coefficient
is at most 1 and no number in the LP has a unit.
"""

import numpy as np

from bellflow_server.solver.highs import SMALLEST_COEFFICIENT
from bellflow_server.solver.kernels.compiler import kernel
from bellflow_server.solver.kernels.paths import Paths
from bellflow_server.solver.model import Floats, Ints

# A larger coefficient in a rate row is cut down to this, which only over-serves the demand.
LARGEST_COEFFICIENT = 1e11


@kernel
def crowded_rows(
    paths: Paths, old: Ints, new: Ints, crowding: Floats, row_of: Ints, rows: int
) -> tuple[Ints, Ints, Ints, Floats]:
    """Give a row to each resource that the columns could overload once `new` joins them.

    Returns those resources, and the rows' entries in the `old` columns (which follow column 0).
    """
    start, resources, shares = paths.start, paths.resource, paths.share
    size = 0
    for path in new:
        size += start[path + 1] - start[path]
    added, count = np.empty(size, np.int32), 0
    for path in new:
        for at in range(start[path], start[path + 1]):
            resource = resources[at]
            crowding[resource] += shares[at]
            if row_of[resource] < 0 and crowding[resource] > 1 + 1e-12:
                row_of[resource], added[count] = rows + count, resource
                count += 1
    row_start = np.zeros(count + 1, np.int32)
    for path in old:
        for at in range(start[path], start[path + 1]):
            if row_of[resources[at]] >= rows and shares[at] > SMALLEST_COEFFICIENT:
                row_start[row_of[resources[at]] - rows] += 1
    for row in range(count):
        row_start[row + 1] += row_start[row]
    columns, values = np.empty(row_start[count], np.int32), np.empty(row_start[count])
    for column in range(len(old) - 1, -1, -1):
        for at in range(start[old[column]], start[old[column] + 1]):
            row = row_of[resources[at]] - rows
            if row >= 0 and shares[at] > SMALLEST_COEFFICIENT:
                row_start[row] -= 1
                columns[row_start[row]], values[row_start[row]] = column + 1, shares[at]
    return added[:count], row_start, columns, values


@kernel
def column_entries(
    paths: Paths, new: Ints, row_of: Ints, rate_rows: Ints, row_unit: Floats
) -> tuple[Ints, Ints, Floats]:
    """Lay out the columns `new`. rate_rows[k] lists the rows that count demand k's rate."""
    start, resources, shares = paths.start, paths.resource, paths.share
    size = 0
    for path in new:
        size += start[path + 1] - start[path] + rate_rows.shape[1]
    column_start = np.zeros(len(new) + 1, np.int32)
    rows, values, size = np.empty(size, np.int32), np.empty(size), 0
    for column in range(len(new)):
        path = new[column]
        for row in rate_rows[paths.demand[path]]:
            if row >= 0 and paths.full_rate[path] / row_unit[row] > SMALLEST_COEFFICIENT:
                rows[size] = row
                values[size] = min(paths.full_rate[path] / row_unit[row], LARGEST_COEFFICIENT)
                size += 1
        for at in range(start[path], start[path + 1]):
            if row_of[resources[at]] >= 0 and shares[at] > SMALLEST_COEFFICIENT:
                rows[size], values[size] = row_of[resources[at]], shares[at]
                size += 1
        column_start[column + 1] = size
    return column_start, rows[:size], values[:size]


@kernel
def profits(paths: Paths, columns: Ints, values: Floats, prices: Floats) -> Floats:
    """Value x gain less price, for each elementary pair sent on each path."""
    start, resources, usage = paths.start, paths.resource, paths.usage
    profit = np.empty(len(columns))
    for index, path in enumerate(columns):
        price = 0.0
        for at in range(start[path], start[path + 1]):
            price += usage[at] * prices[resources[at]]
        profit[index] = values[paths.demand[path]] * paths.gain[path] - price
    return profit


@kernel
def cover(paths: Paths, columns: Ints, values: Floats, prices: Floats) -> None:
    """Raise prices at bottlenecks until none of `columns` is profitable.

    This turns the dual of a column's upper bound into a price, and mends whatever the LP's
    absolute tolerances let through.
    """
    start, resources, usage = paths.start, paths.resource, paths.usage
    for path in columns:
        income = values[paths.demand[path]] * paths.gain[path]
        profit = income
        for at in range(start[path], start[path + 1]):
            profit -= usage[at] * prices[resources[at]]
        if profit > 1e-14 * income:
            at = paths.bottleneck[path]
            prices[resources[at]] += profit / usage[at]


@kernel
def shortest_prefix(demands: Ints, rates: Floats, owed: Floats, total_owed: float) -> int:
    """How many of the flows, taken in order, it takes to give all that is owed."""
    owed, count = owed.copy(), 0
    for index in range(len(demands)):
        if total_owed > 0 or owed[demands[index]] > 0:
            count = index + 1
        owed[demands[index]] -= rates[index]
        total_owed -= rates[index]
    return count


@kernel
def shave(paths: Paths, used: Ints, shares_taken: Floats, load: Floats) -> Floats:
    """Return the paths' delivered rates, cut where they overload a resource. `load` stays 0."""
    start, resources, shares = paths.start, paths.resource, paths.share
    for index in range(len(used)):
        for at in range(start[used[index]], start[used[index] + 1]):
            load[resources[at]] += shares[at] * shares_taken[index]
    rates = np.empty(len(used))
    for index in range(len(used)):
        worst = 1.0
        for at in range(start[used[index]], start[used[index] + 1]):
            worst = max(worst, load[resources[at]])
        rates[index] = paths.full_rate[used[index]] * shares_taken[index] / worst
    for path in used:
        for at in range(start[path], start[path + 1]):
            load[resources[at]] = 0.0
    return rates
