"""The restricted master: the allocation LP over the columns found so far, kept warm.

With its bottleneck to itself, column j would deliver the rate f_jk to demand k, and take the share
s_ij <= 1 of resource i. Its variable x_j is the part of that which it gets.

    maximise    sum_j c_j x_j  +  d . y
    subject to  sum_j s_ij x_j                       <=  1      for each resource i
                sum_jk f_jk x_j / u_rk    +  A_r . y  >=  b_r    for each rate row r
                0 <= x_j <= 1,  and x_j = 0 if its loss is past the threshold

A subclass gives the objective: the rate rows with their units u, and its own variables y. The
duals of the capacity rows are the resources' prices, and those of the rate rows are the demands'
values. No coefficient has a unit, because HiGHS's tolerances are absolute and real fibre gives
capacities that are hundreds of orders of magnitude apart.

Neither half of HiGHS's answer is trusted. Overloads are cut from the allocation, and prices are
raised until no column is profitable. So the one is feasible and the other's bound is true.
"""

import abc
import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.arrays import dot, indices_of
from bellflow_server.solver.highs import LinearProgram, Option, Solution, Sparse, empty_vectors
from bellflow_server.solver.master.column_pool import Allocation, ColumnPool
from bellflow_server.solver.master.duals import Duals
from bellflow_server.solver.master.kernels.matrix import (
    LARGEST_COEFFICIENT,
    capacity_rows,
    column_entries,
    make_dual_feasible,
)
from bellflow_server.solver.master.rate_rows import RateRows
from bellflow_server.solver.model import Bools, Floats, Ints, Limit, LimitReached
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.tuning import TUNING

_OPTIONS: dict[str, Option] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# The LP comes scaled, and HiGHS is quicker if it leaves that alone, unless rates are far apart.
_SCALED: dict[str, Option] = {"simplex_scale_strategy": 2}
_SCALED_TO_LARGEST: dict[str, Option] = {"simplex_scale_strategy": 4}
_PRIMAL: dict[str, Option] = {"solver": "simplex", "simplex_strategy": 4}
_DUAL: dict[str, Option] = {"solver": "simplex", "simplex_strategy": 1}
_INTERIOR: dict[str, Option] = {"solver": "ipx", "simplex_strategy": 1}
# What to try from a cold start when rounding defeats HiGHS, and by how much to ease the rates.
_RESCUES = ((_INTERIOR | _SCALED, 0.0), (_PRIMAL | _SCALED, 1e-9))
# HiGHS's dual tolerance cannot be set much lower, so it is tightened by scaling the costs up.
_TIGHT_COST_SCALE = 1e4


class OwnVariables(NamedTuple):
    """y, each between 0 and its upper bound. The LP numbers them first."""

    cost: Floats
    upper: Floats
    entries: Sparse  # by variable, in the rate rows


class MasterSolution(NamedTuple):
    objective: float
    allocation: Allocation
    lp: Solution


