"""The best circuit along one route: its modes, swap tree, orders and cut-offs.

kernels/fronts.py has the method. This runs its passes until their bound meets the best design.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.circuit_timing import Choice
from bellflow_server.solver.model import Ints
from bellflow_server.solver.monitor import Monitor
from bellflow_server.solver.pricing.circuits.graph import CircuitGraph
from bellflow_server.solver.pricing.circuits.kernels.cells import (
    aim_at,
    chain_of,
    first_fronts,
    score_route,
    split_cells,
)
from bellflow_server.solver.pricing.circuits.kernels.fronts import (
    RIGHT_FIRST,
    TOGETHER,
    Fronts,
    inside_pass,
    outside_pass,
)
from bellflow_server.solver.pricing.interface import TooManyLabels
from bellflow_server.solver.swap_trees import canonical

# Scores this close are equal.
TIE = 1e-11
# A cell takes about 500 bytes.
_MOST_CELLS = 2**19
_MOST_PASSES = 200  # only a guard against a loop that never settles


class Design(NamedTuple):
    score: float  # its rate in the measure's unit, or its purity
    time: float
    loss: float
    path: Ints  # as in Flow


class Goal(NamedTuple):
    """What is asked of a route."""

    measure: int  # or PURITY
    limit: float  # on loss
    bar: float = 0.0  # a design that scores no more than this is of no use
    gap: float = 0.0  # the bound may stay this share above the best design
    slack: float = 0.0  # and this much more


def design(
    graph: CircuitGraph, route: Ints, goal: Goal, monitor: Monitor
) -> tuple[Design | None, float]:
    """The best design that was found, if any, and a bound on the score of all."""
    hops = len(route)
    chain = chain_of(route, graph.arcs, graph.nodes, *_stretches(hops))
    stretches = len(chain.ends)
    fronts = first_fronts(route, graph.arcs, stretches, goal.limit)
    best = (fronts, -1)  # where the best design is
    best_score = target = 0.0
    for passes in range(_MOST_PASSES):
        stretch = hops
        while stretch < stretches:
            monitor.check()
            stretch = inside_pass(chain, fronts, stretch, passes == 0)
        bound, score, cell = score_route(fronts, goal.measure, goal.limit)
        bound = max(bound, target)  # the designs that were dropped may score up to the target
        if score > best_score:
            best = (fronts, cell)
            best_score = score
        if bound <= best_score * (1 + TIE):
            bound = best_score
        if bound <= max(best_score * (1 + goal.gap) + goal.slack, goal.bar):
            return _read_design(*best, hops, best_score) if best_score else None, bound
        target = max(best_score * (1 + TIE), goal.bar)
        aim_at(fronts, goal.measure, target)
        stretch = stretches - 2
        while stretch >= 0:
            monitor.check()
            stretch = outside_pass(chain, fronts, stretch)
        if np.count_nonzero(fronts.loss < math.inf) * 4 > _MOST_CELLS:
            break
        fronts = split_cells(fronts, hops)
    raise TooManyLabels


@functools.lru_cache(maxsize=64)
def _stretches(hops: int) -> tuple[Ints, Ints]:
    """As in Chain."""
    pairs = [(at, at + length) for length in range(1, hops + 1) for at in range(hops + 1 - length)]
    ends = np.array(pairs, np.int32)
    stretch = np.zeros((hops + 1, hops + 1), np.int32)
    stretch[ends[:, 0], ends[:, 1]] = np.arange(len(ends))
    return stretch, ends


def _read_design(fronts: Fronts, root: int, hops: int, score: float) -> Design:
    modes = []
    swaps = []  # the last first
    words = [0] * (hops - 1)
    cells = [root]
    while cells:
        cell = cells.pop()
        if cell < fronts.first.item(hops):
            modes.append(fronts.left.item(cell))
            continue
        middle = fronts.middle.item(cell)
        way = fronts.way.item(cell)
        swaps.append(-middle if way == RIGHT_FIRST else middle)
        words[middle - 1] = Choice(way == TOGETHER, fronts.cutoff.item(cell)).word
        cells += [fronts.right.item(cell), fronts.left.item(cell)]
    path = np.array([*modes, *canonical(swaps[::-1]), *words], np.int32)
    return Design(score, fronts.real_time.item(root), fronts.real_loss.item(root), path)
