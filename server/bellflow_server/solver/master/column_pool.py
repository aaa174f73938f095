"""Every column that a solve has found, and allocations over them."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bellflow_server.solver.arrays import dot, indices_of, spans, widened
from bellflow_server.solver.column import Columns
from bellflow_server.solver.master.kernels.matrix import (
    add_load,
    are_within,
    feasible_rates,
    values_of,
)
from bellflow_server.solver.master.kernels.storage import Stored, index_columns, store
from bellflow_server.solver.model import Bools, Floats, Flow, Instance, Ints, Slot

_FIRST_SIZE = 2048
# The types of the fields of Stored.
_BY_COLUMN: list[Any] = [*[np.float64] * 3, *[np.int32] * 3]
_BY_PATH: list[Any] = [np.int32, *[np.float64] * 3, np.int32]
_BY_ENTRY: list[Any] = [np.int32, np.float64, np.float64, np.int32]


class Paths(NamedTuple):
    """The paths of some columns, in their order."""

    indices: Ints  # in the pool
    places: Ints | slice  # of each one's column among those; it indexes any array by column


class ColumnPool:
    """Columns by index. None is ever moved or removed."""

    def __init__(self, instance: Instance) -> None:
        network = instance.network
        self.instance = instance
        self.capacity = np.concatenate([network.resource_capacity, instance.max_rate])
        self.finite_capacity = np.where(self.capacity < np.inf, self.capacity, 0.0)
        self.first_max_rate = len(network.resource_capacity)
        # Prices are times this. A link across a continent is so thin that 1 / capacity overflows.
        thinnest = self.capacity.min(where=self.capacity > 0, initial=1.0)
        self.price_scale = 2.0**-128 if thinnest < 1e-200 else 1.0
        arrays: list[Any] = [np.zeros(_FIRST_SIZE, kind) for kind in _BY_COLUMN + _BY_PATH]
        self.stored = Stored(*arrays, *(np.empty(8 * _FIRST_SIZE, kind) for kind in _BY_ENTRY))
        self.count = 0
        self._raw_pairs = np.empty(_FIRST_SIZE)  # as in Columns
        self._table = np.full(2 * _FIRST_SIZE + 1, -1, np.int32)
        self._zeros = np.zeros(len(self.capacity))

    def add(self, columns: Columns) -> Ints:
        """Returns each one's index, whether or not it is new."""
        if not (paths := len(columns.demand)):
            return columns.demand
        stored_paths = self.stored.first_path.item(self.count)
        entries = self.stored.start[self.count] + columns.start[len(columns.raw_pairs)] + paths
        words = self.stored.path_start[stored_paths] + columns.path_start[paths]
        self._reserve(stored_paths + paths + 1, int(max(entries, words)))
        indices, self.count = store(
            columns, self.stored, self._table, self.count, self.capacity, self.first_max_rate
        )
        self._raw_pairs[indices] = columns.raw_pairs
        return indices

    def within(self, indices: Ints, limits: Floats) -> Bools:
        """Which of these columns deliver anything, and are within their demand's loss limit."""
        return are_within(self.stored, indices, limits)

    def all_within(self, limits: Floats) -> Ints:
        return indices_of(self.within(np.arange(self.count, dtype=np.int32), limits))

    def paths_of(self, indices: Ints) -> Paths:
        first_path = self.stored.first_path
        if first_path[self.count] == self.count:  # each column is one path
            return Paths(indices, slice(None))
        start, paths = spans(first_path, indices)
        places = np.repeat(np.arange(len(indices), dtype=np.int32), np.diff(start))
        return Paths(paths.astype(np.int32), places)

    def values_of(self, indices: Ints, values: Floats) -> Floats:
        """What a unit of each one's rate is worth, given the same by demand."""
        return values_of(self.stored, indices, values)

    def at_full_rates(self, indices: Ints) -> "Allocation":
        """Each of these columns as if it were alone, so together they may not fit."""
        return Allocation(self, indices, self.stored.full_rate[indices])

    def best_full_rates(self, indices: Ints) -> Floats:
        """By demand, the most that any one path of these columns could deliver."""
        alone = self.at_full_rates(indices)
        best = np.zeros(self.instance.demand_count)
        np.maximum.at(best, alone.demands, alone.path_rates)
        return best

    def full_pairs(self, indices: Ints) -> Floats:
        """The pairs a second that each delivers at its full rate."""
        return self.stored.full_rate[indices] / self.stored.worth[indices]

    def raw_pairs_a_rate(self, indices: Ints) -> Floats:
        """The elementary pairs that each makes, for a unit of the rate that it delivers."""
        return self._raw_pairs[indices] / self.stored.gain[indices]

    def nothing(self) -> "Allocation":
        return Allocation(self, np.empty(0, np.int32), np.empty(0))

    def allocation(self, indices: Ints, amounts: Floats) -> "Allocation":
        """Give each column this part of its full rate, less whatever would overload a resource."""
        used = amounts > 0
        indices = indices[used]
        rates = feasible_rates(self.stored, indices, amounts[used], self._zeros)
        return Allocation(self, indices, rates)

    def allocation_at(self, indices: Ints, rates: Floats) -> "Allocation":
        """The same from rates. A column may be listed more than once."""
        merged = np.bincount(indices, rates, self.count)
        full_rate = self.stored.full_rate
        indices = indices_of((merged > 0) & (full_rate[: self.count] > 0))
        return self.allocation(indices, merged[indices] / full_rate[indices])

    def _reserve(self, paths: int, entries: int) -> None:
        """There are never more columns than paths."""
        if len(self.stored.start) < paths or len(self.stored.share) < entries:
            arrays: list[Any] = list(self.stored)
            sizes = [2 * paths] * len(_BY_COLUMN + _BY_PATH) + [2 * entries] * len(_BY_ENTRY)
            self.stored = Stored(*map(widened, arrays, sizes))
            self._raw_pairs = widened(self._raw_pairs, len(self.stored.start))
            self._table = np.full(2 * len(self.stored.start) + 1, -1, np.int32)
            index_columns(self.stored, self.count, self._table)


