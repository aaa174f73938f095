"""How long a circuit's swap waits for its two sides, and what they lose meanwhile.

Each side's time is treated as exponential, which is exact for raw pairs and an estimate for the
rest. docs/circuits.md has the formulas. A pair's decay is the loss that it gains in a second.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bellflow_server.solver.compiler import also_in_kernels
from bellflow_server.solver.model import LONGEST_TIME, Network
from bellflow_server.solver.swap_trees import swaps_of

# In seconds, rising. The last stands for no cut-off.
CUTOFFS = (*(float(f"{digit}e{power}") for power in range(-6, 3) for digit in (1, 2, 5)), math.inf)
NO_CUTOFF = len(CUTOFFS) - 1


@also_in_kernels
def within_cutoff(time: float, cutoff: float) -> tuple[float, float]:
    """The chance that a side of this mean time comes within the cut-off, and the mean wait then."""
    if cutoff > 50 * time:
        return 1.0, time
    ratio = cutoff / time
    chance = -math.expm1(-ratio)
    if ratio < 0.01:  # the closed form below would lose its digits
        return chance, cutoff * (0.5 - ratio / 12 + ratio**3 / 720 - ratio**5 / 30240)
    return chance, time - cutoff * (1 - chance) / chance


@also_in_kernels
def ready_in_turn(first_time: float, second_time: float, second_chance: float) -> float:
    """The mean time until both sides are there, if the second is made while the first is held."""
    if first_time > LONGEST_TIME * second_chance:
        return LONGEST_TIME
    return first_time / second_chance + second_time


@also_in_kernels
def ready_together(time_a: float, chance_a: float, time_b: float, chance_b: float) -> float:
    """The same, if both are made at once."""
    unit = max(time_a, time_b)  # so that no product overflows
    a = time_a / unit
    b = time_b / unit
    successes = chance_a * a + chance_b * b
    if unit > LONGEST_TIME * successes:
        return LONGEST_TIME
    return unit * (a * b + chance_a * a * a + chance_b * b * b) / successes


class Choice(NamedTuple):
    """How one swap gets its sides. Which is first is part of the swap order."""

    together: bool
    cutoff: int  # its place in CUTOFFS

    @classmethod
    def of_word(cls, word: int) -> "Choice":
        return cls(bool(word % 2), word // 2)

    @property
    def word(self) -> int:
        """As a Flow packs it."""
        return 2 * self.cutoff + self.together


class Timing(NamedTuple):
    pair_time: float
    waiting_loss: float  # at its swaps
    pairs: list[float]  # by hop: how many are made ready to swap, for each one delivered
    # By inner node: the pairs that its left and right sides make for each attempt at its swap.
    made: list[tuple[float, float]]
    allowed: bool  # the nodes can run it, and it delivers in a finite time


def timing_of(
    network: Network,
    nodes: Sequence[int],
    modes: Sequence[int],
    swap_order: Sequence[int],
    choices: Sequence[Choice],
) -> Timing:
    """Work out one circuit. `swap_order` is signed, as in Flow, and `choices` is by inner node."""
    circuits = network.circuits
    assert circuits
    rate = circuits.decay_rate[nodes].tolist()
    # A segment's figures are kept at its first hop.
    time = circuits.mode_time[modes].tolist()
    delay = circuits.delay[network.modes.link[modes]].tolist()
    is_raw = (circuits.mode_rounds[modes] == 0).tolist()
    pairs = [1.0] * len(modes)
    made = [(1.0, 1.0)] * len(swap_order)
    loss = 0.0
    allowed = True
    for left, middle, right, _, left_first in swaps_of(swap_order):
        success = network.swap_success.item(nodes[middle])
        if not (success > 0 and max(time[left], time[middle]) < LONGEST_TIME):
            return Timing(math.inf, math.inf, pairs, made, allowed=False)
        together, cutoff = choices[middle - 1]
        first, second = (left, middle) if left_first else (middle, left)
        decay = {left: rate[left] + rate[middle], middle: rate[middle] + rate[right]}
        first_chance, first_wait = within_cutoff(time[first], CUTOFFS[cutoff])
        second_chance, second_wait = within_cutoff(time[second], CUTOFFS[cutoff])
        if together:
            allowed &= left_first and not circuits.single_interface[nodes[middle]]
            ready = ready_together(time[first], first_chance, time[second], second_chance)
            loss += max(decay[first] * second_wait, decay[second] * first_wait)
            sides = _made_together(time[first], first_chance, time[second], second_chance)
        else:
            allowed &= cutoff == NO_CUTOFF or is_raw[second]
            ready = ready_in_turn(time[first], time[second], second_chance)
            loss += decay[first] * second_wait
            sides = (1 / second_chance, 1.0) if left_first else (1.0, 1 / second_chance)
        made[middle - 1] = sides
        for hop in range(left, right):
            pairs[hop] *= sides[0 if hop < middle else 1] / success
        pause = circuits.swap_time + max(delay[left], delay[middle])
        loss += (rate[left] + rate[right]) * pause
        time[left] = (ready + pause) / success
        delay[left] += delay[middle]
        is_raw[left] = False
    return Timing(time[0], loss, pairs, made, bool(allowed and time[0] < LONGEST_TIME))


def _made_together(
    time_a: float, chance_a: float, time_b: float, chance_b: float
) -> tuple[float, float]:
    """How many pairs each side makes until both are there, the discarded ones included."""
    a_leads = time_b / (time_a + time_b)
    b_leads = time_a / (time_a + time_b)
    tries = 1 / (a_leads * chance_b + b_leads * chance_a)
    return tries * (a_leads + b_leads * chance_a), tries * (b_leads + a_leads * chance_b)
