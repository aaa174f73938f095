"""Works out what an allocation delivers from its paths alone, and checks it before it leaves.

It shares no loop with the searches, so that it can catch a mistake in them.
"""

import collections
import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.circuit_timing import Choice, timing_of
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
    Slot,
)
from bellflow_server.solver.swap_trees import link_order_of, survival_chances, swaps_of


class Trace(NamedTuple):
    """A flow's path, followed through the network."""

    nodes: list[int]
    links: list[int]
    modes: list[int]
    swap_order: list[int]  # signed, as in Flow
    link_order: list[int]  # empty unless memories decay, or it is a circuit
    survival: list[float]  # by hop: the chance that a pair from there ends up delivered
    loss: float
    worth: float
    valid: bool  # it joins its demand's ends, and the network can run it
    choices: Sequence[Choice] = ()  # a circuit's, by inner node
    made: Sequence[tuple[float, float]] = ()  # a circuit's, as in Timing
    pair_time: float = 0.0  # a circuit's


@dataclass(frozen=True)
class Tally:
    """What flows add up to."""

    paths: Sequence[Flow]  # the flows, but with one for each circuit
    traces: list[Trace]  # of those
    demand_rates: Floats
    link_load: Floats
    node_load: Floats
    urgent_load: Floats  # by link; empty unless memories decay
    raw_rate: float


def _merged(flows: Sequence[Flow]) -> list[Flow]:
    """One flow for each circuit, with what it delivers in all its slots."""
    by_key: dict[tuple[int, bytes], Flow] = {}
    for flow in flows:
        before = by_key[flow.key].rate if flow.key in by_key else 0.0
        by_key[flow.key] = dataclasses.replace(flow, rate=before + flow.rate, slot=None)
    return list(by_key.values())


@np.errstate(all="ignore")
def tally(instance: Instance, flows: Sequence[Flow]) -> Tally:
    network = instance.network
    decay = network.decay
    paths = _merged(flows) if network.circuits else flows
    traces = [trace_of(instance, flow) for flow in paths]
    demand_rates = np.zeros(instance.demand_count)
    # These are by hop, over all the paths.
    hop_modes: list[int] = []
    pairs: list[float] = []
    opens: list[bool] = []
    for flow, trace in zip(paths, traces, strict=True):
        demand_rates[flow.demand] += flow.rate * trace.worth
        hop_modes += trace.modes
        pairs += [flow.rate / chance if chance else math.inf for chance in trace.survival]
        if decay:
            opens += [hop == trace.link_order[0] for hop in range(len(trace.modes))]
    modes = np.array(hop_modes, np.int64)
    links = network.modes.link[modes]
    loads = network.modes.load[modes] * pairs
    raw_pairs = network.modes.raw_pairs[modes] * pairs
    link_load = _sum_by(links, loads, network.link_count)
    node_load = _sum_by(network.source[links], raw_pairs, network.node_count)
    node_load += _sum_by(network.target[links], raw_pairs, network.node_count)
    urgent_load = np.empty(0)
    if decay:
        urgent = loads * (1 - decay.mode_openings[modes] * opens)
        urgent_load = _sum_by(links, urgent, network.link_count)
    raw_rate = float(raw_pairs.sum())
    return Tally(paths, traces, demand_rates, link_load, node_load, urgent_load, raw_rate)


