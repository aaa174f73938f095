"""One swap of a circuit: the time and loss of the pair that it makes, and the pairs that it takes.

A cut-off of infinity stands for none. Time and loss never rise when a side's time or loss falls.
"""

import math
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from bellflow.verification._problem import Problem

CUTOFFS = tuple(float(f"{digit}e{power}") for power in range(-6, 3) for digit in (1, 2, 5))
ENDLESS = 45  # in floats, a cut-off of this many times a side's mean is the same as none

Pair = tuple[float, float]  # the mean time to make it, and its loss


class Manner(Enum):
    """How a swap's two sides are made. The left one is the source's."""

    TOGETHER = 0
    LEFT_FIRST = 1
    RIGHT_FIRST = 2


class Junction(NamedTuple):
    """What a swap's place in a route settles, however its two sides are made."""

    left_loss_rate: float
    right_loss_rate: float
    pause: float
    chance: float
    own_loss: float  # the swap's own, and what the new pair gains in the pause

    def join(self, left: Pair, right: Pair, manner: Manner, cutoff: float) -> Pair:
        left_time, left_loss = left
        right_time, right_loss = right
        left_chance, wait_for_left = _arrival(left_time, cutoff)
        right_chance, wait_for_right = _arrival(right_time, cutoff)
        left_decay = self.left_loss_rate * wait_for_right
        right_decay = self.right_loss_rate * wait_for_left
        if manner is Manner.TOGETHER:
            left_part = left_chance * left_time
            right_part = right_chance * right_time
            both = left_part + right_part
            # Dividing first keeps the products within a float's range.
            ready = left_time * ((right_time + left_part) / both) + right_time * (right_part / both)
            decay = max(left_decay, right_decay)
        elif manner is Manner.LEFT_FIRST:
            ready = left_time / right_chance + right_time
            decay = left_decay
        else:
            ready = right_time / left_chance + left_time
            decay = right_decay
        return (ready + self.pause) / self.chance, left_loss + right_loss + self.own_loss + decay

    def longest_side(self, deadline: float, other_time: float, may_be_together: bool) -> float:
        """The most that one side can take, if the new pair is to take no more than `deadline`."""
        spare = deadline * self.chance - self.pause - other_time
        if spare <= 0 or not may_be_together:
            return spare
        # With no cut-off both are ready after other + t^2 / (other + t). This solves for t.
        return spare / 2 + math.sqrt(spare) * math.sqrt(spare / 4 + other_time)


def junction(problem: Problem, nodes: Sequence[int], links: Sequence[int], at: int) -> Junction:
    """For the swap at position `at` that completes a pair from the first node to the last."""
    assert problem.hardware
    memories = problem.hardware.memories
    delays = [problem.hardware.delays[link] for link in links]
    pause = memories.swap_time + max(sum(delays[:at]), sum(delays[at:]))
    node = nodes[at]
    return Junction(
        left_loss_rate=memories.loss_rate(nodes[0], node),
        right_loss_rate=memories.loss_rate(node, nodes[-1]),
        pause=pause,
        chance=problem.swap_success[node],
        own_loss=problem.swap_loss[node] + memories.loss_rate(nodes[0], nodes[-1]) * pause,
    )


def sides_made(
    left_time: float, right_time: float, manner: Manner, cutoff: float
) -> tuple[float, float]:
    """The mean numbers of left and right pairs for one attempt, with those that are discarded."""
    left_chance, _ = _arrival(left_time, cutoff)
    right_chance, _ = _arrival(right_time, cutoff)
    if manner is Manner.LEFT_FIRST:
        return 1 / right_chance, 1.0
    if manner is Manner.RIGHT_FIRST:
        return 1.0, 1 / left_chance
    left_leads = right_time / (left_time + right_time)
    right_leads = left_time / (left_time + right_time)
    tries = 1 / (left_leads * right_chance + right_leads * left_chance)
    return (
        tries * (left_leads + right_leads * left_chance),
        tries * (right_leads + left_leads * right_chance),
    )


@lru_cache(maxsize=1 << 14)
def _arrival(time: float, cutoff: float) -> tuple[float, float]:
    """The chance that a side comes within the cut-off, and the mean wait for it if it does."""
    ratio = cutoff / time
    if ratio > ENDLESS:
        return 1.0, time
    if ratio > 0.05:
        wait = time - cutoff / math.expm1(ratio)
    else:  # its series, since the difference would lose its digits
        wait = cutoff * (1 / 2 - ratio / 12 + ratio**3 / 720 - ratio**5 / 30240)
    return -math.expm1(-ratio), wait
