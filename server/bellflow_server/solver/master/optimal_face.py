"""Carries leximin's earlier levels forward by complementary slackness.

An allocation keeps a level exactly if it keeps tight every row that had a dual there, and leaves
at 0 every column that had a negative reduced cost. Later LPs are told just that. Were they told
only to keep the rates, they would have no interior, and their duals would grow with each level
until simplex could no longer tell a pivot from noise.

The price is that a later LP's duals can be negative on the tight rows, and can leave closed
columns profitable. Adding enough of the earlier levels' duals mends both, and costs the bound
nothing, since those are exactly paid for.
"""

from dataclasses import dataclass, field

import numpy as np

from bellflow_server.solver.arrays import distinct, indices_of
from bellflow_server.solver.master.column_pool import ColumnPool
from bellflow_server.solver.master.kernels.matrix import profits
from bellflow_server.solver.model import Bools, Floats, Ints


@dataclass
class _LevelDuals:
    rows: Ints  # those with a dual
    duals: Floats
    values: Floats  # by demand, at those duals
    made_tight: Ints  # the rows that this level was the first to hold tight
    their_duals: Floats
    noise: float  # in the LP's units, a smaller reduced cost may be an error
    # The columns that this level was the first to close, and by how much each is unprofitable.
    closed: Ints = field(default_factory=lambda: np.empty(0, np.int32))
    their_deficits: Floats = field(default_factory=lambda: np.empty(0))


class OptimalFace:
    """Outlives any one LP, so it has its own numbering of rows, and duals in the pool's units.

    First come the resources. Then come two families of rate rows, each with a row for every
    demand and one for the total.
    """

    def __init__(self, pool: ColumnPool) -> None:
        self._pool = pool
        self._levels = list[_LevelDuals]()
        self.first_rate_row = len(pool.capacity)
        self.tight: Bools = np.zeros(self.first_rate_row + 2 * pool.instance.demand_count + 2, bool)
        self._scratch = np.zeros(len(self.tight))
        self._closed = np.zeros(0, np.bool_)  # by column, for those that have been looked at
        self._known = np.zeros(0, np.bool_)

    def add_level(self, duals: Floats, hold: Bools, columns: Ints, noise: float) -> Bools:
        """Hold these rows tight, and close those of the open `columns` that the duals rule out."""
        rows = indices_of(duals)
        new = indices_of(hold & ~self.tight)
        self.tight[new] = True
        self._levels.append(
            _LevelDuals(rows, duals[rows], self._values(duals), new, duals[new], noise)
        )
        return self._close(self._levels[-1], columns)

    def sort_out(self, columns: Ints) -> tuple[Bools, int]:
        """Which of these columns are open, and how many have only now been found closed."""
        if missing := self._pool.count - len(self._known):
            self._known = np.append(self._known, np.zeros(missing, np.bool_))
            self._closed = np.append(self._closed, np.zeros(missing, np.bool_))
        new = undecided = distinct(columns[~self._known[columns]])
        self._known[new] = True
        for level in self._levels:
            if not len(undecided):
                break
            undecided = undecided[~self._close(level, undecided)]
        return ~self._closed[columns], len(new) - len(undecided)

    def make_valid(self, duals: Floats) -> None:
        """Add the least of each level's duals that mends what it fixed, latest level first."""
        values = self._values(duals)
        for level in reversed(self._levels):
            profit = profits(self._pool.stored, level.closed, values, 0.0, duals)
            amount = max(
                (-duals[level.made_tight] / level.their_duals).max(initial=0.0),
                (profit / level.their_deficits).max(initial=0.0),
            )
            if amount:
                duals[level.rows] += amount * level.duals
                values += amount * level.values
        np.maximum(duals, 0.0, out=duals)

    def _values(self, duals: Floats) -> Floats:
        both = duals[self.first_rate_row :].reshape(2, -1).sum(axis=0)
        values: Floats = both[:-1] + both[-1]
        return values

    def _close(self, level: _LevelDuals, columns: Ints) -> Bools:
        stored = self._pool.stored
        prices = self._scratch
        prices[level.rows] = level.duals
        deficit = -profits(stored, columns, level.values, 0.0, prices)
        prices[level.rows] = 0.0
        per_rate = deficit / stored.gain[columns]
        closed: Bools = per_rate > 1e-9 * self._pool.values_of(columns, np.abs(level.values))
        closed &= per_rate * stored.full_rate[columns] > level.noise * self._pool.price_scale
        if closed.any():
            level.closed = np.append(level.closed, columns[closed])
            level.their_deficits = np.append(level.their_deficits, deficit[closed])
            self._closed[columns[closed]] = True
        return closed
