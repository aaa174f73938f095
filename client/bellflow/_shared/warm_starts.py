"""What a warm start leaves out, filled in wherever the problem allows only one choice."""

import itertools

from bellflow import v1
from bellflow._shared.keywords import has_decay
from bellflow._shared.notation import ids_by_ends


def completed(problem: v1.Problem, warm_start: v1.Allocation) -> v1.Allocation:
    """With the demand ids, links and orders that its paths' nodes identify."""
    if not warm_start.demands:
        return warm_start
    copy = v1.Allocation(demands=warm_start.demands, links=warm_start.links)
    _name_demands(problem, copy)
    paths = [path for served in copy.demands for path in served.paths]
    if by_nodes := [path for path in paths if not path.links]:
        _name_links(problem.network, by_nodes)
    has_link_order = has_decay(problem.network)
    has_link_order |= problem.network.swapping == v1.Swapping.SWAPPING_CIRCUITS
    swaps_in_order = has_link_order or problem.network.swapping > v1.Swapping.SWAPPING_AT_ONCE
    for path in paths:
        if swaps_in_order and len(path.links) == 2 and not path.swap_order:
            path.swap_order.append(1)
        if has_link_order and len(path.links) == 1 and not path.link_order:
            path.link_order.append(0)
    return copy


def _name_demands(problem: v1.Problem, allocation: v1.Allocation) -> None:
    unnamed = [served for served in allocation.demands if served.paths and not served.id]
    if not unnamed:
        return
    between = ids_by_ends(problem.demands)
    for served in unnamed:
        nodes = served.paths[0].nodes
        if nodes and len(ids := between[nodes[0], nodes[-1]]) == 1:
            served.id = ids[0]


def _name_links(network: v1.Network, paths: list[v1.Path]) -> None:
    between = ids_by_ends(network.links)
    for path in paths:
        choices = [between[ends] for ends in itertools.pairwise(path.nodes)]
        if all(len(ids) == 1 for ids in choices):
            path.links.extend(ids[0] for ids in choices)
