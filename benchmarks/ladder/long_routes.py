"""Secret key over long routes whose memories decay, and a star whose leaves no route can use."""

import random
from functools import partial

from bellflow import build_network, build_request, v1
from benchmarks.ladder import fibre
from benchmarks.ladder.decay import METRO
from benchmarks.ladder.rungs import Rung

_TATA = "topozoo/TataNld"


def _key(
    topology: str, demands: int, coherence_time: float, draw: int, seed: int, q: float = 0.8
) -> v1.SolveRequest:
    request = fibre.leximin(topology, demands, draw + seed, q, nested=True, model=METRO)
    request.problem.measure = v1.Measure.MEASURE_SECRET_KEY
    request.problem.network.coherence_time = coherence_time
    return request


def _unequal_memories(seed: int) -> v1.SolveRequest:
    request = _key(_TATA, 10, 2, 2, seed)
    rng = random.Random(2 + seed)
    for node in request.problem.network.nodes:
        node.coherence_time = rng.choice([1, 2, 4])
    return request


def _best_fidelity(seed: int) -> v1.SolveRequest:
    """About half the fair rate of the first draw."""
    request = _key(_TATA, 20, 1, 0, seed)
    request.problem.objective = v1.Objective.OBJECTIVE_MAX_FIDELITY
    request.problem.requirement.min_rate = 3.29
    return request


def _star(leaves: int, seed: int) -> v1.SolveRequest:
    rng = random.Random(seed)
    links = [("hub", str(leaf), rng.uniform(500, 2000), 0.99) for leaf in range(leaves)]
    network = build_network(links, swap_success=0.8, coherence_time=1)
    return build_request(network, [("0", "1")], objective="max_total_rate")


RUNGS = [
    Rung("TataNld / 20, 1 s", partial(_key, _TATA, 20, 1, 0), 1),
    Rung("TataNld / 20, 10 s", partial(_key, _TATA, 20, 10, 0), 1),
    Rung("TataNld / 20, 1 s, best fidelity", _best_fidelity, 1),
    Rung("TataNld / 10, 1 s", partial(_key, _TATA, 10, 1, 1), 1),
    Rung("TataNld / 10, 3 s, q = 0.5", partial(_key, _TATA, 10, 3, 3, q=0.5), 1),
    Rung("TataNld / 10, 1 to 4 s", _unequal_memories, 1, cap=40),
    Rung("Gabriel 100 / 10, 1 s", partial(_key, "gabriel/100/0", 10, 1, 0), 1),
]
STARS = [
    Rung("300 leaves", partial(_star, 300), 3),
    Rung("999 leaves", partial(_star, 999), 3, compared=0),
]
