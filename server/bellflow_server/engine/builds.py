"""How many builds of a path run at once when memories decay, and what they hold meanwhile."""

import collections
import math

from bellflow_server.engine.to_instance import CheckedRequest
from bellflow_server.solver.check import Trace
from bellflow_server.solver.swap_timing import time_and_loss
from bellflow_server.solver.swap_trees import swaps_of

MOST_COUNT = 2**31 - 1  # that the schema's integers hold

# The share of builds that may be turned away.
_BLOCKING = 0.01
# Erlang's recursion forgets where it began within this many steps, so it need not begin at 0.
_RUN_UP = 5_000


def max_builds(checked: CheckedRequest, trace: Trace, rate: float) -> int:
    """The least number at which Erlang's loss formula is within the blocking allowed."""
    load = rate * _holding_time(checked, trace)
    if not load < MOST_COUNT:
        return MOST_COUNT
    builds = max(math.floor((1 - _BLOCKING) * load) - _RUN_UP, 0)
    blocking = 1.0
    while blocking > _BLOCKING:
        builds += 1
        blocking = load * blocking / (builds + load * blocking)
    return builds


def most_qubits(checked: CheckedRequest, trace: Trace) -> collections.Counter[int]:
    """By node, the most qubits that one build holds there at any time."""
    nodes = trace.nodes
    peak = []  # a segment's is kept at its first hop
    for hop, mode in enumerate(trace.modes):
        _, rounds = checked.names.modes.hop(mode)
        peak.append(collections.Counter({nodes[hop]: rounds + 1, nodes[hop + 1]: rounds + 1}))
    for swap in swaps_of(trace.swap_order):
        first, second = (swap.left, swap.middle) if swap.left_first else (swap.middle, swap.left)
        far = swap.left if swap.left_first else swap.right
        held = collections.Counter([nodes[far], nodes[swap.middle]])
        peak[swap.left] = peak[first] | (held + peak[second])
    return peak[0]


def _holding_time(checked: CheckedRequest, trace: Trace) -> float:
    """A build's mean time, with its openings taking none."""
    network = checked.instance.network
    decay = network.decay
    assert decay
    time: list[float] = decay.mode_time[trace.modes].tolist()  # a segment's is at its first hop
    opener = trace.link_order[0]
    mode = trace.modes[opener]
    _, rounds = checked.names.modes.hop(mode)
    openings = network.modes.raw_pairs[mode] * decay.mode_openings[mode]
    time[opener] = max(time[opener] - float(openings * decay.mode_time[mode - rounds]), 0.0)
    for swap in swaps_of(trace.swap_order):
        success = network.swap_success.item(trace.nodes[swap.middle])
        left, right = time[swap.left], time[swap.middle]
        time[swap.left], _ = time_and_loss(left, right, 0.0, 0.0, decay.swap_time, success)
    return time[0]
