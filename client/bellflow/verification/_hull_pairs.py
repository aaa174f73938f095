"""The pairs that can be part of a profitable tree, by the bounds of _hulls. Needs NumPy.

A pair's room is the most that its cost + multiplier x loss can be in such a tree. It has one for
each multiplier, and a last one for loss alone. The demand's income gives the rooms of its own pair,
and the rest follow from the top of the tree down: a side of a swap may use the room of the pair
that is made, less the least that the other side needs. Rooms are convex in the multiplier, so
between two multipliers a straight line bounds them from above.
"""

import heapq
import math
from collections.abc import Callable, Sequence

import numpy as np

from bellflow.verification import _search
from bellflow.verification._decay import Decay
from bellflow.verification._hulls import Floats, Hulls, Ints, interpolate
from bellflow.verification._pairs import StopPair, Use, has_unbeatable_segment
from bellflow.verification._physics import WORTH_TOLERANCE
from bellflow.verification._search import CAUTION
from bellflow.verification._segments import Ends, Segments

_RATIO = 1.3  # roughly, of each multiplier to the one before
_DEPTH = 11  # each level of swaps needs lower multipliers, and they suffice for this many
_SLICES = 64  # of a demand's range of losses
_ZOOMS = 3  # times that the range is narrowed to the slices that may be profitable
_BATCH = 200  # pairs that are split at a time
_BITS = 13  # rooms are rounded up to so many, or a cycle of pairs would raise them very slowly


def pairs_by_hulls(
    segments: Segments,
    decay: Decay | None,
    nodes: Sequence[int],
    root: Ends,
    income: Callable[[float], float],
    limit: float,
) -> list[StopPair] | None:
    """The demand's own pair comes first. None if a number leaves the range of floats.

    `nodes` are as in Hulls. `income` must be convex in loss. A label's length is its cost.
    """
    least_loss = segments.losses.to(root[1])[root[0]]
    best_chance = max(segments.chances[node] for node in nodes) or 1.0
    try:
        with np.errstate(all="raise"):
            slope = np.float64(income(least_loss)) / max(limit - least_loss, limit / 64)
            if not slope:
                return None
            hulls = Hulls(segments, decay, nodes, _multipliers(best_chance) * slope)
            return _Rooms(hulls).useful_pairs(root, income, limit)
    except FloatingPointError:
        return None


def _multipliers(chance: float) -> Floats:
    """In units of the demand's income for each unit of loss. Any would give true bounds."""
    ratio = _RATIO
    if chance < 0.96:
        # With a whole number of steps to a swap, equal chances need no interpolation.
        ratio = chance ** (-1 / max(round(-math.log(chance, _RATIO)), 1))
    highest = 4.0
    lowest = max(chance**_DEPTH, 1e-5) / 2
    count = math.ceil(math.log(highest / lowest, ratio))
    return np.append(0.0, highest * ratio ** np.arange(-count, 1.0))


