"""Reads an earlier allocation as a warm start, keeping only the paths that still exist."""

import math

import numpy as np

from bellflow import v1
from bellflow_server.engine.to_instance import Job
from bellflow_server.solver.allocation import tally
from bellflow_server.solver.model import Flow

# Far more than any allocation needs; it bounds the work on a padded one.
_MOST_HOPS = 2_000_000


def warm_flows(allocation: v1.Allocation, job: Job) -> list[Flow]:
    if not allocation.demands:
        return []
    given = job.names.given_link_ids
    demand_index = {name: index for index, name in enumerate(job.demand_ids)}
    link_index = {name or str(index): index for index, name in enumerate(given)}
    flows, hops = [], 0
    for demand in allocation.demands:
        if (index := demand_index.get(demand.id)) is None:
            continue
        for path in demand.paths:
            if (hops := hops + len(path.links) + 1) > _MOST_HOPS:
                break
            links = [link_index.get(name, -1) for name in path.links]
            if links and -1 not in links and 0 < path.rate < math.inf:
                flows.append(Flow(index, np.array(links, np.int32), path.rate))
    # The solver itself drops a path through something that is down or never swaps.
    sums = tally(job.instance, flows)
    return [
        flow
        for flow, walk, connected in zip(flows, sums.nodes, sums.connected, strict=True)
        if connected and len(set(walk)) == len(walk)
    ]
