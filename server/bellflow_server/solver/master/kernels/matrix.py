"""Lays out the master's coefficients, and repairs its answers. restricted.py has the LP."""

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.highs import SMALLEST_COEFFICIENT
from bellflow_server.solver.master.kernels.storage import Stored
from bellflow_server.solver.model import Bools, Floats, Ints

# A larger coefficient in a rate row is cut down to this, which only over-serves the demand.
LARGEST_COEFFICIENT = 1e11


@kernel
def are_within(stored: Stored, columns: Ints, limits: Floats) -> Bools:
    within = np.empty(len(columns), np.bool_)
    for place, column in enumerate(columns):
        within[place] = stored.full_rate[column] > 0
        for path in range(stored.first_path[column], stored.first_path[column + 1]):
            within[place] &= stored.path_loss[path] <= limits[stored.path_demand[path]]
    return within


@inner_kernel
def _value_of(stored: Stored, column: int, values: Floats) -> float:
    """Of a unit of its rate, given that of each demand's."""
    value = 0.0
    for path in range(stored.first_path[column], stored.first_path[column + 1]):
        value += stored.path_part[path] * values[stored.path_demand[path]]
    return value


@kernel
def values_of(stored: Stored, columns: Ints, values: Floats) -> Floats:
    by_column = np.empty(len(columns))
    for place, column in enumerate(columns):
        by_column[place] = _value_of(stored, wide(column), values)
    return by_column


@kernel
def capacity_rows(
    stored: Stored, old: Ints, new: Ints, most_load: Floats, row_of: Ints, rows: int, full: float
) -> tuple[Ints, Ints, Ints, Floats]:
    """Give a row to each resource that could be loaded past `full` once `new` joins the columns.

    Returns those resources, and the rows' entries by place in `old`.
    `most_load` and `row_of` are by resource, and are kept up to date.
    """
    start = stored.start
    resources = stored.resource
    shares = stored.share
    size = 0
    for column in new:
        size += start[column + 1] - start[column]
    added = np.empty(size, np.int32)
    count = 0
    for column in new:
        for at in range(start[column], start[column + 1]):
            resource = resources[at]
            most_load[resource] += shares[at]
            if row_of[resource] < 0 and most_load[resource] > full:
                row_of[resource] = rows + count
                added[count] = resource
                count += 1
    row_start = np.zeros(count + 1, np.int32)
    if not count:
        old = old[:0]
    for column in old:
        for at in range(start[column], start[column + 1]):
            if row_of[resources[at]] >= rows and shares[at] > SMALLEST_COEFFICIENT:
                row_start[row_of[resources[at]] - rows] += 1
    for row in range(count):
        row_start[row + 1] += row_start[row]
    places = np.empty(row_start[count], np.int32)
    values = np.empty(row_start[count])
    for place in range(len(old) - 1, -1, -1):
        for at in range(start[old[place]], start[old[place] + 1]):
            row = row_of[resources[at]] - rows
            if row >= 0 and shares[at] > SMALLEST_COEFFICIENT:
                row_start[row] -= 1
                places[row_start[row]] = place
                values[row_start[row]] = shares[at]
    return added[:count], row_start, places, values


@kernel
def column_entries(
    stored: Stored, new: Ints, row_of: Ints, rate_rows: Ints, rate_units: Floats
) -> tuple[Ints, Ints, Floats]:
    """Lay out the columns `new`. The last two arguments are RateRows' tables."""
    start = stored.start
    resources = stored.resource
    shares = stored.share
    size = 0
    for column in new:
        paths = stored.first_path[column + 1] - stored.first_path[column]
        size += start[column + 1] - start[column] + paths * rate_rows.shape[1]
    column_start = np.zeros(len(new) + 1, np.int32)
    rows = np.empty(size, np.int32)
    values = np.empty(size)
    size = 0
    for place, column in enumerate(new):
        for path in range(stored.first_path[column], stored.first_path[column + 1]):
            demand = stored.path_demand[path]
            for kind in range(rate_rows.shape[1]):
                value = stored.full_rate[column] * stored.path_part[path] / rate_units[demand, kind]
                if value > SMALLEST_COEFFICIENT:
                    # Another of its paths may count in the same row.
                    at = wide(column_start[place])
                    while at < size and rows[at] != rate_rows[demand, kind]:
                        at += 1
                    if at == size:
                        rows[at] = rate_rows[demand, kind]
                        values[at] = 0.0
                        size += 1
                    values[at] = min(values[at] + value, LARGEST_COEFFICIENT)
        for at in range(start[column], start[column + 1]):
            if row_of[resources[at]] >= 0 and shares[at] > SMALLEST_COEFFICIENT:
                rows[size] = row_of[resources[at]]
                values[size] = shares[at]
                size += 1
        column_start[place + 1] = size
    return column_start, rows[:size], values[:size]


@kernel
def profits(
    stored: Stored, columns: Ints, values: Floats, pair_price: float, prices: Floats
) -> Floats:
    """The reduced cost of a unit of each column."""
    start = stored.start
    resources = stored.resource
    usage = stored.usage
    profit = np.empty(len(columns))
    for place, column in enumerate(columns):
        price = 0.0
        for at in range(start[column], start[column + 1]):
            price += usage[at] * prices[resources[at]]
        net_value = _value_of(stored, wide(column), values) - pair_price / stored.worth[column]
        profit[place] = net_value * stored.gain[column] - price
    return profit


@kernel
def make_dual_feasible(
    stored: Stored, columns: Ints, values: Floats, pair_price: float, prices: Floats
) -> None:
    """Raise prices at bottlenecks until none of `columns` is profitable.

    This turns the dual of a column's upper bound into a price, and mends whatever the LP's
    absolute tolerances let through.
    """
    start = stored.start
    resources = stored.resource
    usage = stored.usage
    for column in columns:
        value = _value_of(stored, wide(column), values)
        gain = stored.gain[column]
        profit = (value - pair_price / stored.worth[column]) * gain
        for at in range(start[column], start[column + 1]):
            profit -= usage[at] * prices[resources[at]]
        if profit > 1e-14 * value * gain:
            at = stored.bottleneck[column]
            prices[resources[at]] += profit / usage[at]


@kernel
def add_load(stored: Stored, columns: Ints, amounts: Floats, load: Floats) -> None:
    """Add each resource's share of capacity in use. An amount of 1 is a column's full rate."""
    for place, column in enumerate(columns):
        for at in range(stored.start[column], stored.start[column + 1]):
            load[stored.resource[at]] += stored.share[at] * amounts[place]


@kernel
def feasible_rates(stored: Stored, columns: Ints, amounts: Floats, zeros: Floats) -> Floats:
    """The columns' rates, cut where they overload a resource. `zeros` is scratch, by resource."""
    start = stored.start
    resources = stored.resource
    load = zeros
    add_load(stored, columns, amounts, load)
    rates = np.empty(len(columns))
    for place, column in enumerate(columns):
        worst = 1.0
        for at in range(start[column], start[column + 1]):
            worst = max(worst, load[resources[at]])
        rates[place] = stored.full_rate[column] * amounts[place] / worst
    for column in columns:
        for at in range(start[column], start[column + 1]):
            load[resources[at]] = 0.0
    return rates


@kernel
def shortest_prefix(demands: Ints, rates: Floats, owed: Floats, total_owed: float) -> int:
    """How many of the paths, taken in order, it takes to give all that is owed."""
    owed = owed.copy()
    count = 0
    for index in range(len(demands)):
        if total_owed > 0 or owed[demands[index]] > 0:
            count = index + 1
        owed[demands[index]] -= rates[index]
        total_owed -= rates[index]
    return count
