"""Reads a swap order as a tree. A path of h hops has the positions 0 to h, from its source."""

from collections.abc import Sequence
from typing import NamedTuple


class Swap(NamedTuple):
    """At `middle`, joins the pair that reaches back to `left` and the one on to `right`."""

    left: int
    middle: int
    right: int
    height: int


def swaps_of(order: Sequence[int]) -> list[Swap]:
    """`order` is a permutation of the inner positions, earliest swap first."""
    positions = range(len(order) + 2)
    left_end, right_end = [at - 1 for at in positions], [at + 1 for at in positions]
    height_from = [0] * len(positions)  # of the segment that starts at each position
    swaps = []
    for middle in order:
        left, right = left_end[middle], right_end[middle]
        right_end[left], left_end[right] = right, left
        height_from[left] = 1 + max(height_from[left], height_from[middle])
        swaps.append(Swap(left, middle, right, height_from[left]))
    return swaps


def canonical(order: Sequence[int]) -> list[int]:
    """The one order that stands for this tree in a Flow."""
    return [swap.middle for swap in sorted(swaps_of(order), key=lambda s: (s.height, s.middle))]


def survival_chances(order: Sequence[int], success: Sequence[float]) -> list[float]:
    """By hop, the chance that all the swaps above it succeed. `success` is by position."""
    chance = [1.0] * (len(order) + 1)
    for left, middle, _, _ in reversed(swaps_of(order)):
        # Going down the tree, a segment's figure is kept at its first hop.
        chance[left] = chance[middle] = chance[left] * success[middle]
    return chance


def is_swap_order(order: Sequence[int], hops: int) -> bool:
    return sorted(order) == list(range(1, hops))
