"""Column generation: solve the restricted master, price columns against its duals, and repeat.

When no column has a positive reduced cost, the duals prove the master optimal over every path.
See Desrosiers and Luebbecke, "A Primer in Column Generation" (2005).
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bellflow_server.solver.column import PricingDuals
from bellflow_server.solver.master.best_bound import BestBound, OnBound
from bellflow_server.solver.master.column_pool import Allocation, ColumnPool
from bellflow_server.solver.master.duals import Duals
from bellflow_server.solver.master.kernels.matrix import profits
from bellflow_server.solver.master.restricted import MasterSolution, RestrictedMaster
from bellflow_server.solver.master.stabilization import Stabilizer, perturb_evenly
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
from bellflow_server.solver.pricing.circuits.pricer import SlotPricer
from bellflow_server.solver.pricing.interface import Shortfall, TooManyLabels
from bellflow_server.solver.pricing.path_pricer import PathPricer
from bellflow_server.solver.pricing.pricer import LossWindow, Pricer
from bellflow_server.solver.tuning import TUNING

# A column must beat its price by this share to count. It widens when the duals prove noisier.
_MARGINS = (1e-13, 1e-12, 1e-11, 1e-10, 1e-9)
# Where nothing is to be proved, one wide margin will do.
_QUICK_MARGIN = 1e-5
# If the LP's duals exceed its objective by a greater share, HiGHS has stopped short of the optimum.
_ROUNDING_EXCESS = 1e-8

# Sees each round's allocation, and says whether to stop there.
Suffices = Callable[[Allocation], bool]

_NO_COLUMNS: Ints = np.empty(0, np.int32)


@dataclass(frozen=True)
class Optimum:
    """Where column generation ended. `prices` is None if it proved no bound."""

    objective: float
    solution: MasterSolution
    bound: float = math.inf
    prices: Prices | None = None
    per_objective: float = math.nan  # the value of one unit of the objective, at those prices
    excess: float = 0.0  # how far the LP was from optimal; see Duals.excess_over
    is_exact: bool = False  # no column is profitable at the LP's own duals
    sufficed: bool = False  # the caller stopped it

    def proof(self) -> Prices:
        assert self.prices
        return self.prices

    @property
    def allocation(self) -> Allocation:
        return self.solution.allocation


@dataclass(frozen=True)
class _Run:
    """What one call of `optimize` asks for, and what it keeps from round to round."""

    master: RestrictedMaster
    window: LossWindow
    suffices: Suffices | None
    refutes_below: float
    gap: float
    best: BestBound
    on_bound: OnBound | None  # None if nobody needs a bound before the last round
    stabilizer: Stabilizer
    rounds: Iterator[int]

    def is_sufficed_by(self, solution: MasterSolution) -> bool:
        # A master with nothing to refute may have a negative objective.
        falls_short = 0 <= solution.objective < self.refutes_below * (1 - OPTIMALITY_GAP)
        # With no threshold there may be no allocation yet, so the caller notes how near they come.
        falls_short &= self.window.threshold < math.inf
        return bool(self.suffices and not falls_short and self.suffices(solution.allocation))

    def farley_margin(self, duals: Duals) -> float:
        """A share by which columns may beat their price, and still leave the refutation standing.

        By Farley's bound, columns that beat their price by a share raise the objective by about
        that share at most. So pricing can ignore them while the objective falls short by more.
        """
        return 0.9 * (1 - duals.bound(0.0) / self.refutes_below) if self.refutes_below else 0.0


class ColumnGenerator:
    """One solve's columns, and the ways to get more. Close it to end its threads."""

    def __init__(self, instance: Instance, monitor: Monitor, pricer: Pricer | None = None) -> None:
        network = instance.network
        self.instance = instance
        self.monitor = monitor
        self.pool = ColumnPool(instance)
        self.pricer = pricer or (SlotPricer if network.circuits else PathPricer)(instance, monitor)
        # Each route can be run in only one way.
        self.is_plain = not network.nested and len(network.modes.link) == network.link_count
        self.scales_to_largest = False  # rounding has defeated the usual scaling of the LPs

    def close(self) -> None:
        self.pricer.close()

    def optimize(
        self,
        master: RestrictedMaster,
        window: LossWindow,
        suffices: Suffices | None = None,
        on_bound: OnBound | None = None,
        refutes_below: float = 0.0,
        gap: float = 0.0,
    ) -> Optimum:
        """Solve the master over every column in the window.

        It stops early if an allocation `suffices`, with a bound under `refutes_below`, or once the
        objective is proved to be at least 1 - `gap` of the best.
        """
        self._prepare(master, window)
        best = BestBound(on_bound)
        run = _Run(
            master=master,
            window=window,
            suffices=suffices,
            refutes_below=refutes_below,
            gap=gap,
            best=best,
            on_bound=best.offer if on_bound or gap else None,
            stabilizer=Stabilizer(
                gap, best, 0 if self.pricer.is_costly else TUNING.first_perturbation
            ),
            rounds=itertools.count(1),
        )
        optimum = self._generate(run)
        refuted = optimum.bound < refutes_below * (1 - 1e-9)
        if optimum.is_exact and not refuted and optimum.excess > _ROUNDING_EXCESS:
            master.tighten_dual_tolerance(True)
            optimum = self._generate(run)
        return optimum

    def _generate(self, run: _Run) -> Optimum:
        """Add columns until none is profitable, or the caller has what it asked for."""
        best = run.best
        while True:
            rounds = next(run.rounds)
            solution = run.master.solve()
            objective = solution.objective
            if run.is_sufficed_by(solution):
                return Optimum(objective, solution, sufficed=True)
            duals = run.master.duals(solution)
            excess = duals.excess_over(objective)
            columns = self._price_stabilized(run, duals, solution, rounds)
            if best.make_proof and best.is_within(run.gap, objective):
                return Optimum(objective, solution, best.value, best.make_proof(), excess=excess)
            if not len(columns):
                cuts_short = rounds > TUNING.few_rounds or self.pricer.is_costly
                least_margin = run.farley_margin(duals) if cuts_short else 0.0
                columns, margin = self.price(
                    duals, run.window, solution.allocation, run.on_bound, least_margin
                )
            if not len(columns):
                bound = duals.bound(margin)
                proof = duals.proof(margin)
                return Optimum(
                    objective, solution, bound, proof, duals.per_objective, excess, is_exact=True
                )
            if not run.master.add(columns, run.window.limits):
                raise LimitReached(Limit.NUMERICAL, "a profitable path could not be added")

    def improve(
        self,
        master: RestrictedMaster,
        window: LossWindow,
        suffices: Suffices | None,
        least_gain: float,
        least_rounds: int = 0,
    ) -> Optimum:
        """Raise the master's objective as far as is quick, and prove nothing.

        It stops where a search is hard. After `least_rounds`, it also stops once a few rounds
        together gain under this share.
        """
        self._prepare(master, window)
        objectives: list[float] = []
        while True:
            solution = master.solve()
            objective = solution.objective
            if suffices and suffices(solution.allocation):
                return Optimum(objective, solution, sufficed=True)
            duals = master.duals(solution)
            objectives.append(objective)
            if len(objectives) > max(least_rounds, TUNING.patience):
                gain = objective - objectives[-1 - TUNING.patience]
                if gain < least_gain * abs(objective):
                    break
            perturbed = perturb_evenly(duals, least_gain, objective)
            if not master.add(self._price_quickly(perturbed, window, solution), window.limits):
                break
        return Optimum(objective, solution)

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
            return _NO_COLUMNS, margins[0]
        for margin in margins:
            reduced = duals.for_pricing(margin)
            on_surcharge = on_bound and partial(self._report_bound, duals, margin, on_bound)
            columns = self.pricer.most_profitable(reduced, window, in_use, on_surcharge)
            indices = self.pool.add(columns)
            if not len(indices) or self._clearly_profitable(indices, duals).any():
                break
        return indices, margin

    def next_loss(self, window: LossWindow, proof: Prices, ceiling: float) -> float:
        """The least loss, up to `ceiling`, of a column that is profitable at these prices."""
        duals = PricingDuals(proof.by_resource(self.instance.network), proof.demand_value)
        columns, loss = self.pricer.next_loss(duals, window, ceiling)
        self.pool.add(columns)
        return loss

    def seed(self) -> None:
        """Start the pool with each demand's column of least loss."""
        self.pool.add(self.pricer.seed())

    def add_best_gains(self, window: LossWindow) -> None:
        """Put in the pool the columns that would be best if every resource were free."""
        free = PricingDuals(np.zeros(self.pool.first_max_rate), np.ones(self.instance.demand_count))
        self.pool.add(self.pricer.most_profitable(free, window))

    def catalogue(self, threshold: float) -> None:
        """Prepare to price within a threshold many times. If its columns are few, pool them all."""
        if columns := self.pricer.catalogue(threshold):
            self.pool.add(columns)

    def allocation_of(self, flows: Sequence[Flow], limits: Floats) -> Allocation:
        """As much of these flows as is within the limits and fits."""
        if not flows:
            return self.pool.nothing()
        indices, pairs = self._columns_and_pairs(flows)
        rates = pairs * self.pool.stored.worth[indices]
        allowed = self.pool.within(indices, limits)
        return self.pool.allocation_at(indices[allowed], rates[allowed])

    def fill(
        self, start: Sequence[Flow], owed: Floats, total: float, limits: Floats, by_gain: bool
    ) -> Allocation:
        """Add to `start` greedily, by least loss or best gain, until these rates are reached."""
        base = self.allocation_of(start, limits)
        shortfall = Shortfall(
            spare=base.spare_capacity(),
            owed=np.maximum(owed - base.demand_rates, 0.0),
            total_owed=total - float(base.rates.sum()),
        )
        columns, rates = self.pricer.fill(shortfall, limits, by_gain)
        indices = np.concatenate([base.indices, self.pool.add(columns)])
        return self.pool.allocation_at(indices, np.concatenate([base.rates, rates]))

    def pairs_by_column(self, flows: Sequence[Flow], limits: Floats) -> Floats:
        """What these flows deliver, if they are within the limits, whether or not they fit."""
        indices, pairs = self._columns_and_pairs(flows)
        pairs *= self.pool.within(indices, limits)
        return np.bincount(indices, pairs, self.pool.count).astype(np.float64)

    def _columns_and_pairs(self, flows: Sequence[Flow]) -> tuple[Ints, Floats]:
        columns = self.pricer.columns_of(flows)
        rates = np.array([flow.rate for flow in flows], np.float64)
        return self.pool.add(columns), np.add.reduceat(rates, columns.first_path[:-1])

    def _prepare(self, master: RestrictedMaster, window: LossWindow) -> None:
        master.admit(window.limits)
        master.tighten_dual_tolerance(False)
        if self.scales_to_largest:
            master.scale_to_largest()

    def _price_stabilized(
        self, run: _Run, duals: Duals, solution: MasterSolution, rounds: int
    ) -> Ints:
        """Columns that are profitable at perturbed duals, where stabilisation is worth its cost."""
        is_slow = not self.is_plain or (run.gap > 0 and rounds > TUNING.rounds_before_stabilizing)
        if not (run.on_bound and is_slow) or self.pricer.has_given_all(run.window.threshold):
            return _NO_COLUMNS

        def price(perturbed: Duals, margin: float) -> tuple[Ints, float]:
            return self.price(perturbed, run.window, solution.allocation, run.on_bound, margin)

        return run.stabilizer.find_columns(duals, solution.objective, price)

    def _price_quickly(self, duals: Duals, window: LossWindow, solution: MasterSolution) -> Ints:
        most_labels = self.pricer.most_labels
        self.pricer.most_labels = TUNING.quick_labels
        try:
            return self.price(duals, window, solution.allocation, None, _QUICK_MARGIN)[0]
        except TooManyLabels:
            return _NO_COLUMNS
        finally:
            self.pricer.most_labels = most_labels

    def _clearly_profitable(self, indices: Ints, duals: Duals) -> Bools:
        values = duals.values * (1 - _MARGINS[-1])
        profit = profits(self.pool.stored, indices, values, duals.pair_price, duals.prices)
        return profit > 0

    def _report_bound(self, duals: Duals, margin: float, on_bound: OnBound, extra: Floats) -> None:
        """Prices that are raised enough to leave no profit give a bound, even in mid-solve."""
        bound = duals.bound(margin, float((extra * self.instance.network.main_capacity).sum()))
        on_bound(bound, lambda: duals.proof(margin, extra))
