"""Path generation: solve the master, price paths against its duals, and repeat."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bellflow_server.solver.arrays import indices_of
from bellflow_server.solver.catalogue import Catalogue
from bellflow_server.solver.kernels.columns import profits
from bellflow_server.solver.kernels.graph import build_graph
from bellflow_server.solver.kernels.labels import LEAST_LOSS, PROFIT_BY_HOPE, QUICK_PROFIT
from bellflow_server.solver.master import Duals, Master
from bellflow_server.solver.model import (
    Floats,
    Flow,
    Instance,
    Ints,
    Limit,
    LimitReached,
    Prices,
)
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pool import Pool, Routing
from bellflow_server.solver.pricing import MOST_LABELS, Findings, Pricer
from bellflow_server.solver.threads import Crew

# A path must beat its price by this share to count. It widens when the duals prove noisier.
_MARGINS = (1e-13, 1e-12, 1e-11, 1e-10, 1e-9)
# Up to this many paths, listing them all costs less than the rounds of pricing that it saves.
_FEW_PATHS = 1000

Suffices = Callable[[Routing], bool]
# Takes a bound on the objective, and a maker of its proof.
OnBound = Callable[[float, Callable[[], Prices]], None]


@dataclass(frozen=True)
class Window:
    """The paths in play: all within `threshold`, and none past `limits`.

    The two differ when losses are rounded to `loss_step`, which admits paths a little past
    the threshold. Floors are never rounded.
    """

    threshold: float
    limits: Floats
    loss_step: float = 0.0


@dataclass(frozen=True)
class Optimum:
    """Where path generation ended. `prices` is None if it stopped early, on good news."""

    objective: float
    routing: Routing
    bound: float = math.inf
    prices: Prices | None = None
    duals: Duals | None = None


class PathGenerator:
    """One solve's network, paths and searches. Close it to end its threads."""

    def __init__(self, instance: Instance, monitor: Monitor) -> None:
        self.instance, self.monitor = instance, monitor
        self.pool = Pool(instance)
        self.budget = instance.loss_budget
        self.most_labels = MOST_LABELS
        self.least_loss = np.full(instance.demand_count, math.nan)
        self._graph = build_graph(instance.network)
        self._crew = Crew(self._graph, monitor)
        self._exact = self._rounded = Pricer(instance, self._graph, self._crew)
        self._listed_up_to = -math.inf
        self._catalogue: Catalogue | None = None
        self._priced = instance.network.link_count + instance.network.node_count

    def close(self) -> None:
        self._crew.close()

    def seed(self) -> None:
        """Find each demand's least loss, and put the path that has it in the pool."""
        count = self.instance.demand_count
        demands, anything = np.arange(count, dtype=np.int32), np.full(count, math.inf)
        free = np.zeros(self._priced)
        found = self._exact.find(demands, free, None, anything, LEAST_LOSS, MOST_LABELS)
        self.least_loss = found.score
        self.pool.add(found.paths)

    def reachable(self, limits: Floats) -> np.ndarray:
        """Which demands can get any rate at all."""
        has_path = (self.least_loss <= limits) & (self.least_loss < math.inf)
        return has_path & (self.instance.max_rate > 0)

    def window(self, threshold: float, slack: float = 0.0) -> Window:
        """With slack, searches round so coarsely that a path can be that far past the threshold."""
        step = 0.0
        if slack:
            network = self.instance.network
            lossy_links = min(int(np.count_nonzero(network.loss)), network.node_count - 1)
            roundings = max(lossy_links + int(np.count_nonzero(network.swap_loss)), 1)
            # Multiples of a power of two add up without error.
            step = 2.0 ** math.floor(math.log2(slack / roundings))
        return Window(threshold, np.minimum(self.budget, threshold + slack), step)

    def fill(
        self, start: Sequence[Flow], owed: Floats, total: float, limits: Floats, by_gain: bool
    ) -> Routing:
        """Add to `start` greedily, by least loss or best gain, until these rates are reached."""
        pool = self.pool
        base = pool.nothing()
        if start:
            indices, rates = pool.add_flows(start), np.array([flow.rate for flow in start])
            allowed = pool.within(indices, limits)
            base = pool.routing_at(indices[allowed], rates[allowed])
        found, rates = self._exact.fill(
            pool.ends,
            base.spare_capacity() if len(base) else pool.capacity.copy(),
            np.maximum(owed - base.demand_rates, 0.0),
            total - float(base.rates.sum()),
            np.where(self.reachable(limits), self.least_loss, math.nan),
            limits,
            QUICK_PROFIT if by_gain else LEAST_LOSS,
        )
        indices = np.concatenate([base.indices, pool.add(found)])
        return pool.routing_at(indices, np.concatenate([base.rates, rates]))

    def has_listed(self, threshold: float) -> bool:
        """Whether the pool is known to hold every path within the threshold."""
        return threshold <= self._listed_up_to

    def has_catalogued(self, threshold: float) -> bool:
        """Whether pricing within the threshold is a scan, for most demands."""
        catalogue = self._catalogue
        return bool(
            catalogue and threshold <= catalogue.threshold and catalogue.covers.mean() > 0.5
        )

    def list_paths(self, threshold: float) -> None:
        """Catalogue the paths within a threshold. If they are very few, put them in the pool."""
        limits = np.minimum(self.budget, threshold)
        if (self._catalogue and threshold <= self._catalogue.threshold) or limits.max() == math.inf:
            return
        listing = self._exact.list_all(indices_of(self.reachable(limits)), limits)
        self._catalogue = catalogue = Catalogue(self.instance, threshold, *listing)
        if catalogue.covers.all() and len(catalogue.measures) <= _FEW_PATHS:
            self.pool.add(catalogue.paths)
            self._listed_up_to = threshold

    def add_best_gains(self, window: Window) -> None:
        """Put in the pool the paths that would be best if every link were free."""
        free, values = np.zeros(self._priced), np.ones(self.instance.demand_count)
        self.pool.add(self._find(window, free, values, PROFIT_BY_HOPE, window.threshold).paths)

    def optimize(
        self,
        master: Master,
        window: Window,
        suffices: Suffices | None = None,
        on_bound: OnBound | None = None,
    ) -> Optimum:
        """Solve the master over every path in the window, or until an allocation `suffices`."""
        master.admit(window.limits)
        master.sharpen(sharpened := False)
        while True:
            objective, routing, solution = master.solve()
            if suffices and suffices(routing):
                return Optimum(objective, routing)
            duals = master.duals(solution)
            indices, margin = self.profitable_paths(window, duals, on_bound)
            if len(indices):
                if not master.add(indices, window.limits):
                    raise LimitReached(Limit.NUMERICAL, "a profitable path could not be added")
                continue
            bound = duals.bound(1 - margin)
            if sharpened or not objective * (1 + 1e-8) < bound < math.inf:
                proof = self._proof(duals.prices[: self._priced], duals, margin)
                return Optimum(objective, routing, bound, proof, duals)
            master.sharpen(sharpened := True)

    def profitable_paths(
        self, window: Window, duals: Duals, on_bound: OnBound | None
    ) -> tuple[Ints, float]:
        """Paths that beat their price by a margin, if any do, and that margin."""
        if self.has_listed(window.threshold):
            return np.empty(0, np.int32), _MARGINS[0]
        prices = duals.prices[: self._priced]
        for margin in _MARGINS:
            values = self._values(duals, margin)
            found = self._find(window, prices, values, PROFIT_BY_HOPE, window.threshold)
            indices = self.pool.add(found.paths)
            if not len(indices) or self._beat_noise(indices, duals):
                break
        if on_bound and found.complete and len(indices):
            self._interim_bound(duals, margin, found.score, on_bound)
        return indices, margin

    def next_loss(self, window: Window, proof: Prices, ceiling: float) -> float:
        """The least loss, up to `ceiling`, of a path that is profitable at these prices."""
        prices = np.zeros(self._priced)
        prices[proof.resources] = proof.resource_price
        if self._catalogue and window.threshold <= self._catalogue.threshold < ceiling:
            # The answer is likely to be in the catalogue, where it is cheap to find.
            near = self.next_loss(window, proof, self._catalogue.threshold)
            if near < self._catalogue.threshold:
                return near
        found = self._find(window, prices, proof.demand_value, LEAST_LOSS, ceiling)
        self.pool.add(found.paths)
        return float(found.score.min(initial=ceiling))

    def _find(
        self, window: Window, prices: Floats, values: Floats, mode: int, threshold: float
    ) -> Findings:
        limits = np.minimum(self.budget, threshold)
        wanted = (values > 0) & self.reachable(limits)
        paths, complete = [np.empty(0, np.int32)], True
        score = np.full(len(values), math.inf if mode == LEAST_LOSS else 0.0)
        if (catalogue := self._catalogue) and threshold <= catalogue.threshold:
            paths[0], score = catalogue.sift(wanted, prices, values, limits, mode == LEAST_LOSS)
            wanted &= ~catalogue.covers
        groups = [(self._exact, wanted)]
        if window.loss_step:
            if self._rounded.loss_step != window.loss_step:
                self._rounded = Pricer(self.instance, self._graph, self._crew, window.loss_step)
            floored = self.budget <= window.limits
            groups = [(self._exact, wanted & floored), (self._rounded, wanted & ~floored)]
        for pricer, members in groups:
            demands = indices_of(members)
            if len(demands):
                found = pricer.find(demands, prices, values, limits, mode, self.most_labels)
                paths.append(found.paths)
                score[demands] = found.score[demands]
                complete &= found.complete
        return Findings(np.concatenate(paths), score, complete)

    def _beat_noise(self, indices: Ints, duals: Duals) -> bool:
        """Whether any of these paths is profitable even at the widest margin."""
        values = duals.value * (1 - _MARGINS[-1])
        return bool((profits(self.pool.paths, indices, values, duals.prices) > 0).any())

    def _values(self, duals: Duals, margin: float) -> Floats:
        """What a delivered pair is worth to each demand, once its max_rate is paid for."""
        values = duals.value * (1 - margin) - duals.prices[self._priced :]
        return np.maximum(values, 0.0) * (self.instance.max_rate > 0)

    def _proof(self, prices: Floats, duals: Duals, margin: float) -> Prices:
        resources: Ints = indices_of(prices)
        charges = (duals.prices * self.pool.finite_capacity)[self._priced :]
        capped = tuple(indices_of(charges > 1e-9 * duals.worth).tolist())
        values, total_value = self._values(duals, margin), duals.total_value * (1 - margin)
        return Prices(resources, prices[resources], values, total_value, capped=capped)

    def _interim_bound(
        self, duals: Duals, margin: float, profit: Floats, on_bound: OnBound
    ) -> None:
        """Charging each demand's best profit on the links at its source leaves no profit."""
        network = self.instance.network
        at_node = np.zeros(network.node_count)
        charge = profit * (1 + 1e-9) + (profit > 0) * 1e-12 * duals.value
        np.maximum.at(at_node, self.instance.source, charge)
        extra = np.maximum(at_node[network.source], at_node[network.target] * ~network.directed)

        def proof() -> Prices:
            charged = duals.prices[: self._priced].copy()
            charged[: network.link_count] += extra
            return self._proof(charged, duals, margin)

        on_bound(duals.bound(1 - margin, float((extra * network.capacity).sum())), proof)
