"""Orders a timetable's slots so that a circuit in several of them is seldom interrupted.

A circuit is spared an interruption wherever two neighbouring slots both have it. So the best order
is a travelling salesman's path. It is approximated by nearest neighbours, and improved by 2-opt.
"""

import collections
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bellflow import v1


def order_slots(timetable: v1.Timetable, earlier: v1.Timetable) -> None:
    """Slots that are those of `earlier` take its order. Otherwise only their contents decide."""
    keys = sorted(map(_circuits, timetable.slots))
    order = list(map(_circuits, earlier.slots))
    if sorted(order) != keys:
        overlap = _overlap(keys)
        path = _two_opt(_nearest_neighbours(overlap), overlap)
        order = [keys[slot] for slot in path]
    place = {key: at for at, key in enumerate(order)}
    timetable.slots.sort(key=lambda slot: (place[_circuits(slot)], -slot.share))


def _circuits(slot: v1.Slot) -> tuple[str, ...]:
    return tuple(sorted(slot.path_ids))


def _overlap(slots: Sequence[Sequence[str]]) -> NDArray[np.int32]:
    """How many circuits each two slots share. An empty slot is added, for the path's two ends."""
    places = collections.defaultdict(list)
    for at, circuits in enumerate(slots):
        for circuit in circuits:
            places[circuit].append(at)
    overlap = np.zeros((len(slots) + 1, len(slots) + 1), np.int32)
    for own in places.values():
        overlap[np.ix_(own, own)] += 1
    return overlap


def _nearest_neighbours(overlap: NDArray[np.int32]) -> list[int]:
    """A tour that starts and ends at the empty slot."""
    empty = len(overlap) - 1
    tour = [empty]
    left = list(range(empty))
    while left:
        tour.append(left.pop(int(overlap[tour[-1], left].argmax())))
    return [*tour, empty]


def _two_opt(start: list[int], overlap: NDArray[np.int32]) -> list[int]:
    """Reverses stretches of the tour while that helps, and returns it without the empty slot."""
    tour = np.array(start)
    improved = True
    while improved:
        improved = False
        for first in range(1, len(tour) - 2):
            before = tour[first - 1]
            lasts = tour[first:-1]
            afters = tour[first + 1 :]
            joined = overlap[before, lasts] + overlap[tour[first], afters]
            parted = overlap[before, tour[first]] + overlap[lasts, afters]
            best = int((joined - parted).argmax())
            if joined[best] > parted[best]:
                tour[first : first + best + 1] = lasts[best::-1].copy()
                improved = True
    path: list[int] = tour[1:-1].tolist()
    return path
