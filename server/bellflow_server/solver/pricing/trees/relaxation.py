"""Chooses the multipliers that bound one demand's trees best; see kernels/depths.py.

Each multiplier gives a line under the cost of any tree, as a function of its loss. Where income is
under some line, no tree is profitable. The next multiplier is aimed at the loss that is left with
the most profit.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bellflow_server.solver.arrays import indices_of
from bellflow_server.solver.measures import PAIRS, worth
from bellflow_server.solver.model import Bools, Floats, Ints
from bellflow_server.solver.pricing.kernels.earnings import Earnings
from bellflow_server.solver.pricing.trees.kernels.chart import ActiveDemands, PricingGraph
from bellflow_server.solver.pricing.trees.kernels.corridors import PADDING
from bellflow_server.solver.pricing.trees.kernels.depths import (
    least_sums,
    rest_of_route,
    share_budget,
)
from bellflow_server.solver.pricing.trees.kernels.lagrangian import (
    RULED_OUT,
    Corridor,
    LagrangianBounds,
    no_bounds,
)
from bellflow_server.solver.tuning import TUNING

# Multipliers and weights are kept inside these, so that no product of them is 0 x inf.
_TINY, _HUGE = 1e-290, 1e290


class Relaxed(NamedTuple):
    profit: float  # that no tree can beat; 0 if none is profitable
    bounds: LagrangianBounds


_UNPROFITABLE = Relaxed(0.0, no_bounds())


class Relaxation:
    """Remembers each demand's best multiplier, since prices move little from round to round."""

    def __init__(self, net: PricingGraph, least_time: Floats, stop: Ints) -> None:
        """`least_time` is as in Corridor, by the pricing graph's nodes."""
        self._least_time = least_time
        self._net = net
        self._stop = stop
        self._slopes: dict[int, float] = {}  # multipliers, in units of most income / loss limit

    def tighten(
        self,
        prices: Floats,
        active: ActiveDemands,
        earnings: Earnings,
        least_loss: float,
        most_cost: Floats,
    ) -> Iterator[Relaxed]:
        """Ever better bounds, and at least one. Each holds only until the next is asked for.

        `active` is one demand, and `most_cost` is the chart's for it alone.
        """
        demand = active.demand.item()
        most_income = active.most_income.item()
        limit = active.limit.item() * PADDING
        unit = most_income / limit if limit else math.inf
        if not _TINY < unit < _HUGE:
            yield Relaxed(most_income, no_bounds())
            return
        bands = _Bands(earnings, active.value.item(), least_loss, limit)
        multiplier = self._slopes.get(demand, 1.0) * unit
        allowed = most_cost >= 0
        nodes = self._nodes_within(prices, active, allowed, multiplier, bands)
        if len(nodes) > TUNING.most_relaxed_nodes:
            yield Relaxed(most_income, no_bounds())
            return
        if not len(nodes):
            yield _UNPROFITABLE
            return

        corridor = self._corridor(active, nodes, allowed)
        budgets = []  # each multiplier so far, with the budget that its slack came from
        slack = np.empty((1, 0))
        for count in range(1, TUNING.search_after[-1] + 1):
            budget = bands.budget(multiplier)
            least = least_sums(self._net, prices, corridor, multiplier, budget, self._stop)
            root = least[0, corridor.local[corridor.source], corridor.local[corridor.target]]
            bands.add_line(multiplier, root)
            if not bands.profit:
                self._slopes[demand] = multiplier / unit
                yield _UNPROFITABLE
                return
            budget = bands.budget(multiplier)
            budgets.append((multiplier, budget))
            slack = share_budget(self._net, corridor, multiplier, budget, least, slack)
            if count in TUNING.search_after:
                self._slopes[demand] = min(max(bands.best_multiplier() / unit, 1e-3), 1e3)
                corridor = _narrowed(corridor)
                # Budgets fall as bands of loss are ruled out, and each slack falls with its own.
                fall = [then - bands.budget(each) for each, then in budgets]
                multipliers = np.array([each for each, _ in budgets])
                bounds = LagrangianBounds(corridor, multipliers, slack - fall)
                yield Relaxed(bands.profit, bounds)
            multiplier = bands.next_multiplier()

    def _nodes_within(
        self,
        prices: Floats,
        active: ActiveDemands,
        allowed: Bools,
        multiplier: float,
        bands: "_Bands",
    ) -> Ints:
        """The nodes on some route that is within the budget, from the source outwards."""
        source, target = active.source.item(), active.target.item()
        if not allowed[source, target]:
            return np.empty(0, np.int32)
        nodes = _in_some_pair(allowed)
        routes = no_bounds().corridor._replace(
            nodes=nodes,
            local=_local_numbers(nodes, len(allowed)),
            source=source,
            target=target,
            weight=self._weights(2),
        )
        before, after = rest_of_route(self._net, prices, routes, multiplier)
        # Those sums count each hop as below a swap, which a path of one hop is not.
        kept = (before + after <= bands.budget(multiplier)) | (nodes == source) | (nodes == target)
        # In this order the pairs from one node are close together in the tables, which saves time.
        outwards = np.lexsort((before, nodes >= self._net.network_nodes))
        within: Ints = nodes[outwards[kept[outwards]]]
        return within

    def _corridor(self, active: ActiveDemands, nodes: Ints, allowed: Bools) -> Corridor:
        source, target = active.source.item(), active.target.item()
        local = _local_numbers(nodes, len(allowed))
        depths = max(math.ceil(math.log2(len(nodes))) + TUNING.spare_depths, 2)
        item = np.empty((depths, len(nodes), len(nodes)), np.int32)
        item[1:] = np.where(_among(allowed, nodes), 0, RULED_OUT)
        item[0] = RULED_OUT
        item[0, local[source], local[target]] = 0
        least_time = _among(self._least_time, nodes)
        return Corridor(nodes, local, source, target, self._weights(depths), item, least_time)

    def _weights(self, depths: int) -> Floats:
        best_chance = self._net.graph.swap_success.max() or 1.0
        return np.minimum(best_chance ** -np.arange(depths, dtype=np.float64), _HUGE)


