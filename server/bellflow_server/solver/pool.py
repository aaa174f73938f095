"""Every path that a solve has found, and allocations over them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bellflow_server.solver.arrays import indices_of, widened
from bellflow_server.solver.kernels.columns import shave
from bellflow_server.solver.kernels.paths import Paths, index_paths, store
from bellflow_server.solver.model import Floats, Flow, Instance, Ints

_FIRST_SIZE = 2048
_BY_PATH: list[Any] = [np.int32, np.int32, np.float64, np.float64, np.float64, np.int32, np.int32]
_BY_ENTRY: list[Any] = [np.int32, np.float64, np.float64]


class Pool:
    """Paths by index. None is ever moved or removed."""

    def __init__(self, instance: Instance) -> None:
        network = instance.network
        self.instance = instance
        self.capacity = np.concatenate([network.capacity, network.node_capacity, instance.max_rate])
        # The unit of prices. A link across a continent is so thin that 1 / capacity overflows.
        thinnest = self.capacity.min(where=self.capacity > 0, initial=1.0)
        self.money = 2.0**-128 if thinnest < 1e-200 else 1.0
        self.finite_capacity = np.where(self.capacity < np.inf, self.capacity, 0.0)
        # Subtract one end of a link from this to get the other.
        self.ends = network.source + network.target
        arrays: list[Any] = [np.zeros(_FIRST_SIZE, kind) for kind in _BY_PATH]
        self.paths = Paths(*arrays, *(np.empty(8 * _FIRST_SIZE, kind) for kind in _BY_ENTRY))
        self.count = 0
        self._table = np.full(2 * _FIRST_SIZE + 1, -1, np.int32)
        self._load = np.zeros(len(self.capacity))

    def add(self, found: Ints) -> Ints:
        """Take paths as kernels.labels.record writes them, and return their indices."""
        if not len(found):
            return found
        network = self.instance.network
        self._reserve(
            self.count + len(found) // 3 + 1, self.paths.start[self.count] + 2 * len(found)
        )
        indices, self.count = store(
            found,
            self.paths,
            self._table,
            self.count,
            self.instance.source,
            self.ends,
            network.loss,
            network.swap_loss,
            network.swap_success,
            self.capacity,
        )
        return indices

    def add_flows(self, flows: Iterable[Flow]) -> Ints:
        words = [w for flow in flows for w in (flow.demand, len(flow.links), *flow.links.tolist())]
        return self.add(np.array(words, np.int32))

    def within(self, indices: Ints, limits: Floats) -> np.ndarray:
        """Which of these paths deliver anything, and are within their demand's loss limit."""
        paths = self.paths
        return (paths.loss[indices] <= limits[paths.demand[indices]]) & (
            paths.full_rate[indices] > 0
        )

    def all_within(self, limits: Floats) -> Ints:
        return indices_of(self.within(np.arange(self.count, dtype=np.int32), limits))

    def nothing(self) -> "Routing":
        return Routing(self, np.empty(0, np.int32), np.empty(0))

    def routing(self, indices: Ints, shares: Floats) -> "Routing":
        """The allocation that gives each path this share of its bottleneck, made to fit."""
        used = shares > 0
        indices = indices[used]
        return Routing(self, indices, shave(self.paths, indices, shares[used], self._load))

    def routing_at(self, indices: Ints, rates: Floats) -> "Routing":
        """The same from delivered rates. A path may be listed more than once."""
        merged = np.bincount(indices, rates, self.count)
        indices = indices_of((merged > 0) & (self.paths.full_rate[: self.count] > 0))
        return self.routing(indices, merged[indices] / self.paths.full_rate[indices])

    def _reserve(self, paths: int, entries: int) -> None:
        if len(self.paths.start) < paths or len(self.paths.share) < entries:
            arrays: list[Any] = list(self.paths)
            sizes = [2 * paths] * len(_BY_PATH) + [2 * entries] * len(_BY_ENTRY)
            self.paths = Paths(*map(widened, arrays, sizes))
            self._table = np.full(2 * len(self.paths.start) + 1, -1, np.int32)
            index_paths(self.paths, self.count, self._table)


class Routing(Sequence[Flow]):
    """An allocation within all capacities. It becomes Flow objects only if someone looks."""

    def __init__(self, pool: Pool, indices: Ints, rates: Floats) -> None:
        self.pool, self.indices, self.rates = pool, indices, rates

    @cached_property
    def demand_rates(self) -> Floats:
        demands = self.pool.paths.demand[self.indices]
        return np.bincount(demands, self.rates, self.pool.instance.demand_count).astype(np.float64)

    @cached_property
    def losses(self) -> Floats:
        return self.pool.paths.loss[self.indices]

    @property
    def max_loss(self) -> float:
        return float(self.losses.max(initial=0.0))

    def part(self, keep: np.ndarray) -> "Routing":
        return Routing(self.pool, self.indices[keep], self.rates[keep])

    def spare_capacity(self) -> Floats:
        paths, capacity = self.pool.paths, self.pool.capacity
        taken = np.zeros(len(capacity))
        shares = self.rates / paths.full_rate[self.indices]
        for path, share in zip(self.indices.tolist(), shares.tolist(), strict=True):
            entries = slice(paths.start[path], paths.start[path + 1])
            taken[paths.resource[entries]] += share * paths.share[entries]
        return np.where(taken < 1 - 1e-9, capacity * np.maximum(1 - taken, 1e-9), 0.0)

    @cached_property
    def _flows(self) -> list[Flow]:
        paths = self.pool.paths
        columns = (
            array[self.indices].tolist() for array in (paths.demand, paths.start, paths.hops)
        )
        return [
            Flow(demand, paths.resource[start : start + hops], rate)
            for demand, start, hops, rate in zip(*columns, self.rates.tolist(), strict=True)
        ]

    def __len__(self) -> int:
        return len(self.indices)

    def __iter__(self) -> Iterator[Flow]:
        return iter(self._flows)

    def __getitem__(self, index: Any) -> Any:
        return self._flows[index]
