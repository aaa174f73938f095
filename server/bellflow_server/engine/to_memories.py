"""Checks the fields on memories that decay, and turns them into what the solver takes."""

import math
from typing import Literal

import numpy as np

from bellflow import v1
from bellflow._shared.keywords import DEFAULT_URGENT_SHARE
from bellflow._shared.marks import mark
from bellflow_server.engine import ranges
from bellflow_server.engine.faults import Faults
from bellflow_server.solver.model import Floats, Ints
from bellflow_server.solver.modes import Memories

_Field = Literal["coherence_time", "urgent_share", "swap_time"]

_NETWORK = "problem.network"
_URGENT_SHARE = ranges.Range(0, math.nextafter(0.5, 0), False, "above 0 and under 0.5")
# Any shorter time spoils a pair at once too, and its inverse could overflow.
_SHORTEST_TIME = 1e-200


def to_memories(
    message: v1.Network, own_times: Floats, source: Ints, target: Ints, faults: Faults
) -> Memories | None:
    """`own_times` is by node, and inf where a node has none. None if time plays no part."""
    if message.swapping == v1.Swapping.SWAPPING_CIRCUITS:
        if message.HasField("urgent_share"):
            complaint = (
                f"cannot be used with {mark('SWAPPING_CIRCUITS')}, where no link is shared; drop it"
            )
            faults.add(f"{_NETWORK}.urgent_share", complaint)
    elif not (field := field_that_asks_for_decay(message)):
        for name in ("urgent_share", "swap_time"):
            if message.HasField(name):
                complaint = (
                    f"bears only on memories that decay; give a {mark('coherence_time')}, "
                    "or drop it"
                )
                faults.add(f"{_NETWORK}.{name}", complaint)
        return None
    elif message.swapping != v1.Swapping.SWAPPING_NESTED:
        faults.add(
            field,
            f"needs {mark('SWAPPING_NESTED')}, since pairs that are swapped at once never wait",
        )
    common_time = _optional(message, "coherence_time", math.inf, ranges.POSITIVE, faults)
    times = np.where(own_times < math.inf, own_times, common_time)
    rate = 1 / np.maximum(times, _SHORTEST_TIME)
    return Memories(
        node_rate=rate,
        link_rate=rate[source] + rate[target],
        swap_time=_optional(message, "swap_time", 0.0, ranges.SECONDS, faults),
        urgent_share=_optional(
            message, "urgent_share", DEFAULT_URGENT_SHARE, _URGENT_SHARE, faults
        ),
    )


def field_that_asks_for_decay(message: v1.Network) -> str | None:
    if message.HasField("coherence_time"):
        return f"{_NETWORK}.coherence_time"
    for index, node in enumerate(message.nodes):
        if node.HasField("coherence_time"):
            return f"{_NETWORK}.nodes[{index}].coherence_time"
    return None


def _optional(
    message: v1.Network, name: _Field, default: float, allowed: ranges.Range, faults: Faults
) -> float:
    value: float = getattr(message, name)
    is_valid = message.HasField(name) and faults.check(f"{_NETWORK}.{name}", value, allowed)
    return value if is_valid else default
