"""The master for a requirement: maximum concurrent flow, with one variable of its own.

    maximise t,  subject to  rate >= t x required,  for each demand and for the total

t is the share of the requirement that can be met. Holding it fixed turns the same warm LP into
that of the greatest total rate.
"""

import math

import numpy as np

from bellflow_server.solver.highs import Solution, one_vector
from bellflow_server.solver.master.column_pool import ColumnPool
from bellflow_server.solver.master.duals import Duals
from bellflow_server.solver.master.rate_rows import RateRows, Rates
from bellflow_server.solver.master.restricted import MasterSolution, OwnVariables, RestrictedMaster
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.monitor import Monitor

_SHARE = np.zeros(1, np.int32)  # its place in the LP
# Room above 1 lets the worst paths be dropped from the answer.
_MOST_SHARE = 4.0


class ShareMaster(RestrictedMaster):
    def __init__(self, pool: ColumnPool, monitor: Monitor, required: Rates) -> None:
        rows = RateRows(len(required.each))
        rows.add_each(required.each, 0.0)
        self._total_row = rows.add_total(required.total, 0.0)
        entries = one_vector(np.arange(len(rows), dtype=np.int32), -1.0)
        super().__init__(
            pool, rows, OwnVariables(np.ones(1), np.array([_MOST_SHARE]), entries), monitor
        )
        self._weight: Floats | None = None  # set once the objective is the weighted total
        self._rate_unit = 1.0  # of that objective
        self._held_share = 0.0

    def maximize_total(self, weight: Floats, share: float) -> None:
        """From now on hold the share here, and maximise the sum of weight x rate."""
        self._weight = weight
        self._own_cost = np.zeros(1)
        self._hold_share(share)
        if self._total_row >= 0 and weight.min() == weight.max():
            # The objective now sees to the total, and a tight row would inflate the prices.
            self._rows.lower[self._total_row] = -math.inf
            self._set_lower_bounds(np.array([self._total_row], np.int32))
        self._rate_unit = 1.0
        self._scale_rate_unit(self._greatest_cost() or 1.0)

    def solve(self) -> MasterSolution:
        solution = super().solve()
        if self._weight is not None and 0 < solution.objective < 1e-2:
            # The tolerances are absolute, so keep the objective near 1.
            shrink = max(solution.objective, self._greatest_cost() / 1e9)
            if shrink < 0.5:
                self._scale_rate_unit(shrink)
                solution = super().solve()
        objective = max(solution.objective, 0.0) * self._rate_unit
        return MasterSolution(objective, solution.allocation, solution.lp)

    def duals(self, solution: MasterSolution) -> Duals:
        rate_duals = self._rate_duals(solution.lp)
        if self._weight is None:
            return self._feasible_duals(
                self._prices(solution.lp), rate_duals, float(rate_duals.sum())
            )
        per_rate = self._pool.price_scale / self._rate_unit
        return self._feasible_duals(
            self._prices(solution.lp), rate_duals, per_rate, reward=self._weight * per_rate
        )

    def _costs(self, indices: Ints) -> Floats:
        if self._weight is None:
            return np.zeros(len(indices))
        weight = self._pool.values_of(indices, self._weight)
        return weight * self._pool.stored.full_rate[indices] / self._rate_unit

    def _add_columns(self, new: Ints) -> None:
        if self._weight is not None and (greatest := float(self._costs(new).max())) > 1e4:
            self._scale_rate_unit(greatest)
        super()._add_columns(new)

    def _greatest_cost(self) -> float:
        return float(self._costs(self._columns[self._allowed]).max(initial=0.0))

    def _scale_rate_unit(self, factor: float) -> None:
        self._rate_unit *= factor
        self._update_costs()

    def _fixed_rhs(self) -> Floats:
        return self._rows.lower + self._held_share

    def _rhs_at(self, solution: Solution) -> Floats:
        asked: Floats = self._rows.lower + (solution.values[0] - 1e-9)
        return asked

    def _hold_share(self, share: float) -> None:
        self._held_share = share
        self._lp.set_column_bounds(_SHARE, np.array([share]), np.array([share]))

    def _ease(self, factor: float) -> None:
        super()._ease(factor)
        if self._weight is not None:
            self._hold_share(self._held_share * factor)
