"""Whether the nodes' slots are the timetable's, and give each circuit qubits of its own."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bellflow import v1
from bellflow._shared.wording import counted
from bellflow.verification._verdict import Clock, FlawError, check_figure

_NO_GAP = 1.001e-6  # of a period: less idle time than this does not interrupt a circuit


class _Use(NamedTuple):
    """One end of one link of a circuit, in one slot."""

    slot: int
    node: str
    path_id: str
    link: str

    def __str__(self) -> str:
        return (
            f"reservation of node {self.node!r} in slot {self.slot} "
            f"for link {self.link!r} of path {self.path_id!r}"
        )


def check_slots(allocation: v1.Allocation, qubits: Mapping[str, float], clock: Clock) -> None:
    """`qubits` has each node's number of them. The timetable itself must have passed its check."""
    given: dict[_Use, v1.Reservation] = {}
    times = _times(allocation.timetable)
    for plan in allocation.plans:
        clock.check()
        check_figure(f"the period of node {plan.node!r}", plan.period, allocation.timetable.period)
        _check_times(plan, times)
        for slot in plan.slots:
            _check_numbers(plan.node, slot, qubits[plan.node])
            for reservation in slot.reservations:
                use = _Use(slot.number, plan.node, reservation.path_id, reservation.link)
                if use in given:
                    raise FlawError(f"the {use} is listed twice")
                given[use] = reservation

    needed = _needed(allocation)
    for use in given:
        if use not in needed:
            raise FlawError(f"the timetable does not call for the {use}")
    for use, count in needed.items():
        if use not in given:
            raise FlawError(f"the {use} is missing")
        if (listed := len(given[use].qubits)) != count:
            raise FlawError(f"the {use} has {counted(listed, 'qubit')}, but needs {count}")
    _check_carrying_on(allocation.timetable, given)


def _times(timetable: v1.Timetable) -> list[float]:
    """When each slot starts, and then when the last ends."""
    times = [0.0]
    for slot in timetable.slots:
        times.append(min(times[-1] + slot.share * timetable.period, timetable.period))
    return times


def _check_times(plan: v1.NodePlan, times: Sequence[float]) -> None:
    last = 0
    for slot in plan.slots:
        name = f"slot {slot.number} of node {plan.node!r}"
        if not (last < slot.number < len(times) and slot.reservations):
            raise FlawError(f"{name} is empty, out of order, or not in the timetable")
        check_figure(f"the start of {name}", slot.start, times[slot.number - 1])
        check_figure(f"the end of {name}", slot.end, times[slot.number])
        last = slot.number


def _check_numbers(node: str, slot: v1.NodeSlot, qubits: float) -> None:
    taken = set()
    for reservation in slot.reservations:
        for number in reservation.qubits:
            booking = f"node {node!r} books qubit {number} in slot {slot.number}"
            if not 0 <= number < qubits:
                raise FlawError(f"{booking}, but has no such qubit")
            if number in taken:
                raise FlawError(f"{booking} twice")
            taken.add(number)


def _needed(allocation: v1.Allocation) -> dict[_Use, int]:
    """How many qubits each reservation must have."""
    paths = {path.id: path for demand in allocation.demands for path in demand.paths}
    needed = {}
    for number, slot in enumerate(allocation.timetable.slots, 1):
        for path in (paths[path_id] for path_id in slot.path_ids):
            hops = path.hops or [v1.Hop()] * len(path.links)
            for position, (link, hop) in enumerate(zip(path.links, hops, strict=True)):
                for node in path.nodes[position : position + 2]:
                    needed[_Use(number, node, path.id, link)] = 1 + hop.purification_rounds
    return needed


def _check_carrying_on(timetable: v1.Timetable, given: Mapping[_Use, v1.Reservation]) -> None:
    following = {number: number + 1 for number in range(1, len(timetable.slots))}
    if sum(slot.share for slot in timetable.slots) >= 1 - _NO_GAP:
        following[len(timetable.slots)] = 1
    choices = defaultdict(set)
    for use, reservation in given.items():
        choices[use.slot, use.path_id].add(reservation.carries_on)
        then = given.get(use._replace(slot=following.get(use.slot, 0)))
        if reservation.carries_on and (then is None or then.qubits != reservation.qubits):
            raise FlawError(f"the {use} carries on, but no slot follows with the same qubits")
    for (slot, path_id), chosen in choices.items():
        if len(chosen) > 1:
            raise FlawError(
                f"the nodes of path {path_id!r} disagree on whether it carries on after slot {slot}"
            )
