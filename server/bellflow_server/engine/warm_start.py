"""Reads an earlier allocation as a warm start, and says what has changed since."""

import collections
import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from bellflow import v1
from bellflow_server.engine.path_ids import id_of_message
from bellflow_server.engine.to_instance import Job
from bellflow_server.solver.check import tally
from bellflow_server.solver.model import Flow
from bellflow_server.solver.solve import WarmStart
from bellflow_server.solver.swap_trees import canonical, is_swap_order

# Far more than any allocation needs; it bounds the work on a padded one.
_MOST_HOPS = 2_000_000


def read(allocation: v1.Allocation, job: Job) -> WarmStart:
    """Only the paths that still exist are kept."""
    if not allocation.demands:
        return WarmStart()
    demand_index = {name: index for index, name in enumerate(job.demand_ids)}
    link_index = {name or str(index): index for index, name in enumerate(job.names.given_link_ids)}
    flows, hops = [], 0
    for demand in allocation.demands:
        for path in demand.paths if demand.id in demand_index else ():
            if (hops := hops + len(path.links) + 1) > _MOST_HOPS:
                break
            if 0 < path.rate < math.inf and (words := _to_words(path, link_index, job)):
                flows.append(Flow(demand_index[demand.id], np.array(words, np.int32), path.rate))
    # The solver itself drops a path through something that is down or never swaps.
    traces = tally(job.instance, flows).traces
    flows = [flow for flow, trace in zip(flows, traces, strict=True) if trace.valid]
    return WarmStart(flows, lost=sum(len(d.paths) for d in allocation.demands) - len(flows))


def _to_words(path: v1.Path, link_index: dict[str, int], job: Job) -> list[int]:
    """The path as Flow has it, or nothing if the network cannot run it that way."""
    modes, order = [link_index.get(name, -1) for name in path.links], list(path.swap_order)
    if -1 in modes or len(path.hops) not in (0, len(modes)):
        return []
    if path.hops or job.names.modes.setting_ids:
        hops = zip(modes, path.hops or [v1.Hop()] * len(modes), strict=True)
        modes = [job.names.modes.find(e, hop.setting, hop.purification_rounds) for e, hop in hops]
    fits = is_swap_order(order, len(modes)) if job.instance.network.nested else not order
    return modes + canonical(order) if fits and -1 not in modes else []


def keep_old_rates(flows: Sequence[Flow], old: Sequence[Flow]) -> list[Flow]:
    """Undo the rounding error in each rate that has not really moved."""
    old_rate = {(flow.demand, flow.path.tobytes()): flow.rate for flow in old}
    kept = []
    for flow in flows:
        before = old_rate.get((flow.demand, flow.path.tobytes()), 0.0)
        same = math.isclose(flow.rate, before, rel_tol=2e-10)
        kept.append(dataclasses.replace(flow, rate=before) if same else flow)
    return kept


def write_changes(result: v1.Result, old: v1.Allocation) -> None:
    rates: dict[tuple[str, str], list[float]] = collections.defaultdict(lambda: [0.0, 0.0])
    for demand in result.allocation.demands:
        for path in demand.paths:
            rates[demand.id, path.id][1] = path.rate
    for demand in old.demands:
        for path in demand.paths:
            if 0 < path.rate < math.inf:
                rates[demand.id, id_of_message(demand.id, path)][0] += path.rate
    for (demand_id, path_id), (before, after) in rates.items():
        if before != after:
            result.changes.add(path_id=path_id, demand=demand_id, old_rate=before, new_rate=after)
