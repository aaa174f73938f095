"""The same requests by k shortest paths, and by the paper's method."""

import random
import statistics
from collections.abc import Iterator
from functools import partial

from bellflow import read_network, v1
from bellflow.formats import FibreModel
from bellflow_server.generate import random_request
from benchmarks.ladder.baselines import k_shortest_paths
from benchmarks.ladder.measure import check, duration, timed
from benchmarks.ladder.rungs import RUNGS
from tests.oracle.checker import check_allocation

K = 10
PAPER_CAP = 60  # seconds


def real_request(name: str, seed: int) -> v1.SolveRequest:
    """Ten random demands, each asking for 80% of the greatest rate that all can have."""
    fibre = FibreModel(decay=5e-4)
    network = read_network(f"topohub:{name}", fibre=fibre, on_note=lambda _: None)
    network.swap_success = 0.9
    problem = v1.Problem(network=network, objective=v1.Objective.OBJECTIVE_MAX_MIN_FAIR)
    nodes, rng = sorted({link.source for link in network.links}), random.Random(seed)
    for _ in range(10):
        source, target = rng.sample(nodes, 2)
        problem.demands.add(source=source, target=target)
    fair = timed(v1.SolveRequest(problem=problem), 1)
    problem.objective = v1.Objective.OBJECTIVE_MAX_FIDELITY
    problem.requirement.min_rate = 0.8 * fair.bounds.rate.lower
    return v1.SolveRequest(problem=problem)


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
    cases = [(rung.name, rung.make, rung.seeds) for rung in RUNGS[:5]]
    cases += [
        (name, partial(real_request, name), 9)
        for name in ("topozoo/Surfnet", "sndlib/germany50", "topozoo/TataNld", "gabriel/500/0")
    ]
    for name, make, seeds in cases:
        ours, theirs, excess = [], [], []
        for seed in range(seeds):
            result = timed(request := make(seed), 5)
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
    for nodes, seed in [(20, 0), (20, 1), (20, 2), (30, 0), (50, 0)]:
        exact = timed(request := random_request("erdos-renyi", nodes, seed), 9)
        check(request, exact)
        request.options.method, request.options.epsilon = v1.Method.METHOD_EXPANDED_GRAPH, 0.0625
        request.options.time_limit.FromSeconds(PAPER_CAP)
        paper = timed(request, 1)
        if not paper.limit:
            check_allocation(request, paper.allocation)
            assert 1 - 1e-6 <= paper.allocation.max_loss / exact.allocation.max_loss <= 1.0625
        over = "over " * bool(paper.limit)
        cut = f" ({v1.Limit.Name(paper.limit)})" * bool(paper.limit)
        ours, theirs = exact.stats.solve_seconds, paper.stats.solve_seconds
        ratio = f"{over}{float(f'{theirs / ours:.2g}'):,.0f}"
        yield [str(nodes), str(seed), duration(ours), over + duration(theirs) + cut, ratio]
