"""The ladder's requests: half on the paper's random networks, and half on fibre."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from bellflow import v1
from bellflow_server.generate import random_request
from benchmarks.ladder import fibre


class Rung(NamedTuple):
    name: str
    make: Callable[[int], v1.SolveRequest]  # from a seed
    draws: int
    compared: int = 1000  # the most draws that another checkout solves too
    cap: float = 90  # seconds for one solve


def total_only(kind: str, nodes: int, demands: int, seed: int, **ranges) -> v1.SolveRequest:
    return random_request(kind, nodes, seed, demands=demands, total_rate=40 * demands, **ranges)


def with_minimum(kind: str, nodes: int, demands: int, seed: int, **ranges) -> v1.SolveRequest:
    rates = {"total_rate": 20 * demands, "min_rate": 2}
    return random_request(kind, nodes, seed, problem="ors-mrc", demands=demands, **rates, **ranges)


def _pair(nodes: int, demands: int, draws: int, **grid) -> list[Rung]:
    kind, size = ("grid", "30 x 30 grid") if grid else ("erdos-renyi", f"{nodes:,}")
    compared = draws if nodes < 100_000 else 0
    return [
        Rung(
            f"{size} / {demands}, {name}",
            partial(make, kind, nodes, demands, **grid),
            draws,
            compared,
        )
        for name, make in (("total", total_only), ("minimum", with_minimum))
    ]


def _random(problem: str, nodes: int, demands: int, **rates) -> Callable[[int], v1.SolveRequest]:
    return partial(random_request, "erdos-renyi", nodes, problem=problem, demands=demands, **rates)


def _on_fibre(name: str, topology: str, demands: int, compared: int) -> list[Rung]:
    leximin, size = partial(fibre.leximin, topology, demands), f"{name} / {demands}"
    return [
        Rung(f"{size}, leximin", leximin, 3, compared),
        Rung(f"{size}, fair rates", lambda seed: fibre.fair_rates(leximin(seed), 0.8), 3, compared),
        Rung(f"{size}, fidelity", lambda seed: fibre.best_fidelity(leximin(seed), 0.8), 3),
    ]


RANDOM = [
    Rung("50 / 4, the paper's", partial(random_request, "erdos-renyi", 50), 61),
    *_pair(200, 20, 21),
    *_pair(1_000, 50, 9),
    *_pair(1_000, 200, 5),
    *_pair(10_000, 100, 3),
    *_pair(100_000, 100, 1),
    *_pair(900, 10, 5, swap_success=0.9, werner=(0.98, 1)),
    Rung("1,000 / 200, greatest total", _random("max-total-rate", 1_000, 200), 3),
    Rung("10,000 / 100, greatest total", _random("max-total-rate", 10_000, 100), 3),
    Rung("1,000 / 50, leximin", _random("max-min-fair", 1_000, 50), 3),
    Rung("1,000 / 5,000, total of 20,000", _random("ors", 1_000, 5_000, total_rate=20_000), 3),
    Rung(
        "1,000 / 5,000, 0.1 each",
        _random("ors-mrc", 1_000, 5_000, total_rate=500, min_rate=0.1),
        3,
        1,
    ),
]
FIBRE = [
    *_on_fibre("TataNld", "topozoo/TataNld", 50, 3),
    *_on_fibre("Gabriel 200", "gabriel/200/0", 50, 3),
    *_on_fibre("Gabriel 200", "gabriel/200/0", 200, 1),
    *_on_fibre("Gabriel 300", "gabriel/300/0", 100, 1),
    *_on_fibre("Gabriel 500", "gabriel/500/0", 50, 1),
    Rung("SURFnet / all 1,225, leximin", lambda _: fibre.all_pairs("topozoo/Surfnet"), 1),
    Rung("germany50 / all 1,225, leximin", lambda _: fibre.all_pairs("sndlib/germany50"), 1),
    Rung("brain / all 14,311, leximin", lambda _: fibre.own_demands("sndlib/brain"), 1, 0),
]
# Enough draws of the quicker rungs to tell checkouts apart by a few percent, in about a minute.
PLAIN = [
    RANDOM[0],
    *_pair(200, 20, 21),
    *_pair(1_000, 50, 9),
    *_pair(1_000, 200, 3),
    *_on_fibre("TataNld", "topozoo/TataNld", 50, 3),
    *_on_fibre("Gabriel 200", "gabriel/200/0", 50, 3),
    _on_fibre("Gabriel 300", "gabriel/300/0", 100, 3)[-1],
    _on_fibre("Gabriel 400", "gabriel/400/0", 50, 3)[-1],
]
