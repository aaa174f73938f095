"""The answer by definition: exact LPs over every simple path, and the paper's K^2 leximin LPs."""

import bisect
import math
from typing import NamedTuple

from gmpy2 import mpq

from bellflow import v1
from tests.oracle.checker import lexicographically_meets
from tests.oracle.paths import Reader
from tests.oracle.simplex import maximize


class Answer(NamedTuple):
    """`rates` is set for a leximin answer, and `weighted_rate` for one of greatest total."""

    feasible: bool
    max_loss: float | None = None
    total_rate: float | None = None
    weighted_rate: float | None = None
    rates: list | None = None


class PathLp:
    """Variables: each path's elementary rate, then a free level."""

    def __init__(self, reader, routes):
        self.reader, self.count = reader, len(reader.least)
        self.rate = [
            [route.gain * (route.demand == k) for route in routes] for k in range(self.count)
        ]
        self.total = [route.gain for route in routes]
        self.weighted = [route.gain * mpq(reader.weight[route.demand]) for route in routes]
        used = sorted({name for route in routes for name in route.uses})
        self.rows = [([route.uses[n] for route in routes] + [0], reader.capacity[n]) for n in used]
        for rate, most in zip(self.rate, reader.most, strict=True):
            if most < math.inf:
                self.rows.append(([*rate, 0], most))
        self.required = [
            (rate, mpq(least))
            for rate, least in zip(
                [*self.rate, self.total],
                [*reader.least, reader.problem.requirement.total_rate],
                strict=True,
            )
            if least
        ]
        self.level = [0] * len(routes) + [1]
        self.share = self.best(self.level, [(r, 0, least) for r, least in self.required], 1)

    def best(self, cost, conditions, most_level=None):
        """Each condition is rate >= constant + step x level."""
        rows = self.rows + [
            ([-a for a in rate] + [step], -least) for rate, least, step in conditions
        ]
        if most_level is not None:
            rows.append((self.level, most_level))
        return maximize(cost, [row for row, _ in rows], [bound for _, bound in rows])

    @property
    def minimums(self):
        return [(rate, least * self.share, 0) for rate, least in self.required]

    def greatest_total(self):
        return float(self.best([*self.weighted, 0], self.minimums))

    def leximin(self):
        weight, fixed = [mpq(w) for w in self.reader.weight], {}
        while rising := [k for k in range(self.count) if k not in fixed]:
            held = self.minimums + [(self.rate[k], rate, 0) for k, rate in fixed.items()]
            level = self.best(self.level, held + [(self.rate[k], 0, weight[k]) for k in rising])
            held += [(self.rate[k], level * weight[k], 0) for k in rising]
            for k in rising:
                if self.best([*self.rate[k], 0], held) == level * weight[k]:
                    fixed[k] = level * weight[k]
        return [float(fixed[k]) for k in range(self.count)]

    def meets_requirement(self):
        fair_rates = self.reader.problem.requirement.fair_rates
        if self.share < 1 - 1e-8:
            return False
        return not fair_rates or lexicographically_meets(self.leximin(), fair_rates)


class BruteForce:
    def __init__(self, problem):
        self.reader = Reader(problem)
        self.routes = list(self.reader.all_routes())
        self.losses = sorted({route.loss for route in self.routes})

    def within(self, threshold=math.inf):
        return PathLp(self.reader, [r for r in self.routes if r.loss <= threshold * (1 + 1e-12)])


def solve(request):
    problem = request.problem
    brute = BruteForce(problem)
    lp, max_loss = brute.within(), None
    if not lp.meets_requirement():
        return Answer(False)
    if problem.objective in (
        v1.Objective.OBJECTIVE_UNSPECIFIED,
        v1.Objective.OBJECTIVE_MAX_FIDELITY,
    ):
        first = bisect.bisect_left(
            brute.losses, True, key=lambda x: brute.within(x).meets_requirement()
        )
        max_loss = brute.losses[first]
        lp = brute.within(max_loss)
    if problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR or problem.requirement.fair_rates:
        rates = lp.leximin()
        return Answer(True, max_loss, sum(rates), None, rates)
    total = lp.greatest_total()
    return Answer(True, max_loss, total if set(brute.reader.weight) == {1} else None, total)


def frontier(problem):
    """The corners (loss, total rate) of the staircase."""
    plain = v1.Problem()
    plain.CopyFrom(problem)
    plain.requirement.ClearField("total_rate")
    plain.requirement.ClearField("fair_rates")
    for demand in plain.demands:
        demand.ClearField("weight")
    brute, points = BruteForce(plain), []
    for loss in brute.losses:
        lp = brute.within(loss)
        reached = points[-1][1] if points else 0
        if lp.meets_requirement() and (total := lp.greatest_total()) > reached * (1 + 1e-7):
            points.append((loss, total))
    return points
