"""Works out what an allocation delivers from its paths alone, and checks it before it leaves."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.measures import worth
from bellflow_server.solver.model import (
    LEVEL_TOLERANCE,
    RATE_TOLERANCE,
    Floats,
    Flow,
    Instance,
    Ints,
    Network,
    ResourceKind,
)
from bellflow_server.solver.swap_trees import link_order_of, survival_chances, swaps_of


class Trace(NamedTuple):
    """A flow's path, followed through the network."""

    nodes: list[int]
    links: list[int]
    modes: list[int]
    swap_order: list[int]  # signed, as in Flow
    link_order: list[int]  # empty unless memories decay
    survival: list[float]  # by hop: the chance that a pair from there ends up delivered
    loss: float
    worth: float
    valid: bool  # it joins its demand's ends, and is simple unless swaps are nested


@dataclass(frozen=True)
class Tally:
    """What flows add up to."""

    traces: list[Trace]
    demand_rates: Floats
    link_load: Floats
    node_load: Floats
    urgent_load: Floats  # by link; empty unless memories decay
    raw_rate: float


@np.errstate(all="ignore")
def tally(instance: Instance, flows: Sequence[Flow]) -> Tally:
    network = instance.network
    routes = [flow.modes(network.nested) for flow in flows]
    modes: Ints = np.concatenate([np.empty(0, np.int32), *routes])
    hops = np.array([len(route) for route in routes], np.int32)
    traces = _trace(instance, flows, modes, hops)
    rates = np.array([flow.rate for flow in flows], np.float64)
    survival = itertools.chain.from_iterable(trace.survival for trace in traces)
    pairs = np.repeat(rates, hops) / np.fromiter(survival, np.float64)
    links = network.modes.link[modes]
    loads = pairs * network.modes.load[modes]
    raw_pairs = pairs * network.modes.raw_pairs[modes]
    demands = np.array([flow.demand for flow in flows], np.int32)
    delivered = rates * [trace.worth for trace in traces]
    at_sources = _sum_by(network.source[links], raw_pairs, network.node_count)
    at_targets = _sum_by(network.target[links], raw_pairs, network.node_count)
    urgent_load = np.empty(0)
    if network.decay:
        openers = np.cumsum(hops) - hops + np.array([t.link_order[0] for t in traces], np.int32)
        urgent = loads.copy()
        urgent[openers] *= 1 - network.decay.mode_openings[modes[openers]]
        urgent_load = _sum_by(links, urgent, network.link_count)
    return Tally(
        traces=traces,
        demand_rates=_sum_by(demands, delivered, instance.demand_count),
        link_load=_sum_by(links, loads, network.link_count),
        node_load=at_sources + at_targets,
        urgent_load=urgent_load,
        raw_rate=float(raw_pairs.sum()),
    )


