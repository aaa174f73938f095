"""The loss from waiting, as a chart counts it when memories decay.

While an urgent pair is made, some other pair is held, and loses at least `least_rate` each second.
A label's loss includes that much in advance. So losses only add or rise in a swap, and every bound
of the search for ideal memories holds here too.
"""

from typing import NamedTuple

import numpy as np

from bellflow_server.solver.compiler import inner_kernel
from bellflow_server.solver.model import Floats
from bellflow_server.solver.swap_timing import time_and_loss


class Waits(NamedTuple):
    """By the pricing graph's nodes and modes. Rates are of loss gained in a second."""

    rate: Floats  # by a qubit at each node; empty if memories are ideal
    least_rate: float  # by a pair between any two nodes
    swap_time: float
    mode_time: Floats


NO_WAITS = Waits(np.empty(0), 0.0, 0.0, np.empty(0))


@inner_kernel
def join(
    waits: Waits,
    rates: tuple[float, float, float],
    left_time: float,
    right_time: float,
    success: float,
    opens: bool,
) -> tuple[float, float]:
    """The time of the label that a swap makes, and its loss beyond what was counted in advance.

    `rates` are at the left end, the swap and the right end. If one side `opens` the build, its
    time is 0, since nobody waits for it. Both results rise with the two sides' times.
    """
    left, middle, right = rates
    pause = waits.swap_time
    time, left_first = time_and_loss(
        left_time, right_time, left + middle, left + right, pause, success
    )
    _, right_first = time_and_loss(
        right_time, left_time, middle + right, left + right, pause, success
    )
    # The side that opens must be first, so the greater loss is the real one. Two urgent sides go
    # in the order that loses less.
    loss = max(left_first, right_first) if opens else min(left_first, right_first)
    time = 0.0 if opens else time
    return time, loss + waits.least_rate * (time - left_time - right_time - pause)
