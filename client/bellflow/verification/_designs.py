"""The best rate of one route, over all its settings, swap trees, manners and cut-offs.

Each stretch of the route has a Pareto front of (time, loss). A rate to beat gives every stretch a
deadline and a loss that it must keep to, and the higher that rate, the smaller the fronts.
"""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from bellflow.verification._physics import Worth
from bellflow.verification._problem import Problem
from bellflow.verification._search import CAUTION, check_tree_size
from bellflow.verification._swaps import CUTOFFS, ENDLESS, Junction, Manner, Pair, junction
from bellflow.verification._verdict import Clock

SLOWEST = 1e290  # a circuit that takes more seconds than this for a pair does not count
_FIRST_STEP = 0.85  # the first rate to beat, as a share of the bound


class Hop(NamedTuple):
    """A link with a number of rounds of purification. These settle what a circuit holds."""

    link: int
    rounds: int


@dataclass(eq=False, slots=True)
class Stretch:
    """Consecutive hops of a route. Routes share the stretches that they have in common."""

    nodes: tuple[int, ...]
    hops: tuple[Hop, ...]
    splits: list["_Split"]
    least: Pair  # the least time and the least loss, which no one design need reach together


class _Split(NamedTuple):
    """A place for a stretch's last swap."""

    left: Stretch
    right: Stretch
    junction: Junction
    manners: dict[Manner, bool]  # those allowed, and whether a cut-off is allowed and can help
    least: Pair


class Designer:
    """`pairs` has the Pareto front of each hop's settings."""

    def __init__(self, problem: Problem, pairs: dict[Hop, list[Pair]], clock: Clock) -> None:
        self._problem = problem
        self._pairs = pairs
        self._clock = clock
        self._stretches: dict[tuple[int, tuple[Hop, ...]], Stretch] = {}

    def stretch(self, nodes: tuple[int, ...], hops: tuple[Hop, ...]) -> Stretch:
        key = nodes[0], hops
        if key not in self._stretches:
            check_tree_size(len(self._stretches) * len(hops), self._clock)
            splits = [self._split(nodes, hops, at) for at in range(1, len(hops))]
            pairs = [split.least for split in splits] or self._pairs[hops[0]]
            self._stretches[key] = Stretch(nodes, hops, splits, least_of(pairs))
        return self._stretches[key]

    def _split(self, nodes: tuple[int, ...], hops: tuple[Hop, ...], at: int) -> _Split:
        assert self._problem.hardware
        left = self.stretch(nodes[: at + 1], hops[:at])
        right = self.stretch(nodes[at:], hops[at:])
        place = junction(self._problem, nodes, [hop.link for hop in hops], at)
        manners = {
            Manner.LEFT_FIRST: _is_raw(right) and place.left_loss_rate > 0,
            Manner.RIGHT_FIRST: _is_raw(left) and place.right_loss_rate > 0,
        }
        if not self._problem.hardware.single_interface[nodes[at]]:
            manners[Manner.TOGETHER] = place.left_loss_rate + place.right_loss_rate > 0
        extremes = [
            place.join(left.least, right.least, manner, cutoff)
            for manner, may_cut in manners.items()
            for cutoff in ((math.inf, CUTOFFS[0]) if may_cut else (math.inf,))
        ]
        time, loss = least_of(extremes)
        return _Split(left, right, place, manners, (min(time, 2 * SLOWEST), loss))

    def front(self, whole: Stretch, limits: Pair) -> list[Pair]:
        """The Pareto front of the designs whose time and loss are within the limits."""
        fronts: dict[Stretch, list[Pair]] = {}
        for stretch, (deadline, most_loss) in reversed(list(_limits_of_parts(whole, limits))):
            pairs = [] if stretch.splits else self._pairs[stretch.hops[0]]
            pairs = [pair for pair in pairs if _is_within(pair, (deadline, most_loss))]
            for split in stretch.splits:
                if _is_within(split.least, (deadline, most_loss)):
                    for left in fronts[split.left]:
                        self._clock.check()
                        pairs += _joined(split, left, fronts[split.right], deadline, most_loss)
                    pairs = pareto_front(pairs)
            fronts[stretch] = pairs
        return fronts[whole]