class _Rooms:
    """A pair is a number: its start's place x the count of stops + its end's place."""

    def __init__(self, hulls: Hulls) -> None:
        self._hulls = hulls
        self._place = {stop: at for at, stop in enumerate(hulls.stops)}
        multipliers = hulls.multipliers
        last = len(multipliers)
        self._columns = np.arange(last + 1)
        self._loss_weights = np.append(multipliers, 1.0)
        # Two sides together have q x the room of their pair at multiplier / q. By middle and
        # column, these are the two rooms to interpolate between, and their weights. Beyond the
        # last multiplier, the room for loss alone gives the slope.
        chances = np.resize(hulls.chances, len(hulls.stops))[:, None]
        wanted = multipliers / chances
        below, above, share = interpolate(multipliers, wanted)
        beyond = wanted > multipliers[-1]
        own = ((0, 0), (0, 1))  # the column for loss alone depends only on itself
        self._below = np.pad(below, own, constant_values=last)
        self._above = np.pad(np.where(beyond, last, above), own, constant_values=last)
        low = np.where(beyond, 1.0, 1 - share) * chances
        high = np.where(beyond, wanted - multipliers[-1], share) * chances
        self._low = np.pad(low, own, constant_values=0.5)
        self._high = np.pad(high, own, constant_values=0.5)

    def useful_pairs(
        self, root: Ends, income: Callable[[float], float], limit: float
    ) -> list[StopPair]:
        source, target = (self._place[stop] for stop in root)
        least = self._hulls.least(np.array(source), np.array(target), self._columns)
        own = self._own_rooms(least, income, limit)
        if own is None:
            return []
        rooms = {source * len(self._place) + target: own}
        no_room = np.full(len(own), -math.inf)
        swaps: dict[int, list[int]] = {}  # by pair: the middles
        waiting = set(filter(self._may_split, rooms))
        while waiting:
            size = 16 * len(rooms) + sum(map(len, swaps.values()))
            _search.check_tree_size(size, self._hulls.segments.clock)
            # A side has less room for loss than what it makes, so few pairs are split twice.
            count = min(len(waiting) // 3 + 8, _BATCH)
            batch = heapq.nlargest(count, waiting, key=lambda pair: rooms[pair][-1])
            waiting.difference_update(batch)
            made, middles, sides, needed = self._split(
                np.array(batch), np.array([rooms[pair] for pair in batch])
            )
            swaps.update((pair, []) for pair in batch)
            for pair, middle in zip(made.tolist(), middles.tolist(), strict=True):
                swaps[pair].append(middle)
            before = np.reshape([rooms.get(side, no_room) for side in sides.tolist()], needed.shape)
            grew = (needed > before).any(axis=1)
            grown = sides[grew].tolist()
            rooms.update(zip(grown, np.maximum(before, _round_up(needed))[grew], strict=True))
            waiting.update(filter(self._may_split, grown))
        return self._as_pairs(rooms, swaps)

    def _own_rooms(
        self, least: Floats, income: Callable[[float], float], limit: float
    ) -> Floats | None:
        """The rooms of the demand's own pair; None if no tree can be profitable.

        Income + multiplier x loss is convex, so in a slice of losses it is greatest at one end.
        """
        if least[-1] > limit * CAUTION:
            return None
        low = least[-1] / CAUTION
        high = limit * CAUTION
        for _ in range(_ZOOMS):
            losses = np.linspace(low, high, _SLICES + 1)
            incomes = np.array([income(loss) for loss in losses.tolist()])
            incomes += income(0.0) * WORTH_TOLERANCE
            weighted = incomes[:, None] + np.outer(losses, self._hulls.multipliers)
            sums = np.column_stack([weighted, losses])
            by_slice = np.maximum(sums[:-1], sums[1:]) * CAUTION
            (possible,) = np.nonzero((by_slice >= least).all(axis=1))
            if not len(possible):
                return None
            low = losses[possible[0]]
            high = losses[possible[-1] + 1]
        rooms: Floats = by_slice[possible].max(axis=0)
        return rooms

    def _may_split(self, pair: int) -> bool:
        start, end = divmod(pair, len(self._place))
        stops = self._hulls.stops
        return not has_unbeatable_segment(self._hulls.segments, stops[start], stops[end])

    def _split(self, pairs: Ints, rooms: Floats) -> tuple[Ints, Ints, Ints, Floats]:
        """The swaps that can make these pairs within their rooms.

        Returns each swap's pair and its middle, and then each distinct side and its rooms.
        """
        hulls = self._hulls
        size = len(self._place)
        starts, ends = np.divmod(pairs[:, None], size)

        def shared(row: Ints, middle: Ints, column: Ints) -> Floats:
            low = rooms[row, self._below[middle, column]] * self._low[middle, column]
            high = rooms[row, self._above[middle, column]] * self._high[middle, column]
            both: Floats = low + high
            return both

        # Each pair's tightest room rules out most of the middles.
        least = hulls.least(starts, ends, self._columns)
        tightest = ((rooms - least) / np.where(rooms > 0, rooms, 1.0)).argmin(axis=1)[:, None]
        middle = np.arange(size)
        both = hulls.least(starts, middle, tightest) + hulls.least(middle, ends, tightest)
        both[:, ~np.resize(hulls.can_swap, size)] = math.inf
        row, middle = np.nonzero(both <= shared(np.arange(len(pairs))[:, None], middle, tightest))

        start = starts[row]
        end = ends[row]
        middle = middle[:, None]
        left = hulls.least(start, middle, self._columns)
        right = hulls.least(middle, end, self._columns)
        room = shared(row[:, None], middle, self._columns)
        room -= hulls.swap_loss(start, middle, end) * self._loss_weights
        fits = (left + right <= room).all(axis=1)
        sides = np.concatenate([(start * size + middle)[fits, 0], (middle * size + end)[fits, 0]])
        needed = np.concatenate([room[fits] - right[fits], room[fits] - left[fits]])
        order = sides.argsort()
        sides, firsts = np.unique(sides[order], return_index=True)
        most = np.maximum.reduceat(needed[order], firsts)
        return pairs[row[fits]], middle[fits, 0], sides, most

    def _as_pairs(self, rooms: dict[int, Floats], swaps: dict[int, list[int]]) -> list[StopPair]:
        stops = self._hulls.stops
        size = len(stops)
        multipliers = self._hulls.multipliers[1:].tolist()
        pairs = {}
        for pair, own in rooms.items():
            start, end = divmod(pair, size)
            max_cost, *weighted, max_loss = own.tolist()
            by_weight = list(zip(multipliers, weighted, strict=True))
            pairs[pair] = StopPair((stops[start], stops[end]), max_loss, by_weight, max_cost)
        for pair, middles in swaps.items():
            start, end = divmod(pair, size)
            made = pairs[pair]
            for middle in middles:
                left = pairs[start * size + middle]
                right = pairs[middle * size + end]
                left.uses.append(Use(right, made, stops[middle], is_left=True))
                right.uses.append(Use(left, made, stops[middle], is_left=False))
        return list(pairs.values())


def _round_up(amounts: Floats) -> Floats:
    fractions, exponents = np.frexp(amounts)
    rounded: Floats = np.ldexp(np.ceil(fractions * 2**_BITS), exponents - _BITS)
    return rounded
