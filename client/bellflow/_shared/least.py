"""The search for the least value that is enough, for `scan --least` and for advice on decay."""

import math
from collections.abc import Callable
from typing import NamedTuple

_PRECISION = 1.01


class Span(NamedTuple):
    """The values to search, all above 0."""

    low: float
    high: float
    whole: bool = False  # only whole numbers


def find_least(is_enough: Callable[[float], bool], span: Span) -> float | None:
    """The least value that is enough, or None if even the highest is not. More must never hurt.

    It bisects on a log scale, until the answer is within 1% (if whole, within 1) of a value that
    is not enough. Every value tried has three significant figures, so the answer can be printed
    just as it was tested.
    """
    low, high, whole = span
    if not is_enough(high):
        return None
    while whole or high > low * _PRECISION:
        mean = math.sqrt(low * high)
        middle = round(mean) if whole else float(f"{mean:.3g}")
        if not low < middle < high:
            break
        if is_enough(middle):
            high = middle
        else:
            low = middle
    is_untested = low == span.low
    return low if is_untested and is_enough(low) else high
