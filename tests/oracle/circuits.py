"""Circuits, read straight from the messages: their time and loss, and what they hold."""

import itertools
import math
from collections import Counter
from functools import cache, lru_cache
from typing import NamedTuple

from bellflow import v1
from tests.oracle import decay, physics
from tests.oracle.paths import Reader

CUTOFFS = [float(f"{digit}e{power}") for power in range(-6, 3) for digit in (1, 2, 5)]
TOGETHER, LEFT_FIRST, RIGHT_FIRST = "together", "left first", "right first"


class Pair(NamedTuple):
    """One way to make a pair over some links: a link's own, or two pairs swapped."""

    time: float
    loss: float
    ends: tuple
    delay: float  # summed over its links
    way: physics.Way | None = None  # of a link
    link: str = ""
    left: "Pair | None" = None  # of a swap
    right: "Pair | None" = None
    manner: str = ""
    cutoff: float | None = None

    @property
    def is_raw(self):
        return bool(self.way) and not self.way.rounds

    def link_pairs(self):
        return [self] if self.way else self.left.link_pairs() + self.right.link_pairs()


def in_time(mean, cutoff):
    """The chance that a side comes within the cut-off."""
    return -math.expm1(-cutoff / mean) if cutoff else 1.0


@lru_cache(maxsize=1 << 16)
def mean_wait(mean, cutoff):
    """Given that the side comes within the cut-off."""
    if not cutoff or (x := cutoff / mean) > 700:
        return mean
    if x > 0.1:
        return mean - cutoff / math.expm1(x)
    # The same, as mean (e^x - 1 - x) / (e^x - 1), so that no digits cancel.
    return cutoff * sum(x**n / math.factorial(n + 2) for n in range(10)) * (x / math.expm1(x))


