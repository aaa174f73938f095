"""The paper's Partition gadget, where exact labels double with each stage."""

from collections.abc import Iterator

from bellflow import v1
from bellflow_server import engine
from benchmarks.ladder.measure import duration, in_new_process, peak_megabytes
from tests.oracle.checker import check_allocation
from tests.oracle.compare import check_brackets
from tests.oracle.random_cases import partition_gadget


def _measure(stages: int, epsilon: float) -> list[str]:
    request = partition_gadget(stages)
    request.options.epsilon = epsilon
    request.options.time_limit.FromSeconds(20)
    result = engine.solve(request)
    check_allocation(request, result.allocation)
    # With this many sizes, the best split is within 1e-6 of half their sum.
    check_brackets([result.bounds.loss], sum(e.loss for e in request.problem.network.links) / 2)
    limit = f", {v1.Limit.Name(result.limit)}" * bool(result.limit)
    return [
        str(stages),
        str(epsilon or "exact"),
        duration(result.stats.solve_seconds),
        v1.Status.Name(result.status) + limit,
        f"{result.bounds.loss.upper / result.bounds.loss.lower - 1:.1%}",
        f"{peak_megabytes():,.0f} MB",
    ]


def rows() -> Iterator[list[str]]:
    yield ["stages", "epsilon", "time", "ending", "gap", "memory"]
    yield in_new_process(_measure, 32, 0.05)
    yield in_new_process(_measure, 60, 0.0)
