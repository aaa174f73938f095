"""The adapter for HiGHS: every status is checked here, and every run can be interrupted."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np

from bellflow_server.solver.model import Bools, Floats, Ints, Limit, LimitReached
from bellflow_server.solver.monitor import Monitor

# HiGHS drops smaller coefficients. This is the least that it can be set to.
SMALLEST_COEFFICIENT = 1e-12
# Smaller models finish at once, and a callback on each pivot would only slow them.
_INTERRUPTIBLE_NONZEROS = 5_000

Option = str | int | float | bool
_ModelStatus = highspy.HighsModelStatus

# A packing's target is scaled to this, which leaves HiGHS twelve good digits.
_PACKING_SCALE = 1e6
# A local search has already failed to beat the target, so HiGHS's heuristics would only cost time.
_PACKING_OPTIONS: dict[str, Option] = {
    "mip_rel_gap": 0.0,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Sparse(NamedTuple):
    """Compressed columns or rows. `start` has one entry for each, and one for the end."""

    start: Ints
    position: Ints
    value: Floats


class Solution(NamedTuple):
    """An optimum. A row's dual is the objective's gain for each unit its bound rises."""

    objective: float
    values: Floats
    duals: Floats


def _checked(status: highspy.HighsStatus, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise LimitReached(Limit.NUMERICAL, f"HiGHS could not {action}")


def empty_vectors(count: int) -> Sparse:
    return Sparse(np.zeros(count + 1, np.int32), np.empty(0, np.int32), np.empty(0))


def one_vector(positions: Ints, value: float) -> Sparse:
    return Sparse(
        np.array([0, len(positions)], np.int32), positions, np.full(len(positions), value)
    )


class _Program:
    """A model in HiGHS. Discard it after LimitReached."""

    def __init__(self, monitor: Monitor, options: Mapping[str, Option]) -> None:
        self._monitor = monitor
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._options: dict[str, Option] = {}
        self._nonzeros = 0
        self._interruptible = False
        self._interruptions: list[BaseException] = []
        self.rows = 0
        self.columns = 0
        self.configure({"output_flag": False, "small_matrix_value": SMALLEST_COEFFICIENT})
        # Our LP methods are serial. By default HiGHS starts idle threads, heeding no CPU quota.
        self.configure({"threads": 1})
        self.configure(options)

    def configure(self, options: Mapping[str, Option]) -> None:
        for name, value in options.items():
            if self._options.get(name) != value:
                _checked(self._highs.setOptionValue(name, value), f"set {name}")
                self._options[name] = value

    def add_rows(self, lower: Floats, upper: Floats, rows: Sparse) -> None:
        count = len(lower)
        size = len(rows.value)
        _checked(self._highs.addRows(count, lower, upper, size, *rows), "add rows")
        self.rows += count
        self._nonzeros += size

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, columns: Sparse) -> None:
        # HiGHS would take a NaN and call the outcome optimal.
        if not np.isfinite(cost.sum() + columns.value.sum()):
            raise LimitReached(Limit.NUMERICAL, "a coefficient overflowed")
        count = len(cost)
        size = len(columns.value)
        _checked(self._highs.addCols(count, cost, lower, upper, size, *columns), "add columns")
        self.columns += count
        self._nonzeros += size

    def _run(self) -> None:
        failed = self._highs.run() == highspy.HighsStatus.kError
        if failed and self._highs.getModelStatus() == _ModelStatus.kNotset:
            # The caller's own use of HiGHS has already fixed the number of threads.
            self.configure({"threads": 0})
            self._highs.run()
        if self._interruptions:
            raise self._interruptions.pop()

    def _listen(self, *callbacks: Any, is_done: Callable[[Any], bool] = lambda _: False) -> None:
        """Heed the monitor during a run. `is_done` sees HiGHS's progress, and may end it too."""
        # Not `self`, or HiGHS would keep this object alive through its callback.
        monitor = self._monitor
        interruptions = self._interruptions

        def poll(event: Any) -> None:
            done = False
            try:
                monitor.check()
                done = is_done(event.data_out)
            except BaseException as error:  # nothing may unwind through HiGHS
                interruptions.append(error)
            event.interrupt(done or bool(interruptions))

        for callback in callbacks:
            callback.subscribe(poll)
        self._interruptible = True


