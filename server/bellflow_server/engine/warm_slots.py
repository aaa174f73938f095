"""Puts a warm start's circuits into the slots of its timetable."""

import collections
import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

from bellflow import v1
from bellflow_server.solver.check import Trace, fit_together
from bellflow_server.solver.model import Flow, Network, Slot

# Far more than any timetable needs; it bounds the work on a padded one.
_MOST_TURNS = 100_000


class Circuit(NamedTuple):
    id: str  # as the timetable names it
    flow: Flow  # with its whole rate
    trace: Trace


def is_up(network: Network, circuit: Circuit) -> bool:
    """Whether all its links make pairs. One that is down must not spoil the rest of its slots."""
    return circuit.trace.pair_time < math.inf and bool(network.capacity[circuit.trace.links].all())


def in_slots(
    network: Network, circuits: Sequence[Circuit], timetable: v1.Timetable
) -> tuple[list[Flow], int]:
    """A flow for each circuit in each of its slots, and how many slots no longer fit.

    A circuit that is left with no slot gets one to itself.
    """
    place_of = {circuit.id: place for place, circuit in enumerate(circuits) if circuit.id}
    slots: list[tuple[float, list[int]]] = []
    misfits = turns = 0
    for slot in timetable.slots:
        turns += len(slot.path_ids)
        if turns > _MOST_TURNS:
            break
        members = [place_of[name] for name in slot.path_ids if name in place_of]
        if 0 < slot.share <= 1 + 1e-9 and fit_together(
            network, [circuits[m].trace for m in members]
        ):
            slots.append((slot.share, members))
        else:
            misfits += 1
    shares = collections.defaultdict(list)
    for share, members in slots:
        for member in members:
            shares[member].append(share)
    for place, (_, flow, trace) in enumerate(circuits):
        if place not in shares:
            shares[place].append(min(flow.rate * trace.pair_time, 1.0))
            slots.append((shares[place][0], [place]))
    rates = {place: iter(_split(circuits[place].flow.rate, its)) for place, its in shares.items()}
    flows = [
        dataclasses.replace(circuits[member].flow, rate=rate, slot=Slot(number, share))
        for number, (share, members) in enumerate(slots)
        for member in members
        if (rate := next(rates[member])) > 0
    ]
    return flows, misfits


def _split(rate: float, shares: Sequence[float]) -> list[float]:
    """In proportion. The parts are whole multiples of its last digit, so they add up exactly."""
    digit = math.ulp(rate)
    total = sum(shares) or 1.0
    parts = [round(share / total * rate / digit) * digit for share in shares]
    parts[parts.index(max(parts))] += rate - sum(parts)
    return parts
