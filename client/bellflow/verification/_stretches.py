"""The stretches of routes, with the places for their last swaps and the least that they take."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from bellflow.verification._problem import Problem
from bellflow.verification._search import check_tree_size
from bellflow.verification._swaps import CUTOFFS, Junction, Manner, Pair, junction
from bellflow.verification._verdict import Clock

SLOWEST = 1e290  # a circuit that takes more seconds than this for a pair does not count


class Hop(NamedTuple):
    """A link with a number of rounds of purification. These settle what a circuit holds."""

    link: int
    rounds: int


@dataclass(eq=False, slots=True)
class Stretch:
    """Consecutive hops of a route. Routes share the stretches that they have in common."""

    nodes: tuple[int, ...]
    hops: tuple[Hop, ...]
    settings: list[Pair]  # the Pareto front of a single hop
    splits: list["Split"]
    least: Pair  # the least time and the least loss, which no one design need reach together


class Split(NamedTuple):
    """A place for a stretch's last swap."""

    left: Stretch
    right: Stretch
    junction: Junction
    manners: dict[Manner, bool]  # those allowed, and whether a cut-off is allowed and can help
    least: Pair


class Stretches:
    """`pairs` has the Pareto front of each hop's settings."""

    def __init__(self, problem: Problem, pairs: dict[Hop, list[Pair]], clock: Clock) -> None:
        self._problem = problem
        self._pairs = pairs
        self._clock = clock
        self._stretches: dict[tuple[int, tuple[Hop, ...]], Stretch] = {}

    def of(self, nodes: tuple[int, ...], hops: tuple[Hop, ...]) -> Stretch:
        key = nodes[0], hops
        if key not in self._stretches:
            check_tree_size(len(self._stretches) * len(hops), self._clock)
            splits = [self._split(nodes, hops, at) for at in range(1, len(hops))]
            settings = [] if splits else self._pairs[hops[0]]
            least = least_of(settings or [split.least for split in splits])
            self._stretches[key] = Stretch(nodes, hops, settings, splits, least)
        return self._stretches[key]

    def _split(self, nodes: tuple[int, ...], hops: tuple[Hop, ...], at: int) -> Split:
        assert self._problem.hardware
        left = self.of(nodes[: at + 1], hops[:at])
        right = self.of(nodes[at:], hops[at:])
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
        return Split(left, right, place, manners, (min(time, 2 * SLOWEST), loss))


def limits_of_parts(whole: Stretch, limits: Pair) -> Iterator[tuple[Stretch, Pair]]:
    """Each stretch that a design within the limits can have, longest first, with its own limits."""
    by_length: dict[int, dict[Stretch, Pair]] = defaultdict(dict)
    by_length[len(whole.hops)][whole] = limits
    for length in range(len(whole.hops), 0, -1):
        for stretch, (deadline, most_loss) in by_length[length].items():
            yield stretch, (deadline, most_loss)
            for split in stretch.splits:
                if not is_within(split.least, (deadline, most_loss)):
                    continue
                together = Manner.TOGETHER in split.manners
                for side, other in ((split.left, split.right), (split.right, split.left)):
                    other_time, other_loss = other.least
                    time = split.junction.longest_side(deadline, other_time, together)
                    loss = most_loss - split.junction.own_loss - other_loss
                    known = by_length[len(side.hops)]
                    known_time, known_loss = known.get(side, (time, loss))
                    known[side] = max(time, known_time), max(loss, known_loss)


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


def is_within(pair: Pair, limits: Pair) -> bool:
    return pair[0] <= limits[0] and pair[1] <= limits[1]


def _is_raw(stretch: Stretch) -> bool:
    return len(stretch.hops) == 1 and not stretch.hops[0].rounds
