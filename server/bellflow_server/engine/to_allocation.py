"""Turns flows into an Allocation message."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bellflow import v1
from bellflow_server.engine.fields import fidelity_of
from bellflow_server.engine.path_ids import path_id
from bellflow_server.engine.to_instance import Job
from bellflow_server.solver.check import Tally, Trace
from bellflow_server.solver.model import Floats, Flow, Prices


class WrittenPath(NamedTuple):
    flow: Flow
    trace: Trace
    id: str


def write_allocation(
    allocation: v1.Allocation,
    job: Job,
    flows: Sequence[Flow],
    sums: Tally,
    shadow_prices: Prices | None = None,
) -> list[WrittenPath]:
    """Returns its paths, from the least loss to the greatest."""
    network = job.instance.network
    worst = max((trace.loss for trace in sums.traces), default=0.0)
    allocation.measure, allocation.total_rate = job.measure, float(sums.demand_rates.sum())
    allocation.max_loss, allocation.min_fidelity = worst, fidelity_of(worst)
    links = np.flatnonzero(sums.link_load)
    given = job.names.given_link_ids
    link_ids = {link: given[link] or str(link) for link in links.tolist()}
    paths = _write_demands(allocation, job, flows, sums, link_ids)

    link_prices = node_prices = None
    if shadow_prices:
        prices = np.zeros(network.link_count + network.node_count)
        prices[shadow_prices.resources] = shadow_prices.resource_price
        link_prices, node_prices = prices[: network.link_count], prices[network.link_count :]
    figures = (sums.link_load, network.capacity, link_prices)
    _write_usages(allocation.links, link_ids.values(), links, *figures)
    if len(nodes := np.flatnonzero((sums.node_load > 0) & (network.node_capacity < math.inf))):
        names = (job.node_ids[node] for node in nodes.tolist())
        figures = (sums.node_load, network.node_capacity, node_prices)
        _write_usages(allocation.nodes, names, nodes, *figures)
    return paths


def _write_demands(
    allocation: v1.Allocation,
    job: Job,
    flows: Sequence[Flow],
    sums: Tally,
    link_ids: dict[int, str],
) -> list[WrittenPath]:
    node_ids, modes, worst = job.node_ids, job.names.modes, allocation.max_loss
    demands = [
        allocation.demands.add(id=name, rate=rate)
        for name, rate in zip(job.demand_ids, sums.demand_rates.tolist(), strict=True)
    ]
    written = []
    for flow, trace in sorted(zip(flows, sums.traces, strict=True), key=lambda pair: pair[1].loss):
        links = list(map(link_ids.__getitem__, trace.links))
        hops = [modes.hop(mode) for mode in trace.modes] if modes.setting_ids else []
        name = path_id(job.demand_ids[flow.demand], links, hops, trace.swap_order)
        written.append(WrittenPath(flow, trace, name))
        path = demands[flow.demand].paths.add(
            id=name,
            nodes=list(map(node_ids.__getitem__, trace.nodes)),
            links=links,
            rate=flow.rate,
            fidelity=fidelity_of(trace.loss),
            loss=trace.loss,
            worth=trace.worth,
            worst=trace.loss >= worst * (1 - 1e-9),
        )
        if trace.swap_order:
            path.swap_order.extend(trace.swap_order)
        for setting, rounds in hops:
            path.hops.add(setting=setting, purification_rounds=rounds)
    return written


def _write_usages(
    usages: Any,
    names: Iterable[str],
    used: np.ndarray,
    loads: Floats,
    capacities: Floats,
    prices: Floats | None,
) -> None:
    rows = zip(names, used.tolist(), loads[used].tolist(), capacities[used].tolist(), strict=True)
    for name, index, load, capacity in rows:
        usage = usages.add(id=name, load=load, capacity=capacity)
        if load >= capacity * (1 - 1e-6):
            usage.saturated = True
            if prices is not None:
                usage.shadow_price = prices.item(index)
