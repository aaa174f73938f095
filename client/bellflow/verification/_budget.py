"""What one valid set of prices says about the rates: a linear inequality, and its consequences.

The arithmetic is on exact fractions, so neither cancellation nor underflow can prove anything.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from bellflow import v1
from bellflow.verification._allocation import Achieved
from bellflow.verification._graph import Costs
from bellflow.verification._problem import Problem
from bellflow.verification._search import PROFIT_MARGIN, Route, Scope
from bellflow.verification._verdict import FlawError

_MARGIN = Fraction(2 * PROFIT_MARGIN)  # what the search lets pass, and as much for its rounding
_LEAST_PRICE = 1e-300  # below this, floats lose digits; raising a price is always sound


@dataclass
class Box:
    """The least and the most that each demand gets."""

    low: list[float]
    high: list[float]

    @classmethod
    def of(cls, problem: Problem) -> "Box":
        return cls([d.min_rate for d in problem.demands], [d.max_rate for d in problem.demands])

    def is_empty(self) -> bool:
        return any(low > high for low, high in zip(self.low, self.high, strict=True))


@dataclass(frozen=True)
class Budget:
    """Every allocation that meets the requirement has sum(costs[k] x rate[k]) <= money."""

    costs: dict[int, Fraction]  # u, by demand, without the zeros
    money: Fraction  # C
    margin: Fraction  # the part of the money that stands for rounding
    blocked: list[int]

    def without_margin(self) -> "Budget":
        return Budget(self.costs, self.money - self.margin, Fraction(0), self.blocked)

    def is_tight(self, box: Box, tolerance: float) -> bool:
        """Whether the slack is under this share of the priced capacity."""
        slack = self.slack(box)
        return slack is not None and slack * _MARGIN <= self.margin * Fraction(tolerance)

    def slack(self, box: Box) -> Fraction | None:
        """The money left at the cheapest corner of the box. None if it has no bound."""
        left = self.money
        for demand, cost in self.costs.items():
            rate = box.low[demand] if cost > 0 else box.high[demand]
            if rate == math.inf:
                return None
            left -= cost * Fraction(rate)
        return left

    def refutes(self, box: Box) -> bool:
        slack = self.slack(box)
        return box.is_empty() or (slack is not None and slack < 0)

    def rises(self, box: Box) -> dict[int, float]:
        """How far each blocked demand can rise above its least rate."""
        slack, rises = self.slack(box), {}
        for demand in self.blocked:
            rises[demand] = max(0.0, box.high[demand] - box.low[demand])
            if slack is not None and self.costs.get(demand, 0) > 0:
                # A slack under the rounding margin is luck, and must not block everything.
                paid_for = _to_float(max(slack, self.margin) / self.costs[demand])
                rises[demand] = min(rises[demand], paid_for)
        return rises

    def greatest_total(self, box: Box, weights: Sequence[float]) -> float:
        """The most that sum(weight x rate) can be: a fractional knapsack."""
        slack = self.slack(box)
        if slack is None:
            return sum(weight * high for weight, high in zip(weights, box.high, strict=True))
        slack = max(slack, Fraction(0))
        rates = [
            box.low[k] if self.costs.get(k, 0) > 0 else high for k, high in enumerate(box.high)
        ]
        paying = (k for k, cost in self.costs.items() if cost > 0)
        for k in sorted(paying, key=lambda k: self.costs[k] / Fraction(weights[k])):
            affordable = Fraction(box.low[k]) + slack / self.costs[k]
            if affordable <= box.high[k]:
                rates[k] = _to_float(affordable)
                break
            rates[k] = box.high[k]
            slack -= self.costs[k] * (Fraction(box.high[k]) - Fraction(box.low[k]))
        return sum(weight * rate for weight, rate in zip(weights, rates, strict=True))

    def greatest_level(self, box: Box, weights: Sequence[float]) -> float:
        """The most that the least rate / weight can be."""
        level = min(high / weight for high, weight in zip(box.high, weights, strict=True))
        slack = self.slack(box)
        if slack is None:
            return level
        # Lifting any group of demands to a level must be affordable; the lowest groups bind.
        money, cost_of_level = max(slack, Fraction(0)), Fraction(0)
        paying = (k for k, cost in self.costs.items() if cost > 0)
        for k in sorted(paying, key=lambda k: box.low[k] / weights[k]):
            money += self.costs[k] * Fraction(box.low[k])
            cost_of_level += self.costs[k] * Fraction(weights[k])
            level = min(level, _to_float(money / cost_of_level))
        return level


def check_prices(
    scope: Scope, prices: v1.Prices, name: str, achieved: Achieved | None = None
) -> Budget:
    """The set's inequality, once it is shown that no path in scope is profitable.

    With `achieved`, capacities stretch to that allocation's loads. An overload within the
    tolerance then cannot pass for a proof that nothing else is possible.
    """
    problem = scope.graph.problem
    scope.graph.clock.check()
    links = _read(prices.links, problem.link_index, f"{name}.links")
    nodes = _read(prices.nodes, problem.node_index, f"{name}.nodes")
    values = _read(prices.demands, problem.demand_index, f"{name}.demands")
    if not 0 <= prices.total_rate_value < math.inf:
        raise FlawError(f"{name}.total_rate_value is {prices.total_rate_value:g}")
    blocked = [problem.demand_index.get(demand, -1) for demand in prices.blocked_demands]
    if -1 in blocked or len(set(blocked)) < len(blocked):
        raise FlawError(f"{name}.blocked_demands has an unknown or repeated id")

    tariff = Costs(list(scope.graph.free.links), list(scope.graph.free.swaps))
    priced = Fraction(0)
    for link, price in links.items():
        tariff.links[link] = price
        load = achieved.link_loads.get(link, 0.0) if achieved else 0.0
        priced += Fraction(price) * Fraction(max(problem.link_capacity[link], load))
    for node, price in nodes.items():
        if problem.node_capacity[node] == math.inf:
            raise FlawError(f"{name} prices node {problem.node_ids[node]!r}, which has no capacity")
        tariff.swaps[node] = 2 * price
        if tariff.swaps[node] == math.inf:
            raise FlawError(f"{name} gives node {problem.node_ids[node]!r} too great a price")
        load = achieved.node_loads.get(node, 0.0) if achieved else 0.0
        priced += Fraction(price) * Fraction(max(problem.node_capacity[node], load))

    for index, value in values.items():
        demand = problem.demands[index]
        if route := scope.profitable_path(demand, value, tariff):
            raise FlawError(
                f"{name} leaves demand {demand.id!r} a profitable path: "
                + _describe(problem, route, value, tariff)
            )

    bonus = Fraction(prices.total_rate_value)
    involved = range(len(problem.demands)) if bonus else values
    costs = {k: cost for k in involved if (cost := Fraction(values.get(k, 0.0)) - bonus)}
    margin = priced * _MARGIN
    return Budget(costs, priced + margin - bonus * Fraction(problem.total_rate), margin, blocked)


def _read(prices: Iterable[v1.Price], index: Mapping[str, int], name: str) -> dict[int, float]:
    found: dict[int, float] = {}
    for price in prices:
        if price.id not in index or index[price.id] in found:
            raise FlawError(f"{name} has the unknown or repeated id {price.id!r}")
        if not 0 <= price.value < math.inf:
            raise FlawError(
                f"{name} gives {price.id!r} {price.value:g}; it must be finite and at least 0"
            )
        found[index[price.id]] = price.value
    return {at: max(value, _LEAST_PRICE) for at, value in found.items() if value}


def _describe(problem: Problem, route: Route, value: float, tariff: Costs) -> str:
    names = [repr(problem.link_ids[link]) for link in route.links]
    if len(names) > 12:
        names[6:-5] = ["..."]
    price = sum(tariff.links[link] for link in route.links) + sum(
        tariff.swaps[end] / 2 for link in route.links for end in problem.link_ends[link][:2]
    )
    return (
        f"links {', '.join(names)} (loss {problem.path_loss(*route):.12g}) "
        f"earn {value * problem.path_gain(route.nodes):.13g} and cost {price:.13g}"
    )


def _to_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf
