"""The answer by definition: exact LPs over every way to run every path."""

import bisect
import math
from typing import NamedTuple

from gmpy2 import mpq

from bellflow import v1
from tests.oracle.checker import geometric_mean
from tests.oracle.node_pairs import NodePairLp
from tests.oracle.path_lp import PathLp
from tests.oracle.paths import Reader
from tests.oracle.timetables import Timetables

# Past this many nodes there are too many swap trees to list, even on a chain.
_MOST_NESTED_NODES = 9


class Answer(NamedTuple):
    """`rates` is set for leximin and proportional fairness, `mean_rate` for the latter only, and
    `weighted_rate` for an answer of greatest total."""

    feasible: bool
    max_loss: float | None = None
    total_rate: float | None = None
    weighted_rate: float | None = None
    rates: list | None = None
    mean_rate: float | None = None
    least_change: float | None = None


class BruteForce:
    def __init__(self, problem):
        self.reader = Reader(problem)
        self.routes = list(self.reader.all_routes())
        self.losses = sorted({route.loss for route in self.routes})

    def within(self, threshold=math.inf):
        return PathLp(self.reader, [r for r in self.routes if r.loss <= threshold * (1 + 1e-12)])

    def least_change(self, warm_start, threshold, rates):
        """The least sum of |new rate - old rate| over the optimal allocations.

        Each old path gets a second column, capped at its old rate. A pair sent there lessens the
        change by one, and a pair sent on any other column adds one.
        """
        reader = self.reader
        old = []
        index = {d.id or str(k): k for k, d in enumerate(reader.problem.demands)}
        for served in warm_start.demands:
            for path in served.paths if served.id in index else ():
                route = reader.read(index[served.id], path)
                if route and route.loss <= threshold * (1 + 1e-12):
                    old.append((route, path.rate))
        lp = PathLp(reader, [route for route, _ in old] + self.within(threshold).routes)
        if rates is None:
            optimal = [(lp.weighted, lp.best([*lp.weighted, 0], lp.minimums), 0)]
        else:
            optimal = [(row, rate, 0) for row, rate in zip(lp.rate, rates, strict=True)]
        columns = range(len(lp.routes))
        caps = [([-(j == i) for j in columns], -rate, 0) for i, (_, rate) in enumerate(old)]
        saved = lp.best(
            [*(1 if j < len(old) else -1 for j in columns), 0], lp.minimums + optimal + caps
        )
        return float(sum(mpq(p.rate) for d in warm_start.demands for p in d.paths) - saved)


def listed(problem):
    """Every way to serve the problem's demands."""
    as_circuits = problem.network.swapping == v1.Swapping.SWAPPING_CIRCUITS
    return Timetables(problem) if as_circuits else BruteForce(problem)


def solve(request, *, least_change=False):
    """With `least_change`, also how far the nearest optimum is from the request's warm start."""
    problem = request.problem
    ends = {end for link in problem.network.links for end in (link.source, link.target)}
    if problem.network.swapping == v1.Swapping.SWAPPING_NESTED and len(ends) > _MOST_NESTED_NODES:
        assert problem.objective == v1.Objective.OBJECTIVE_MAX_TOTAL_RATE and not least_change
        total = NodePairLp(problem).greatest_total()
        return Answer(total is not None, weighted_rate=total)
    brute = listed(problem)
    lp = brute.within()
    max_loss = None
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
    answer = Answer(True, max_loss)
    exact = lp.optimal_rates()
    if least_change:
        threshold = math.inf if max_loss is None else max_loss
        change = brute.least_change(request.warm_start, threshold, exact)
        answer = answer._replace(least_change=change)
    if exact is None:
        total = lp.greatest_total()
        unweighted = set(brute.reader.weight) == {1}
        return answer._replace(total_rate=total if unweighted else None, weighted_rate=total)
    rates = [float(rate) for rate in exact]
    if problem.objective == v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR:
        answer = answer._replace(mean_rate=geometric_mean(rates, brute.reader.weight))
    return answer._replace(total_rate=sum(rates), rates=rates)


def frontier(problem):
    """The corners (loss, total rate) of the staircase."""
    plain = v1.Problem()
    plain.CopyFrom(problem)
    plain.requirement.ClearField("total_rate")
    plain.requirement.ClearField("fair_rates")
    for demand in plain.demands:
        demand.ClearField("weight")
    brute = listed(plain)
    points = []
    for loss in brute.losses:
        lp = brute.within(loss)
        reached = points[-1][1] if points else 0
        if lp.meets_requirement() and (total := lp.greatest_total()) > reached * (1 + 1e-7):
            points.append((loss, total))
    return points
