"""Pricing where a column is one path, and the resources are links and nodes.

This chooses the search, and whether to scan a catalogue instead or to round the losses.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from bellflow_server.solver.arrays import indices_of
from bellflow_server.solver.column import Columns, PricingDuals
from bellflow_server.solver.model import (
    Bools,
    Floats,
    Flow,
    Instance,
    Ints,
    Measure,
    Network,
    ResourceKind,
)
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pricing.interface import (
    NO_RECORDS,
    Found,
    Query,
    Search,
    Setup,
    Shortfall,
    records_of,
)
from bellflow_server.solver.pricing.kernels.graph import build_graph
from bellflow_server.solver.pricing.kernels.records import describe, hardware_of
from bellflow_server.solver.pricing.paths.catalogue import Catalogue
from bellflow_server.solver.pricing.paths.search import PathSearch
from bellflow_server.solver.pricing.pricer import LossWindow, OnSurcharge, Pricer
from bellflow_server.solver.pricing.retuner import Retuner
from bellflow_server.solver.pricing.threads import SearchThreads
from bellflow_server.solver.pricing.trees.builds import BuildSearch
from bellflow_server.solver.pricing.trees.search import TreeSearch
from bellflow_server.solver.tuning import TUNING


class PathPricer(Pricer):
    def __init__(self, instance: Instance, monitor: Monitor) -> None:
        network = instance.network
        super().__init__(instance)
        self._least_useful_loss = self.least_loss  # NaN for a demand that can get no rate
        self._budget = instance.loss_budget
        self._setup = Setup(
            instance=instance,
            hardware=hardware_of(instance),
            graph=build_graph(network),
            threads=SearchThreads(monitor),
            mode_loss=network.modes.loss,
            swap_loss=network.swap_loss,
        )
        self._kind = _kind_of_search(network)
        self._exact = self._kind(self._setup)
        self._rounded = (0.0, self._exact)
        # Retuning takes a route's loss to be the sum of its hops', which waits are not.
        retunes = len(network.modes.link) > network.link_count and not network.decay
        self._retuner = Retuner(self._setup) if retunes else None
        self._catalogue: Catalogue | None = None
        self._listed_up_to = -math.inf

    @property
    def exact_search(self) -> Search:
        return self._exact

    def close(self) -> None:
        self._setup.threads.close()

    def seed(self) -> Columns:
        """Find each demand's least loss, and return the paths that have it."""
        found = self._exact.least_losses()
        self.least_loss = found.score
        useful = (found.score < math.inf) & (self.instance.max_rate > 0)
        self._least_useful_loss = np.where(useful, found.score, math.nan)
        return self._columns(found.records)

    def columns_of(self, flows: Sequence[Flow]) -> Columns:
        return self._columns(records_of(flows))

    def reachable(self, limits: Floats) -> Bools:
        return self._least_useful_loss <= limits

    def window(self, threshold: float = math.inf, slack: float = 0.0) -> LossWindow:
        network = self.instance.network
        # Under a measure, rounding a loss down would overstate what a path earns. Waits are not
        # sums along a route, so rounding would not bound the search for them.
        if not slack or self.instance.measure != Measure.PAIRS or network.decay:
            return super().window(threshold)
        lossy_hops = min(int(np.count_nonzero(network.modes.loss)), network.node_count - 1)
        roundings = max(lossy_hops + int(np.count_nonzero(network.swap_loss)), 1)
        roundings *= 1 + network.nested  # such a path may pass a node twice
        # Multiples of a power of two add up without error.
        step = 2.0 ** math.floor(math.log2(slack / roundings))
        return LossWindow(threshold, self._limits(threshold + slack), step)

    def most_profitable(
        self,
        duals: PricingDuals,
        window: LossWindow,
        in_use: Sequence[Flow] = (),
        on_surcharge: OnSurcharge | None = None,
    ) -> Columns:
        found = self._find(duals, window, window.threshold, by_loss=False, in_use=in_use)
        if on_surcharge and found.complete and len(found.records):
            padded = found.score * (1 + 1e-9) + (found.score > 0) * 1e-12 * duals.values
            on_surcharge(self._surcharges(padded))
        return self._columns(found.records)

    def next_loss(
        self, duals: PricingDuals, window: LossWindow, ceiling: float
    ) -> tuple[Columns, float]:
        if self._catalogue and window.threshold <= self._catalogue.threshold < ceiling:
            # The answer is likely to be in the catalogue, where it is cheap to find.
            columns, near = self.next_loss(duals, window, self._catalogue.threshold)
            if near < self._catalogue.threshold:
                return columns, near
        found = self._find(duals, window, ceiling, by_loss=True)
        return self._columns(found.records), float(found.score.min(initial=ceiling))

    def fill(self, shortfall: Shortfall, limits: Floats, by_gain: bool) -> tuple[Columns, Floats]:
        least_loss = np.where(self.reachable(limits), self.least_loss, math.nan)
        records, rates = self._exact.fill(shortfall, least_loss, limits, by_gain)
        return self._columns(records), rates

    def catalogue(self, threshold: float) -> Columns | None:
        """List the paths within a threshold, if that is worth it, so as to price by scanning.

        Returns the columns only if they are newly listed, all there, and few enough for the master.
        """
        limits = self._limits(threshold)
        known = self._catalogue and threshold <= self._catalogue.threshold
        extra_modes = len(self._setup.mode_loss) - self.instance.network.link_count
        if known or limits.max() == math.inf or extra_modes > TUNING.few_extra_modes:
            return None
        if not isinstance(self._exact, PathSearch):
            return None
        listed = self._exact.catalogue(indices_of(self.reachable(limits)), limits, threshold)
        self._catalogue = listed
        if not listed.covers.all() or len(listed.totals) > TUNING.few_paths:
            return None
        self._listed_up_to = threshold
        return self._columns(listed.records)

    def confined_to(self, flows: Sequence[Flow], monitor: Monitor) -> Pricer:
        return _GivenPaths(self.instance, monitor, flows)

    def has_given_all(self, threshold: float) -> bool:
        return threshold <= self._listed_up_to

    def has_catalogued(self, threshold: float) -> bool:
        listed = self._catalogue
        return bool(listed and threshold <= listed.threshold and listed.covers.mean() > 0.5)

    def _surcharges(self, profits: Floats) -> Floats:
        """Extra prices on the links at the demands' sources that wipe out these profits."""
        network = self.instance.network
        at_node = np.zeros(network.node_count)
        np.maximum.at(at_node, self.instance.source, profits)
        extra = np.maximum(at_node[network.source], at_node[network.target] * ~network.directed)
        least_load: Floats = np.minimum.reduceat(network.modes.load, network.modes.first[:-1])
        return extra / least_load

    def _columns(self, records: Ints) -> Columns:
        return describe(records, self._setup.hardware)

    def _find(
        self,
        duals: PricingDuals,
        window: LossWindow,
        threshold: float,
        by_loss: bool,
        in_use: Sequence[Flow] = (),
    ) -> Found:
        """The most profitable paths, or else the profitable ones of least loss."""
        limits = self._limits(threshold)
        wanted = (duals.values > duals.pair_price) & self.reachable(limits)
        prices = _mode_prices(self.instance.network, duals.prices)
        query = Query(NO_RECORDS, prices, duals.values, duals.pair_price, limits, self.most_labels)
        records = [NO_RECORDS]
        complete = True
        score = np.full(len(limits), math.inf if by_loss else 0.0)
        if (listed := self._catalogue) and threshold <= listed.threshold:
            records[0] = listed.scan(wanted, query, by_loss, score)
            wanted &= ~listed.covers
        for search, members in self._searches(window, wanted):
            if len(demands := indices_of(members)):
                query = query._replace(demands=demands)
                if by_loss:
                    found = search.least_profitable_losses(query)
                elif self._retuner:
                    found = self._retuner.most_profitable(search, query, in_use)
                else:
                    found = search.most_profitable(query, in_use)
                records.append(found.records)
                score[demands] = found.score[demands]
                complete &= found.complete
        return Found(np.concatenate(records), score, complete)

    def _searches(self, window: LossWindow, wanted: Bools) -> list[tuple[Search, Bools]]:
        """Who searches for which demands. One whose floor binds needs the exact losses."""
        if not (step := window.loss_step):
            return [(self._exact, wanted)]
        if self._rounded[0] != step:
            mode_loss = np.floor(self._setup.mode_loss / step) * step
            swap_loss = np.floor(self._setup.swap_loss / step) * step
            setup = dataclasses.replace(self._setup, mode_loss=mode_loss, swap_loss=swap_loss)
            self._rounded = (step, self._kind(setup))
        floored = self._budget <= window.limits
        return [(self._exact, wanted & floored), (self._rounded[1], wanted & ~floored)]


