"""Secret key over memories that decay: what a plan promises, and how long it takes to find."""

import statistics
import time
from collections.abc import Iterator

from bellflow import read_request, v1, verify
from bellflow.formats import FibreModel
from bellflow_server import engine
from benchmarks.ladder import fibre
from benchmarks.ladder.measure import duration, times
from benchmarks.ladder.processes import HERE
from tests.oracle.checker import check_allocation

_REPEATS = 5
_VERIFYING_SECONDS = 20
# Long paths give key only over short, clean links.
METRO = FibreModel(length_scale=0.1, decay=5e-4, link_fidelity=0.998)


def _surfnet() -> v1.SolveRequest:
    request = read_request(HERE / "examples" / "surfnet.json")
    request.problem.ClearField("requirement")
    for demand in request.problem.demands:
        demand.ClearField("min_rate")
    return request


def _networks() -> Iterator[tuple[str, v1.SolveRequest]]:
    yield "SURFnet / 8", _surfnet()
    yield "germany50 / 20", fibre.leximin("sndlib/germany50", 20, 3)
    yield "TataNld / 20", fibre.leximin("topozoo/TataNld", 20, 0, model=METRO)


def _timed(request: v1.SolveRequest, **how: bool) -> tuple[v1.Result, float]:
    results = [engine.solve(request, **how)]
    while len(results) < _REPEATS and results[0].stats.solve_seconds < 1:
        results.append(engine.solve(request, **how))
    return results[0], statistics.median(result.stats.solve_seconds for result in results)


def _verified(request: v1.SolveRequest, result: v1.Result, seconds: float) -> str:
    """How many times longer than the solve `verify` takes."""
    check_allocation(request, result.allocation)
    began = time.perf_counter()
    verdict = verify(request, result, time_limit=_VERIFYING_SECONDS)
    assert result.status == v1.Status.STATUS_OPTIMAL and not verdict.failed, verdict
    return times((time.perf_counter() - began) / seconds) if verdict.holds else "unfinished"


def rows() -> Iterator[list[str]]:
    yield [
        "network",
        "T",
        "fair rate (bits/s)",
        "that rate",
        "all of leximin",
        "best fidelity at half",
        "verify / solve",
    ]
    for name, request in _networks():
        problem = request.problem
        problem.objective = v1.Objective.OBJECTIVE_MAX_MIN_FAIR
        problem.measure = v1.Measure.MEASURE_SECRET_KEY
        problem.network.swapping = v1.Swapping.SWAPPING_NESTED
        for coherence_time in (None, 10, 1):
            if coherence_time:
                problem.network.coherence_time = coherence_time
            _, first_level = _timed(fibre.too_much(request), figures_only=True)
            leximin, all_levels = _timed(request)
            asked = fibre.best_fidelity(request, 0.5)
            best, by_fidelity = _timed(asked)
            _verified(asked, best, by_fidelity)
            yield [
                name,
                f"{coherence_time} s" if coherence_time else "ideal",
                f"{leximin.bounds.rate.lower:.3g}",
                *map(duration, (first_level, all_levels, by_fidelity)),
                _verified(request, leximin, all_levels),
            ]
