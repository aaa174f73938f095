"""The best allocation so far while rates are being raised, with the proof of its bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.master.generation import OnBound
from bellflow_server.solver.model import Prices
from bellflow_server.solver.monitor import Monitor


@dataclass
class Incumbent:
    """Its allocation always meets the requirement, so it can be returned at any limit."""

    allocation: Allocation
    monitor: Monitor
    bounds_are_on_rate: bool  # if not, the monitor's are on loss, and stay as they are
    tolerance: float = 0.0  # on fidelity. With one, rates need not be raised to the very end.
    stopped_short: bool = False
    shadow_prices: Prices | None = None
    warnings: list[str] = field(default_factory=list)
    left_out: list[int] = field(default_factory=list)  # demands that the objective ignores
    rate_precision: float = 1e-9  # two solves may differ by this share in the optimal rates
    earlier_proofs: list[Prices] = field(default_factory=list)
    later_proofs: list[Prices] = field(default_factory=list)
    _make_proof: Callable[[], Prices] | None = None

    @property
    def proof(self) -> list[Prices]:
        """The prices behind the best bound, between any that come before and after them."""
        if not self._make_proof:
            return []
        return [*self.earlier_proofs, self._make_proof(), *self.later_proofs]

    @property
    def on_bound(self) -> OnBound | None:
        """For bounds in mid-solve, which are worth working out only if someone hears of them."""
        return self._take_interim_bound if self.bounds_are_on_rate else None

    def take(self, allocation: Allocation, objective: float) -> None:
        self.allocation = allocation
        lower = objective if self.bounds_are_on_rate else -math.inf
        self.monitor.improve(lower=lower, flows=allocation)

    def move_to(self, allocation: Allocation) -> None:
        """Take another allocation that is as good."""
        self.take(allocation, -math.inf)

    def take_final_bound(self, bound: float, proof: Prices) -> None:
        self._make_proof = lambda: proof
        if self.bounds_are_on_rate:
            self.monitor.improve(upper=bound)

    def _take_interim_bound(self, bound: float, make_proof: Callable[[], Prices]) -> None:
        if bound <= self.monitor.upper:
            self._make_proof = make_proof
            self.monitor.improve(upper=bound)

    def take_shadow_prices(self, prices: Prices, per_objective: float) -> None:
        """Scale optimal prices to the objective's gain for each unit of capacity."""
        scaled = (prices.resource_price / per_objective, prices.demand_value / per_objective)
        self.shadow_prices = Prices(prices.resources, *scaled)
