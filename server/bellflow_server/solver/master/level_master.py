"""The master with one variable of its own, the level t: maximum concurrent flow.

    maximise t,  subject to  rate >= least  and  rate >= t x step,  for each demand and the total

With the requirement as the steps, t is the share of it that can be met. With the weights as the
steps, t is a leximin level. Holding t fixed turns it into the LP of the greatest total rate.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.arrays import indices_of
from bellflow_server.solver.highs import Solution, Sparse
from bellflow_server.solver.master.column_pool import ColumnPool
from bellflow_server.solver.master.duals import Duals
from bellflow_server.solver.master.rate_rows import RateRows
from bellflow_server.solver.master.restricted import MasterSolution, OwnVariables, RestrictedMaster
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.monitor import Monitor

_LEVEL = np.zeros(1, np.int32)  # its place in the LP


class Rates(NamedTuple):
    each: Floats  # by demand
    total: float = 0.0


class LevelMaster(RestrictedMaster):
    def __init__(
        self,
        pool: ColumnPool,
        monitor: Monitor,
        step: Rates,
        most_level: float,
        least: Rates | None = None,
    ) -> None:
        """Only a master that has `least` rates can pin demands."""
        rows = RateRows(len(step.each))
        if least:
            rows.add_each(least.each, 1.0)
            rows.add_total(least.total, 1.0)
        first = len(rows)
        self._step_rows = rows.add_each(step.each, 0.0)
        self._total_step_row = rows.add_total(step.total, 0.0)
        steps = np.arange(first, len(rows), dtype=np.int32)
        if least:
            # A pin gets a row of its own, idle until then: changing a coefficient spoils the basis.
            self._pin_rows = rows.add_each(step.each, -math.inf)
            self._has_no_slack = True
        self._rises = np.zeros(len(rows), np.bool_)  # by row: it has t in it
        self._rises[steps] = True
        entries = Sparse(np.array([0, len(steps)], np.int32), steps, np.full(len(steps), -1.0))
        super().__init__(
            pool, rows, OwnVariables(np.ones(1), np.array([most_level]), entries), monitor
        )
        self._weight: Floats | None = None  # set once the objective is the weighted total
        self._rate_unit = 1.0  # of that objective
        self._held_level = 0.0

    def pin(self, demands: Sequence[int], least: Rates) -> None:
        """Leave these demands out of the level, and hold every rate to `least` instead."""
        rows, pinned = self._rows, list(demands)
        self._release(self._step_rows[pinned])
        rows.lower[self._pin_rows[pinned]] = math.inf
        wanted = rows.activity(least.each)
        for row, unit in rows.totals:
            wanted[row] = least.total / unit
        changed = indices_of(wanted < rows.lower * (1 - 1e-14))
        rows.lower[changed] = wanted[changed]
        self._set_lower_bounds(changed)

    def maximize_total(self, weight: Floats, level: float) -> None:
        """From now on hold the level here, and maximise the sum of weight x rate."""
        self._weight, self._own_cost = weight, np.zeros(1)
        self._hold_level(level)
        if self._total_step_row >= 0 and weight.min() == weight.max():
            # The objective now sees to the total, and a tight row would inflate the prices.
            self._release(np.array([self._total_step_row], np.int32))
        self._rate_unit = 1.0
        self._scale_rate_unit(self._greatest_cost() or 1.0)

    def solve(self) -> MasterSolution:
        solution = self._run()
        if self._weight is not None and 0 < solution.objective < 1e-2:
            # The tolerances are absolute, so keep the objective near 1.
            shrink = max(solution.objective, self._greatest_cost() / 1e9)
            if shrink < 0.5:
                self._scale_rate_unit(shrink)
                solution = self._run()
        objective = max(solution.objective, 0.0) * self._rate_unit
        return MasterSolution(objective, self._allocation(solution), solution)

    def duals(self, solution: MasterSolution) -> Duals:
        rate_duals = self._rate_duals(solution.lp)
        if self._weight is None:
            return self._complete_duals(solution.lp, rate_duals, float(rate_duals @ self._rises))
        per_rate = self._pool.price_scale / self._rate_unit
        return self._complete_duals(solution.lp, rate_duals, per_rate, self._weight * per_rate)

    def step_duals(self, solution: MasterSolution) -> Floats:
        """By demand: how much of the blame for the level is its own. They add up to 1."""
        rate_duals = np.append(self._rate_duals(solution.lp), 0.0) / self._pool.price_scale
        duals: Floats = rate_duals[self._step_rows]
        return duals

    def understates_level(self) -> bool:
        """Whether a coefficient in one of the level's rows was cut down."""
        return bool(self._rises[self._rows_with_cut_coefficients()].any())

    def _costs(self, indices: Ints) -> Floats:
        if self._weight is None:
            return np.zeros(len(indices))
        stored = self._pool.stored
        return self._weight[stored.demand[indices]] * stored.full_rate[indices] / self._rate_unit

    def _add_columns(self, new: Ints) -> None:
        if self._weight is not None and (greatest := float(self._costs(new).max())) > 1e4:
            self._scale_rate_unit(greatest)
        super()._add_columns(new)

    def _greatest_cost(self) -> float:
        return float(self._costs(self._columns[self._allowed]).max(initial=0.0))

    def _scale_rate_unit(self, factor: float) -> None:
        self._rate_unit *= factor
        self._update_costs()

    def _required(self) -> Floats:
        required: Floats = self._rows.lower + self._rises * self._held_level
        return required

    def _asked(self, solution: Solution) -> Floats:
        asked: Floats = self._rows.lower + self._rises * (solution.values[0] - 1e-9)
        return asked

    def _release(self, rows: Ints) -> None:
        self._rises[rows], self._rows.lower[rows] = False, -math.inf
        self._set_lower_bounds(rows)

    def _hold_level(self, level: float) -> None:
        self._held_level = level
        self._lp.set_column_bounds(_LEVEL, np.array([level]), np.array([level]))

    def _ease(self, factor: float) -> None:
        super()._ease(factor)
        if self._weight is not None:
            self._hold_level(self._held_level * factor)
