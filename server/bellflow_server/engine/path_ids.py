"""A path's id: a digest of its demand's id, its links, how they are run, its orders and its swaps.

Callers keep ids from one solve to the next, so the digest must never change.
"""

import hashlib
from collections.abc import Sequence

from bellflow import v1
from bellflow_server.solver.swap_trees import canonical, is_swap_order


def path_id(
    demand: str,
    links: Sequence[str],
    hops: Sequence[tuple[str, int]],
    swap_order: Sequence[int],
    link_order: Sequence[int],
    swaps: Sequence[v1.Swap] = (),
) -> str:
    """`swap_order` is canonical. A plain hop counts for nothing, so `hops` may be empty."""
    unusual = [(at, *hop) for at, hop in enumerate(hops) if any(hop)] if hops else []
    turns = [list(link_order)] if link_order else []
    choices = [(swap.together, swap.cutoff) for swap in swaps]
    text = ascii([demand, *links, *swap_order, *unusual, *turns, *choices])
    return hashlib.blake2b(text.encode(), digest_size=8).hexdigest()


def id_of_message(demand: str, path: v1.Path) -> str:
    order = list(path.swap_order)
    if is_swap_order(order, len(path.links)):
        order = canonical(order)
    hops = [(hop.setting, hop.purification_rounds) for hop in path.hops]
    route = path.links or path.nodes  # a warm start may give a path by its nodes alone
    return path_id(demand, route, hops, order, path.link_order, path.swaps)
