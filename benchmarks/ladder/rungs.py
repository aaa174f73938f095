"""The ladder's requests."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from bellflow import v1
from bellflow_server.generate import random_request


class Rung(NamedTuple):
    name: str
    make: Callable[[int], v1.SolveRequest]  # from a seed
    aim: float | None  # seconds, on two cores
    seeds: int


def total_only(kind: str, nodes: int, demands: int, seed: int, **ranges) -> v1.SolveRequest:
    return random_request(kind, nodes, seed, demands=demands, total_rate=40 * demands, **ranges)


def with_minimum(kind: str, nodes: int, demands: int, seed: int, **ranges) -> v1.SolveRequest:
    rates = {"total_rate": 20 * demands, "min_rate": 2}
    return random_request(kind, nodes, seed, problem="ors-mrc", demands=demands, **rates, **ranges)


def _pair(nodes: int, demands: int, aims: tuple, seeds: int, **grid) -> list[Rung]:
    kind, size = ("grid", "30 x 30 grid") if grid else ("erdos-renyi", f"{nodes:,}")
    return [
        Rung(f"{size} / {demands}, {name}", partial(make, kind, nodes, demands, **grid), aim, seeds)
        for name, make, aim in (("total", total_only, aims[0]), ("minimum", with_minimum, aims[1]))
    ]


def _rates(problem: str, nodes: int, demands: int) -> Callable[[int], v1.SolveRequest]:
    return partial(random_request, "erdos-renyi", nodes, problem=problem, demands=demands)


RUNGS = [
    Rung("50 / 4, the paper's", partial(random_request, "erdos-renyi", 50), 0.003, 15),
    *_pair(200, 20, (0.008, 0.008), 9),
    *_pair(1_000, 50, (0.05, 0.05), 5),
    *_pair(1_000, 100, (None, None), 5),
    *_pair(1_000, 200, (0.4, 0.4), 5),
    *_pair(10_000, 100, (0.5, 0.5), 3),
    *_pair(100_000, 100, (15, 15), 3),
    *_pair(900, 10, (0.3, 0.04), 5, swap_success=0.9, werner=(0.98, 1)),
    Rung("1,000 / 200, greatest total", _rates("max-total-rate", 1_000, 200), 10, 3),
    Rung("10,000 / 100, greatest total", _rates("max-total-rate", 10_000, 100), 3, 3),
    Rung("1,000 / 50, leximin", _rates("max-min-fair", 1_000, 50), 5, 3),
]
