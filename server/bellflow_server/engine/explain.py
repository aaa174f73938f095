"""Says what stands in the way of an infeasible request, or of a demand that gets nothing."""

import decimal
import math
from collections.abc import Sequence

import numpy as np

from bellflow import v1
from bellflow._shared.marks import mark
from bellflow._shared.notation import unit
from bellflow._shared.wording import plural, quote, shorten, some
from bellflow_server.engine.faults import MOST_NAMED, few
from bellflow_server.engine.fields import fidelity_of
from bellflow_server.engine.to_instance import CheckedRequest
from bellflow_server.solver.model import (
    GREATEST_USEFUL_LOSS,
    Floats,
    Measure,
    Obstacles,
    Outcome,
    Prices,
    ResourceKind,
)

_MOST_SPELT_OUT = 3
# Everything that circuits can hold has a small price. This share of the greatest is a real one.
_LEAST_HOLD = 0.03
_PRODUCTS = {Measure.SECRET_KEY: "secret key", Measure.DISTILLABLE: "distillable entanglement"}


def explain(checked: CheckedRequest, obstacles: Obstacles | None) -> v1.Explanation:
    explanation = v1.Explanation()
    sentences = []
    if obstacles:
        sentences += _stranded(checked, obstacles.least_loss, explanation)
        if obstacles.share is not None:
            explanation.achievable_share = obstacles.share
        if obstacles.total_rate is not None:
            explanation.achievable_total_rate = obstacles.total_rate
        bottleneck = _bottleneck(checked, obstacles.prices, explanation) if obstacles.prices else []
        if obstacles.share or not sentences:
            sentences += _shortfall(checked, obstacles) + bottleneck
    explanation.summary = " ".join(sentences) or "No allocation meets the requirement."
    return explanation


def warn_of_unserved(checked: CheckedRequest, outcome: Outcome) -> list[str]:
    """Why some demands of a feasible request can get nothing."""
    warnings = []
    if outcome.least_loss is not None and not (outcome.least_loss < _ceiling(checked)).all():
        warnings += _stranded(checked, outcome.least_loss, v1.Explanation())
        least = outcome.least_loss
        if checked.instance.network.decay and least[least >= _ceiling(checked)].min() < math.inf:
            warnings.append(
                "That fidelity counts what pairs lose as they wait, which a longer coherence time, "
                "quicker links or a smaller urgent share would lessen."
            )
    if outcome.left_out:
        names = _demands(checked, list(outcome.left_out))
        warnings.append(f"No rate at all can be given to {names}, so the mean is of the others.")
    return warnings


def _ceiling(checked: CheckedRequest) -> Floats:
    return np.minimum(checked.instance.max_loss, GREATEST_USEFUL_LOSS[checked.instance.measure])


def _stranded(checked: CheckedRequest, least: Floats, explanation: v1.Explanation) -> list[str]:
    instance = checked.instance
    ceiling = _ceiling(checked)
    sentences = []
    if unreachable := np.flatnonzero(least == math.inf).tolist():
        explanation.unreachable_demands.extend(checked.demand_ids[demand] for demand in unreachable)
        verb = "has" if len(unreachable) == 1 else "have"
        sentences.append(f"The {_demands(checked, unreachable)} {verb} no path at all.")
        if (circuits := instance.network.circuits) and (circuits.qubits == 1).any():
            sentences.append("A node with one qubit can end a path, but cannot swap.")
    missed = np.flatnonzero((least < math.inf) & (least > instance.loss_budget)).tolist()
    for count, demand in enumerate(missed):
        best = fidelity_of(least[demand])
        floor = fidelity_of(ceiling[demand])
        explanation.missed_floors.add(
            demand=checked.demand_ids[demand], best_fidelity=best, min_fidelity=floor
        )
        if count < _MOST_SPELT_OUT:
            goal = f"its floor of {floor:.6g}"
            if ceiling[demand] < instance.max_loss[demand]:
                goal = f"the {floor:.6g} that it takes to give any {_PRODUCTS[instance.measure]}"
            sentences.append(
                f"The best path of {_demands(checked, [demand])} has fidelity {best:.6g}, "
                f"which is {floor - best:.3g} short of {goal}."
            )
    if others := missed[_MOST_SPELT_OUT:]:
        sentences.append(f"The floor is out of reach for {_demands(checked, others)} too.")
    if missed and checked.names.modes.ways == 1:
        sentences.append(
            f"{mark('Purification')} is off; it trades rate for fidelity, and may close the gap."
        )
    return sentences


def _shortfall(checked: CheckedRequest, obstacles: Obstacles) -> list[str]:
    instance = checked.instance
    share = obstacles.share
    per = unit(checked.measure)
    if share is None:
        return []
    percent = _digits(100 * share, 100)
    minimums = instance.min_rate[instance.min_rate > 0]
    total = instance.total_rate
    if missed := obstacles.missed_fair_rate:
        held = " while the other required rates are" if total or len(minimums) else ""
        return [
            f"The fair rates cannot be met{held}. At most {percent}% of the first one missed can "
            f"be had: {_digits(share * missed, missed)} of {missed:,.10g} {per}."
        ]
    sentences = []
    if obstacles.total_rate is not None:
        held = " while the minimum rates are met" if len(minimums) else ""
        held += ", even with no fair rates" if instance.fair_rates is not None else ""
        sentences.append(
            f"The required total rate is {total:,.10g} {per}, but at most "
            f"{_digits(obstacles.total_rate, total)} {per} can be delivered{held}."
        )
    elif len(minimums):
        sentences.append("The minimum rates cannot all be met.")
    detail = ""
    if len(minimums) and total:
        detail = ", with the total and the minimums cut alike"
    elif len(minimums) and minimums.min() == minimums.max():
        asked = float(minimums[0])
        owed = np.flatnonzero(instance.min_rate).tolist()
        whom = "each" if len(owed) == instance.demand_count else _demands(checked, owed)
        detail = f": {_digits(share * asked, asked)} of the {asked:,.10g} {per} for {whom}"
    return [*sentences, f"At most {percent}% of the required rates can be met{detail}."]