def _limits_of_parts(whole: Stretch, limits: Pair) -> Iterator[tuple[Stretch, Pair]]:
    """Each stretch that a design within the limits can have, longest first, with its own limits."""
    by_length: dict[int, dict[Stretch, Pair]] = defaultdict(dict)
    by_length[len(whole.hops)][whole] = limits
    for length in range(len(whole.hops), 0, -1):
        for stretch, (deadline, most_loss) in by_length[length].items():
            yield stretch, (deadline, most_loss)
            for split in stretch.splits:
                if not _is_within(split.least, (deadline, most_loss)):
                    continue
                together = Manner.TOGETHER in split.manners
                for side, other in ((split.left, split.right), (split.right, split.left)):
                    other_time, other_loss = other.least
                    time = split.junction.longest_side(deadline, other_time, together)
                    loss = most_loss - split.junction.own_loss - other_loss
                    known = by_length[len(side.hops)]
                    known_time, known_loss = known.get(side, (time, loss))
                    known[side] = max(time, known_time), max(loss, known_loss)


def _joined(
    split: _Split, left: Pair, rights: list[Pair], deadline: float, most_loss: float
) -> Iterator[Pair]:
    join = split.junction.join
    spare_loss = most_loss - split.junction.own_loss - left[1]
    for manner, may_cut in split.manners.items():
        for right in rights:
            if right[1] > spare_loss:
                continue
            pair = join(left, right, manner, math.inf)
            if pair[0] > deadline:
                break  # the rest are slower still
            longest = ENDLESS * max(left[0], right[0]) if may_cut else 0.0
            shorter = bisect.bisect(CUTOFFS, longest)
            while pair[0] <= deadline:
                if pair[1] <= most_loss:
                    yield pair
                if not shorter:
                    break
                shorter -= 1
                pair = join(left, right, manner, CUTOFFS[shorter])


class RouteRate:
    """An upper bound on worth / time over a route's designs, which tightens until it is exact."""

    def __init__(
        self, designer: Designer, route: Stretch, worth: Worth | None, max_loss: float
    ) -> None:
        self.route = route
        self._designer = designer
        self._worth = worth or (lambda loss: 1.0)
        self._max_loss = max_loss
        time, loss = route.least
        possible = time <= SLOWEST and loss <= max_loss
        self.rate = self._worth(loss) / time if possible else 0.0
        self.pair_time = time  # of the best design, once that is known
        self.is_exact = not possible or (worth is None and max_loss == math.inf)
        self._reached = 0.0
        self._step = _FIRST_STEP

    def tighten(self) -> None:
        """Finds the best design if it comes near the bound, and otherwise lowers the bound."""
        to_beat = max(self._reached, min(self.rate, 1e308) * self._step)
        self._step *= self._step
        for time, loss in self._designer.front(self.route, self._limits(to_beat)):
            rate = self._worth(loss) / time
            if rate > self._reached and time <= SLOWEST and loss <= self._max_loss:
                self._reached = rate
                self.pair_time = time
        self.rate = max(self._reached, to_beat)
        self.is_exact = self._reached >= to_beat

    def _limits(self, to_beat: float) -> Pair:
        """The most time and the most loss that a design with this rate can have."""
        least_time, low = self.route.least
        deadline = min(SLOWEST, self._worth(low) / to_beat) if to_beat else SLOWEST
        high = self._max_loss
        for _ in range(12):
            middle = (low + high) / 2
            is_too_much = self._worth(middle) * CAUTION < to_beat * least_time
            low, high = (low, middle) if is_too_much else (middle, high)
        return deadline * CAUTION, high * CAUTION


def pareto_front(pairs: list[Pair]) -> list[Pair]:
    """By rising time."""
    front: list[Pair] = []
    least_loss = math.inf
    for pair in sorted(pairs):
        if pair[1] < least_loss:
            front.append(pair)
            least_loss = pair[1]
    return front


def least_of(pairs: list[Pair]) -> Pair:
    times, losses = zip(*pairs, strict=True)
    return min(times), min(losses)


def _is_within(pair: Pair, limits: Pair) -> bool:
    return pair[0] <= limits[0] and pair[1] <= limits[1]


def _is_raw(stretch: Stretch) -> bool:
    return len(stretch.hops) == 1 and not stretch.hops[0].rounds