class _GivenPaths(PathPricer):
    """Finds nothing, so that a solve has only the columns that it was given."""

    def __init__(self, instance: Instance, monitor: Monitor, flows: Sequence[Flow]) -> None:
        super().__init__(instance, monitor)
        given = self.columns_of(flows)
        entries = given.start[len(flows)]
        units = instance.network.resource_capacity[given.resource[:entries]] / given.usage[:entries]
        delivers = np.minimum.reduceat(units, given.start[: len(flows)]) * given.gain > 0
        delivers &= instance.max_rate[given.demand] > 0
        np.fmin.at(self._least_useful_loss, given.demand[delivers], given.loss[delivers])

    def most_profitable(
        self,
        duals: PricingDuals,
        window: LossWindow,
        in_use: Sequence[Flow] = (),
        on_surcharge: OnSurcharge | None = None,
    ) -> Columns:
        return self._columns(NO_RECORDS)

    def fill(self, shortfall: Shortfall, limits: Floats, by_gain: bool) -> tuple[Columns, Floats]:
        return self._columns(NO_RECORDS), np.empty(0)

    def catalogue(self, threshold: float) -> None:
        return None

    def has_given_all(self, threshold: float) -> bool:
        return True


def _kind_of_search(network: Network) -> Callable[[Setup], Search]:
    if network.decay:
        return BuildSearch
    return TreeSearch if network.nested else PathSearch


def _mode_prices(network: Network, by_resource: Floats) -> Floats:
    """As in Query."""
    modes = network.modes
    prices = network.by_kind(by_resource)
    link_prices = prices[ResourceKind.LINK]
    node_prices = prices[ResourceKind.NODE]
    by_mode = link_prices
    if len(modes.link) > network.link_count:
        by_mode = link_prices[modes.link] * modes.load
    if node_prices.any():
        at_ends = node_prices[network.source] + node_prices[network.target]
        by_mode = by_mode + at_ends[modes.link] * modes.raw_pairs
    if not network.decay:
        return by_mode
    urgent = prices[ResourceKind.URGENT][modes.link] * modes.load
    return np.concatenate([by_mode + urgent, by_mode + urgent * (1 - network.decay.mode_openings)])
