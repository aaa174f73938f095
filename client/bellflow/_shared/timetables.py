"""A timetable's slots with their numbers, times and qubits, the same in every display and rule."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from bellflow import v1
from bellflow._shared.notation import describe_path

ROUNDING = 1e-6  # of a period: a shorter gap between two slots counts as none


class TimedSlot(NamedTuple):
    number: int  # counted from 1
    start: float  # in seconds from the start of the period
    end: float
    share: float
    path_ids: Sequence[str]


class LinkEnd(NamedTuple):
    node: str
    link: str


# The numbers of the qubits that one circuit holds.
Qubits = dict[LinkEnd, list[int]]


def timed_slots(timetable: v1.Timetable) -> list[TimedSlot]:
    """The slots follow one another from time 0. Any idle time comes last."""
    slots = []
    start = 0.0
    for number, slot in enumerate(timetable.slots, 1):
        end = min(start + slot.share * timetable.period, timetable.period)
        slots.append(TimedSlot(number, start, end, slot.share, slot.path_ids))
        start = end
    return slots


def slots_by_path(timetable: v1.Timetable) -> defaultdict[str, list[TimedSlot]]:
    slots = defaultdict(list)
    for slot in timed_slots(timetable):
        for path_id in slot.path_ids:
            slots[path_id].append(slot)
    return slots


def idle_share(timetable: v1.Timetable) -> float:
    """The share of the period in which no slot runs."""
    idle = 1 - sum(slot.share for slot in timetable.slots)
    return idle if idle > ROUNDING else 0.0


def describe_slots(slots: Iterable[TimedSlot]) -> str:
    """Their numbers, such as `1-3, 7`."""
    runs: list[list[int]] = []
    for slot in slots:
        if runs and runs[-1][-1] == slot.number - 1:
            runs[-1].append(slot.number)
        else:
            runs.append([slot.number])
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def circuits_by_slot(allocation: v1.Allocation) -> list[list[tuple[str, v1.Path]]]:
    """Each slot's paths with their demands' ids, in the allocation's order."""
    slots = slots_by_path(allocation.timetable)
    circuits: list[list[tuple[str, v1.Path]]] = [[] for _ in allocation.timetable.slots]
    for demand in allocation.demands:
        for path in demand.paths:
            for slot in slots[path.id]:
                circuits[slot.number - 1].append((demand.id, path))
    return circuits


def timetable_rows(allocation: v1.Allocation, parallel: set[str]) -> Iterator[dict[str, Any]]:
    """One for each circuit of each slot. `parallel` is as for `describe_path`."""
    slots = timed_slots(allocation.timetable)
    for slot, circuits in zip(slots, circuits_by_slot(allocation), strict=True):
        for demand, path in circuits:
            yield {
                "slot": slot.number,
                "start": slot.start,
                "end": slot.end,
                "share": slot.share,
                "period": allocation.timetable.period,
                "demand": demand,
                "source": path.nodes[0],
                "target": path.nodes[-1],
                "path_id": path.id,
                "route": describe_path(path, parallel),
            }


def number_qubits(allocation: v1.Allocation) -> Iterator[dict[str, Qubits]]:
    """By path id, for each slot. A circuit keeps its qubits; a new one takes the lowest free."""
    before: dict[str, Qubits] = {}
    for circuits in circuits_by_slot(allocation):
        held = {path.id: before[path.id] for _, path in circuits if path.id in before}
        taken: dict[str, set[int]] = defaultdict(set)
        for qubits in held.values():
            for end, numbers in qubits.items():
                taken[end.node].update(numbers)
        for _, path in sorted(circuits, key=lambda circuit: circuit[1].id):
            if path.id not in held:
                held[path.id] = {end: _take(taken[end.node], count) for end, count in _needs(path)}
        yield held
        before = held


def _needs(path: v1.Path) -> Iterator[tuple[LinkEnd, int]]:
    for position, link in enumerate(path.links):
        rounds = path.hops[position].purification_rounds if path.hops else 0
        for node in path.nodes[position : position + 2]:
            yield LinkEnd(node, link), 1 + rounds


def _take(taken: set[int], count: int) -> list[int]:
    free = (number for number in itertools.count() if number not in taken)
    numbers = list(itertools.islice(free, count))
    taken.update(numbers)
    return numbers


def node_rows(network: v1.Network, allocation: v1.Allocation) -> Iterator[dict[str, Any]]:
    """One for each node that has some circuit. `qubits` is None where there is no limit."""
    nodes = {node.id: node for node in network.nodes}
    needed = memories_needed(allocation)
    for name, share in _active_shares(allocation).items():
        node = nodes.get(name, v1.Node())
        interface_owner = node if node.HasField("single_interface") else network
        yield {
            "node": name,
            "qubits": node.qubits or network.qubits or None,
            "single_interface": interface_owner.single_interface,
            "memories": needed[name],
            "active_share": share,
        }


def memories_needed(allocation: v1.Allocation) -> Counter[str]:
    """By node: the qubits of its fullest slot, or else the memories that its rules ask for."""
    most = Counter({plan.node: plan.memories for plan in allocation.plans if plan.memories})
    for circuits in circuits_by_slot(allocation):
        held: Counter[str] = Counter()
        for _, path in circuits:
            for end, count in _needs(path):
                held[end.node] += count
        most |= held
    return most


def _active_shares(allocation: v1.Allocation) -> defaultdict[str, float]:
    """By node: the share of the period in which it has some circuit."""
    shares: defaultdict[str, float] = defaultdict(float)
    slots = allocation.timetable.slots
    for slot, circuits in zip(slots, circuits_by_slot(allocation), strict=True):
        for node in dict.fromkeys(node for _, path in circuits for node in path.nodes):
            shares[node] += slot.share
    return shares
