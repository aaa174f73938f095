"""Recomputes an allocation from its paths, and holds it to the documented tolerances."""

import math
from collections import Counter

from tests.oracle.paths import Reader


def close(a, b, tolerance=1e-9):
    return math.isclose(a, b, rel_tol=tolerance, abs_tol=0)


def lexicographically_meets(rates, threshold):
    for rate, entry in zip(sorted(rates), threshold, strict=False):
        if not close(rate, entry, 1e-7):
            return rate > entry
    return True


def check_allocation(request, allocation):
    problem = request.problem
    reader, load, worst = Reader(problem), Counter(), 0.0
    assert [d.id for d in allocation.demands] == [
        d.id or str(i) for i, d in enumerate(problem.demands)
    ]
    for index, (demand, served) in enumerate(zip(problem.demands, allocation.demands, strict=True)):
        assert len({tuple(path.links) for path in served.paths}) == len(served.paths)
        for path in served.paths:
            nodes = list(path.nodes)
            assert (nodes[0], nodes[-1]) == (demand.source, demand.target)
            assert len(set(nodes)) == len(nodes) == len(path.links) + 1
            for tail, head, name in zip(nodes, nodes[1:], path.links, strict=False):
                link = reader.links[name]
                ends = (link.source, link.target)
                assert ends == (tail, head) or (ends == (head, tail) and not link.directed)
            route = reader.route(index, nodes, path.links)
            assert path.rate > 0
            assert route.gain > 0
            assert route.loss <= reader.budget[index]
            assert close(path.fidelity, 0.25 + 0.75 * math.exp(-route.loss))
            for used, times in route.uses.items():
                load[used] += times * path.rate / float(route.gain)
            worst = max(worst, route.loss)
        assert close(served.rate, sum(path.rate for path in served.paths))
        assert reader.least[index] * (1 - 1e-7) <= served.rate <= reader.most[index] * (1 + 1e-9)
    for used, amount in load.items():
        assert amount <= reader.capacity[used] * (1 + 1e-9), used
    reported = {("link", usage.id): usage.load for usage in allocation.links}
    reported |= {("node", usage.id): usage.load for usage in allocation.nodes}
    assert reported.keys() == load.keys()
    assert all(close(reported[used], load[used]) for used in load)
    rates = [served.rate for served in allocation.demands]
    assert close(allocation.total_rate, sum(rates))
    assert allocation.total_rate >= problem.requirement.total_rate * (1 - 1e-7)
    assert lexicographically_meets(rates, problem.requirement.fair_rates)
    assert close(allocation.max_loss, worst)
    assert close(allocation.min_fidelity, 0.25 + 0.75 * math.exp(-worst))