class LinearProgram(_Program):
    """A maximisation that stays warm as it is changed."""

    def __init__(self, monitor: Monitor, options: Mapping[str, Option]) -> None:
        super().__init__(monitor, options)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        if not np.isfinite(cost.sum()):
            raise LimitReached(Limit.NUMERICAL, "a cost overflowed")
        _checked(self._highs.changeColsCost(len(columns), columns, cost), "change costs")

    def set_column_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        status = self._highs.changeColsBounds(len(columns), columns, lower, upper)
        _checked(status, "change column bounds")

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        if len(rows):
            status = self._highs.changeRowsBounds(len(rows), rows, lower, upper)
            _checked(status, "change row bounds")

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        _checked(self._highs.changeCoeff(row, column, value), "change a coefficient")

    def forget_basis(self) -> None:
        _checked(self._highs.clearSolver(), "clear its basis")

    def solve(self, holds: Callable[[Solution], bool] | None = None) -> Solution | None:
        """Return an optimum, or None if HiGHS finds the rows infeasible.

        Any other ending raises LimitReached, unless HiGHS only misses its absolute tolerances
        and the caller finds that the solution `holds`. The model needs a column: without one,
        HiGHS calls it empty even if a row cannot hold.
        """
        self._monitor.check()
        if self._nonzeros >= _INTERRUPTIBLE_NONZEROS and not self._interruptible:
            self._listen(self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt)
        self._monitor.lp_solves += 1
        self._run()
        status = self._highs.getModelStatus()
        if status == _ModelStatus.kInfeasible:
            return None
        if status == _ModelStatus.kMemoryLimit:
            raise LimitReached(Limit.MEMORY, "HiGHS ran out of memory")
        if status in (_ModelStatus.kOptimal, _ModelStatus.kUnknown):
            raw = self._highs.getSolution()
            values = np.array(raw.col_value, np.float64)
            duals = np.array(raw.row_dual, np.float64)
            solution = Solution(self._highs.getObjectiveValue(), values, duals)
            if status == _ModelStatus.kOptimal:
                return solution
            nearly = raw.dual_valid and self._highs.getInfo().max_dual_infeasibility < 1e-8
            if nearly and holds and holds(solution):
                return solution
        ending = self._highs.modelStatusToString(status)
        raise LimitReached(Limit.NUMERICAL, f"HiGHS ended with status '{ending}'")


class Packing(_Program):
    """Chooses columns, each at most once, that fit within the rows' capacities."""

    def __init__(self, monitor: Monitor, capacity: Ints, columns: Sparse) -> None:
        super().__init__(monitor, _PACKING_OPTIONS)
        rows = len(capacity)
        count = len(columns.start) - 1
        self.add_rows(np.full(rows, -math.inf), capacity.astype(np.float64), empty_vectors(rows))
        self.add_columns(np.zeros(count), np.zeros(count), np.ones(count), columns)
        self._places = np.arange(count, dtype=np.int32)
        integer = np.full(count, highspy.HighsVarType.kInteger.value, np.uint8)
        _checked(self._highs.changeColsIntegrality(count, self._places, integer), "set integrality")

    def beat(
        self,
        earnings: Floats,
        target: float,
        most_nodes: int | None,
        on_bound: Callable[[float], None],
    ) -> Bools | None:
        """A choice that earns more than the target, if any does. Otherwise one that does not.

        None means that the nodes of the search ran out. `on_bound` hears what no choice can beat.
        """
        # HiGHS's tolerances are absolute, and its cutoff is defined for a minimisation.
        unit = -max(target, float(earnings.max())) / _PACKING_SCALE
        _checked(
            self._highs.changeColsCost(self.columns, self._places, earnings / unit), "set costs"
        )
        self.configure({"objective_bound": target / unit})
        if most_nodes:
            self.configure({"mip_max_nodes": most_nodes})
        reported = math.inf

        def is_done(progress: Any) -> bool:
            nonlocal reported
            if (bound := max(progress.mip_dual_bound * unit, target)) < reported * (1 - 1e-3):
                on_bound(reported := bound)
            return bool(progress.mip_primal_bound * unit > target * (1 + 1e-6))

        self._listen(self._highs.cbMipInterrupt, is_done=is_done)
        self._monitor.check()
        self._run()
        status = self._highs.getModelStatus()
        if status in (_ModelStatus.kInfeasible, _ModelStatus.kObjectiveBound):
            return np.zeros(self.columns, np.bool_)
        if status in (_ModelStatus.kOptimal, _ModelStatus.kInterrupt):
            return np.array(self._highs.getSolution().col_value) > 0.5
        if status in (_ModelStatus.kSolutionLimit, _ModelStatus.kMemoryLimit):
            return None
        ending = self._highs.modelStatusToString(status)
        raise LimitReached(Limit.NUMERICAL, f"HiGHS ended a packing with status '{ending}'")