class Allocation(Sequence[Flow]):
    """Rates on columns, within all capacities. It becomes Flow objects only if someone looks.

    `indices`, `rates`, `pairs` and `losses` are by column. `demands` and `path_rates` are by path.
    """

    def __init__(self, pool: ColumnPool, indices: Ints, rates: Floats) -> None:
        self.pool = pool
        self.indices = indices
        self.rates = rates

    @cached_property
    def paths(self) -> Paths:
        return self.pool.paths_of(self.indices)

    @cached_property
    def demands(self) -> Ints:
        return self.pool.stored.path_demand[self.paths.indices]

    @cached_property
    def path_rates(self) -> Floats:
        return self.rates[self.paths.places] * self.pool.stored.path_part[self.paths.indices]

    @cached_property
    def path_pairs(self) -> Floats:
        return self.path_rates / self.pool.stored.path_worth[self.paths.indices]

    @cached_property
    def demand_rates(self) -> Floats:
        count = self.pool.instance.demand_count
        return np.bincount(self.demands, self.path_rates, count).astype(np.float64, copy=False)

    @cached_property
    def losses(self) -> Floats:
        return self.greatest_by_column(self.pool.stored.path_loss[self.paths.indices])

    @cached_property
    def pairs(self) -> Floats:
        """Delivered a second, by column. Rates count what those are worth."""
        return self.rates / self.pool.stored.worth[self.indices]

    @cached_property
    def raw_rate(self) -> float:
        return dot(self.rates, self.pool.raw_pairs_a_rate(self.indices))

    @property
    def max_loss(self) -> float:
        return float(self.losses.max(initial=0.0))

    def greatest_by_column(self, by_path: Floats) -> Floats:
        if isinstance(self.paths.places, slice):
            return by_path
        greatest = np.full(len(self.indices), -np.inf)
        np.maximum.at(greatest, self.paths.places, by_path)
        return greatest

    def part(self, keep: np.ndarray) -> "Allocation":
        return Allocation(self.pool, self.indices[keep], self.rates[keep])

    def spare_capacity(self) -> Floats:
        stored = self.pool.stored
        capacity = self.pool.capacity
        if not len(self):
            return capacity.copy()
        taken = np.zeros(len(capacity))
        add_load(stored, self.indices, self.rates / stored.full_rate[self.indices], taken)
        return np.where(taken < 1 - 1e-9, capacity * np.maximum(1 - taken, 1e-9), 0.0)

    @cached_property
    def _flows(self) -> list[Flow]:
        stored = self.pool.stored
        paths, places = self.paths
        firsts = stored.path_start[paths].tolist()
        ends = stored.path_start[paths + 1].tolist()
        words = [stored.path[first:end] for first, end in zip(firsts, ends, strict=True)]
        by_path = [self.demands.tolist(), words, self.path_pairs.tolist()]
        if self.pool.instance.network.circuits:
            shares = self.rates / stored.gain[self.indices]
            by_path.append(map(Slot, self.indices[places].tolist(), shares[places].tolist()))
        return list(map(Flow, *by_path))

    def __len__(self) -> int:
        return len(self.paths.indices)

    def __iter__(self) -> Iterator[Flow]:
        return iter(self._flows)

    def __getitem__(self, index: Any) -> Any:
        return self._flows[index]
