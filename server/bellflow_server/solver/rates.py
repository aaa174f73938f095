"""The best rates under a fixed loss threshold: the greatest total, or the leximin allocation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from bellflow_server.solver.feasibility import Tester
from bellflow_server.solver.generation import Window
from bellflow_server.solver.levels import Level, climb
from bellflow_server.solver.model import OPTIMALITY_GAP, Flow, Limit, LimitReached, Prices
from bellflow_server.solver.pool import Routing
from bellflow_server.solver.scout import scout

# With more paths than this in use on a crowded network, interior point beats simplex.
_MANY_PATHS = 500


def in_rate_units(prices: Prices, per_rate: float) -> Prices:
    """Prices as the objective's gain for each unit of capacity."""
    return Prices(
        prices.resources, prices.resource_price / per_rate, prices.demand_value / per_rate
    )


def _ready(prices: Prices) -> Callable[[], Prices]:
    return lambda: prices


@dataclass
class RateSearch:
    """Betters an allocation that meets the requirement. What it holds stays good at a limit."""

    tester: Tester
    routing: Routing
    streams_bounds: bool
    shadow_prices: Prices | None = None
    warnings: list[str] = field(default_factory=list)
    _proofs: list[Callable[[], Prices]] = field(default_factory=list)

    @property
    def proof(self) -> list[Prices]:
        return [make() for make in self._proofs]

    def maximize_total(self, window: Window, warm_start: Sequence[Flow]) -> None:
        tester, weight = self.tester, self.tester.instance.weight
        generator, instance = tester.generator, tester.instance

        def offer(routing: Routing) -> bool:
            total = float(weight @ routing.demand_rates)
            if total > weight @ self.routing.demand_rates and tester.meets(routing):
                self._take(routing, total)
            return False

        self._take(self.routing, float(weight @ self.routing.demand_rates))
        on_bound = self._bound if self.streams_bounds else None
        generator.list_paths(window.threshold)
        if not (tester.has_maximized_total or generator.has_listed(window.threshold)):
            # With a catalogue, rounds of pricing find paths more cheaply than a greedy search.
            catalogued = generator.has_catalogued(window.threshold)
            owed, total = instance.min_rate * (not catalogued), 0.0 if catalogued else math.inf
            start = generator.fill(warm_start, owed, total, window.limits, by_gain=not catalogued)
            offer(start)
            generator.add_best_gains(window)
            if scout(generator, window, start, offer, on_bound) > _MANY_PATHS:
                tester.master.start_afresh()
        tester.master.admit(window.limits)
        tester.master.maximize_total(weight, tester.share_met(self.routing))
        best = generator.optimize(tester.master, window, offer, on_bound)
        assert best.prices and best.duals
        self._bound(best.bound, _ready(best.prices))
        total = float(weight @ self.routing.demand_rates)
        if best.bound > total * (1 + OPTIMALITY_GAP / 2):
            raise LimitReached(Limit.NUMERICAL, "the total rate and its bound did not meet")
        self.shadow_prices = in_rate_units(best.prices, best.duals.per_objective)

    def leximin(self, window: Window) -> None:
        tester, weight = self.tester, self.tester.instance.weight

        assured = 0.0

        def least_rate(routing: Routing) -> float:
            return float((routing.demand_rates / weight).min())

        def take(routing: Routing) -> None:
            # Later levels can cost the first a rounding error, and a bound must never loosen.
            nonlocal assured
            if least_rate(routing) >= assured:
                assured = max(assured, least_rate(routing) * (1 - OPTIMALITY_GAP / 4))
                self._take(routing, assured)

        def offer(routing: Routing) -> bool:
            better = least_rate(routing) > least_rate(self.routing) * (1 + 1e-9)
            if better and tester.meets(routing):
                take(routing)
            return False

        take(self.routing)
        tester.generator.list_paths(window.threshold)
        on_bound = self._bound if self.streams_bounds else None
        share = tester.share_met(self.routing)
        levels: list[Level] = []
        for level in climb(tester.generator, window, share, offer, on_bound):
            assert level.prices
            if not levels:
                self._bound(level.bound if level.rate else 0.0, _ready(level.prices))
                self._proofs = []
            self._proofs.append(_ready(level.prices))
            levels.append(level)
            # Until the levels that tie with fair_rates are past, an allocation may not meet it.
            if level.routing is not None and tester.meets(level.routing):
                take(level.routing)
        if self.streams_bounds:
            tester.generator.monitor.improve(lower=least_rate(self.routing))
        doubtful = levels[0].bound > levels[0].rate * (1 + OPTIMALITY_GAP / 2) > 0
        if doubtful or levels[-1].routing not in (None, self.routing):
            raise LimitReached(Limit.NUMERICAL, "a leximin level and its bound did not meet")
        doubt = max((level.bound / level.rate - 1 for level in levels if level.rate), default=0.0)
        if doubt > OPTIMALITY_GAP:
            self.warnings.append(
                "The higher leximin levels magnify rounding error in the lower ones, so they "
                "are less exact than the least rate. `bellflow verify` says by how much."
            )
        self.shadow_prices = in_rate_units(self._proofs[0](), levels[0].per_rate)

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
