"""Re-solving from an earlier allocation, against solving the changed request cold."""

import random
import statistics
from collections.abc import Iterator

from bellflow import v1
from bellflow_server import engine
from benchmarks.ladder.measure import check, duration
from benchmarks.ladder.rungs import total_only, with_minimum


def fail_a_link(request: v1.SolveRequest, allocation: v1.Allocation, rng: random.Random) -> None:
    request.problem.network.links[int(rng.choice(allocation.links).id)].capacity = 0


def drift(request: v1.SolveRequest, _: v1.Allocation, rng: random.Random) -> None:
    for link in request.problem.network.links:
        link.capacity *= rng.uniform(0.95, 1.05)


def rows(seeds: int = 5) -> Iterator[list[str]]:
    yield ["1,000 / 200", "change", "cold", "warm", "cold / warm"]
    for name, make in (("total", total_only), ("minimum", with_minimum)):
        for words, change in (("a used link fails", fail_a_link), ("capacities drift 5%", drift)):
            times = []
            for seed in range(seeds):
                request = make("erdos-renyi", 1_000, 200, seed)
                before = engine.solve(request).allocation
                change(request, before, random.Random(seed))
                cold = engine.solve(request)
                request.warm_start.CopyFrom(before)
                warm = engine.solve(request)
                check(request, warm)
                assert abs(warm.allocation.max_loss / cold.allocation.max_loss - 1) < 1e-9
                times.append((cold.stats.solve_seconds, warm.stats.solve_seconds))
            medians = [statistics.median(column) for column in zip(*times, strict=True)]
            ratio = statistics.median(cold / warm for cold, warm in times)
            yield [name, words, *map(duration, medians), f"{ratio:.1f}"]
