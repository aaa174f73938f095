"""The best rate of one route, over all its settings, swap trees, manners and cut-offs.

Each stretch has a Pareto front of (time, loss). Exact fronts run to thousands of points, so the
search goes from coarse to fine. A pass merges nearby points into their best corner, which bounds
the rate. A corner that is part of no design above the rate to beat rules out all that it
dominates, and so the next, finer pass has little left to do.
"""

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter

from bellflow.verification._physics import Worth
from bellflow.verification._search import CAUTION, check_tree_size
from bellflow.verification._stretches import (
    SLOWEST,
    Split,
    Stretch,
    is_within,
    limits_of_parts,
    pareto_front,
)
from bellflow.verification._swaps import CUTOFFS, ENDLESS, Manner, Pair
from bellflow.verification._verdict import Clock

_FIRST_STEP = 0.8  # the first rate to beat, as a share of the bound
_COARSEST = 0.1  # the share by which the times in a cell may differ, in the first pass
_REFINEMENT = 8
_ROUNDING = 1 + 1e-14


@dataclass(slots=True)
class _Cell:
    """Nearby points of a front."""

    corner: Pair  # as good as any of them
    real: Pair  # a design that is nearly as good
    is_useful: bool = False


_Swap = tuple[Split, _Cell, _Cell, Manner, float]  # with its left and right sides, and its cut-off
_Point = tuple[Pair, _Swap | None]  # what a swap makes of its sides' corners, or a link's own pair


class _Dominated:
    """The region beyond a Pareto front."""

    def __init__(self, pairs: list[Pair]) -> None:
        self.front = pareto_front(pairs)

    def __contains__(self, pair: Pair) -> bool:
        quicker = bisect.bisect(self.front, pair)
        return quicker > 0 and self.front[quicker - 1][1] <= pair[1]


class RouteRate:
    """An upper bound on worth / time over a route's designs, which tightens until it is exact."""

    def __init__(self, route: Stretch, worth: Worth | None, max_loss: float, clock: Clock) -> None:
        self.route = route
        self._worth = worth or (lambda loss: 1.0)
        self._max_loss = max_loss
        self._clock = clock
        self.rate = self._rate_of(route.least)
        self.pair_time = route.least[0]  # of the best design, once that is known
        self.is_exact = not self.rate or (worth is None and max_loss == math.inf)
        self._reached = 0.0
        self._step = _FIRST_STEP
        self._aim_lower()

    def _rate_of(self, pair: Pair) -> float:
        time, loss = pair
        return self._worth(loss) / time if time <= SLOWEST and loss <= self._max_loss else 0.0

    def _aim_lower(self) -> None:
        """The nearer the rate to beat is to the bound, the fewer designs there are to look at."""
        self._to_beat = max(self._reached, min(self.rate, 1e308) * self._step)
        self._step *= self._step
        self._coarseness = _COARSEST
        self._ruled_out: dict[Stretch, _Dominated] = {}

    def tighten(self) -> None:
        """One pass."""
        points, cells = self._chart()
        for cell in cells[self.route]:
            if (rate := self._rate_of(cell.real)) > self._reached:
                self._reached = rate
                self.pair_time = cell.real[0]
        self._to_beat = max(self._to_beat, self._reached)
        rates = [(self._rate_of(point[0]), point) for point in points[self.route]]
        better = [(rate, point) for rate, point in rates if rate > self._to_beat * _ROUNDING]
        if better:
            self.rate = min(self.rate, max(rate for rate, _ in better))
            points[self.route] = [point for _, point in better]
            self._rule_out(points, cells)
            self._coarseness /= _REFINEMENT
        else:
            self.rate = self._to_beat
            self.is_exact = self._to_beat == self._reached
            self._aim_lower()

    def _limits(self) -> Pair:
        """The most time and the most loss that a design with the rate to beat can have."""
        least_time, low = self.route.least
        deadline = min(SLOWEST, self._worth(low) / self._to_beat) if self._to_beat else SLOWEST
        high = self._max_loss
        for _ in range(12):
            middle = (low + high) / 2
            is_too_much = self._worth(middle) * CAUTION < self._to_beat * least_time
            low, high = (low, middle) if is_too_much else (middle, high)
        return deadline * CAUTION, high * CAUTION

    def _chart(self) -> tuple[dict[Stretch, list[_Point]], dict[Stretch, list[_Cell]]]:
        """Every stretch's points and cells, shortest stretch first."""
        limits = self._limits()
        loss_band = self._coarseness * (limits[1] - self.route.least[1]) / 2
        points: dict[Stretch, list[_Point]] = {}
        cells: dict[Stretch, list[_Cell]] = {}
        for stretch, own_limits in reversed(list(limits_of_parts(self.route, limits))):
            made: list[_Point] = [(pair, None) for pair in stretch.settings]
            for split in stretch.splits:
                for left in cells[split.left] if is_within(split.least, own_limits) else ():
                    check_tree_size(len(made), self._clock)
                    made += _joined(split, left, cells[split.right], own_limits)
            if ruled_out := self._ruled_out.get(stretch):
                made = [point for point in made if point[0] not in ruled_out]
            points[stretch] = made
            cells[stretch] = _merged(made, 1 + self._coarseness, loss_band)
        return points, cells

    def _rule_out(
        self, points: dict[Stretch, list[_Point]], cells: dict[Stretch, list[_Cell]]
    ) -> None:
        """A cell is useful if it makes a point that is not ruled out, so work from the top down."""
        for stretch in reversed(points):
            ruled_out = self._ruled_out.get(stretch, _Dominated([]))
            if stretch is not self.route:
                useless = [cell.corner for cell in cells[stretch] if not cell.is_useful]
                ruled_out = self._ruled_out[stretch] = _Dominated(ruled_out.front + useless)
            for pair, swap in points[stretch]:
                if swap and pair not in ruled_out:
                    _, left, right, _, _ = swap
                    left.is_useful = right.is_useful = True