def _narrowed(corridor: Corridor) -> Corridor:
    """Without the nodes that are in no item."""
    in_use = corridor.item.max(axis=0) != RULED_OUT
    in_use[corridor.local[corridor.source], corridor.local[corridor.target]] = True
    kept = _in_some_pair(in_use)
    nodes = corridor.nodes[kept]
    return corridor._replace(
        nodes=nodes,
        local=_local_numbers(nodes, len(corridor.local)),
        item=_among(corridor.item, kept),
        least_time=_among(corridor.least_time, kept),
    )


def _in_some_pair(pairs: Bools) -> Ints:
    return indices_of(np.logical_or(pairs.any(axis=0), pairs.any(axis=1)))


def _among(by_pair: NDArray[Any], kept: NDArray[Any]) -> NDArray[Any]:
    return by_pair.take(kept, axis=-2).take(kept, axis=-1) if by_pair.size else by_pair


def _local_numbers(nodes: Ints, count: int) -> Ints:
    local = np.full(count, RULED_OUT, np.int32)
    local[nodes] = np.arange(len(nodes))
    return local


class _Bands:
    """The bands of loss in which a tree may still be profitable, and the lines that say so.

    Income is convex in loss, so in a band it is furthest above a line at one of the band's ends.
    """

    def __init__(self, earnings: Earnings, value: float, least_loss: float, limit: float) -> None:
        count = 1 if earnings.measure == PAIRS else TUNING.income_bands
        self._losses = np.linspace(least_loss / PADDING, limit, count + 1)
        worths = np.array([worth(earnings.measure, loss) for loss in self._losses.tolist()])
        self._income = np.maximum(value * worths - earnings.pair_price, 0.0)
        self._profits = self._income[:-1].copy()  # by band
        self._lines: dict[float, Floats] = {}  # by multiplier: the profit that it leaves each band

    @property
    def profit(self) -> float:
        return max(float(self._profits.max()), 0.0)

    def budget(self, multiplier: float) -> float:
        """The most that cost + multiplier x loss can be in a profitable tree."""
        return float(self._budgets(multiplier)[self._profits > 0].max())

    def add_line(self, multiplier: float, least_sum: float) -> None:
        self._lines[multiplier] = self._budgets(multiplier) - least_sum
        self._profits = np.minimum(self._profits, self._lines[multiplier])

    def best_multiplier(self) -> float:
        band = self._profits.argmax()
        return min(self._lines, key=lambda multiplier: self._lines[multiplier][band])

    def next_multiplier(self) -> float:
        """A band's bound is convex in the multiplier, so its least is next to the best so far."""
        best = self.best_multiplier()
        below = max((each for each in self._lines if each < best), default=0.0)
        above = min((each for each in self._lines if each > best), default=math.inf)
        if above == math.inf:
            return best * TUNING.multiplier_stride
        if not below:
            return best / TUNING.multiplier_stride
        wider = above if above / best > best / below else below
        return math.sqrt(best) * math.sqrt(wider)

    def _budgets(self, multiplier: float) -> Floats:
        at_ends: Floats = (self._income + multiplier * self._losses) * PADDING
        return np.maximum(at_ends[:-1], at_ends[1:])
