"""The best rates under a fixed loss threshold: the greatest total, or the leximin allocation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bellflow_server.solver.feasibility import Tester
from bellflow_server.solver.generation import Optimum, Window
from bellflow_server.solver.levels import climb
from bellflow_server.solver.model import OPTIMALITY_GAP, Limit, LimitReached, Prices
from bellflow_server.solver.pool import Routing


def in_rate_units(prices: Prices, per_rate: float) -> Prices:
    """Prices as the objective's gain for each unit of capacity."""
    return Prices(
        prices.resources, prices.resource_price / per_rate, prices.demand_value / per_rate
    )


@dataclass
class RateSearch:
    """Betters an allocation that meets the requirement. What it holds stays good at a limit."""

    tester: Tester
    routing: Routing
    streams_bounds: bool
    shadow_prices: Prices | None = None
    _proofs: list[Callable[[], Prices]] = field(default_factory=list)

    @property
    def proof(self) -> list[Prices]:
        return [make() for make in self._proofs]

    def maximize_total(self, window: Window) -> None:
        tester, weight = self.tester, self.tester.instance.weight
        generator = tester.generator

        def offer(routing: Routing) -> bool:
            total = float(weight @ routing.demand_rates)
            if total > weight @ self.routing.demand_rates and tester.meets(routing):
                self._take(routing, total)
            return False

        self._take(self.routing, float(weight @ self.routing.demand_rates))
        offer(generator.fill((), tester.instance.min_rate, math.inf, window.limits, by_gain=True))
        tester.master.admit(window.limits)
        tester.master.maximize_total(weight, tester.share_met(self.routing))
        on_bound = self._bound if self.streams_bounds else None
        best = generator.optimize(tester.master, window, offer, on_bound)
        self.finish_total(best)

    def finish_total(self, best: Optimum) -> None:
        assert best.prices and best.duals
        prices = best.prices
        self._bound(best.bound, lambda: prices)
        total = float(self.tester.instance.weight @ self.routing.demand_rates)
        if best.bound > total * (1 + OPTIMALITY_GAP / 2):
            raise LimitReached(Limit.NUMERICAL, "the total rate and its bound did not meet")
        self.shadow_prices = in_rate_units(prices, best.duals.per_objective)

    def leximin(self, window: Window) -> None:
        tester, weight = self.tester, self.tester.instance.weight

        def ranked(routing: Routing) -> np.ndarray:
            return np.sort(routing.demand_rates / weight)

        def offer(routing: Routing) -> bool:
            least = float(ranked(routing)[0])
            if least > ranked(self.routing)[0] * (1 + 1e-9) and tester.meets(routing):
                self._take(routing, least)
            return False

        self._take(self.routing, float(ranked(self.routing)[0]))
        on_bound = self._bound if self.streams_bounds else None
        proof: list[Prices] = []
        doubtful = False
        for level in climb(
            tester.generator, window, tester.share_met(self.routing), offer, on_bound
        ):
            assert level.prices
            if not proof:
                self._bound(level.bound if level.rate else 0.0, lambda: proof[0])
                self._proofs = [lambda: proof[0]]
                per_rate = level.per_rate
            else:
                self._proofs.append(lambda index=len(proof): proof[index])  # type: ignore[misc]
            proof.append(level.prices)
            doubtful |= level.bound > level.rate * (1 + OPTIMALITY_GAP) > 0
            if level.routing is not None:
                if met := tester.meets(level.routing):
                    self._take(level.routing, float(ranked(level.routing)[0]))
                doubtful |= not met
        if doubtful:
            raise LimitReached(Limit.NUMERICAL, "a leximin level and its bound did not meet")
        self.shadow_prices = in_rate_units(proof[0], per_rate)

    def _take(self, routing: Routing, objective: float) -> None:
        self.routing = routing
        lower = objective if self.streams_bounds else -math.inf
        self.tester.generator.monitor.improve(lower=lower, flows=routing)

    def _bound(self, bound: float, proof: Callable[[], Prices]) -> None:
        monitor = self.tester.generator.monitor
        if not self.streams_bounds or bound <= monitor.upper:
            self._proofs = [proof]
        if self.streams_bounds:
            monitor.improve(upper=bound)
