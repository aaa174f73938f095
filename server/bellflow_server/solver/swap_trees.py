"""Reads a swap order as a tree. A path of h hops has the positions 0 to h, from its source."""

from collections.abc import Sequence
from typing import NamedTuple


class Swap(NamedTuple):
    """At `middle`, joins the pair that reaches back to `left` and the one on to `right`."""

    left: int
    middle: int
    right: int
    height: int
    left_first: bool = True  # which side is made first, if memories decay


def swaps_of(swap_order: Sequence[int]) -> list[Swap]:
    """`swap_order` has the inner positions, earliest swap first, and signed as in Flow."""
    positions = range(len(swap_order) + 2)
    left_end = [at - 1 for at in positions]
    right_end = [at + 1 for at in positions]
    height_from = [0] * len(positions)  # of the segment that starts at each position
    swaps = []
    for signed in swap_order:
        middle = abs(signed)
        left, right = left_end[middle], right_end[middle]
        right_end[left] = right
        left_end[right] = left
        height_from[left] = 1 + max(height_from[left], height_from[middle])
        swaps.append(Swap(left, middle, right, height_from[left], signed > 0))
    return swaps


def canonical(swap_order: Sequence[int]) -> list[int]:
    """The one order that stands for this tree in a Flow."""
    swaps = sorted(swaps_of(swap_order), key=lambda swap: (swap.height, swap.middle))
    return [swap.middle if swap.left_first else -swap.middle for swap in swaps]


def link_order_of(swap_order: Sequence[int]) -> list[int]:
    """The hops, first made first."""
    made = [
        [hop] for hop in range(len(swap_order) + 1)
    ]  # a segment's list is kept at its first hop
    for swap in swaps_of(swap_order):
        left, right = made[swap.left], made[swap.middle]
        made[swap.left] = left + right if swap.left_first else right + left
    return made[0]


def signed_swap_order(swap_order: Sequence[int], link_order: Sequence[int]) -> list[int] | None:
    """An unsigned order, with the signs that give this link order; None if none do."""
    turn = {hop: at for at, hop in enumerate(link_order)}
    signed = [at if turn.get(at - 1, 0) < turn.get(at, 0) else -at for at in swap_order]
    return signed if link_order_of(signed) == list(link_order) else None


def survival_chances(swap_order: Sequence[int], success: Sequence[float]) -> list[float]:
    """By hop, the chance that all the swaps above it succeed. `success` is by position."""
    chance = [1.0] * (len(swap_order) + 1)
    for swap in reversed(swaps_of(swap_order)):
        # Going down the tree, a segment's figure is kept at its first hop.
        chance[swap.left] = chance[swap.middle] = chance[swap.left] * success[swap.middle]
    return chance


def is_swap_order(swap_order: Sequence[int], hops: int) -> bool:
    return sorted(swap_order) == list(range(1, hops))
