"""Whether Result.changes lists exactly the paths whose rates differ from the warm start's."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from bellflow import v1
from bellflow._shared.marks import mark_demand
from bellflow.verification._physics import nested_swaps
from bellflow.verification._problem import Problem
from bellflow.verification._route import Route
from bellflow.verification._verdict import FlawError, agree, check_figure


class _OldPath(NamedTuple):
    demand: str
    rate: float


def check_changes(
    problem: Problem,
    warm_start: v1.Allocation,
    routes: list[Route],
    changes: Iterable[v1.PathChange],
) -> bool:
    """Returns whether the allocation is the warm start, unchanged."""
    listed: dict[str, v1.PathChange] = {}
    dropped: dict[str, v1.PathChange] = {}
    for entry in changes:
        entries = listed if entry.new_rate else dropped
        if entry.path_id in entries or entry.old_rate == entry.new_rate:
            raise FlawError(f"path {entry.path_id!r} is listed twice, or with no change")
        entries[entry.path_id] = entry
    unchanged = not (listed or dropped)

    by_nodes = _ids_have_shifted(problem, warm_start)
    old_paths = _old_paths(warm_start, by_nodes)
    for route in routes:
        change = listed.pop(route.path.id, None)
        twins = old_paths[_identity(route.demand.id, route.path, by_nodes)]
        if by_nodes:
            old_rate = _take_alike(twins, change.old_rate if change else route.path.rate)
        else:
            old_rate = twins.pop().rate if twins else 0.0
        _check_change(route, old_rate, change)

    # What is left are the paths that were dropped. Old paths may lack ids, so match them by rate.
    left = Counter(itertools.chain.from_iterable(old_paths.values()))
    for entry in (*listed.values(), *dropped.values()):
        old = _OldPath(entry.demand, entry.old_rate)
        if entry.new_rate or not left[old]:
            raise FlawError(f"path {entry.path_id!r} is listed, but no such path was dropped")
        left[old] -= 1
    for demand, rate in +left:
        raise FlawError(
            f"{mark_demand(demand)} dropped a path of rate {rate:.9g}, which is not listed"
        )
    return unchanged


def _check_change(route: Route, old_rate: float, change: v1.PathChange | None) -> None:
    if change:
        if change.demand != route.demand.id:
            raise FlawError(f"{route.name} is listed under {mark_demand(change.demand)}")
        check_figure(f"the old rate of {route.name}", change.old_rate, old_rate)
        check_figure(f"the new rate of {route.name}", change.new_rate, route.path.rate)
    elif not agree(old_rate, route.path.rate):
        raise FlawError(
            f"{route.name} went from {old_rate:.9g} to {route.path.rate:.9g}, but is not listed"
        )


def _old_paths(warm_start: v1.Allocation, by_nodes: bool) -> dict[Hashable, list[_OldPath]]:
    """By identity. Only by nodes can several have one, since links may be parallel."""
    rates: dict[tuple[Hashable, str, tuple[str, ...]], float] = defaultdict(float)
    for served in warm_start.demands:
        for path in served.paths:
            if 0 < path.rate < math.inf:
                identity = _identity(served.id, path, by_nodes)
                rates[identity, served.id, tuple(path.links)] += path.rate
    paths: dict[Hashable, list[_OldPath]] = defaultdict(list)
    for (identity, demand, _), rate in rates.items():
        paths[identity].append(_OldPath(demand, rate))
    return paths


def _take_alike(twins: list[_OldPath], rate: float) -> float:
    """Remove an old path that had this rate, and return its rate; 0 if there is none."""
    for twin in twins:
        if agree(twin.rate, rate):
            twins.remove(twin)
            return twin.rate
    return 0.0


def _ids_have_shifted(problem: Problem, warm_start: v1.Allocation) -> bool:
    """Whether a default id, which is an index, no longer names what joins an old path's nodes."""
    for served in warm_start.demands:
        for path in served.paths:
            nodes = [problem.node_index.get(name, -1) for name in path.nodes]
            if len(nodes) != len(path.links) + 1:
                continue
            index = problem.demand_index.get(served.id)
            demand = None if index is None else problem.demands[index]
            serves = demand and (demand.source, demand.target) == (nodes[0], nodes[-1])
            if served.id.isdecimal() and not serves:
                return True
            for name, hop in zip(path.links, itertools.pairwise(nodes), strict=True):
                link = problem.link_index.get(name)
                joins = link is not None and set(problem.link_ends[link][:2]) == set(hop)
                if name.isdecimal() and not joins:
                    return True
    return False


def _identity(demand: str, path: v1.Path, by_nodes: bool) -> Hashable:
    hops = [(hop.setting, hop.purification_rounds) for hop in path.hops]
    unusual = [(at, hop) for at, hop in enumerate(hops) if any(hop)]
    names = [demand, *(path.links or path.nodes)]
    if by_nodes:
        names = [*path.nodes, *("" if name.isdecimal() else name for name in names)]
    order = tuple(path.swap_order)
    is_tree = sorted(order) == list(range(1, len(order) + 1))
    tree = frozenset(nested_swaps(order)) if is_tree else order  # several orders give one tree
    swaps = tuple((swap.together, swap.cutoff) for swap in path.swaps)
    return tuple(names), tuple(unusual), tree, tuple(path.link_order), swaps
