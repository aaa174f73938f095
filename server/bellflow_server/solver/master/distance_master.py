"""The master that stays nearest to an earlier allocation: the least sum of |new - old| pairs.

For one path, |new - old| = new + old - 2 min(new, old). So every delivered pair costs 1, and each
old path has a variable of its own, the part of its old rate that is kept, which earns 2.
"""

import math

import numpy as np

from bellflow_server.solver.highs import Sparse, empty_vectors
from bellflow_server.solver.master.column_pool import Allocation, ColumnPool
from bellflow_server.solver.master.duals import Duals
from bellflow_server.solver.master.kernels.matrix import LARGEST_COEFFICIENT
from bellflow_server.solver.master.rate_rows import RateRows
from bellflow_server.solver.master.restricted import MasterSolution, OwnVariables, RestrictedMaster
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.tuning import TUNING


class DistanceMaster(RestrictedMaster):
    _has_no_slack = True

    def __init__(
        self,
        pool: ColumnPool,
        monitor: Monitor,
        rows: RateRows,
        old: Ints,
        old_pairs: Floats,
        unit: float,
    ) -> None:
        """`old` is a rising list of columns that deliver something. `unit` is a typical rate."""
        self._unit = unit
        self._old = old
        self._charges = np.zeros(0)  # by the pool's column: an extra cost for each pair
        count = len(old)
        full_pairs = pool.full_pairs(old)
        old_pairs = np.minimum(old_pairs, full_pairs)
        kept = OwnVariables(2 * old_pairs / unit, np.ones(count), empty_vectors(count))
        super().__init__(pool, rows, kept, monitor)
        if self.add(old, np.full(pool.instance.demand_count, math.inf)):
            # new / old - kept >= 0
            places = np.column_stack([np.arange(count), count + np.arange(count)])
            ratios = np.minimum(full_pairs / old_pairs, LARGEST_COEFFICIENT)
            values = np.column_stack([-np.ones(count), ratios])
            start = np.arange(0, 2 * count + 1, 2, dtype=np.int32)
            entries = Sparse(start, places.ravel().astype(np.int32), values.ravel())
            self._lp.add_rows(np.zeros(count), np.full(count, math.inf), entries)

    def duals(self, solution: MasterSolution) -> Duals:
        """They serve for pricing only, and give no bound."""
        pair_price = self._pool.price_scale / self._unit
        rate_duals = self._rate_duals(solution.lp)
        return self._feasible_duals(
            self._prices(solution.lp), rate_duals, 0.0, pair_price=pair_price
        )

    def count_new_paths(self, allocation: Allocation) -> int:
        return len(np.setdiff1d(allocation.indices, self._old))

    def charge_for_new_paths(self, last: Allocation) -> None:
        """Make the next solution use fewer of them than the last. Add no column after this.

        A fixed charge for each would need integers. So each pays in proportion to its rate, at a
        price that comes to the charge at its last rate. See Candes, Wakin and Boyd, "Enhancing
        Sparsity by Reweighted l1 Minimization" (2008).
        """
        pool = self._pool
        pairs = np.bincount(last.indices, last.pairs, pool.count)
        by_demand = np.bincount(last.demands, last.path_pairs, pool.instance.demand_count)
        # So that a path that was not used has a finite price.
        columns = np.arange(pool.count, dtype=np.int32)
        of_its_demand = pool.values_of(columns, by_demand.astype(np.float64))
        padding = 0.01 * of_its_demand + 1e-9 * self._unit
        self._charges = TUNING.new_path_charge / (pairs + padding)
        self._charges[self._old] = 0.0
        self._update_costs()

    def _costs(self, indices: Ints) -> Floats:
        pairs = self._pool.full_pairs(indices)
        charges = pairs * self._charges[indices] if len(self._charges) else 0.0
        return -pairs / self._unit - charges
