"""Brute force for circuits: every design of every route, and every slot that they can form."""

import itertools
import math
from collections import Counter
from typing import NamedTuple

from gmpy2 import mpq

from tests.oracle import physics
from tests.oracle.circuits import CircuitReader
from tests.oracle.path_lp import PathLp

_LEAST_WORTH = 1e-14


class Holder(NamedTuple):
    """A route with its rounds of purification. All its designs hold the same things."""

    demand: int
    holds: Counter
    designs: list  # of Pairs


class Column(NamedTuple):
    """What PathLp asks of a route."""

    demand: int
    worth: int
    uses: Counter


def pareto_front(pairs):
    """A side that is slower, and no better, cannot be part of a better circuit."""
    front = []
    for pair in sorted(pairs, key=lambda pair: pair[:2]):
        if not front or pair.loss < front[-1].loss:
            front.append(pair)
    return front


class Timetables:
    """It answers as BruteForce does."""

    def __init__(self, problem):
        self.reader = reader = CircuitReader(problem)
        self._designs = {}
        self.holders = []
        for index, nodes, links, rounds in routes(reader):
            designs = self.designs(nodes, links, rounds)
            designs = [pair for pair in designs if self._allows(index, pair)]
            if designs:
                self.holders.append(Holder(index, reader.holds(nodes, links, rounds), designs))
        self.losses = sorted({pair.loss for holder in self.holders for pair in holder.designs})
        demands = range(len(problem.demands))
        reader.capacity = {("time", 0): 1} | {("rate", k): 0 for k in demands}

    def designs(self, nodes, links, rounds, keep=pareto_front):
        """Over all settings, trees, manners and cut-offs. `keep` thins each stretch's."""
        key = nodes, links, rounds, keep
        if key not in self._designs:
            self._designs[key] = keep(self._all_designs(*key))
        return self._designs[key]

    def _all_designs(self, nodes, links, rounds, keep):
        reader = self.reader
        if len(links) == 1:
            ways = (way for way in reader.ways(links[0]).values() if way.rounds == rounds[0])
            yield from (reader.link_pair(nodes, links[0], way) for way in ways)
        for at in range(1, len(links)):
            lefts = self.designs(nodes[: at + 1], links[:at], rounds[:at], keep)
            rights = self.designs(nodes[at:], links[at:], rounds[at:], keep)
            for sides in itertools.product(lefts, rights):
                # In floats, a cut-off longer than this is the same as none.
                longest = 50 * max(side.time for side in sides)
                for manner, cutoff in reader.choices(*sides):
                    if not cutoff or cutoff < longest:
                        yield reader.swap(*sides, manner, cutoff)

    def _worth(self, pair):
        return physics.worth(self.reader.problem.measure, pair.loss)

    def _allows(self, demand, pair):
        return pair.loss <= self.reader.budget[demand] and self._worth(pair) > _LEAST_WORTH

    def slots(self, threshold=math.inf):
        """What each slot with no room left gives each demand, while it runs."""
        running = []
        for holder in self.holders:
            within = (pair for pair in holder.designs if pair.loss <= threshold * (1 + 1e-12))
            if rate := max((self._worth(pair) / pair.time for pair in within), default=0):
                running.append((holder, mpq(physics.tidy(rate))))

        def fill(held, rates, others):
            others = [each for each in others if self.reader.fits(held + each[0].holds)]
            if not others:
                yield rates
            for at, (holder, rate) in enumerate(others):
                more = tuple(r + rate * (k == holder.demand) for k, r in enumerate(rates))
                yield from fill(held + holder.holds, more, others[at + 1 :])

        return sorted(set(fill(Counter(), (0,) * len(self.reader.least), running)))

    def within(self, threshold=math.inf):
        """A slot takes time and gives rate, and each demand takes as much of that as it wants."""
        columns = [Column(k, 1, Counter({("rate", k): 1})) for k in range(len(self.reader.least))]
        for rates in self.slots(threshold):
            gives = {("rate", k): -rate for k, rate in enumerate(rates)}
            columns.append(Column(0, 0, Counter({("time", 0): 1} | gives)))
        return PathLp(self.reader, columns)


def routes(reader):
    """Each demand's index, with the nodes, links and rounds of each route that fits alone."""
    choices = range(reader.network.purification.max_rounds + 1)
    for index, demand in enumerate(reader.problem.demands):
        for nodes, links in reader.walks(demand):
            for rounds in itertools.product(choices, repeat=len(links)):
                if reader.fits(reader.holds(nodes, links, rounds)):
                    yield index, tuple(nodes), tuple(links), rounds
