"""Whether Result.changes lists exactly the paths whose rates differ from the warm start's."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable

from bellflow import v1
from bellflow.verification._route import Route
from bellflow.verification._verdict import FlawError, agree, check_figure


def check_changes(
    warm_start: v1.Allocation, routes: list[Route], changes: Iterable[v1.PathChange]
) -> bool:
    """Returns whether the allocation is the warm start, unchanged."""
    old_rates: dict[tuple[str, Hashable], float] = defaultdict(float)
    for served in warm_start.demands:
        for path in served.paths:
            if 0 < path.rate < math.inf:
                old_rates[served.id, _identity(path)] += path.rate
    listed: dict[str, v1.PathChange] = {}
    for entry in changes:
        if entry.path_id in listed or entry.old_rate == entry.new_rate:
            raise FlawError(f"path {entry.path_id!r} is listed twice, or with no change")
        listed[entry.path_id] = entry
    unchanged = not listed

    for route in routes:
        old = old_rates.pop((route.demand.id, _identity(route.path)), 0.0)
        if change := listed.pop(route.path.id, None):
            if change.demand != route.demand.id:
                raise FlawError(f"{route.name} is listed under demand {change.demand!r}")
            check_figure(f"the old rate of {route.name}", change.old_rate, old)
            check_figure(f"the new rate of {route.name}", change.new_rate, route.path.rate)
        elif not agree(old, route.path.rate):
            raise FlawError(
                f"{route.name} went from {old:.9g} to {route.path.rate:.9g}, but is not listed"
            )

    # What is left are the paths that were dropped. Old paths may lack ids, so match them by rate.
    dropped = Counter((demand, rate) for (demand, _), rate in old_rates.items())
    for entry in listed.values():
        if entry.new_rate or not dropped[entry.demand, entry.old_rate]:
            raise FlawError(f"path {entry.path_id!r} is listed, but no such path was dropped")
        dropped[entry.demand, entry.old_rate] -= 1
    for demand, rate in +dropped:
        raise FlawError(f"demand {demand!r} dropped a path of rate {rate:.9g}, which is not listed")
    return unchanged


def _identity(path: v1.Path) -> Hashable:
    hops = [(hop.setting, hop.purification_rounds) for hop in path.hops]
    return tuple(path.links), tuple(hops or [("", 0)] * len(path.links)), tuple(path.swap_order)
