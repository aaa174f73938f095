"""The ladder itself: each rung is solved by this code and by the first release, in turn."""

import math
import statistics
from collections.abc import Iterator, Sequence

from bellflow import v1
from benchmarks.ladder.measure import check, duration, times
from benchmarks.ladder.processes import released_environment, solver_process
from benchmarks.ladder.rungs import Rung


def _same_optimum(ours: v1.Result, theirs: v1.Result) -> bool:
    pairs = [(getattr(r.bounds, name).upper for r in (ours, theirs)) for name in ("loss", "rate")]
    same = all(math.isclose(*pair, rel_tol=1e-6) for pair in pairs)
    # The release loses digits in deep leximin levels, and says so in a warning.
    totals = (ours.allocation.total_rate, theirs.allocation.total_rate)
    same &= math.isclose(*totals, rel_tol=1e-2 if theirs.warnings else 1e-5)
    return same and ours.status == theirs.status


def rows(rungs: Sequence[Rung]) -> Iterator[list[str]]:
    yield ["request", "draws", "median", "slowest", "first release / now", "verify / solve"]
    with solver_process({}) as solve, solver_process(released_environment()) as solve_as_released:
        for rung in rungs:
            seconds, gains, checks, capped = [], [], [], False
            for seed in range(rung.draws):
                request = rung.make(seed)
                solvers = [solve, solve_as_released][: 1 + (seed < rung.compared)]
                turns = solvers[:: -1 if seed % 2 else 1]
                results = {solver: solver(request) for solver in turns}
                ours = results[solve]
                seconds.append(ours.stats.solve_seconds)
                checks.append(check(request, ours) / seconds[-1])
                if theirs := results.get(solve_as_released):
                    assert theirs.limit or _same_optimum(ours, theirs), (rung.name, seed)
                    gains.append(theirs.stats.solve_seconds / seconds[-1])
                    capped |= bool(theirs.limit)
            yield [
                rung.name,
                str(rung.draws) + f" ({rung.compared})" * (rung.compared < rung.draws),
                duration(statistics.median(seconds)),
                duration(max(seconds)),
                "over " * capped + times(statistics.median(gains)),
                times(statistics.median(checks)),
            ]
