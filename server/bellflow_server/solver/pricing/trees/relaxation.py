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

from bellflow_server.solver.measures import PAIRS, worth
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.pricing.kernels.earnings import Earnings
from bellflow_server.solver.pricing.trees.kernels.chart import ActiveDemands, PricingGraph
from bellflow_server.solver.pricing.trees.kernels.corridors import PADDING
from bellflow_server.solver.pricing.trees.kernels.depths import (
    Corridor,
    LagrangianBounds,
    least_sums,
    no_bounds,
    share_budget,
)
from bellflow_server.solver.tuning import TUNING

# Multipliers and weights are kept inside these, so that no product of them is 0 x inf.
_TINY, _HUGE = 1e-290, 1e290


class Relaxed(NamedTuple):
    profit: float  # that no tree can beat; 0 if none is profitable
    bounds: LagrangianBounds
    is_last: bool


class Relaxation:
    """Remembers each demand's best multiplier, since prices move little from round to round."""

    def __init__(self, net: PricingGraph, least_wait: Floats, stop: Ints) -> None:
        """`least_wait` is as in Corridor, by the pricing graph's nodes."""
        self._least_wait = least_wait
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
        """Ever better bounds, and at least one. Each overwrites the arrays of the one before.

        `active` is one demand, and `most_cost` is the chart's for it alone.
        """
        demand = active.demand.item()
        most_income = active.most_income.item()
        limit = active.limit.item() * PADDING
        unit = most_income / limit if limit else math.inf
        corridor = self._corridor(active, most_cost)
        if corridor is None or not _TINY < unit < _HUGE:
            yield Relaxed(most_income, no_bounds(), is_last=True)
            return

        bands = _Bands(earnings, active.value.item(), least_loss, limit)
        least = np.empty(corridor.alive.shape)
        # These three keep the latest multipliers' figures, each in the place of the oldest.
        multipliers = np.empty(TUNING.multipliers_kept)
        budgets = np.empty(TUNING.multipliers_kept)
        slack = np.empty((TUNING.multipliers_kept, *least.shape))
        multiplier = self._slopes.get(demand, 1.0) * unit
        for count in range(1, TUNING.search_after[-1] + 1):
            budget = bands.budget(multiplier)
            least_sums(self._net, prices, corridor, multiplier, budget, least, self._stop)
            bands.add_line(multiplier, least[0, corridor.source, corridor.target])
            if not bands.profit:
                self._slopes[demand] = multiplier / unit
                yield Relaxed(0.0, no_bounds(), is_last=True)
                return
            at = (count - 1) % len(slack)
            multipliers[at] = multiplier
            budgets[at] = bands.budget(multiplier)
            share_budget(self._net, corridor, multiplier, budgets[at], least, slack[at])
            if count in TUNING.search_after:
                self._slopes[demand] = min(max(bands.best_multiplier() / unit, 1e-3), 1e3)
                cut = budgets[:count] - [bands.budget(each) for each in multipliers[:count]]
                bounds = LagrangianBounds(corridor, multipliers[:count], slack[:count], cut)
                yield Relaxed(bands.profit, bounds, is_last=count == TUNING.search_after[-1])
                corridor, slack = _narrowed(corridor, slack)
                least = np.empty(corridor.alive.shape)
            multiplier = bands.next_multiplier()

    def _corridor(self, active: ActiveDemands, most_cost: Floats) -> Corridor | None:
        """None if there is nothing to relax, or too much."""
        allowed = most_cost >= 0
        nodes = np.flatnonzero(allowed.any(axis=0) | allowed.any(axis=1)).astype(np.int32)
        if not allowed[active.source, active.target] or len(nodes) > TUNING.most_relaxed_nodes:
            return None
        local = _local_indices(nodes, len(allowed))
        depths = max(math.ceil(math.log2(len(nodes))) + TUNING.spare_depths, 2)
        best_chance = self._net.graph.swap_success.max() or 1.0
        return Corridor(
            nodes=nodes,
            local=local,
            source=local.item(active.source.item()),
            target=local.item(active.target.item()),
            weight=np.minimum(best_chance ** -np.arange(depths, dtype=np.float64), _HUGE),
            alive=np.tile(_among(allowed, nodes), (depths, 1, 1)),
            least_wait=_among(self._least_wait, nodes),
            least_failure=float(1 - best_chance),
        )


def _narrowed(corridor: Corridor, slack: Floats) -> tuple[Corridor, Floats]:
    """Without the nodes that are in no subtree, which the chart's limits have shut out by now."""
    alive = np.logical_or.reduce(corridor.alive, axis=0)
    stays = alive.any(axis=0) | alive.any(axis=1)
    stays[[corridor.source, corridor.target]] = True
    kept = np.flatnonzero(stays)
    nodes = corridor.nodes[kept]
    local = _local_indices(nodes, len(corridor.local))
    narrowed = corridor._replace(
        nodes=nodes,
        local=local,
        source=local.item(corridor.nodes[corridor.source]),
        target=local.item(corridor.nodes[corridor.target]),
        alive=_among(corridor.alive, kept),
        least_wait=_among(corridor.least_wait, kept),
    )
    return narrowed, _among(slack, kept)


def _among(by_pair: NDArray[Any], kept: NDArray[Any]) -> NDArray[Any]:
    return by_pair.take(kept, axis=-2).take(kept, axis=-1) if by_pair.size else by_pair


def _local_indices(nodes: Ints, count: int) -> Ints:
    local = np.full(count, -1, np.int32)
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
