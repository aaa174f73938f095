"""Reads a set of prices from a certificate, and shows that it leaves nothing profitable."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from bellflow import v1
from bellflow._shared.marks import mark_demand
from bellflow.verification._allocation import Achieved
from bellflow.verification._graph import ArcPrices
from bellflow.verification._hardware import Resource
from bellflow.verification._inequality import Inequality, exact_dot
from bellflow.verification._problem import Problem
from bellflow.verification._scope import ProfitablePathError, Scope
from bellflow.verification._search import PROFIT_MARGIN
from bellflow.verification._slot_search import ProfitableSlotError
from bellflow.verification._timetable import time_needed
from bellflow.verification._usage import Loads
from bellflow.verification._verdict import FlawError

_LEAST_PRICE = 1e-300  # floats lose digits below this, so smaller ones are raised to it
_GREATEST_SLOT_PRICE = 1e300  # earnings past a float's range must count as more


def check_prices(
    scope: Scope, prices: v1.Prices, name: str, achieved: Achieved | None = None
) -> Inequality:
    """The set's inequality, once it is shown that no path or slot in scope is profitable.

    With `achieved`, capacities stretch to that allocation's loads. An overload within the
    tolerance then cannot pass for a proof that nothing else is possible.
    """
    problem = scope.graph.problem
    scope.graph.clock.check()
    values = _read(prices.demands, problem.demand_index, f"{name}.demands")
    if not 0 <= prices.total_rate_value < math.inf:
        raise FlawError(f"{name}.total_rate_value is {prices.total_rate_value:g}")
    blocked = [problem.demand_index.get(demand, -1) for demand in prices.blocked_demands]
    if -1 in blocked or len(set(blocked)) < len(blocked):
        raise FlawError(f"{name}.blocked_demands has an unknown or repeated id")
    check = _check_slot_price if problem.hardware else _check_load_prices
    priced, margin = check(scope, prices, values, name, achieved)
    # Allow for what the search let pass, and for the search's own rounding.
    allowance = priced * Fraction(margin + PROFIT_MARGIN)
    return Inequality(problem, values, prices.total_rate_value, priced, allowance, blocked)


def _check_load_prices(
    scope: Scope, prices: v1.Prices, values: dict[int, float], name: str, achieved: Achieved | None
) -> tuple[Fraction, float]:
    """The price of all the capacity, and a share by which no path earns more than it costs."""
    graph = scope.graph
    problem = graph.problem
    if prices.slot_price or prices.HasField("packing"):
        raise FlawError(f"{name} prices slots, but paths do not run as circuits")
    links = _read(prices.links, problem.link_index, f"{name}.links")
    urgent = _read(prices.urgent_links, problem.link_index, f"{name}.urgent_links")
    if urgent and not problem.decay:
        raise FlawError(f"{name} has urgent_links, but no memory decays")
    nodes = _read(prices.nodes, problem.node_index, f"{name}.nodes")
    for node in nodes:
        if problem.node_capacity[node] == math.inf:
            raise FlawError(f"{name} prices node {problem.node_ids[node]!r}, which has no capacity")

    urgent_prices = graph.arc_prices(urgent, {}) if problem.decay else []
    try:
        margin = scope.margin(values, ArcPrices(graph.arc_prices(links, nodes), urgent_prices))
    except ProfitablePathError as error:
        witness = error.witness
        raise FlawError(
            f"{name} leaves {mark_demand(error.demand.id)} a profitable path: "
            f"{_by_way_of(problem, witness.nodes)} it earns {witness.earned:.13g} "
            f"and costs {witness.cost:.13g}"
        ) from None
    loads = achieved.loads if achieved else Loads()
    priced = _priced(links, problem.link_capacity, loads.links)
    priced += _priced(urgent, problem.urgent_capacity, loads.urgent)
    priced += _priced(nodes, problem.node_capacity, loads.nodes)
    return priced, margin


def _check_slot_price(
    scope: Scope, prices: v1.Prices, values: dict[int, float], name: str, achieved: Achieved | None
) -> tuple[Fraction, float]:
    """The price of all the time, and a share by which no slot earns more than that."""
    problem = scope.graph.problem
    if prices.links or prices.urgent_links or prices.nodes:
        raise FlawError(f"{name} prices links or nodes, but under circuits only slots have a price")
    if not 0 <= prices.slot_price <= _GREATEST_SLOT_PRICE:
        raise FlawError(f"{name}.slot_price is {prices.slot_price:g}")
    price = prices.slot_price and max(prices.slot_price, _LEAST_PRICE)
    hints = _read_packing(problem, prices.packing, f"{name}.packing")
    try:
        margin = scope.slots.margin(values, price, hints)
    except ProfitableSlotError as error:
        circuits = " and ".join(
            f"{mark_demand(each.demand.id)} {_by_way_of(problem, each.bound.route.nodes)}"
            for each in error.slot
        )
        earnings = sum(each.earnings for each in error.slot)
        raise FlawError(
            f"{name} leaves a profitable slot: with {circuits} "
            f"it earns {earnings:.13g} and costs {price:.13g}"
        ) from None
    time = time_needed(achieved.routes, achieved.turns) if achieved and achieved.turns else 1.0
    return Fraction(price) * Fraction(max(time, 1.0)), margin


def _read_packing(problem: Problem, packing: v1.PackingPrices, name: str) -> dict[Resource, float]:
    links = _read(packing.links, problem.link_index, f"{name}.links")
    qubits = _read(packing.qubits, problem.node_index, f"{name}.qubits")
    interfaces = _read(packing.interfaces, problem.node_index, f"{name}.interfaces")
    assert problem.hardware
    if any(problem.hardware.qubits[at] == math.inf for at in qubits) or not all(
        problem.hardware.single_interface[at] for at in interfaces
    ):
        raise FlawError(f"{name} prices qubits or interfaces of which there is no limit")
    return (
        {Resource("link", at): price for at, price in links.items()}
        | {Resource("qubits", at): price for at, price in qubits.items()}
        | {Resource("interface", at): price for at, price in interfaces.items()}
    )


def _read(prices: Sequence[v1.Price], index: Mapping[str, int], name: str) -> dict[int, float]:
    """The prices above 0, by index."""
    found: dict[int, float] = {}
    for price in prices:
        at = index.get(price.id)
        value = price.value
        if at is None or at in found:
            raise FlawError(f"{name} has the unknown or repeated id {price.id!r}")
        if not 0 <= value < math.inf:
            raise FlawError(
                f"{name} gives {price.id!r} {value:g}; it must be finite and at least 0"
            )
        found[at] = value
    if min(found.values(), default=1.0) >= _LEAST_PRICE:
        return found
    return {at: max(value, _LEAST_PRICE) for at, value in found.items() if value}


def _priced(
    prices: Mapping[int, float], capacities: Sequence[float], loads: Mapping[int, float]
) -> Fraction:
    return exact_dot(prices.values(), [max(capacities[at], loads.get(at, 0.0)) for at in prices])


def _by_way_of(problem: Problem, nodes: Sequence[int]) -> str:
    names = [repr(problem.node_ids[node]) for node in nodes]
    if len(names) > 12:
        names[6:-5] = ["..."]
    return f"by way of {', '.join(names)}"