def _sum_by(groups: Ints, values: Floats, count: int) -> Floats:
    # With no values, bincount returns integers.
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def _trace(instance: Instance, flows: Sequence[Flow], modes: Ints, hops: Ints) -> list[Trace]:
    """`modes` has every flow's `hops` in a row, so that NumPy follows them all at once."""
    network = instance.network
    measure = int(instance.measure)
    demands = np.array([flow.demand for flow in flows], np.int64)
    ends = np.cumsum(hops)
    starts = ends - hops
    links = network.modes.link[modes]
    tails, heads = network.source[links].astype(np.int64), network.target[links]
    # A hop arrives at tail + head less where it left, so the nodes are an alternating sum.
    sign = 1 - 2 * (np.arange(len(modes)) & 1)
    before = np.concatenate([[0], np.cumsum(sign * (tails + heads))])
    offset = np.repeat(before[starts] + sign[starts] * instance.source[demands], hops)
    arrives = sign * (before[1:] - offset)
    leaves = tails + heads - arrives
    joined = (leaves == tails) | ((leaves == heads) & ~network.directed[links])
    valid = np.logical_and.reduceat(joined, starts) & (
        arrives[ends - 1] == instance.target[demands]
    )

    leaves = np.where(joined, leaves, tails)
    success = network.swap_success[leaves]
    success[starts] = 1.0
    swap_loss = network.swap_loss[leaves]
    swap_loss[starts] = 0.0
    losses = np.add.reduceat(swap_loss + network.modes.loss[modes], starts)
    all_nodes = leaves.tolist()
    all_links = links.tolist()
    all_success = success.tolist()
    by_flow = (starts, ends, arrives[ends - 1], losses, valid)
    traces = []
    for flow, first, end, last, loss, holds in zip(
        flows, *(a.tolist() for a in by_flow), strict=True
    ):
        words = flow.path.tolist()
        count = end - first
        its_modes = words[:count]
        order = words[count:]
        nodes = [*all_nodes[first:end], last]
        if network.nested:
            survival = survival_chances(order, all_success[first:end])
        else:
            survival = [math.prod(all_success[first:end])] * count
            holds = holds and len(set(nodes)) > count
        link_order = []
        if network.decay:
            link_order = link_order_of(order)
            holds = holds and min(survival) > 0
            loss += _waiting_loss(network, nodes, its_modes, order) if holds else 0.0
        traces.append(
            Trace(
                nodes=nodes,
                links=all_links[first:end],
                modes=its_modes,
                swap_order=order,
                link_order=link_order,
                survival=survival,
                loss=loss,
                worth=worth(measure, loss),
                valid=holds,
            )
        )
    return traces


def _waiting_loss(network: Network, nodes: list[int], modes: list[int], order: list[int]) -> float:
    """What a path's pairs lose while they wait for its swaps."""
    assert network.decay
    swap_time = network.decay.swap_time
    rate = network.decay.rate[nodes].tolist()
    time = network.decay.mode_time[modes].tolist()  # a segment's is kept at its first hop
    loss = 0.0
    for left, middle, right, _, left_first in swaps_of(order):
        if left_first:
            loss += (rate[left] + rate[middle]) * time[middle]
        else:
            loss += (rate[middle] + rate[right]) * time[left]
        loss += (rate[left] + rate[right]) * swap_time
        one_try = time[left] + time[middle] + swap_time
        time[left] = one_try / network.swap_success.item(nodes[middle])
    return loss


def fit(instance: Instance, flows: Sequence[Flow]) -> list[Flow]:
    """Cut each flow by the worst overload among its links, its nodes and its max_rate."""
    network = instance.network
    sums = tally(instance, flows)
    with np.errstate(divide="ignore", invalid="ignore"):
        links = sums.link_load / network.capacity
        nodes = sums.node_load / network.node_capacity
        demands = sums.demand_rates / instance.max_rate
    fitted = []
    for flow, trace in zip(flows, sums.traces, strict=True):
        worst = max(1.0, links[trace.links].max(), nodes[trace.nodes].max(), demands[flow.demand])
        if flow.rate / worst > 0:
            fitted.append(Flow(flow.demand, flow.path, float(flow.rate / worst)))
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
    network = instance.network
    room = 1 + 1e-9
    budgets = instance.loss_budget
    if not all(trace.valid for trace in sums.traces):
        return "a path is not a simple path between its demand's ends"
    if not all(flow.rate > 0 for flow in flows):
        return "a path has no positive rate"
    if not np.isfinite(sums.demand_rates.sum()):
        return "the total rate is too large for a float"
    if not all(t.loss <= budgets[flow.demand] for t, flow in zip(sums.traces, flows, strict=True)):
        return "a path misses its floor"
    if not (sums.link_load <= network.capacity * room).all():
        return "a link is overloaded"
    if not (sums.urgent_load <= network.capacity_by_kind[ResourceKind.URGENT] * room).all():
        return "a link has too much urgent load"
    if not (sums.node_load <= network.node_capacity * room).all():
        return "a node is overloaded"
    if not (sums.demand_rates <= instance.max_rate * room).all():
        return "a demand gets more than its max_rate"
    if not meets_rates(instance, sums.demand_rates, 2 * RATE_TOLERANCE):
        return "the requirement is not met"
    return None