def _digits(value: float, asked: float) -> str:
    """Rounded down, so that it can be had. It gets more digits if it is near what was asked."""
    digits = 10 if f"{value:.4g}" == f"{asked:.4g}" else 4
    digits = max(digits, len(f"{value:.0f}")) if value < 1e12 else digits
    exact = decimal.Decimal(value * (1 + 1e-11))  # so that 0.5 less a rounding error reads 0.5
    return f"{float(decimal.Context(digits, decimal.ROUND_DOWN).plus(exact)):,.{digits}g}"


def _bottleneck(checked: CheckedRequest, prices: Prices, explanation: v1.Explanation) -> list[str]:
    network = checked.instance.network
    name_culprits = _name_what_circuits_hold if network.circuits else _name_capacities
    culprits = name_culprits(checked, prices, explanation)
    explanation.capped_demands.extend(checked.demand_ids[demand] for demand in prices.capped)
    if prices.capped:
        culprits.append(f"the {mark('max_rate')} of {_demands(checked, list(prices.capped))}")
    return [f"The bottleneck is {', and '.join(culprits)}."] if culprits else []


def _name_capacities(
    checked: CheckedRequest, prices: Prices, explanation: v1.Explanation
) -> list[str]:
    network = checked.instance.network
    price = prices.by_resource(network)
    by_resource = price * np.where(price > 0, network.resource_capacity, 0.0)
    value = network.by_kind(by_resource)
    least = 1e-7 * by_resource.sum()
    by_link = value[ResourceKind.LINK]
    links = _weightiest(by_link + value[ResourceKind.URGENT] if network.decay else by_link, least)
    nodes = _weightiest(value[ResourceKind.NODE], least)
    explanation.bottleneck_links.extend(map(checked.names.link_id, links))
    explanation.bottleneck_nodes.extend(checked.node_ids[node] for node in nodes)
    culprits = []
    if links:
        culprits.append(f"the capacity of {name_links(checked, links)}")
    if nodes:
        culprits.append(f"the capacity of {_name_nodes(explanation.bottleneck_nodes)}")
    return culprits


def _name_what_circuits_hold(
    checked: CheckedRequest, prices: Prices, explanation: v1.Explanation
) -> list[str]:
    circuits = checked.instance.network.circuits
    if not (circuits and (packing := prices.packing)):
        return []
    by_qubits = packing.qubits * np.where(packing.qubits > 0, circuits.qubits, 0.0)
    least = _LEAST_HOLD * max(packing.links.max(), by_qubits.max(), packing.interfaces.max())
    links = _weightiest(packing.links, least)
    node_id = checked.node_ids.__getitem__
    explanation.bottleneck_links.extend(map(checked.names.link_id, links))
    explanation.bottleneck_qubits.extend(map(node_id, _weightiest(by_qubits, least)))
    explanation.bottleneck_interfaces.extend(map(node_id, _weightiest(packing.interfaces, least)))
    culprits = []
    if nodes := explanation.bottleneck_qubits:
        culprits.append(f"the qubits of {_name_nodes(nodes)}")
    if nodes := explanation.bottleneck_interfaces:
        culprits.append(f"the single interface of {_name_nodes(nodes)}")
    if links:
        culprits.append(f"the time of {name_links(checked, links)}")
    return culprits


def _name_nodes(names: Sequence[str]) -> str:
    return f"{plural(len(names), 'node')} {few(names)}"


def _weightiest(value: Floats, least: float) -> list[int]:
    counted = np.flatnonzero(value > least)
    return list(map(int, counted[np.argsort(-value[counted], kind="stable")]))


def name_links(checked: CheckedRequest, links: Sequence[int]) -> str:
    """An id that is only an index means little to a reader, so give the ends, and it if need be."""
    network = checked.instance.network
    given = checked.names.given_link_ids
    node_ids = checked.node_ids

    def name(link: int) -> str:
        ends = (network.source[link], network.target[link])
        alike = np.isin(network.source, ends) & np.isin(network.target, ends)
        index = f"{link}: " if np.count_nonzero(alike) > 1 else ""
        return quote(given[link] or f"{index}{node_ids[ends[0]]} - {node_ids[ends[1]]}")

    return f"{plural(len(links), 'link')} {some(links, MOST_NAMED, name)}"


def _demands(checked: CheckedRequest, demands: list[int]) -> str:
    """By their ends, and by their ids too where those say more."""

    def name(demand: int) -> str:
        ends = (checked.instance.source[demand], checked.instance.target[demand])
        route = " to ".join(shorten(checked.node_ids[end]) for end in ends)
        given = checked.demand_ids[demand]
        return repr(route) if given in (route, str(demand)) else f"{quote(given)} ({route!r})"

    return f"{plural(len(demands), 'demand')} {some(demands, MOST_NAMED, name)}"
