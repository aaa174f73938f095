"""How one build of a path runs if memories decay: what it waits for, and what it holds."""

import bisect
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from bellflow import v1
from bellflow.verification._decay import LONGEST, Decay
from bellflow.verification._physics import Swap, nested_swaps
from bellflow.verification._verdict import FlawError
from bellflow.verification._ways import Way

MOST_COUNTED = 2**31 - 1  # a count of builds or memories stops here, as its field does
_MOST_TURNED_AWAY = 0.01
_ROUNDING = 1e-9  # of the offered load


class Build(NamedTuple):
    first_link: int  # its position in the path
    left_first: dict[Swap, bool]
    swap_waiting_loss: float  # gained while pairs wait for swaps
    busy_time: float  # the mean time, with openings taking none
    qubits: Counter[int]  # by node: the most held there at once


class _Part(NamedTuple):
    """The making of one pair within a build."""

    ends: tuple[int, int]  # nodes
    time: float
    qubits: Counter[int]


def read_link_order(path: v1.Path, name: str) -> dict[Swap, bool]:
    """Whether each swap, earliest first, has its left side made first.

    Raises FlawError if link_order does not fit the swap tree.
    """
    if sorted(path.link_order) != list(range(len(path.links))):
        raise FlawError(f"the link_order of {name} does not list each link once")
    places = {(link, link + 1): range(at, at + 1) for at, link in enumerate(path.link_order)}
    left_first = {}
    for swap in nested_swaps(path.swap_order):
        left = places.pop((swap.left, swap.node))
        right = places.pop((swap.node, swap.right))
        left_first[swap] = left.start < right.start
        first, second = (left, right) if left_first[swap] else (right, left)
        if first.stop != second.start:
            raise FlawError(
                f"the link_order of {name} parts the links under its swap "
                f"at {path.nodes[swap.node]!r}"
            )
        places[swap.left, swap.right] = range(first.start, second.stop)
    return left_first


def read_build(
    decay: Decay,
    path: v1.Path,
    nodes: Sequence[int],
    chances: Sequence[float],
    ways: Sequence[Way],
    name: str,
) -> Build:
    """Works up the swap tree. Raises FlawError if link_order does not fit it."""
    left_first = read_link_order(path, name)
    parts: dict[tuple[int, int], _Part] = {}
    for place, link in enumerate(path.link_order):
        ends = nodes[link], nodes[link + 1]
        # Nobody waits for a part with the first link in it, so its time counts only as busy time.
        time = ways[link].time if place else ways[link].time_if_first
        rounds = path.hops[link].purification_rounds if path.hops else 0
        qubits = Counter(dict.fromkeys(ends, rounds + 1))
        parts[link, link + 1] = _Part(ends, time, qubits)

    loss = 0.0
    for swap in left_first:
        left = parts.pop((swap.left, swap.node))
        right = parts.pop((swap.node, swap.right))
        first, second = (left, right) if left_first[swap] else (right, left)
        ends = nodes[swap.left], nodes[swap.right]
        loss += decay.loss_rate(*first.ends) * second.time
        loss += decay.loss_rate(*ends) * decay.swap_time
        time = min((first.time + second.time + decay.swap_time) / chances[swap.node], LONGEST)
        qubits = first.qubits | (Counter(first.ends) + second.qubits)
        parts[swap.left, swap.right] = _Part(ends, time, qubits)
    (whole,) = parts.values()
    return Build(path.link_order[0], left_first, loss, whole.time, whole.qubits)


def check_max_builds(path: v1.Path, build: Build, name: str) -> None:
    """It must be the least number at which Erlang's loss formula is at most 1%."""
    offered = path.rate * build.busy_time
    if path.max_builds < least_builds(offered * (1 - _ROUNDING)):
        fault = "too few"
    elif path.max_builds > least_builds(offered * (1 + _ROUNDING)):
        fault = "more than it needs"
    else:
        return
    raise FlawError(
        f"{name} has max_builds {path.max_builds}: {fault} for an offered load of {offered:.6g}"
    )


def least_builds(offered: float) -> int:
    most = 1
    while most < MOST_COUNTED and not _are_enough(most, offered):
        most = min(2 * most, MOST_COUNTED)
    return bisect.bisect(range(most), False, most // 2, key=lambda n: _are_enough(n, offered))


def _are_enough(builds: int, offered: float) -> bool:
    """1 / the formula is 1 + n / a + n (n - 1) / a^2 + ..., and a few thousand terms settle it."""
    if not offered:
        return builds > 0
    total = term = 1.0
    for factor in range(builds, 0, -1):
        term *= factor / offered
        total += term
        if total * _MOST_TURNED_AWAY >= 1:
            return True
        if term < 1e-17:
            break
    return False