def _joined(split: Split, left: _Cell, rights: list[_Cell], limits: Pair) -> Iterator[_Point]:
    deadline, most_loss = limits
    join = split.junction.join
    left_time, left_loss = left.corner
    spare_loss = most_loss - split.junction.own_loss - left_loss
    for manner, may_cut in split.manners.items():
        for right in rights:
            right_time, right_loss = right.corner
            if right_loss > spare_loss:
                continue
            count = bisect.bisect(CUTOFFS, ENDLESS * max(left_time, right_time)) if may_cut else 0
            for cutoff in (math.inf, *reversed(CUTOFFS[:count])):
                pair = join(left.corner, right.corner, manner, cutoff)
                if pair[0] > deadline:
                    break  # a shorter cut-off is slower still
                if pair[1] <= most_loss:
                    yield pair, (split, left, right, manner, cutoff)


def _merged(points: list[_Point], time_factor: float, loss_band: float) -> list[_Cell]:
    """A cell's real design is within the factor of its corner's time, and the band of its loss."""
    groups: list[tuple[Pair, _Point]] = []  # a corner, and the point that stands for it
    for point in sorted(points, key=itemgetter(0)):
        time, loss = point[0]
        if not groups:
            groups.append((point[0], point))
            continue
        (least_time, least_loss), chosen = groups[-1]
        if loss >= least_loss:
            continue
        if time <= least_time * time_factor:
            groups[-1] = (least_time, loss), point
        elif loss >= chosen[0][1] - loss_band:
            groups[-1] = (least_time, loss), chosen
        else:
            groups.append((point[0], point))
    return [_Cell(corner, _real(*point)) for corner, point in groups]


def _real(pair: Pair, swap: _Swap | None) -> Pair:
    if swap is None:
        return pair
    split, left, right, manner, cutoff = swap
    return split.junction.join(left.real, right.real, manner, cutoff)
