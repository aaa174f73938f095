"""Column generation: solve the restricted master, price columns against its duals, and repeat.

When no column has a positive reduced cost, the duals prove the master optimal over every path.
See Desrosiers and Luebbecke, "A Primer in Column Generation" (2005).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bellflow_server.solver.column import Tariff
from bellflow_server.solver.master.column_pool import Allocation, ColumnPool
from bellflow_server.solver.master.duals import Duals
from bellflow_server.solver.master.kernels.matrix import profits
from bellflow_server.solver.master.restricted import MasterSolution, RestrictedMaster
from bellflow_server.solver.model import (
    OPTIMALITY_GAP,
    Bools,
    Floats,
    Flow,
    Instance,
    Ints,
    Limit,
    LimitReached,
    Prices,
)
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pricing.interface import Shortfall
from bellflow_server.solver.pricing.pricer import LossWindow, Pricer

# A column must beat its price by this share to count. It widens when the duals prove noisier.
_MARGINS = (1e-13, 1e-12, 1e-11, 1e-10, 1e-9)
# For this many rounds a refutation is priced in full, since its exact objective is worth having.
_FEW_ROUNDS = 4

# Sees each round's allocation, and says whether to stop there.
Suffices = Callable[[Allocation], bool]
# Takes a bound on the objective, and a function that makes its proof.
OnBound = Callable[[float, Callable[[], Prices]], None]


@dataclass(frozen=True)
class Optimum:
    """Where column generation ended. `prices` is None if an allocation sufficed before the end."""

    objective: float
    solution: MasterSolution
    bound: float = math.inf
    prices: Prices | None = None
    per_objective: float = math.nan  # the value of one unit of the objective, at those prices
    excess: float = 0.0  # how far the LP was from optimal; see Duals.excess_over

    @property
    def allocation(self) -> Allocation:
        return self.solution.allocation


class ColumnGenerator:
    """One solve's columns, and the ways to get more. Close it to end its threads."""

    def __init__(self, instance: Instance, monitor: Monitor) -> None:
        self.instance, self.monitor = instance, monitor
        self.pool, self.pricer = ColumnPool(instance), Pricer(instance, monitor)

    def close(self) -> None:
        self.pricer.close()

    def optimize(
        self,
        master: RestrictedMaster,
        window: LossWindow,
        suffices: Suffices | None = None,
        on_bound: OnBound | None = None,
        refutes_below: float = 0.0,
    ) -> Optimum:
        """Solve the master over every column in the window.

        It stops early if an allocation `suffices`, or with a bound under `refutes_below`.
        """
        master.admit(window.limits)
        tightened, rounds = False, 0
        master.tighten_dual_tolerance(tightened)
        while True:
            rounds += 1
            solution = master.solve()
            # Not worth judging. A master with nothing to refute may have a negative objective.
            falls_short = 0 <= solution.objective < refutes_below * (1 - OPTIMALITY_GAP)
            if suffices and not falls_short and suffices(solution.allocation):
                return Optimum(solution.objective, solution)
            duals = master.duals(solution)
            # Columns that beat their price by less than the objective falls short cannot close
            # that gap (Farley's bound), so a refutation need not look for them.
            cuts_short = refutes_below and rounds > _FEW_ROUNDS
            farley_margin = 0.9 * (1 - duals.bound(0.0) / refutes_below) if cuts_short else 0.0
            columns, margin = self.price(
                duals, window, solution.allocation, on_bound, farley_margin
            )
            if len(columns):
                if not master.add(columns, window.limits):
                    raise LimitReached(Limit.NUMERICAL, "a profitable path could not be added")
                continue
            bound = duals.bound(margin)
            excess = duals.excess_over(solution.objective)
            if tightened or excess <= 1e-8 or bound < refutes_below * (1 - 1e-9):
                proof = (duals.proof(margin), duals.per_objective, excess)
                return Optimum(solution.objective, solution, bound, *proof)
            tightened = True
            master.tighten_dual_tolerance(tightened)

    def price(
        self,
        duals: Duals,
        window: LossWindow,
        in_use: Sequence[Flow],
        on_bound: OnBound | None,
        least_margin: float = 0.0,
    ) -> tuple[Ints, float]:
        """Columns that beat their price by a margin, if any do, and that margin.

        While all that are found may be mere rounding, it tries the next margin, up to the last.
        """
        margins = (least_margin,) if least_margin > 1e3 * _MARGINS[-1] else _MARGINS
        if self.pricer.has_given_all(window.threshold):
            return np.empty(0, np.int32), margins[0]
        for margin in margins:
            tariff = duals.tariff(margin)
            columns, best_profits = self.pricer.most_profitable(tariff, window, in_use)
            indices = self.pool.add(columns)
            if not len(indices) or self._clearly_profitable(indices, duals).any():
                break
        if on_bound and best_profits is not None and len(indices):
            self._report_interim_bound(duals, margin, best_profits, on_bound)
        return indices, margin

    def next_loss(self, window: LossWindow, proof: Prices, ceiling: float) -> float:
        """The least loss, up to `ceiling`, of a column that is profitable at these prices."""
        prices = np.zeros(self.pool.first_max_rate)
        prices[proof.resources] = proof.resource_price
        columns, loss = self.pricer.next_loss(Tariff(prices, proof.demand_value), window, ceiling)
        self.pool.add(columns)
        return loss

    def seed(self) -> None:
        """Start the pool with each demand's column of least loss."""
        self.pool.add(self.pricer.seed())

    def add_best_gains(self, window: LossWindow) -> None:
        """Put in the pool the columns that would be best if every resource were free."""
        free = Tariff(np.zeros(self.pool.first_max_rate), np.ones(self.instance.demand_count))
        self.pool.add(self.pricer.most_profitable(free, window)[0])

    def catalogue(self, threshold: float) -> None:
        """Prepare to price within a threshold many times. If its columns are few, pool them all."""
        if columns := self.pricer.catalogue(threshold):
            self.pool.add(columns)

    def allocation_of(self, flows: Sequence[Flow], limits: Floats) -> Allocation:
        """As much of these flows as is within the limits and fits."""
        if not flows:
            return self.pool.nothing()
        indices = self.pool.add(self.pricer.columns_of(flows))
        rates = np.array([flow.rate for flow in flows]) * self.pool.stored.worth[indices]
        allowed = self.pool.within(indices, limits)
        return self.pool.allocation_at(indices[allowed], rates[allowed])

    def fill(
        self, start: Sequence[Flow], owed: Floats, total: float, limits: Floats, by_gain: bool
    ) -> Allocation:
        """Add to `start` greedily, by least loss or best gain, until these rates are reached."""
        base = self.allocation_of(start, limits)
        left = (np.maximum(owed - base.demand_rates, 0.0), total - float(base.rates.sum()))
        columns, rates = self.pricer.fill(Shortfall(base.spare_capacity(), *left), limits, by_gain)
        indices = np.concatenate([base.indices, self.pool.add(columns)])
        return self.pool.allocation_at(indices, np.concatenate([base.rates, rates]))

    def _clearly_profitable(self, indices: Ints, duals: Duals) -> Bools:
        values = duals.values * (1 - _MARGINS[-1])
        profit = profits(self.pool.stored, indices, values, duals.pair_price, duals.prices)
        return profit > 0

    def _report_interim_bound(
        self, duals: Duals, margin: float, best_profits: Floats, on_bound: OnBound
    ) -> None:
        """Prices that are raised enough to leave no profit give a bound, even in mid-solve."""
        padded = best_profits * (1 + 1e-9) + (best_profits > 0) * 1e-12 * duals.values
        extra = self.pricer.surcharges(padded)
        bound = duals.bound(margin, float((extra * self.instance.network.capacity).sum()))
        on_bound(bound, lambda: duals.proof(margin, extra))
