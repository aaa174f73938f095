"""How many paths come and go in a control loop, and how long a re-solve takes.

    python -m benchmarks.churn --against OTHER_CHECKOUT

Both checkouts meet the same events on SURFnet, each solving from its own last plan. Most events
move every capacity by up to 2%. In every ten, one link in use fails, and is later repaired.
"""

import argparse
import random
import statistics
from collections.abc import Iterator
from typing import NamedTuple

import bellflow
from bellflow import v1
from benchmarks.ladder.processes import HERE, Solver, checkout, solver_in

DEMANDS = 16
DRIFT = 0.02
TIME_LIMIT = 20.0
MODELS = {"ideal": None, "decay": 1.0}  # the coherence time
OBJECTIVES = ("max_min_fair", "proportional_fair", "max_total_rate")


class Step(NamedTuple):
    """One re-solve."""

    is_drift: bool
    paths: int
    churn: int  # the paths that came or went
    moved: float  # the sum of |new rate - old rate|, over the sum of the old rates
    seconds: float


def first_request(coherence_time: float | None, objective: str) -> v1.SolveRequest:
    request = bellflow.read_request(
        HERE / "examples" / "surfnet.json",
        objective=objective,
        measure="secret_key" if coherence_time else None,
        total_rate=0,
        min_rate=0,
        min_fidelity=0.8,
        coherence_time=coherence_time,
    )
    links = request.problem.network.links
    rng = random.Random(0)
    while len(request.problem.demands) < DEMANDS:
        first, second = rng.sample(list(links), 2)
        if first.target == second.source and first.source != second.target:
            request.problem.demands.add(source=first.source, target=second.target)
    return request


def events(request: v1.SolveRequest, used: list[str], count: int) -> Iterator[bool]:
    """Changes the request in place. Yields whether the event was a drift."""
    rng = random.Random(1)
    links = {link.id: link for link in request.problem.network.links}
    failed, capacity = v1.Link(), 0.0
    for event in range(count):
        if event % 10 == 4:
            failed = links[rng.choice(used)]
            capacity = failed.capacity
            failed.capacity = 0
        elif event % 10 == 7:
            failed.capacity = capacity
        else:
            for link in links.values():
                link.capacity *= rng.uniform(1 - DRIFT, 1 + DRIFT)
        yield event % 10 not in (4, 7)


def follow(solve: Solver, first: v1.SolveRequest, used: list[str], count: int) -> list[Step]:
    request = v1.SolveRequest()
    request.CopyFrom(first)
    steps = []
    for is_drift in events(request, used, count):
        result = solve(request, TIME_LIMIT)
        assert result.status in (v1.Status.STATUS_OPTIMAL, v1.Status.STATUS_WITHIN_TOLERANCE)
        old = [path.rate for demand in request.warm_start.demands for path in demand.paths]
        churn = sum(not (change.old_rate and change.new_rate) for change in result.changes)
        moved = sum(abs(change.new_rate - change.old_rate) for change in result.changes)
        steps.append(Step(is_drift, len(old), churn, moved / sum(old), result.stats.solve_seconds))
        request.warm_start.CopyFrom(result.allocation)
    return steps


def cells(steps: list[Step]) -> list[str]:
    drifts = [step for step in steps if step.is_drift]
    return [
        f"{statistics.mean(step.paths for step in steps):.0f}",
        str(sum(step.churn for step in steps)),
        f"{statistics.mean(step.churn for step in drifts):.1f}",
        f"{statistics.mean(step.moved for step in drifts):.1%}",
        f"{1000 * statistics.mean(step.seconds for step in steps):.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", type=checkout, required=True, metavar="CHECKOUT")
    parser.add_argument("--events", type=int, default=50)
    parser.add_argument("--rate-tolerance", type=float, default=0.05)
    parser.add_argument("--objective", choices=OBJECTIVES, default=OBJECTIVES[0])
    flags = parser.parse_args()
    print("| memories | solver | paths | came or went | a drift: paths | rate moved | mean ms |")
    print("| --- " * 7 + "|")
    with solver_in(flags.against) as theirs, solver_in(HERE) as ours:
        for model, coherence_time in MODELS.items():
            request = first_request(coherence_time, flags.objective)
            request.warm_start.CopyFrom(ours(request, TIME_LIMIT).allocation)
            used = [link.id for link in request.warm_start.links]
            for name, solve, tolerance in (
                ("other, exact", theirs, 0.0),
                ("other", theirs, flags.rate_tolerance),
                ("this", ours, flags.rate_tolerance),
            ):
                request.options.rate_tolerance = tolerance
                row = [model, name, *cells(follow(solve, request, used, flags.events))]
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
