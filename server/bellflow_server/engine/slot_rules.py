"""Adds each node's part of the timetable to its rules: its slots, qubits and cut-offs."""

import collections
import itertools

from bellflow import v1
from bellflow._shared.timetables import idle_share, number_qubits, timed_slots


def write_slots(allocation: v1.Allocation) -> None:
    """The allocation must have its other rules, and its slots in their final order."""
    paths = {path.id: path for demand in allocation.demands for path in demand.paths}
    plans = {plan.node: plan for plan in allocation.plans}
    for plan in allocation.plans:
        plan.period = allocation.timetable.period
        for rule in plan.swap:
            _copy_choices(rule, paths[rule.path_id])

    slots = timed_slots(allocation.timetable)
    held = list(number_qubits(allocation))
    after_last = {} if idle_share(allocation.timetable) else held[0]
    for slot, (now, then) in zip(slots, itertools.pairwise([*held, after_last]), strict=True):
        reservations = collections.defaultdict(list)
        for path_id, qubits in now.items():
            carries_on = then.get(path_id) == qubits
            for end, numbers in qubits.items():
                reservation = v1.Reservation(
                    path_id=path_id, link=end.link, qubits=numbers, carries_on=carries_on
                )
                reservations[end.node].append(reservation)
        for node, own in reservations.items():
            plans[node].slots.add(
                number=slot.number, start=slot.start, end=slot.end, reservations=own
            )


def _copy_choices(rule: v1.SwapRule, path: v1.Path) -> None:
    _, position, _ = rule.positions
    swap = path.swaps[position - 1]
    rule.together = swap.together
    if swap.HasField("cutoff"):
        rule.cutoff = swap.cutoff