class CircuitReader(Reader):
    def __init__(self, problem):
        super().__init__(problem)
        self.network = problem.network
        # Brute force asks these again for every cut-off.
        self.loss_rate = cache(self.memories.loss_rate)
        self._swap_at = cache(lambda name: (float(self.chance(name)), self.swap_loss(name)))

    def _own_or_usual(self, name, field):
        owners = (self.nodes.get(name, v1.Node()), self.network)
        return next((getattr(owner, field) for owner in owners if owner.HasField(field)), None)

    def has_one_interface(self, name):
        return bool(self._own_or_usual(name, "single_interface"))

    def supply(self, kind, name):
        """How many there are to hold of a "link", a node's "qubits" or its "interface"."""
        return (self._own_or_usual(name, "qubits") or math.inf) if kind == "qubits" else 1

    def holds(self, nodes, links, rounds):
        held = Counter(("link", link) for link in links)
        for ends, count in zip(itertools.pairwise(nodes), rounds, strict=True):
            held.update({("qubits", end): 1 + count for end in ends})
        held.update(("interface", name) for name in nodes if self.has_one_interface(name))
        return held

    def fits(self, held):
        return all(count <= self.supply(*what) for what, count in held.items())

    def ways(self, link):
        if link not in self._ways:
            self._ways[link] = dict(self._list_ways(self.links[link]))
        return self._ways[link]

    def _list_ways(self, link):
        purification = self.network.purification
        loss_rate = self.loss_rate(link.source, link.target)
        pause = self.network.swap_time + link.delay
        for name, setting in [("", link), *((setting.id, setting) for setting in link.settings)]:
            for rounds in range(purification.max_rounds + 1 if setting.capacity else 0):
                loss = physics.link_loss(setting)
                heralded = loss + loss_rate * link.delay
                time = 1 / setting.capacity
                pair = physics.purified(heralded, purification, rounds, time, loss_rate, pause)
                way = physics.Way(
                    setting=name,
                    rounds=rounds,
                    loss=pair.loss,
                    raw=pair.raw,
                    load=pair.raw * link.capacity / setting.capacity,
                    ideal_loss=physics.purified(loss, purification, rounds).loss,
                    time=pair.time,
                    time_if_first=pair.time,
                )
                yield (name, rounds), way

    def link_pair(self, ends, link, way):
        return Pair(way.time, way.loss, tuple(ends), self.links[link].delay, way, link)

    def choices(self, left, right):
        """Every (manner, cut-off) that may join the two."""
        in_turn_only = self.has_one_interface(left.ends[1])
        for cutoff in (None, *CUTOFFS):
            if not in_turn_only:
                yield TOGETHER, cutoff
            if not cutoff or right.is_raw:
                yield LEFT_FIRST, cutoff
            if not cutoff or left.is_raw:
                yield RIGHT_FIRST, cutoff

    def swap(self, left, right, manner, cutoff):
        first, second = (right, left) if manner == RIGHT_FIRST else (left, right)
        t1, t2 = first.time, second.time
        p1, p2 = in_time(t1, cutoff), in_time(t2, cutoff)
        waiting = self.loss_rate(*first.ends) * mean_wait(t2, cutoff)
        if manner == TOGETHER:
            ready = (t1 * t2 + p1 * t1 * t1 + p2 * t2 * t2) / (p1 * t1 + p2 * t2)
            waiting = max(waiting, self.loss_rate(*second.ends) * mean_wait(t1, cutoff))
        else:
            ready = t1 / p2 + t2
        chance, own_loss = self._swap_at(left.ends[1])
        ends = left.ends[0], right.ends[1]
        pause = self.network.swap_time + max(left.delay, right.delay)
        time = (ready + pause) / chance
        loss = left.loss + right.loss + own_loss + waiting
        loss += self.loss_rate(*ends) * pause
        return Pair(
            time, loss, ends, left.delay + right.delay, None, "", left, right, manner, cutoff
        )

    def pairs_taken(self, pair, wanted=1.0):
        """Yields each link's Pair, and how many of it are made for so many of `pair`."""
        if pair.way:
            yield pair, wanted
            return
        attempts = wanted / float(self.chance(pair.left.ends[1]))
        t1, t2 = pair.left.time, pair.right.time
        p1, p2 = in_time(t1, pair.cutoff), in_time(t2, pair.cutoff)
        if pair.manner == TOGETHER:
            leads1, leads2 = t2 / (t1 + t2), t1 / (t1 + t2)
            tries = 1 / (leads1 * p2 + leads2 * p1)
            each = tries * (leads1 + leads2 * p1), tries * (leads2 + leads1 * p2)
        else:
            each = (1 / p2, 1) if pair.manner == LEFT_FIRST else (1, 1 / p1)
        yield from self.pairs_taken(pair.left, attempts * each[0])
        yield from self.pairs_taken(pair.right, attempts * each[1])

    def read(self, index, path):
        """The delivered Pair of a Path message. It asserts that the demand can take the path."""
        nodes = list(path.nodes)
        count = len(path.links)
        demand = self.problem.demands[index]
        assert (nodes[0], nodes[-1]) == (demand.source, demand.target), path
        assert len(set(nodes)) == len(nodes) and all(map(self.chance, nodes[1:-1])), path
        for name, step in zip(path.links, itertools.pairwise(nodes), strict=True):
            link = self.links[name]
            ends = link.source, link.target
            assert step == ends or (step == ends[::-1] and not link.directed), path
            assert self.is_open(name), path
        assert len(path.hops) == count * self.has_hops
        assert sorted(path.swap_order) == list(range(1, count)) and len(path.swaps) == count - 1
        swaps = physics.swaps_of(path.swap_order)
        order = list(path.link_order)
        assert decay.is_link_order(order, swaps, count), path
        pairs = {}
        for at, (link, hop) in enumerate(
            zip(path.links, path.hops or [v1.Hop()] * count, strict=True)
        ):
            way = self.ways(link)[hop.setting, hop.purification_rounds]
            pairs[at, at + 1] = self.link_pair(nodes[at : at + 2], link, way)
        for start, middle, end in swaps:
            given = path.swaps[middle - 1]
            manner = LEFT_FIRST if order.index(start) < order.index(middle) else RIGHT_FIRST
            if given.together:
                assert manner == LEFT_FIRST, path
                manner = TOGETHER
            choice = manner, given.cutoff if given.HasField("cutoff") else None
            sides = pairs[start, middle], pairs[middle, end]
            assert choice in self.choices(*sides), path
            pairs[start, end] = self.swap(*sides, *choice)
        return pairs[0, count]
