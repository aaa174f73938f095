"""The ladder itself."""

import statistics
from collections.abc import Iterator

from benchmarks.ladder.baselines import floor_seconds
from benchmarks.ladder.measure import check, duration, in_new_process, peak_megabytes, timed
from benchmarks.ladder.rungs import RUNGS


def _measure(rung: int) -> tuple[list[float], list[float], int, float]:
    _, make, _, seeds = RUNGS[rung]
    solves = []
    for seed in range(seeds):
        result = timed(request := make(seed), 1)
        if (seconds := result.stats.solve_seconds) < 1.5:
            result = timed(request, 9 if seconds < 0.1 else 2)
        solves.append(result)
    memory = peak_megabytes()  # before the checker and the floor add to it
    multiples = []
    for seed, result in enumerate(solves):
        check(request := make(seed), result)
        if result.HasField("allocation"):
            floor = floor_seconds(request.problem, result.allocation)
            multiples.append(result.stats.solve_seconds / floor)
    return [r.stats.solve_seconds for r in solves], multiples, seeds - len(multiples), memory


def rows() -> Iterator[list[str]]:
    yield ["nodes / demands", "draws", "median", "slowest", "aim", "x floor", "memory", "growth"]
    medians = {}
    for index, rung in enumerate(RUNGS):
        times, multiples, infeasible, memory = in_new_process(_measure, index)
        medians[rung.name] = median = statistics.median(times)
        nodes, _, rest = rung.name.partition(" / ")
        tenth = f"{int(nodes.replace(',', '')) // 10:,} / {rest}" if "grid" not in nodes else ""
        yield [
            rung.name,
            f"{rung.seeds}" + f" ({infeasible} infeasible)" * bool(infeasible),
            duration(median),
            duration(max(times)),
            duration(rung.aim) if rung.aim else "",
            f"{statistics.median(multiples):.1f}",
            f"{memory:,.0f} MB",
            f"x {median / medians[tenth]:.1f}" if tenth in medians else "",
        ]
