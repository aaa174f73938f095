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
)
from bellflow_server.solver.swap_trees import survival_chances


class Trace(NamedTuple):
    """A flow's path, followed through the network."""

    nodes: list[int]
    links: list[int]
    modes: list[int]
    swap_order: list[int]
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


@np.errstate(all="ignore")
def tally(instance: Instance, flows: Sequence[Flow]) -> Tally:
    network, nodes = instance.network, instance.network.node_count
    routes = [flow.modes(network.nested) for flow in flows]
    modes: Ints = np.concatenate([np.empty(0, np.int32), *routes])
    hops = np.array([len(route) for route in routes], np.int32)
    traces = _trace(instance, flows, modes, hops)
    rates = np.array([flow.rate for flow in flows], np.float64)
    survival = itertools.chain.from_iterable(trace.survival for trace in traces)
    pairs = np.repeat(rates, hops) / np.fromiter(survival, np.float64)
    links, raw_pairs = network.modes.link[modes], pairs * network.modes.raw_pairs[modes]
    demands = np.array([flow.demand for flow in flows], np.int64)
    sums = (
        np.bincount(demands, rates * [trace.worth for trace in traces], instance.demand_count),
        np.bincount(links, pairs * network.modes.load[modes], network.link_count),
        np.bincount(network.source[links], raw_pairs, nodes)
        + np.bincount(network.target[links], raw_pairs, nodes),
    )
    return Tally(traces, *(array.astype(np.float64, copy=False) for array in sums))


def _trace(instance: Instance, flows: Sequence[Flow], modes: Ints, hops: Ints) -> list[Trace]:
    """`modes` has every flow's `hops` in a row, so that NumPy follows them all at once."""
    network, measure = instance.network, int(instance.measure)
    demands, ends = np.array([flow.demand for flow in flows], np.int64), np.cumsum(hops)
    links, starts = network.modes.link[modes], ends - hops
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
    success, swap_loss = network.swap_success[leaves], network.swap_loss[leaves]
    success[starts], swap_loss[starts] = 1.0, 0.0
    losses = np.add.reduceat(swap_loss + network.modes.loss[modes], starts)
    all_nodes, all_links, all_success = leaves.tolist(), links.tolist(), success.tolist()
    by_flow = (starts, ends, arrives[ends - 1], losses, valid)
    traces = []
    for flow, first, end, last, loss, holds in zip(
        flows, *(a.tolist() for a in by_flow), strict=True
    ):
        words, count, nodes = flow.path.tolist(), end - first, [*all_nodes[first:end], last]
        if network.nested:
            survival = survival_chances(words[count:], all_success[first:end])
        else:
            survival = [math.prod(all_success[first:end])] * count
            holds = holds and len(set(nodes)) > count
        route = (nodes, all_links[first:end], words[:count], words[count:])
        traces.append(Trace(*route, survival, loss, worth(measure, loss), holds))
    return traces


def fit(instance: Instance, flows: Sequence[Flow]) -> list[Flow]:
    """Cut each flow by the worst overload among its links, its nodes and its max_rate."""
    network, sums = instance.network, tally(instance, flows)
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
    network, room = instance.network, 1 + 1e-9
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
    if not (sums.node_load <= network.node_capacity * room).all():
        return "a node is overloaded"
    if not (sums.demand_rates <= instance.max_rate * room).all():
        return "a demand gets more than its max_rate"
    if not meets_rates(instance, sums.demand_rates, 2 * RATE_TOLERANCE):
        return "the requirement is not met"
    return None
