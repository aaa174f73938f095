"""The best allocation so far while rates are being raised, with the proof of its bound."""

import math
from collections.abc import Callable

import numpy as np

from bellflow_server.solver.master.best_bound import BestBound, OnBound
from bellflow_server.solver.master.column_pool import Allocation
from bellflow_server.solver.model import Floats, Prices, Tolerance
from bellflow_server.solver.monitor import Monitor

# A checker's bound has its own allowance for rounding, so this much tolerance goes unused.
_CHECKERS_ROOM = 1e-6


class Incumbent:
    """Its allocation always meets the requirement, so it can be returned at any limit."""

    def __init__(
        self,
        allocation: Allocation,
        monitor: Monitor,
        bounds_are_on_rate: bool,
        tolerance: Tolerance,
        gap: float,
    ) -> None:
        self.allocation = allocation
        self.monitor = monitor
        self.bounds_are_on_rate = bounds_are_on_rate  # if not, the monitor's are on loss
        self.tolerance = tolerance
        self.gap = gap  # the part of the tolerance on rates that the bounds may use
        # The callback holds no `self`: a cycle would keep the solve's columns after its end.
        self.bound = BestBound(
            (lambda bound, _: monitor.improve(upper=bound)) if bounds_are_on_rate else None
        )
        self.is_optimal = False  # and proved so
        self.shadow_prices: Prices | None = None
        self.earlier_proofs: list[Prices] = []
        self.later_proofs: list[Prices] = []
        self.warnings: list[str] = []

        # The objective sets these.
        self.score: Callable[[Floats], float] = lambda _: 0.0  # of the demands' rates
        self.guards_each_rate = False  # the score is of the least, but the others matter too
        self.left_out: list[int] = []  # demands that it ignores
        self.rate_precision = 1e-9  # two solves may differ by this share in the optimal rates

    @property
    def objective(self) -> float:
        return self.score(self.allocation.demand_rates)

    @property
    def proof(self) -> list[Prices]:
        """The prices behind the best bound, between any that come before and after them."""
        if not self.bound.make_proof:
            return []
        return [*self.earlier_proofs, self.bound.make_proof(), *self.later_proofs]

    @property
    def on_bound(self) -> OnBound | None:
        """For bounds in mid-solve, which are worth working out only if they are of use."""
        return self.bound.offer if self.bounds_are_on_rate or self.gap else None

    @property
    def is_within_tolerance(self) -> bool:
        return self.bound.is_within(self.tolerance.on_rate, self.objective)

    def would_do(self, rates: Floats) -> bool:
        """Whether other rates, by demand, would be within the tolerance too."""
        return self.bound.is_within(self.tolerance.on_rate - _CHECKERS_ROOM, self.score(rates))

    def spare_share(self) -> float:
        """The share by which all its rates could fall, and still be within the tolerance."""
        proved = self.bound.value / self.objective if self.objective else 1.0
        return max(1 - proved * (1 - self.tolerance.on_rate + 2 * _CHECKERS_ROOM), 0.0)

    def gap_to_decide(self, rates: Floats) -> float | None:
        """A gap that could show other rates to be within the tolerance; None if none is needed."""
        score = self.score(rates)
        needed = self.objective * (1 - self.tolerance.on_rate + _CHECKERS_ROOM)
        if self.is_optimal or self.would_do(rates) or not score > needed:
            return None
        return 1 - needed / score

    def least_rates(self) -> Floats:
        """How far each demand's rate may fall: by the share that the objective may, if at all."""
        rates = self.allocation.demand_rates
        if not self.guards_each_rate:
            return np.zeros(len(rates))
        proved = self.bound.value / self.objective if self.objective else 1 / (1 - self.gap)
        return rates * proved * (1 - self.tolerance.on_rate)

    def take(self, allocation: Allocation, objective: float) -> None:
        self.allocation = allocation
        self.assure(objective, allocation)

    def assure(self, objective: float, allocation: Allocation | None = None) -> None:
        """Report a lower bound. It leaves room for the tolerance, since none may ever loosen."""
        lower = objective * (1 - self.tolerance.on_rate) if self.bounds_are_on_rate else -math.inf
        self.monitor.improve(lower=lower, flows=allocation)

    def move_to(self, allocation: Allocation) -> None:
        """Take another allocation that is as good."""
        self.take(allocation, -math.inf)

    def settle_for(self, allocation: Allocation) -> None:
        """Take one that is only within the tolerance. As it is no better, it is not streamed."""
        self.allocation = self.monitor.flows = allocation
        self.is_optimal = False
        self.shadow_prices = None
        self.later_proofs.clear()

    def forget_levels(self) -> None:
        """Before the objective is maximised again, which will prove them anew."""
        self.earlier_proofs.clear()
        self.later_proofs.clear()

    def take_shadow_prices(self, prices: Prices, per_objective: float) -> None:
        """Scale optimal prices to the objective's gain for each unit of capacity."""
        self.shadow_prices = Prices(
            prices.resources,
            resource_price=prices.resource_price / per_objective,
            demand_value=prices.demand_value / per_objective,
        )
