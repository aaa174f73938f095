"""Lagrangian bounds on every pair's swap trees: the least cost + multiplier x loss. Needs NumPy.

Write G(w) for that least at the multiplier w. A swap of chance q divides its sides' costs by q, so
it makes (G_left(w q) + G_right(w q)) / q, plus w x its own loss. One product of matrices in the
(min, +) algebra therefore gives G(w) for all pairs from a lower multiplier's table. G is concave
in w, so between two multipliers a straight line bounds it from below. Together the tables outline
the convex hull of each pair's labels.

If memories decay, a swap loses at least what it would if both its sides took their least times.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bellflow.verification._decay import LONGEST, Decay
from bellflow.verification._segments import Segments

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

_BATCH = 50_000  # sums at a time in a product of matrices, so that they stay in the cache


class Hulls:
    """For the trees that keep to some of the network's nodes, which are numbered afresh.

    A table is by kind, start and end. With ideal memories there is one kind of pair. Under decay
    there are two: an opening pair (1) holds the build's first link, and an urgent pair (0) does
    not. `nodes` are stops of `segments`, and under decay those on the source's side.
    """

    def __init__(
        self, segments: Segments, decay: Decay | None, nodes: Sequence[int], multipliers: Floats
    ) -> None:
        """`multipliers` rise from 0."""
        self.segments = segments
        self.multipliers = multipliers
        self._decay = decay
        self._count = len(nodes)
        self._depth = len(nodes).bit_length()
        self.stops = list(nodes)
        if decay:
            self.stops += [node + len(segments.nodes) // 2 for node in nodes]
        chances = np.array([segments.chances[node] for node in nodes])
        # A node that never swaps gets a chance that is safe to divide by; `_barred` rules it out.
        self.chances = np.where(chances > 0, chances, chances.max() or 1.0)
        self.can_swap = chances > 0
        self._barred = np.where(chances > 0, 0.0, math.inf)
        self._swap_losses = np.array([segments.swap_losses[node] for node in nodes])
        self._read_segments()
        if decay:
            rates = np.array([decay.qubit_rates[segments.nodes[node]] for node in nodes])
            #: Two of these add up to how much faster than the least a pair decays.
            self._excess = rates - decay.least_loss_rate / 2
            self._times = self._least_times(decay)
        #: By multiplier, and last for loss alone.
        self._tables = np.zeros((len(multipliers) + 1, *self._shape))
        for column in range(len(multipliers)):
            self._fill(column)
        self._tables[-1] = self._along_routes(self._losses, self._swap_losses)

    def least(self, start: Ints, end: Ints, column: Ints) -> Floats:
        """The tables' entries, by places in `stops`. No pair leads back to the source's side."""
        count = self._count
        kind = end // count - start // count
        entries = self._tables[column, kind, start % count, end % count]
        return np.where(kind < 0, math.inf, entries)

    def swap_loss(self, start: Ints, middle: Ints, end: Ints) -> Floats:
        """The least that a swap adds to its sides' losses, as _timed_fronts counts them."""
        u, m, v = (place % self._count for place in (start, middle, end))
        loss: Floats = self._swap_losses[m]
        if not (decay := self._decay):
            return loss
        excess = self._excess
        left = self._times[u, m]
        right = self._times[m, v]
        left_first = (excess[u] + excess[m]) * right
        right_first = (excess[m] + excess[v]) * left
        rate = decay.least_loss_rate
        urgent = rate * (left + right + decay.swap_time) / self.chances[m]
        urgent += np.minimum(left_first - rate * left, right_first - rate * right)
        opening = np.where(middle >= self._count, left_first, right_first)
        opens = (start < self._count) & (end >= self._count)
        waiting: Floats = np.where(opens, opening, urgent)
        waiting += (excess[u] + excess[v]) * decay.swap_time
        return loss + waiting

    def _read_segments(self) -> None:
        count = self._count
        place = {stop: at for at, stop in enumerate(self.stops)}
        rows = [
            (place[end] // count, place[start], place[end] % count, *segment)
            for (start, end), between in self.segments.between.items()
            if place.get(start, count) < count and end in place
            for segment in between
            if segment.loss < math.inf
        ]
        columns = np.array(rows).reshape(-1, 6).T
        self._shape = (len(self.stops) // count, count, count)
        self._entries = tuple(columns[:3].astype(np.intp))
        self._costs, self._losses, self._segment_times = columns[3:]

    def _of_segments(self, amounts: Floats) -> Floats:
        table = np.full(self._shape, math.inf)
        np.minimum.at(table, self._entries, amounts)
        return table

    def _along_routes(self, amounts: Floats, at_swaps: Floats) -> Floats:
        """The least sums, by Floyd and Warshall's algorithm. No tree adds up to less."""
        table = self._of_segments(amounts)
        passing = at_swaps + self._barred
        plain = table[0]
        for middle, amount in enumerate(passing.tolist()):
            np.minimum(plain, plain[:, middle, None] + (plain[middle] + amount), out=plain)
        if self._decay:
            before = np.minimum(table[1], self._product(plain + passing, table[1]))
            table[1] = np.minimum(before, self._product(before + passing, plain))
        np.fill_diagonal(plain, math.inf)
        return table

    def _least_times(self, decay: Decay) -> Floats:
        """Lower bounds on the times of urgent pairs; 0 where there is no such pair."""
        direct = self._of_segments(self._segment_times)[0]
        times = self._along_routes(self._segment_times, np.zeros(self._count))[0]
        for _ in range(self._depth):
            first = (times + decay.swap_time) / self.chances + self._barred
            times = np.minimum(direct, self._product(first, times / self.chances[:, None]))
        return np.where(times < math.inf, np.minimum(times, LONGEST), 0.0)

    def _fill(self, column: int) -> None:
        """One multiplier's table, from those before it.

        Each step turns lower bounds on the sides into lower bounds on what they make, so the
        table is true after any number of steps.
        """
        multiplier = self.multipliers[column]
        amounts = self._costs + multiplier * self._losses
        direct = self._of_segments(amounts)
        below, above, share = interpolate(self.multipliers, multiplier * self.chances)
        steps = 1
        if above.max() == column:  # a swap is so likely that the table depends on itself
            self._tables[column] = self._along_routes(amounts, multiplier * self._swap_losses)
            steps = self._depth
        for _ in range(steps):
            ending = self._sides(self._tables.swapaxes(2, 3), below, above, share)
            starting = self._sides(self._tables, below, above, share)
            made = self._swap(ending.swapaxes(1, 2), starting, multiplier, mirrored=False)
            if self._decay:
                # The other side may be made first. Over two-way links that is the same table.
                other = made
                if self.segments.one_way:
                    other = self._swap(starting.swapaxes(1, 2), ending, multiplier, mirrored=True)
                made = np.minimum(made, other.swapaxes(1, 2))
            np.minimum(direct, made, out=self._tables[column])
            np.fill_diagonal(self._tables[column, 0], math.inf)

    def _sides(self, tables: Floats, below: Ints, above: Ints, share: Floats) -> Floats:
        """By kind, middle and far end: what a side adds to a swap at that middle."""
        middles = np.arange(self._count)
        low = tables[below, :, middles] * ((1 - share) / self.chances)[:, None, None]
        high = tables[above, :, middles] * (share / self.chances)[:, None, None]
        sides: Floats = (low + high).swapaxes(0, 1)
        return sides

    def _swap(self, first: Floats, second: Floats, multiplier: float, *, mirrored: bool) -> Floats:
        """The least sums if the side from each start to the middle is made first."""
        first = first + (multiplier * self._swap_losses + self._barred)
        if not (decay := self._decay):
            return self._product(first[0], second[0])[None]
        # The first side decays while the second is made. An urgent pair is waited for in turn, so
        # it is also charged the least rate for its own time, less what its first side was charged.
        times = self._times.T if mirrored else self._times
        excess = multiplier * self._excess
        rate = multiplier * decay.least_loss_rate
        awaited = second[0] + excess[:, None] * times
        urgent_first = first[0] + rate * ((times + decay.swap_time) / self.chances - times)
        urgent_second = awaited + rate * times / self.chances[:, None]
        made = np.empty(self._shape)
        for own in np.unique(excess):  # starts with equal memories share a product
            rows = excess == own
            made[0, rows] = self._product(urgent_first[rows], urgent_second + own * times)
            made[1, rows] = self._product(first[1, rows], awaited + own * times)
        made += (excess[:, None] + excess) * decay.swap_time
        return made

    def _product(self, left: Floats, right: Floats) -> Floats:
        """In the (min, +) algebra."""
        self.segments.clock.check()
        right = np.ascontiguousarray(right)
        product = np.empty(left.shape)
        rows = _BATCH // right.size + 1
        for at in range(0, len(left), rows):
            (left[at : at + rows, :, None] + right).min(axis=1, out=product[at : at + rows])
        return product


def interpolate(points: Floats, wanted: Floats) -> tuple[Ints, Ints, Floats]:
    """The two points around each wanted one, and the share of the second.

    One that is at a point, rounding aside, or beyond them all, has the same point twice. No share
    is 0, since 0 x an infinite entry has no value.
    """
    below = np.searchsorted(points, wanted * (1 + 1e-13), side="right") - 1
    is_between = (wanted > points[below] * (1 + 1e-13)) & (below + 1 < len(points))
    above = below + is_between
    gap = np.where(is_between, points[above] - points[below], 1.0)
    return below, above, np.where(is_between, (wanted - points[below]) / gap, 0.5)
