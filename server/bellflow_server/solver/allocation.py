"""Works out what an allocation delivers from its paths alone, and checks it before it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bellflow_server.solver.model import (
    LEVEL_TOLERANCE,
    RATE_TOLERANCE,
    Floats,
    Flow,
    Instance,
    Ints,
)


@dataclass(frozen=True)
class Tally:
    """What flows add up to. The first four are by flow."""

    nodes: list[list[int]]
    gain: list[float]
    loss: list[float]
    connected: list[bool]
    demand_rates: Floats
    link_load: Floats
    node_load: Floats


@np.errstate(all="ignore")
def tally(instance: Instance, flows: Sequence[Flow]) -> Tally:
    network = instance.network
    links: Ints = np.concatenate([np.empty(0, np.int32), *(flow.links for flow in flows)])
    tails, heads = network.source[links], network.target[links]
    hops = zip(
        tails.tolist(),
        heads.tolist(),
        network.directed[links].tolist(),
        network.loss[links].tolist(),
        strict=True,
    )
    swap_success, swap_loss = network.swap_success.item, network.swap_loss.item
    walks, gains, losses, connected, lengths = [], [], [], [], []
    for flow in flows:
        node = instance.source.item(flow.demand)
        walk, gain, loss, joined = [node], 1.0, 0.0, True
        for _, (tail, head, directed, link_loss) in zip(range(len(flow.links)), hops, strict=False):
            if len(walk) > 1:
                gain *= swap_success(node)
                loss += swap_loss(node)
            loss += link_loss
            joined &= node == tail or (node == head and not directed)
            node = head if node == tail else tail
            walk.append(node)
        walks.append(walk)
        gains.append(gain)
        losses.append(loss)
        lengths.append(len(walk) - 1)
        connected.append(joined and node == instance.target.item(flow.demand))
    rates = np.array([flow.rate for flow in flows], np.float64)
    demands = np.array([flow.demand for flow in flows], np.int64)
    loads = np.repeat(rates / np.array(gains), lengths)
    nodes = network.node_count
    return Tally(
        walks,
        gains,
        losses,
        connected,
        np.bincount(demands, rates, instance.demand_count).astype(np.float64),
        np.bincount(links, loads, network.link_count).astype(np.float64),
        (np.bincount(tails, loads, nodes) + np.bincount(heads, loads, nodes)).astype(np.float64),
    )


def fit(instance: Instance, flows: Sequence[Flow]) -> list[Flow]:
    """Cut each flow by the worst overload among its links, its nodes and its max_rate."""
    network, sums = instance.network, tally(instance, flows)
    with np.errstate(divide="ignore", invalid="ignore"):
        links = sums.link_load / network.capacity
        nodes = sums.node_load / network.node_capacity
        demands = sums.demand_rates / instance.max_rate
    fitted = []
    for flow, walk in zip(flows, sums.nodes, strict=True):
        worst = max(1.0, links[flow.links].max(), nodes[walk].max(), demands[flow.demand])
        if flow.rate / worst > 0:
            fitted.append(Flow(flow.demand, flow.links, float(flow.rate / worst)))
    return fitted


def meets_minimums(instance: Instance, rates: Floats, tolerance: float = RATE_TOLERANCE) -> bool:
    """Whether rates, by demand, meet the total rate and every minimum rate."""
    enough = 1 - tolerance
    return bool(
        rates.sum() >= enough * instance.total_rate and (rates >= enough * instance.min_rate).all()
    )


def meets_rates(instance: Instance, rates: Floats, tolerance: float = RATE_TOLERANCE) -> bool:
    """Whether rates, by demand, meet the whole requirement."""
    if not meets_minimums(instance, rates, tolerance):
        return False
    if instance.fair_rates is None:
        return True
    ranked = np.sort(rates)
    above = ranked > instance.fair_rates * (1 + 1.01 * LEVEL_TOLERANCE)
    below = ranked < instance.fair_rates * (1 - tolerance)
    return not below[np.argmax(above | below)]


def meets_requirement(instance: Instance, flows: Sequence[Flow]) -> bool:
    return meets_rates(instance, tally(instance, flows).demand_rates)


@np.errstate(all="ignore")
def find_fault(instance: Instance, flows: Sequence[Flow], sums: Tally) -> str | None:
    """Say which promise to callers an allocation breaks, if any. A NaN breaks one."""
    network, room = instance.network, 1 + 1e-9
    budgets = instance.loss_budget
    if not all(sums.connected) or any(len(set(walk)) < len(walk) for walk in sums.nodes):
        return "a path is not a simple path between its demand's ends"
    if not all(flow.rate > 0 for flow in flows):
        return "a path has no positive rate"
    if not np.isfinite(sums.demand_rates.sum()):
        return "the total rate is too large for a float"
    if not all(x <= budgets[flow.demand] for x, flow in zip(sums.loss, flows, strict=True)):
        return "a path misses its floor"
    if not (sums.link_load <= network.capacity * room).all():
        return "a link is overloaded"
    if not (sums.node_load <= network.node_capacity * room).all():
        return "a node is overloaded"
    if not (sums.demand_rates <= instance.max_rate * room).all():
        return "a demand gets more than its max_rate"
    if not meets_rates(instance, sums.demand_rates, 2 * RATE_TOLERANCE):
        return "the requirement is not met"
    return None