class RestrictedMaster(abc.ABC):
    """Rate rows come first. A resource gets a row only once its columns could overload it."""

    # Whether the rate rows leave no slack, so that even what HiGHS calls optimal needs checking.
    _has_no_slack = False
    # Whether a resource that one column can just fill gets a row, in place of x_j <= 1.
    _bounds_are_rows = False

    def __init__(
        self, pool: ColumnPool, rows: RateRows, own: OwnVariables, monitor: Monitor
    ) -> None:
        self._pool = pool
        self._rows = rows
        self._lp = LinearProgram(monitor, _OPTIONS)
        self._lp.add_rows(rows.lower, np.full(len(rows), math.inf), empty_vectors(len(rows)))
        self._lp.add_columns(own.cost, np.zeros(len(own.cost)), own.upper, own.entries)
        self._own_cost = own.cost
        self._row_of = np.full(len(pool.capacity), -1, np.int32)
        self._resources_with_rows = np.empty(0, np.int32)
        self._most_load = np.zeros(len(pool.capacity))
        self._columns = np.empty(0, np.int32)  # the pool's index of each x
        self._places = np.empty(0, np.int32)  # and the LP's
        self._allowed = np.empty(0, np.bool_)
        self._cost_scale = 1.0
        self._greatest_entry = 0.0
        self._scaling = _SCALED  # for when there are large coefficients
        self._primal_feasible = False  # the last solution still is, as primal simplex needs
        self._interior_next = False

    @abc.abstractmethod
    def duals(self, solution: MasterSolution) -> Duals: ...

    def solve(self) -> MasterSolution:
        """The rows are known to be feasible, so any other verdict is down to rounding."""
        failure = None
        # HiGHS can cycle on a degenerate LP, and no honest run takes this long.
        size = self._lp.rows + self._lp.columns
        self._lp.configure({"simplex_iteration_limit": 1000 + 10 * size})
        first, second = (_PRIMAL, _DUAL) if self._primal_feasible else (_DUAL, _PRIMAL)
        if self._interior_next:
            first = _INTERIOR
            self._interior_next = False
        attempts = ((first, 0.0), (second, 0.0), *_RESCUES)
        for attempt, (method, ease) in enumerate(attempts, 1):
            self._lp.configure(method)
            if attempt > 2:
                self.tighten_dual_tolerance(False)
                self._lp.forget_basis()
            if ease:
                self._ease(1 - ease)
            try:
                solution = self._lp.solve(lambda lp: self._holds(self._read(lp)))
            except LimitReached as error:
                if error.limit != Limit.NUMERICAL:
                    raise
                failure = error
                continue
            if not solution:
                continue
            found = self._read(solution)
            # The last attempt stands even if it misses a row: callers check what they return.
            trusted = attempt == len(attempts) or not self._has_no_slack
            if trusted or self._holds(found):
                self._primal_feasible = True
                return found
        raise failure or LimitReached(Limit.NUMERICAL, "HiGHS lost a feasible point")

    def admit(self, limits: Floats) -> None:
        """Allow exactly the pool's columns that are within these loss limits."""
        within = self._pool.within(np.arange(self._pool.count, dtype=np.int32), limits)
        self._allow(within[self._columns])
        self._add_new(within)

    def add(self, indices: Ints, limits: Floats) -> int:
        """Add those of the pool's columns that are new and within the limits. Returns how many."""
        wanted = np.zeros(self._pool.count, np.bool_)
        wanted[indices] = self._pool.within(indices, limits)
        return self._add_new(wanted)

    def expect_in_use(self, columns: int) -> None:
        """Say about how many columns the next solve, a cold one, will use."""
        self._interior_next = columns > TUNING.many_columns

    def tighten_dual_tolerance(self, tight: bool) -> None:
        """Make HiGHS heed smaller duals, which matter beside huge coefficients. It is slower."""
        if tight != (self._cost_scale > 1):
            self._cost_scale = _TIGHT_COST_SCALE if tight else 1.0
            self._update_costs()

    def scale_to_largest(self) -> None:
        """Have HiGHS scale the LP so that no coefficient is above 1.

        Its usual scaling leaves a huge coefficient large. A dual of the wrong sign then passes as
        0 on that row, though it hides a real gain.
        """
        self._scaling = _SCALED_TO_LARGEST
        self._lp.configure(self._scaling)

    def _costs(self, indices: Ints) -> Floats:
        """c, for these of the pool's columns."""
        return np.zeros(len(indices))

    def _update_costs(self) -> None:
        costs = np.concatenate([self._own_cost, self._costs(self._columns).clip(-1e12, 1e12)])
        places = np.concatenate([np.arange(len(self._own_cost), dtype=np.int32), self._places])
        self._lp.set_costs(places, costs * self._cost_scale)

    def _allow(self, allowed: Bools) -> None:
        if len(changed := indices_of(allowed != self._allowed)):
            self._primal_feasible = False
            upper = allowed[changed].astype(np.float64)
            self._lp.set_column_bounds(self._places[changed], np.zeros(len(changed)), upper)
        self._allowed = allowed

    def _add_new(self, wanted: Bools) -> int:
        wanted[self._columns] = False
        if len(new := indices_of(wanted)):
            self._add_capacity_rows(new)
            self._add_columns(new)
        return len(new)

    def _add_capacity_rows(self, new: Ints) -> None:
        full = 1 - 1e-12 if self._bounds_are_rows else 1 + 1e-12
        resources, start, places, values = capacity_rows(
            self._pool.stored,
            self._columns,
            new,
            self._most_load,
            self._row_of,
            self._lp.rows,
            full,
        )
        if count := len(resources):
            self._lp.add_rows(
                np.full(count, -math.inf),
                np.ones(count),
                Sparse(start, self._places[places], values),
            )
            self._resources_with_rows = np.concatenate([self._resources_with_rows, resources])

    def _add_columns(self, new: Ints) -> None:
        rows = self._rows
        entries = Sparse(
            *column_entries(self._pool.stored, new, self._row_of, rows.rows, rows.units)
        )
        self._greatest_entry = entries.value.max(initial=self._greatest_entry)
        if self._greatest_entry > 1e5:
            self._lp.configure(self._scaling)
        costs = np.maximum(self._costs(new), -1e12) * self._cost_scale
        places = np.arange(self._lp.columns, self._lp.columns + len(new), dtype=np.int32)
        upper = np.full(len(new), math.inf if self._bounds_are_rows else 1.0)
        self._lp.add_columns(costs, np.zeros(len(new)), upper, entries)
        self._places = np.concatenate([self._places, places])
        self._columns = np.concatenate([self._columns, new])
        self._allowed = np.concatenate([self._allowed, np.ones(len(new), np.bool_)])

    def _read(self, solution: Solution) -> MasterSolution:
        if (scale := self._cost_scale) != 1:
            solution = Solution(solution.objective / scale, solution.values, solution.duals / scale)
        return MasterSolution(solution.objective, self._allocation(solution), solution)

    def _allocation(self, solution: Solution) -> Allocation:
        amounts = solution.values[self._places] * self._allowed
        if len(tiny := indices_of((amounts > 0) & (amounts < 1e-8))):
            alone = self._pool.at_full_rates(self._columns[tiny])
            least_unit = self._rows.units[alone.demands].min(axis=1, initial=math.inf)
            coefficient = alone.greatest_by_column(alone.path_rates / least_unit)
            # A tiny amount that matters to no row is rounding error. One that does has few good
            # digits, and rounding it up costs its links nothing.
            noise = (amounts[tiny] < 1e-11) & (amounts[tiny] * coefficient < 1e-11)
            amounts[tiny] = np.where(noise, 0.0, amounts[tiny] + 1e-15)
        return self._pool.allocation(self._columns, amounts)

    def _rows_with_cut_coefficients(self) -> Ints:
        if self._greatest_entry < LARGEST_COEFFICIENT:
            return self._columns[:0]
        best = self._pool.best_full_rates(self._columns[self._allowed])
        rows = self._rows
        return rows.rows[best[:, None] / rows.units > LARGEST_COEFFICIENT]

    def _rate_duals(self, solution: Solution) -> Floats:
        """By rate row, in the unit of the prices."""
        duals = np.maximum(-solution.duals[: len(self._rows)], 0.0) * self._pool.price_scale
        duals[self._rows.lower == -math.inf] = 0.0
        # A cut coefficient understates its column. Its row's dual is then tiny, so do without it.
        duals[self._rows_with_cut_coefficients()] = 0.0
        return duals

    def _prices(self, solution: Solution) -> Floats:
        """By resource."""
        pool = self._pool
        resources = self._resources_with_rows
        row_duals = np.maximum(solution.duals[self._row_of[resources]], 0.0)
        prices = np.zeros(len(pool.capacity))
        prices[resources] = pool.price_scale * row_duals / pool.capacity[resources]
        return prices

    def _columns_in_window(self) -> Ints:
        return self._columns[self._allowed]

    def _feasible_duals(
        self,
        prices: Floats,
        rate_duals: Floats,
        per_objective: float,
        reward: Floats | float = 0.0,
        pair_price: float = 0.0,
    ) -> Duals:
        """`reward` and `pair_price` are the two parts of c, for each unit of rate and each pair."""
        pool = self._pool
        values = self._rows.values(rate_duals) + reward
        make_dual_feasible(pool.stored, self._columns_in_window(), values, pair_price, prices)
        committed = dot(rate_duals, np.maximum(self._fixed_rhs(), 0.0))
        total_value = float(sum(rate_duals[row] / unit for row, unit in self._rows.totals))
        duals = Duals(pool, prices, values, committed, per_objective, total_value, pair_price)
        if not math.isfinite(duals.capacity_value + values.max()):
            raise LimitReached(Limit.NUMERICAL, "a price overflowed")
        return duals

    def _fixed_rhs(self) -> Floats:
        """By rate row, what it must count whatever the objective."""
        return self._rows.lower

    def _rhs_at(self, solution: Solution) -> Floats:
        """By rate row, what it must count at this solution's y."""
        return self._fixed_rhs()

    def _holds(self, solution: MasterSolution) -> bool:
        """Whether the rate rows hold in relative terms, once any overload has been cut."""
        given = self._rows.activity(solution.allocation.demand_rates)
        return bool((given >= self._rhs_at(solution.lp) * (1 - 1e-8)).all())

    def _ease(self, factor: float) -> None:
        self._rows.lower *= factor
        self._set_lower_bounds(np.arange(len(self._rows), dtype=np.int32))

    def _set_lower_bounds(self, rows: Ints) -> None:
        """Pass on a change to these of `self._rows.lower`."""
        self._lp.set_row_bounds(rows, self._rows.lower[rows], np.full(len(rows), math.inf))