def _sum_by(groups: Ints, values: Floats, count: int) -> Floats:
    # With no values, bincount returns integers.
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def trace_of(instance: Instance, flow: Flow) -> Trace:
    network = instance.network
    modes = flow.modes(network).tolist()
    swap_order = flow.swap_order(network).tolist() if network.nested else []
    links = list(map(network.modes.link.item, modes))
    nodes, joined = _follow(network, instance.source.item(flow.demand), links)
    valid = joined and nodes[-1] == instance.target.item(flow.demand)

    swapping = nodes[1:-1]
    loss = sum(map(network.modes.loss.item, modes)) + sum(map(network.swap_loss.item, swapping))
    success = [1.0, *map(network.swap_success.item, swapping)]  # by position, from the source
    if network.circuits:
        choices = list(map(Choice.of_word, flow.choices(network).tolist()))
        timing = timing_of(network, nodes, modes, swap_order, choices)
        loss += timing.waiting_loss
        trace = Trace(
            nodes,
            links,
            modes,
            swap_order,
            link_order=link_order_of(swap_order),
            survival=[1 / pairs for pairs in timing.pairs],
            loss=loss,
            worth=worth(int(instance.measure), loss),
            valid=valid and timing.allowed and len(set(nodes)) == len(nodes),
            choices=choices,
            made=timing.made,
            pair_time=timing.pair_time,
        )
        return trace._replace(valid=trace.valid and fit_together(network, [trace]))
    if network.nested:
        survival = survival_chances(swap_order, success)
    else:
        survival = [math.prod(success)] * len(modes)
        valid = valid and len(set(nodes)) == len(nodes)

    link_order = []
    if network.decay:
        link_order = link_order_of(swap_order)
        valid = valid and min(survival) > 0
        loss += _waiting_loss(network, nodes, modes, swap_order) if valid else 0.0
    pair_worth = worth(int(instance.measure), loss)
    return Trace(nodes, links, modes, swap_order, link_order, survival, loss, pair_worth, valid)


def fit_together(network: Network, circuits: Sequence[Trace]) -> bool:
    """Whether these circuits can run in one slot."""
    assert network.circuits
    links = [link for trace in circuits for link in trace.links]
    interfaces = [node for trace in circuits for node in trace.nodes]
    interfaces = [node for node in interfaces if network.circuits.single_interface[node]]
    qubits: collections.Counter[int] = collections.Counter()
    for trace in circuits:
        for hop, mode in enumerate(trace.modes):
            for node in trace.nodes[hop : hop + 2]:
                qubits[node] += 1 + network.circuits.mode_rounds.item(mode)
    return (
        len(set(links)) == len(links)
        and len(set(interfaces)) == len(interfaces)
        and all(count <= network.circuits.qubits[node] for node, count in qubits.items())
    )


def _follow(network: Network, source: int, links: list[int]) -> tuple[list[int], bool]:
    """The nodes along these links, and whether each link leads on from the node before it."""
    nodes = [source]
    joined = True
    for link in links:
        tail = network.source.item(link)
        head = network.target.item(link)
        if nodes[-1] == tail:
            joined = joined and head != tail  # a self-loop is ignored
            nodes.append(head)
        else:
            joined = joined and nodes[-1] == head and not network.directed.item(link)
            nodes.append(tail)
    return nodes, joined


def _waiting_loss(
    network: Network, nodes: list[int], modes: list[int], swap_order: list[int]
) -> float:
    """What a path's pairs lose while they wait for its swaps."""
    assert network.decay
    swap_time = network.decay.swap_time
    rate = network.decay.rate[nodes].tolist()
    time = network.decay.mode_time[modes].tolist()  # a segment's is kept at its first hop
    loss = 0.0
    for left, middle, right, _, left_first in swaps_of(swap_order):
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
    if not all(t.loss <= budgets[p.demand] for t, p in zip(sums.traces, sums.paths, strict=True)):
        return "a path misses its floor"
    if network.circuits and (fault := _find_timetable_fault(network, flows, sums, room)):
        return fault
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


def _find_timetable_fault(
    network: Network, flows: Sequence[Flow], sums: Tally, room: float
) -> str | None:
    slots: dict[Slot, list[Trace]] = collections.defaultdict(list)
    traces = {path.key: trace for path, trace in zip(sums.paths, sums.traces, strict=True)}
    for flow in flows:
        trace = traces[flow.key]
        if not (flow.slot and flow.rate * trace.pair_time <= flow.slot.share * room + 1e-15):
            return "a circuit lacks the time for its rate"
        slots[flow.slot].append(trace)
    if not sum(slot.share for slot in slots) <= room:
        return "the slots take more than all the time"
    if not all(fit_together(network, circuits) for circuits in slots.values()):
        return "the circuits of a slot do not fit together"
    return None
