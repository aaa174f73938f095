"""The master LP over paths, kept warm while paths join it and the loss threshold moves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bellflow_server.solver.arrays import indices_of
from bellflow_server.solver.highs import LinearProgram, Option, Solution, Sparse, empty_vectors
from bellflow_server.solver.kernels.columns import (
    LARGEST_COEFFICIENT,
    column_entries,
    cover,
    crowded_rows,
)
from bellflow_server.solver.model import Floats, Ints, Limit, LimitReached
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pool import Pool, Routing

_OPTIONS: dict[str, Option] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# The LP comes scaled, and HiGHS is quicker if it leaves that alone, unless rates are far apart.
_SCALED: dict[str, Option] = {"simplex_scale_strategy": 2}
_PRIMAL: dict[str, Option] = {"solver": "simplex", "simplex_strategy": 4}
_DUAL: dict[str, Option] = {"solver": "simplex", "simplex_strategy": 1}
_INTERIOR: dict[str, Option] = {"solver": "ipx", "simplex_strategy": 1}
# What to try from a cold start when rounding defeats HiGHS, and by how much to ease the rates.
_RESCUES = (
    (_INTERIOR | _SCALED, 0.0),
    (_PRIMAL, 1e-12),
    (_DUAL | {"simplex_scale_strategy": 4}, 1e-10),
    (_INTERIOR, 1e-9),
    (_PRIMAL | _SCALED, 1e-8),
)
_STRETCH = np.zeros(1, np.int32)  # its column


@dataclass(frozen=True)
class Goal:
    """Maximise the stretch t, where each rate >= least and >= t x step. The total is entry K."""

    least: Floats
    step: Floats
    most_stretch: float
    pinnable: bool = False


@dataclass(frozen=True)
class Duals:
    """Prices under which no column in the LP is profitable."""

    prices: Floats  # by resource
    worth: float  # of all capacity at those prices
    value: Floats  # of a pair delivered to each demand, before its max_rate is priced
    total_value: float
    committed: float  # the value of the rates that are required whatever the objective
    per_objective: float  # the value of one unit of the objective
    step_dual: Floats = field(default_factory=lambda: np.empty(0))  # by demand, then the total
    capped: bool = False  # a coefficient was cut down

    def bound(self, discount: float, surcharge: float = 0.0) -> float:
        """The most that the objective can be, if no path is profitable at value x discount."""
        if self.per_objective <= 0:
            return math.inf
        # The padding covers a checker that sums in another order.
        priced = (self.worth + surcharge) / discount * (1 + 1e-13)
        spare = priced - self.committed
        return max(spare, 0.0) / self.per_objective


class Master:
    """Rate rows come first, each in units of what it asks. Capacity rows are added as needed."""

    def __init__(self, pool: Pool, goal: Goal, monitor: Monitor) -> None:
        self._pool, self.goal = pool, goal
        self._lp = LinearProgram(monitor, _OPTIONS)
        # A pin gets a row of its own, idle until then: changing a coefficient spoils the basis.
        asked = np.concatenate([goal.least, goal.step, goal.step * goal.pinnable])
        self._asks = indices_of(asked > 0)
        self._row_unit = asked[self._asks]
        rows = len(self._asks)
        row: Ints = np.full((3, len(goal.least)), -1, np.int32)
        row.flat[self._asks] = np.arange(rows)
        self._step_row, self._pin_row = row[1], row[2]
        self._rate_rows = np.empty((len(goal.least) - 1, 6), np.int32)
        self._rate_rows[:, :3], self._rate_rows[:, 3:] = row[:, :-1].T, row[:, -1]
        kind = self._asks // len(goal.least)
        self._stretches = kind == 1
        self._row_least = np.array([1.0, 0.0, -math.inf])[kind]
        self._lp.add_rows(self._row_least, np.full(rows, math.inf), empty_vectors(rows))
        steps = indices_of(self._stretches)
        column = Sparse(np.array([0, len(steps)], np.int32), steps, np.full(len(steps), -1.0))
        self._lp.add_columns(np.ones(1), np.zeros(1), np.array([goal.most_stretch]), column)

        self._row_of = np.full(len(pool.capacity), -1, np.int32)
        self._row_resource = np.empty(0, np.int32)
        self._crowding = np.zeros(len(pool.capacity))
        self._columns = np.empty(0, np.int32)  # the path in each column after the stretch's
        self._on = np.empty(0, np.bool_)
        self._weight: Floats | None = None
        self._rate_unit = 1.0  # of the objective, when that is the weighted total
        self._held = 0.0
        self._warm = False  # the last solution still fits the bounds, as primal simplex needs
        self._afresh = False
        self._zoom = 1.0  # on every cost

    def admit(self, limits: Floats) -> None:
        """Allow exactly the pool's paths that are within these loss limits."""
        on = self._pool.within(self._columns, limits)
        changed = indices_of(on != self._on)
        if len(changed):
            self._warm = False
            upper = on[changed].astype(np.float64)
            self._lp.set_column_bounds(changed + 1, np.zeros(len(changed)), upper)
        self._on = on
        if len(self._columns) < self._pool.count:
            self.add(np.arange(self._pool.count, dtype=np.int32), limits)

    def add(self, indices: Ints, limits: Floats) -> int:
        """Add those of the paths that are new and within the limits. Returns how many."""
        fresh = np.zeros(self._pool.count, np.bool_)
        fresh[indices[self._pool.within(indices, limits)]] = True
        fresh[self._columns] = False
        new = indices_of(fresh)
        if not len(new):
            return 0
        lp, paths = self._lp, self._pool.paths
        resources, *rows = crowded_rows(
            paths, self._columns, new, self._crowding, self._row_of, lp.rows
        )
        if count := len(resources):
            lp.add_rows(np.full(count, -math.inf), np.ones(count), Sparse(*rows))  # type: ignore[arg-type]
            self._row_resource = np.concatenate([self._row_resource, resources])
        cost = self._costs(new)
        if cost.max() > 1e4:
            self._rescale(self._rate_unit * cost.max())
            cost = self._costs(new)
        entries = column_entries(paths, new, self._row_of, self._rate_rows, self._row_unit)
        if entries[2].max(initial=0.0) > 1e5:
            lp.configure(_SCALED)
        lp.add_columns(cost * self._zoom, np.zeros(len(new)), np.ones(len(new)), Sparse(*entries))
        self._columns = np.concatenate([self._columns, new])
        self._on = np.concatenate([self._on, np.ones(len(new), np.bool_)])
        return len(new)

    def pin(self, demands: Sequence[int], least: Floats) -> None:
        """Leave these demands out of the stretch, and hold every rate to `least` instead."""
        for demand in demands:
            self._release(int(self._step_row[demand]))
            self._row_least[self._pin_row[demand]] = math.inf
        wanted = np.minimum(self._row_least, least[self._asks % len(least)] / self._row_unit)
        changed = indices_of(wanted < self._row_least * (1 - 1e-14))
        for row, bound in zip(changed.tolist(), wanted[changed].tolist(), strict=True):
            self._row_least[row] = bound
            self._lp.set_row_bounds(row, bound, math.inf)

    def maximize_total(self, weight: Floats, stretch: float) -> None:
        """From now on hold the stretch here, and maximise the sum of weight x rate."""
        self._weight, self._held = weight, stretch
        self._lp.set_column_bounds(_STRETCH, np.array([stretch]), np.array([stretch]))
        self._lp.set_costs(_STRETCH, np.zeros(1))
        if self._step_row[-1] >= 0 and weight.min() == weight.max():
            # The objective now sees to the total, and a tight row would inflate the prices.
            self._release(int(self._step_row[-1]))
        self._rate_unit = 1.0
        self._rescale(float(self._costs(self._columns[self._on]).max(initial=0.0)) or 1.0)

    def start_afresh(self) -> None:
        """Solve next by interior point and crossover, which beat simplex on a crowded network."""
        self._afresh = True

    def sharpen(self, on: bool) -> None:
        """Make HiGHS heed smaller duals, which matter beside huge coefficients. It is slower."""
        if on != (self._zoom > 1):
            self._zoom = 1e4 if on else 1.0
            self._lp.set_costs(_STRETCH, np.array([self._zoom if self._weight is None else 0.0]))
            self._rescale(self._rate_unit)

    def solve(self) -> tuple[float, Routing, Solution]:
        """Returns the objective, the allocation, and what `duals` needs."""
        solution = self._run()
        if self._weight is not None and 0 < solution.objective < 1e-2:
            # The tolerances are absolute, so keep the objective near 1.
            shrink = max(solution.objective, self._costs(self._columns[self._on]).max() / 1e9)
            if shrink < 0.5:
                self._rescale(self._rate_unit * shrink)
                solution = self._run()
        return max(solution.objective, 0.0) * self._rate_unit, self._routing(solution), solution

    def _routing(self, solution: Solution) -> Routing:
        shares, paths = solution.values[1:] * self._on, self._pool.paths
        dust = indices_of((shares > 0) & (shares < 1e-8))
        if len(dust):
            rates = shares[dust] * paths.full_rate[self._columns[dust]]
            rows = self._rate_rows[paths.demand[self._columns[dust]]]
            least_unit = np.append(self._row_unit, math.inf)[rows].min(axis=1)
            # A tiny share that matters to no row is rounding error. One that does has few good
            # digits, and rounding it up costs its links nothing.
            noise = (shares[dust] < 1e-11) & (rates < 1e-11 * least_unit)
            shares[dust] = np.where(noise, 0.0, shares[dust] + 1e-15)
        return self._pool.routing(self._columns, shares)

    def _holds(self, solution: Solution) -> bool:
        """Whether the rate rows hold in relative terms, once any overload has been shaved."""
        rates = self._routing(solution).demand_rates
        given = np.append(rates, rates.sum())[self._asks % (len(rates) + 1)] / self._row_unit
        wanted = self._row_least + self._stretches * (solution.values[0] - 1e-9)
        return bool((given >= wanted * (1 - 1e-8)).all())

    def duals(self, solution: Solution) -> Duals:
        paths, rows, demands = self._pool.paths, len(self._asks), len(self._rate_rows)
        active = self._columns[self._on]
        dual = np.maximum(-solution.duals[:rows], 0.0)
        dual[self._row_least == -math.inf] = 0.0
        # A cut coefficient understates its path. Its row's dual is then tiny, so do without it.
        capped = False
        if rows and len(active):
            rates = paths.full_rate[active]
            if rates.max() > LARGEST_COEFFICIENT * self._row_unit.min():
                best = np.zeros(demands + 1)
                np.maximum.at(best, paths.demand[active], rates)
                best[-1] = rates.max()
                cut = best[self._asks % (demands + 1)] / self._row_unit > LARGEST_COEFFICIENT
                dual[cut], capped = 0.0, bool((cut & self._stretches).any())
        owner = self._asks % (demands + 1)
        step_dual = np.bincount(owner, dual * self._stretches, demands + 1).astype(np.float64)
        money = self._pool.money
        dual *= money
        value = np.bincount(owner, dual / self._row_unit, demands + 1).astype(np.float64)
        total_value = float(value[-1])
        value = value[:-1] + total_value
        committed = float(dual @ np.maximum(self._row_least, 0.0))
        per_objective = money * float(step_dual.sum())
        if self._weight is not None:
            value += self._weight * (money / self._rate_unit)
            committed += per_objective * self._held
            per_objective = money / self._rate_unit
        prices, capacity = np.zeros(len(self._row_of)), self._pool.finite_capacity
        row_worth = money * np.maximum(solution.duals[rows:], 0.0)
        prices[self._row_resource] = row_worth / capacity[self._row_resource]
        cover(paths, active, value, prices)
        worth = float(np.einsum("i,i", prices, capacity))
        if not math.isfinite(worth + value.max()):
            raise LimitReached(Limit.NUMERICAL, "a price overflowed")
        return Duals(prices, worth, value, total_value, committed, per_objective, step_dual, capped)

    def _release(self, row: int) -> None:
        self._stretches[row], self._row_least[row] = False, -math.inf
        self._lp.set_row_bounds(row, -math.inf, math.inf)

    def _costs(self, indices: Ints) -> Floats:
        if self._weight is None:
            return np.zeros(len(indices))
        paths = self._pool.paths
        return self._weight[paths.demand[indices]] * paths.full_rate[indices] / self._rate_unit

    def _rescale(self, unit: float) -> None:
        self._rate_unit = unit
        columns = np.arange(1, len(self._columns) + 1, dtype=np.int32)
        self._lp.set_costs(columns, np.minimum(self._costs(self._columns), 1e12) * self._zoom)

    def _run(self) -> Solution:
        """Solve. The rows are known to be feasible, so any other verdict is down to rounding."""
        failure = LimitReached(Limit.NUMERICAL, "HiGHS lost a feasible point")
        # HiGHS can cycle on a degenerate LP, and no honest run takes this long.
        self._lp.configure(
            {"simplex_iteration_limit": 1000 + 10 * (self._lp.rows + self._lp.columns)}
        )
        first, second = (_PRIMAL, _DUAL) if self._warm else (_DUAL, _PRIMAL)
        first, self._afresh = _INTERIOR if self._afresh else first, False
        for attempt, (method, ease) in enumerate(((first, 0.0), (second, 0.0), *_RESCUES)):
            self._lp.configure(method)
            if attempt >= 2:
                self.sharpen(False)
                self._lp.forget_basis()
            if ease:
                self._ease(1 - ease)
            try:
                solution = self._lp.solve(self._holds)
                # With no room left by the pins, even what HiGHS calls optimal can miss a row.
                trusted = attempt > len(_RESCUES) or not self.goal.pinnable
                if solution and (trusted or self._holds(solution)):
                    objective, values, duals = solution
                    self._warm = True
                    return Solution(objective / self._zoom, values, duals / self._zoom)
            except LimitReached as error:
                if error.limit != Limit.NUMERICAL:
                    raise
                failure = error
        raise failure

    def _ease(self, factor: float) -> None:
        self._row_least *= factor
        for row, least in enumerate(self._row_least.tolist()):
            self._lp.set_row_bounds(row, least, math.inf)
        if self._weight is not None:
            self._held *= factor
            held = np.array([self._held])
            self._lp.set_column_bounds(_STRETCH, held, held)
