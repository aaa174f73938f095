"""The ladder itself: each rung is solved and verified, and in turn by any other checkouts."""

import contextlib
import math
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path

from bellflow import v1
from benchmarks.ladder.measure import check, duration, times
from benchmarks.ladder.processes import HERE, solver_in
from benchmarks.ladder.rungs import Rung

_VERIFYING_SECONDS = 60  # the default of `verify`


def _same_optimum(ours: v1.Result, theirs: v1.Result) -> bool:
    pairs = [(getattr(r.bounds, name).upper for r in (ours, theirs)) for name in ("loss", "rate")]
    same = all(math.isclose(*pair, rel_tol=1e-6) for pair in pairs)
    # Deep leximin levels lose digits, and a warning says so.
    totals = (ours.allocation.total_rate, theirs.allocation.total_rate)
    same &= math.isclose(*totals, rel_tol=1e-2 if theirs.warnings else 1e-5)
    return same and ours.status == theirs.status


def rows(rungs: Sequence[Rung], others: Sequence[Path]) -> Iterator[list[str]]:
    ratios = [f"{other.name} / this" for other in others]
    yield ["request", "draws", "median", "slowest", "verify / solve", *ratios]
    with contextlib.ExitStack() as stack:
        solve, *rivals = [stack.enter_context(solver_in(root)) for root in (HERE, *others)]
        finished = {rival: [] for rival in rivals}  # by rung, where the rival met no cap
        for rung in rungs:
            seconds = []
            checks = []
            gains = {rival: [] for rival in rivals}
            marks = dict.fromkeys(rivals, "")
            for seed in range(rung.draws):
                request = rung.make(seed)
                solvers = [solve, *rivals] if seed < rung.compared else [solve]
                first = seed % len(solvers)
                results = {
                    each: each(request, rung.cap) for each in solvers[first:] + solvers[:first]
                }
                ours = results.pop(solve)
                seconds.append(ours.stats.solve_seconds)
                checks.append(check(request, ours, _VERIFYING_SECONDS) / seconds[-1])
                for rival, theirs in results.items():
                    assert theirs.limit or _same_optimum(ours, theirs), (rung.name, seed)
                    gains[rival].append(theirs.stats.solve_seconds / seconds[-1])
                    if theirs.limit:
                        marks[rival] = "over "
            for rival, each in gains.items():
                if each and not marks[rival]:
                    finished[rival].append(statistics.median(each))
            yield [
                rung.name,
                str(rung.draws),
                duration(statistics.median(seconds)),
                duration(max(seconds)),
                times(statistics.median(checks)),
                *(
                    marks[rival] + times(statistics.median(each)) if each else ""
                    for rival, each in gains.items()
                ),
            ]
    for name, mean in (
        ("median", statistics.median),
        ("geometric mean", statistics.geometric_mean),
    ):
        if rivals:
            means = [times(mean(each)) if each else "" for each in finished.values()]
            yield [f"{name}, where no solve was capped", "", "", "", "", *means]
