"""How a path runs as a circuit: its time for a pair, what its waits cost, and what it holds."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bellflow import v1
from bellflow.verification._build import read_link_order
from bellflow.verification._decay import LONGEST
from bellflow.verification._hardware import Resource
from bellflow.verification._physics import Swap
from bellflow.verification._problem import Problem
from bellflow.verification._swaps import CUTOFFS, Manner, junction, sides_made
from bellflow.verification._verdict import FlawError
from bellflow.verification._ways import Way

_SHORTEST_CUTOFF = 1e-9  # of those that have figures; CUTOFFS has those that are allowed


class Circuit(NamedTuple):
    left_first: dict[Swap, bool]  # earliest swap first
    sides_made: dict[Swap, tuple[float, float]]  # left and right pairs, for each attempt
    swap_waiting_loss: float  # gained while pairs wait for swaps
    pair_time: float
    holds: Counter[Resource]


def read_circuit(
    problem: Problem,
    path: v1.Path,
    nodes: Sequence[int],
    links: Sequence[int],
    ways: Sequence[Way],
    name: str,
) -> Circuit:
    """Works up the swap tree. Raises FlawError if the path does not describe a circuit."""
    assert problem.hardware
    if len(path.swaps) != len(links) - 1:
        raise FlawError(f"{name} has {len(path.swaps)} swaps, but must have {len(links) - 1}")
    left_first = read_link_order(path, name)
    times = {(at, at + 1): way.time for at, way in enumerate(ways)}
    made = {}
    waiting_loss = 0.0
    for swap in left_first:
        manner, cutoff = _choices(path, swap, left_first[swap], name)
        left_time = times[swap.left, swap.node]
        right_time = times[swap.node, swap.right]
        spanned = nodes[swap.left : swap.right + 1], links[swap.left : swap.right]
        place = junction(problem, *spanned, swap.node - swap.left)
        time, added_loss = place.join((left_time, 0.0), (right_time, 0.0), manner, cutoff)
        times[swap.left, swap.right] = min(time, LONGEST)
        waiting_loss += added_loss - problem.swap_loss[nodes[swap.node]]
        made[swap] = sides_made(left_time, right_time, manner, cutoff)
    rounds = [hop.purification_rounds for hop in path.hops] or [0] * len(links)
    holds = problem.hardware.holds(nodes, links, rounds)
    return Circuit(left_first, made, waiting_loss, times[0, len(links)], holds)


def _choices(path: v1.Path, swap: Swap, left_first: bool, name: str) -> tuple[Manner, float]:
    given = path.swaps[swap.node - 1]
    where = f"at {path.nodes[swap.node]!r}"
    if given.HasField("cutoff") and not _SHORTEST_CUTOFF <= given.cutoff < math.inf:
        raise FlawError(f"{name} cannot have a cut-off of {given.cutoff:g} s {where}")
    cutoff = given.cutoff or math.inf
    if not given.together:
        return Manner.LEFT_FIRST if left_first else Manner.RIGHT_FIRST, cutoff
    if not left_first:
        raise FlawError(
            f"{name} makes its sides together {where}, so link_order must list the source's first"
        )
    return Manner.TOGETHER, cutoff


def swap_violations(circuit: Circuit, path: v1.Path, nodes: list[int], name: str) -> Iterator[str]:
    for swap, left_first in circuit.left_first.items():
        given = path.swaps[swap.node - 1]
        where = f"at {path.nodes[swap.node]!r}"
        if given.together and Resource("interface", nodes[swap.node]) in circuit.holds:
            yield f"{name} makes both sides together {where}, which has a single interface"
        if not given.HasField("cutoff"):
            continue
        if given.cutoff not in CUTOFFS:
            yield (
                f"{name} has a cut-off of {given.cutoff:.12g} s {where}; "
                "it must be 1, 2 or 5 times a power of ten, from 1e-6 to 500"
            )
        start, stop = (swap.node, swap.right) if left_first else (swap.left, swap.node)
        is_raw = stop == start + 1 and not (path.hops and path.hops[start].purification_rounds)
        if not (given.together or is_raw):
            yield f"{name} has a cut-off {where}, but the side made second is not one raw pair"
