"""Reads each circuit's slots out of the nodes' rules, and holds them to the nodes' hardware."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bellflow import v1
from bellflow._shared.timetables import ROUNDING
from bellflow._shared.wording import counted
from bellflow.simulation._chains import Chain, Slot
from bellflow.simulation._hardware import Hardware, check_time, mismatch


class _Booking(NamedTuple):
    slot: Slot
    qubits: Sequence[int]


# By node and link, one circuit's bookings, earliest first.
_Bookings = dict[tuple[str, str], list[_Booking]]


def with_slots(
    hardware: Hardware, plans: Sequence[v1.NodePlan], chains: Mapping[str, Chain]
) -> dict[str, Chain]:
    """The chains with their slots. Raises InvalidRequestError if the nodes cannot keep to them."""
    period = check_time(plans[0].period, "the period")
    bookings: dict[str, _Bookings] = defaultdict(lambda: defaultdict(list))
    for plan in plans:
        _check_times(plan, period)
        for own in plan.slots:
            _check_fit(hardware, plan.node, own)
            for reservation in own.reservations:
                slot = Slot(own.start / period, own.end / period, reservation.carries_on)
                booking = _Booking(slot, reservation.qubits)
                bookings[reservation.path_id][plan.node, reservation.link].append(booking)
    for path_id in sorted(bookings.keys() - chains.keys()):
        raise mismatch(f"path {path_id!r} has reservations, but no other rules")
    for chain in chains.values():
        _check_swaps(hardware, chain)
    return {
        path_id: chain._replace(slots=_slots_of(chain, bookings[path_id]), period=period)
        for path_id, chain in chains.items()
    }


def most_qubits(plan: v1.NodePlan) -> int:
    """How many the node reserves in its fullest slot."""
    return max((sum(len(r.qubits) for r in slot.reservations) for slot in plan.slots), default=0)


def _check_times(plan: v1.NodePlan, period: float) -> None:
    if plan.period != period:
        raise mismatch(f"node {plan.node!r} has a period of {plan.period:g} s, not {period:g} s")
    last_end = 0.0
    for slot in plan.slots:
        if not last_end <= slot.start <= slot.end <= period:
            raise mismatch(
                f"slot {slot.number} of node {plan.node!r} overlaps another, or the period's end"
            )
        last_end = slot.end


def _check_fit(hardware: Hardware, node: str, slot: v1.NodeSlot) -> None:
    where = f"in slot {slot.number}, node {node!r}"
    qubits = hardware.qubits(node)
    taken = set()
    links = set()
    for reservation in slot.reservations:
        for number in reservation.qubits:
            if not 0 <= number < qubits:
                raise mismatch(f"{where} books qubit {number}, which it does not have")
            if number in taken:
                raise mismatch(f"{where} books qubit {number} twice")
            taken.add(number)
        if reservation.link in links:
            raise mismatch(f"{where} books link {reservation.link!r} twice")
        links.add(reservation.link)
    circuits = {reservation.path_id for reservation in slot.reservations}
    if hardware.single_interface(node) and len(circuits) > 1:
        raise mismatch(f"{where} has {len(circuits)} circuits on its single interface")


def _check_swaps(hardware: Hardware, chain: Chain) -> None:
    if len(set(chain.nodes)) < len(chain.nodes):
        raise mismatch(f"path {chain.path_id!r} passes a node twice")
    for swap in chain.swaps:
        node = chain.nodes[swap.at]
        where = f"the swap of path {chain.path_id!r} at {node!r}"
        if swap.together and hardware.single_interface(node):
            raise mismatch(f"{where} makes its sides together, on a single interface")
        if swap.cutoff is None:
            continue
        if not 0 < swap.cutoff < math.inf:
            raise mismatch(f"{where} has a cut-off of {swap.cutoff:g} s")
        second = (
            chain.hops[swap.at : swap.right] if swap.left_first else chain.hops[swap.left : swap.at]
        )
        if not swap.together and (len(second) > 1 or second[0].rounds):
            raise mismatch(f"{where} has a cut-off, but its second side is not one raw pair")


def _slots_of(chain: Chain, bookings: _Bookings) -> list[Slot]:
    path = f"path {chain.path_id!r}"
    ends = {
        (node, hop.link): hop
        for at, hop in enumerate(chain.hops)
        for node in chain.nodes[at : at + 2]
    }
    slots = [booking.slot for booking in bookings.get(next(iter(ends)), [])]
    agreed = all([booking.slot for booking in own] == slots for own in bookings.values())
    if bookings.keys() != ends.keys() or not agreed:
        raise mismatch(f"{path} needs the same slots at both ends of all its links, and no others")
    for (node, link), own in bookings.items():
        needed = 1 + ends[node, link].rounds
        for booking, then in zip(own, [*own[1:], own[0]], strict=True):
            if len(booking.qubits) < needed:
                qubits = counted(needed, "qubit")
                raise mismatch(f"{path} needs {qubits} for link {link!r} at {node!r}")
            if booking.slot.carries_on and not _follows(then, booking):
                raise mismatch(f"{path} carries on at {node!r}, but no slot follows on its qubits")
    return slots


def _follows(then: _Booking, booking: _Booking) -> bool:
    gap = (then.slot.start - booking.slot.end) % 1
    return gap <= 2 * ROUNDING and then.qubits == booking.qubits
