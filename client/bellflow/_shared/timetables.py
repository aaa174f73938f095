"""A timetable's slots with their numbers and times, as every display and rule gives them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from bellflow import v1


class TimedSlot(NamedTuple):
    number: int  # counted from 1
    start: float  # in seconds from the start of the period
    end: float
    share: float
    path_ids: Sequence[str]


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
