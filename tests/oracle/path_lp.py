"""Exact LPs over a list of routes. Leximin takes the paper's K^2 LPs."""

import math

from gmpy2 import mpq

from bellflow import v1
from tests.oracle import proportional
from tests.oracle.checker import lexicographically_meets
from tests.oracle.simplex import maximize


class PathLp:
    """Variables: each route's delivered pairs, then a free level."""

    def __init__(self, reader, routes):
        self.reader = reader
        self.routes = routes
        self.count = len(reader.least)
        self.rate = [
            [route.worth if route.demand == k else 0 for route in routes] for k in range(self.count)
        ]
        self.total = [route.worth for route in routes]
        self.weighted = [route.worth * mpq(reader.weight[route.demand]) for route in routes]
        self.used = used = sorted({name for route in routes for name in route.uses})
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
        return self.optimum(cost, conditions, most_level).value

    def optimum(self, cost, conditions, most_level=None):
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
        return [float(rate) for rate in self.exact_leximin()]

    def exact_leximin(self):
        weight = [mpq(w) for w in self.reader.weight]
        fixed = {}
        while rising := [k for k in range(self.count) if k not in fixed]:
            held = self.minimums + [(self.rate[k], rate, 0) for k, rate in fixed.items()]
            level = self.best(self.level, held + [(self.rate[k], 0, weight[k]) for k in rising])
            held += [(self.rate[k], level * weight[k], 0) for k in rising]
            for k in rising:
                if self.best([*self.rate[k], 0], held) == level * weight[k]:
                    fixed[k] = level * weight[k]
        return [fixed[k] for k in range(self.count)]

    def optimal_rates(self):
        """Each demand's rate, or None if the objective fixes only the weighted total."""
        problem = self.reader.problem
        if problem.objective == v1.Objective.OBJECTIVE_PROPORTIONAL_FAIR:
            return proportional.fair_rates(self)
        leximin = problem.objective == v1.Objective.OBJECTIVE_MAX_MIN_FAIR
        return self.exact_leximin() if leximin or problem.requirement.fair_rates else None

    def meets_requirement(self):
        fair_rates = self.reader.problem.requirement.fair_rates
        if self.share < 1 - 1e-8:
            return False
        return not fair_rates or lexicographically_meets(self.leximin(), fair_rates)
