"""A master's dual solution, and the bound on its objective that follows by weak duality."""

import math
from dataclasses import dataclass

import numpy as np

from bellflow_server.solver.arrays import indices_of
from bellflow_server.solver.column import PricingDuals
from bellflow_server.solver.master.column_pool import ColumnPool
from bellflow_server.solver.model import Floats, Prices, ResourceKind


@dataclass
class Duals:
    """Prices under which no column in the master is profitable. Their unit is arbitrary."""

    pool: ColumnPool
    prices: Floats  # by resource, each demand's max_rate included
    values: Floats  # of each demand's rate, before its max_rate is paid for
    committed: float  # the value of the rates that are required whatever the objective
    per_objective: float  # the value of one unit of the objective
    total_value: float = 0.0  # the part of each value that is for the total rate
    pair_price: float = 0.0
    raw_price: float = 0.0  # of each elementary pair

    def __post_init__(self) -> None:
        # Not `@`, which would wake the BLAS threads.
        self.capacity_value = float((self.prices * self.pool.finite_capacity).sum())

    def for_pricing(self, margin: float) -> PricingDuals:
        """A column is profitable at these duals only if it beats its price by the margin."""
        split = self.pool.first_max_rate
        values = np.maximum(self.values * (1 - margin) - self.prices[split:], 0.0)
        values *= self.pool.instance.max_rate > 0
        prices = self.prices[:split]
        if self.raw_price:
            # A raw pair loads both its ends, and pricing charges for that at every node.
            prices = prices.copy()
            self.pool.instance.network.by_kind(prices)[ResourceKind.NODE] += self.raw_price / 2
        return PricingDuals(prices, values, self.pair_price)

    def bound(self, margin: float, surcharge: float = 0.0) -> float:
        """The most that the objective can be, if no column is profitable at `for_pricing(margin)`.

        `surcharge` is the value of all capacity at any extra prices that this takes.
        """
        if self.per_objective <= 0:
            return math.inf
        # The padding covers a checker that sums in another order.
        available = (self.capacity_value + surcharge) / (1 - margin) * (1 + 1e-13)
        return max(available - self.committed, 0.0) / self.per_objective

    def towards(self, other: "Duals", part: float) -> "Duals":
        """This part of the way to other duals of the same master, in this one's unit."""
        own = 1 - part
        others = part * self.per_objective / other.per_objective
        return Duals(
            self.pool,
            prices=own * self.prices + others * other.prices,
            values=own * self.values + others * other.values,
            committed=own * self.committed + others * other.committed,
            per_objective=self.per_objective,
            total_value=own * self.total_value + others * other.total_value,
        )

    def excess_over(self, objective: float) -> float:
        """The share by which the master's own bound is above its objective, rounding aside."""
        spare = self.capacity_value * (1 - 1e-12) - self.committed
        reached = objective * self.per_objective
        if spare <= reached or not self.per_objective > 0:
            return 0.0
        return spare / reached - 1 if reached > 0 else math.inf

    def proof(self, margin: float, surcharges: Floats | None = None) -> Prices:
        """The certificate for `bound`."""
        prices, values, _ = self.for_pricing(margin)
        if surcharges is not None:
            prices = prices.copy()
            prices[: len(surcharges)] += surcharges
        split = self.pool.first_max_rate
        priced = indices_of(prices)
        max_rate_value = self.prices[split:] * self.pool.finite_capacity[split:]
        capped = tuple(indices_of(max_rate_value > 1e-9 * self.capacity_value).tolist())
        return Prices(
            priced, prices[priced], values, self.total_value * (1 - margin), capped=capped
        )
