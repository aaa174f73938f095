"""Turns flows into an Allocation message."""

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bellflow import v1
from bellflow_server.engine.builds import max_builds
from bellflow_server.engine.fields import fidelity_of
from bellflow_server.engine.path_ids import path_id
from bellflow_server.engine.slot_order import order_slots
from bellflow_server.engine.to_instance import CheckedRequest
from bellflow_server.engine.to_timetable import write_timetable
from bellflow_server.solver.check import Tally, Trace
from bellflow_server.solver.circuit_timing import CUTOFFS, NO_CUTOFF, Choice
from bellflow_server.solver.model import ByKind, Flow, Prices, ResourceKind

# A load of this share of its limit is at it.
_FULL = 1 - 1e-6


class WrittenPath(NamedTuple):
    flow: Flow
    trace: Trace
    id: str
    max_builds: int  # 0 unless memories decay


def write_allocation(
    allocation: v1.Allocation,
    checked: CheckedRequest,
    flows: Sequence[Flow],
    sums: Tally,
    shadow_prices: Prices | None = None,
) -> list[WrittenPath]:
    """Returns its paths, from the least loss to the greatest."""
    network = checked.instance.network
    allocation.measure = checked.measure
    allocation.total_rate = float(sums.demand_rates.sum())
    allocation.raw_rate = sums.raw_rate
    allocation.max_loss = max((trace.loss for trace in sums.traces), default=0.0)
    allocation.min_fidelity = fidelity_of(allocation.max_loss)
    given = checked.names.given_link_ids
    link_ids = {link: given[link] or str(link) for link in np.flatnonzero(sums.link_load).tolist()}
    paths = _write_demands(allocation, checked, sums, link_ids)
    if network.circuits:
        _write_busy_links(allocation, checked, link_ids, sums)
        write_timetable(allocation, flows, {path.flow.key: path.id for path in paths})
        order_slots(allocation.timetable, checked.warm_timetable)
    else:
        prices = network.by_kind(shadow_prices.by_resource(network)) if shadow_prices else None
        _write_links(allocation, checked, link_ids, sums, prices)
        _write_nodes(allocation, checked, sums, prices)
    return paths


def _write_demands(
    allocation: v1.Allocation,
    checked: CheckedRequest,
    sums: Tally,
    link_ids: dict[int, str],
) -> list[WrittenPath]:
    node_ids = checked.node_ids
    modes = checked.names.modes
    nearly_worst = allocation.max_loss * (1 - 1e-9)
    demands = [
        allocation.demands.add(id=name, rate=rate)
        for name, rate in zip(checked.demand_ids, sums.demand_rates.tolist(), strict=True)
    ]
    written = []
    for flow, trace in sorted(zip(sums.paths, sums.traces, strict=True), key=lambda p: p[1].loss):
        links = list(map(link_ids.__getitem__, trace.links))
        hops = [modes.hop(mode) for mode in trace.modes] if modes.setting_ids else []
        swap_order = list(map(abs, trace.swap_order))
        swaps = list(map(_swap_message, trace.choices))
        demand_id = checked.demand_ids[flow.demand]
        name = path_id(demand_id, links, hops, swap_order, trace.link_order, swaps)
        path = demands[flow.demand].paths.add(
            id=name,
            nodes=list(map(node_ids.__getitem__, trace.nodes)),
            links=links,
            rate=flow.rate,
            fidelity=fidelity_of(trace.loss),
            loss=trace.loss,
            worth=trace.worth,
            worst=trace.loss >= nearly_worst,
        )
        if swap_order:
            path.swap_order.extend(swap_order)
        for setting, rounds in hops:
            path.hops.add(setting=setting, purification_rounds=rounds)
        builds = 0
        if trace.link_order:
            path.link_order.extend(trace.link_order)
            path.swaps.extend(swaps)
            path.pair_time = trace.pair_time
            path.waiting_loss = max(trace.loss - _ideal_loss(checked, trace), 0.0)
        if checked.instance.network.decay:
            path.max_builds = builds = max_builds(checked, trace, flow.rate)
        written.append(WrittenPath(flow, trace, name, builds))
    return written


def _swap_message(choice: Choice) -> v1.Swap:
    cutoff = None if choice.cutoff == NO_CUTOFF else CUTOFFS[choice.cutoff]
    return v1.Swap(together=choice.together, cutoff=cutoff)


def _ideal_loss(checked: CheckedRequest, trace: Trace) -> float:
    swaps = checked.instance.network.swap_loss[trace.nodes[1:-1]]
    return float(checked.names.modes.ideal_loss[trace.modes].sum() + swaps.sum())


def _write_busy_links(
    allocation: v1.Allocation, checked: CheckedRequest, link_ids: dict[int, str], sums: Tally
) -> None:
    busy: dict[int, float] = collections.defaultdict(float)
    for path, trace in zip(sums.paths, sums.traces, strict=True):
        for link in trace.links:
            busy[link] += path.rate * trace.pair_time
    for link, name in link_ids.items():
        allocation.links.add(
            id=name,
            load=sums.link_load.item(link),
            capacity=checked.instance.network.capacity.item(link),
            busy_share=busy[link],
            saturated=busy[link] >= _FULL,
        )


def _write_links(
    allocation: v1.Allocation,
    checked: CheckedRequest,
    link_ids: dict[int, str],
    sums: Tally,
    prices: ByKind | None,
) -> None:
    network = checked.instance.network
    used = list(link_ids)
    loads = sums.link_load[used].tolist()
    capacities = network.capacity[used].tolist()
    for link, load, capacity in zip(used, loads, capacities, strict=True):
        usage = allocation.links.add(id=link_ids[link], load=load, capacity=capacity)
        saturated = load >= capacity * _FULL
        if network.decay:
            usage.urgent_load = sums.urgent_load.item(link)
            saturated |= usage.urgent_load >= network.decay.urgent_share * capacity * _FULL
        if not saturated:
            continue
        usage.saturated = True
        if prices:
            usage.shadow_price = prices[ResourceKind.LINK].item(link)
        if prices and network.decay:
            urgent_price = prices[ResourceKind.URGENT].item(link)
            usage.shadow_price += network.decay.urgent_share * urgent_price


def _write_nodes(
    allocation: v1.Allocation, checked: CheckedRequest, sums: Tally, prices: ByKind | None
) -> None:
    capacity = checked.instance.network.node_capacity
    for node in np.flatnonzero((sums.node_load > 0) & (capacity < math.inf)).tolist():
        usage = allocation.nodes.add(
            id=checked.node_ids[node], load=sums.node_load.item(node), capacity=capacity.item(node)
        )
        usage.saturated = usage.load >= usage.capacity * _FULL
        if usage.saturated and prices:
            usage.shadow_price = prices[ResourceKind.NODE].item(node)
