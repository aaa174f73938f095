"""The same requests by k shortest paths, and by the paper's method."""

import statistics
from collections.abc import Iterator
from functools import partial

from bellflow import v1
from bellflow_server import engine
from bellflow_server.generate import random_request
from benchmarks.ladder import fibre
from benchmarks.ladder.baselines import k_shortest_paths
from benchmarks.ladder.measure import check, duration, times
from benchmarks.ladder.rungs import RANDOM
from tests.oracle.checker import check_allocation

K = 10
PAPER_CAP = 60  # seconds


def real_request(name: str, seed: int) -> v1.SolveRequest:
    return fibre.best_fidelity(fibre.leximin(name, 10, seed), 0.8)


def k_shortest_rows() -> Iterator[list[str]]:
    yield [
        "network",
        "draws",
        "bellflow",
        f"{K} shortest",
        "ratio",
        "optimal",
        "worst loss",
        "no answer",
    ]
    cases = [(rung.name, rung.make, 5) for rung in RANDOM[:5]]
    cases += [
        (name, partial(real_request, name), 5)
        for name in ("topozoo/Surfnet", "sndlib/germany50", "topozoo/TataNld", "gabriel/500/0")
    ]
    for name, make, seeds in cases:
        ours, theirs, excess = [], [], []
        for seed in range(seeds):
            result = engine.solve(request := make(seed))
            check(request, result)
            seconds, loss = k_shortest_paths(request.problem, K)
            ours.append(result.stats.solve_seconds)
            theirs.append(seconds)
            if loss is not None:
                excess.append(loss / result.allocation.max_loss - 1)
                assert excess[-1] > -1e-6
        yield [
            name,
            str(seeds),
            duration(statistics.median(ours)),
            duration(statistics.median(theirs)),
            f"{statistics.median(b / a for a, b in zip(ours, theirs, strict=True)):.0f}",
            str(sum(over < 1e-6 for over in excess)),
            f"+{max(0, *excess):.1%}" if excess else "",
            str(seeds - len(excess)),
        ]


def paper_rows() -> Iterator[list[str]]:
    yield ["nodes", "seed", "paths, exact", "paper, epsilon = 0.0625", "ratio"]
    for nodes, seed in [(20, 0), (20, 1), (20, 2), (50, 0)]:
        exact = engine.solve(request := random_request("erdos-renyi", nodes, seed))
        check(request, exact)
        request.options.method, request.options.epsilon = v1.Method.METHOD_EXPANDED_GRAPH, 0.0625
        request.options.time_limit.FromSeconds(PAPER_CAP)
        paper = engine.solve(request)
        if not paper.limit:
            check_allocation(request, paper.allocation)
            assert 1 - 1e-6 <= paper.allocation.max_loss / exact.allocation.max_loss <= 1.0625
        over = "over " * bool(paper.limit)
        cut = f" ({v1.Limit.Name(paper.limit)})" * bool(paper.limit)
        ours, theirs = exact.stats.solve_seconds, paper.stats.solve_seconds
        ratio = over + times(theirs / ours)
        yield [str(nodes), str(seed), duration(ours), over + duration(theirs) + cut, ratio]
