"""The model's formulas: the order of swaps, and what a pair is worth."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bellflow import v1

# A worth is a difference of numbers near 1, so its rounding error is absolute. Two programs may
# differ by this much, and a pair that is worth no more than this counts as worth nothing.
WORTH_TOLERANCE = 1e-14
WORTH_ROUNDING = 2e-15  # a search adds this to every worth, to cover its own rounding

Worth = Callable[[float], float]  # of a pair, from its loss; it is convex, and never rises


class Swap(NamedTuple):
    """Positions along a path: the swap at `node` joins the pairs that reach `left` and `right`."""

    left: int
    node: int
    right: int


def fidelity_of(loss: float) -> float:
    return 0.25 + 0.75 * math.exp(-loss)


def nested_swaps(order: Sequence[int]) -> list[Swap]:
    """The swaps of a path, earliest first. `order` must hold each inner position once."""
    before = list(range(-1, len(order) + 1))
    after = list(range(1, len(order) + 3))
    swaps = []
    for node in order:
        left = before[node]
        right = after[node]
        after[left] = right
        before[right] = left
        swaps.append(Swap(left, node, right))
    return swaps


def _entropy(chance: float) -> float:
    if chance <= 0:
        return 0.0
    return -(chance * math.log(chance) + (1 - chance) * math.log1p(-chance)) / math.log(2)


def _secret_key(loss: float) -> float:
    return max(0.0, 1 - 2 * _entropy(-math.expm1(-loss) / 2))


def _distillable(loss: float) -> float:
    infidelity = -0.75 * math.expm1(-loss)
    return max(0.0, 1 - _entropy(infidelity) - infidelity * math.log2(3))


#: The measures under which a pair's worth falls with its loss.
WORTHS: dict[int, Worth] = {
    v1.Measure.MEASURE_SECRET_KEY: _secret_key,
    v1.Measure.MEASURE_DISTILLABLE: _distillable,
}


def last_worthwhile_loss(worth: Worth) -> float:
    """The loss past which a pair counts as worth nothing."""
    low, high = 0.0, 1.0
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if worth(middle) > WORTH_TOLERANCE else (low, middle)
    return low
