"""Lays out the cells of fronts.py, scores the whole route's, and splits them between passes."""

import math

import numpy as np

from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.measures import PAIRS, worth
from bellflow_server.solver.model import LONGEST_TIME, Floats, Ints
from bellflow_server.solver.pricing.circuits.kernels.fronts import (
    Chain,
    Fronts,
    empty_fronts,
    tabulate,
)
from bellflow_server.solver.pricing.circuits.kernels.graph import Arcs, Nodes

# In place of a measure: a design's score is 1 / its loss, however slow it is.
PURITY = -1
_LEAST_LOSS = 1e-300
_MOST_LOSS = 1e300
# A cell is split into this many. One that spans more than the second, in ln time, is split into
# parts that start at the third and grow by the fourth, since the best designs are near its start.
_PARTS = 4
_WIDE = 4.0
_FIRST_PART = 0.1
_GROWTH = 2.5
_MOST_PARTS = 14


@kernel
def chain_of(route: Ints, arcs: Arcs, nodes: Nodes, stretch: Ints, ends: Ints) -> Chain:
    size = len(route) + 1
    chain = Chain(
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size, np.bool_),
        np.zeros(size),
        nodes.swap_time,
        stretch,
        ends,
    )
    for position in range(size):
        node = arcs.head[route[position - 1]] if position else arcs.tail[route[0]]
        chain.success[position] = nodes.success[node]
        chain.swap_loss[position] = nodes.swap_loss[node]
        chain.decay_rate[position] = nodes.decay_rate[node]
        chain.single_interface[position] = nodes.single_interface[node]
    for hop in range(len(route)):
        chain.delay_from_source[hop + 1] = chain.delay_from_source[hop] + arcs.delay[route[hop]]
    return chain


@kernel
def first_fronts(route: Ints, arcs: Arcs, stretches: int, limit: float) -> Fronts:
    """Each hop has its modes, and each longer stretch has one cell for all times."""
    first = np.zeros(stretches + 1, np.int32)
    for stretch in range(stretches):
        cells = 1
        if stretch < len(route):
            cells = arcs.end_way[route[stretch]] - arcs.first_way[route[stretch]]
        first[stretch + 1] = first[stretch] + cells + 1
    fronts = empty_fronts(first)
    for stretch in range(stretches):
        fronts.edge[first[stretch + 1] - 1] = LONGEST_TIME
        for cell in range(first[stretch], first[stretch + 1] - 1):
            fronts.allowed[cell] = min(limit, _MOST_LOSS)
    for hop in range(len(route)):
        for cell in range(wide(first[hop]), first[hop + 1] - 1):
            way = arcs.first_way[route[hop]] + cell - first[hop]
            fronts.edge[cell] = arcs.ways.time[way]
            fronts.is_raw[cell] = arcs.ways.is_raw[way]
            _put_mode(fronts, cell, wide(arcs.ways.mode[way]), arcs.ways.loss[way])
    return fronts


@inner_kernel
def _put_mode(fronts: Fronts, cell: int, mode: int, loss: float) -> None:
    fronts.left[cell] = mode
    fronts.time[cell] = fronts.real_time[cell] = fronts.edge[cell]
    fronts.loss[cell] = fronts.real_loss[cell] = loss if loss <= fronts.allowed[cell] else math.inf
    tabulate(fronts, cell)


@inner_kernel
def _score(measure: int, time: float, loss: float) -> float:
    """A design's rate in the measure's unit, or its purity."""
    return 1 / max(loss, _LEAST_LOSS) if measure == PURITY else worth(measure, loss) / time


@inner_kernel
def score_route(fronts: Fronts, measure: int, limit: float) -> tuple[float, float, int]:
    """A bound on the score, the best real score, and the cell that has it or else -1."""
    bound = best = 0.0
    best_cell = -1
    for cell in range(wide(fronts.first[-2]), fronts.first[-1]):
        if fronts.loss[cell] < math.inf:
            bound = max(bound, _score(measure, fronts.time[cell], fronts.loss[cell]))
            time = fronts.real_time[cell]
            loss = fronts.real_loss[cell]
            if time < LONGEST_TIME and loss <= limit and _score(measure, time, loss) > best:
                best = _score(measure, time, loss)
                best_cell = cell
    return bound, best, best_cell


@inner_kernel
def aim_at(fronts: Fronts, measure: int, target: float) -> None:
    """Allow the whole route's cells only the loss at which they could score more than this."""
    for cell in range(wide(fronts.first[-2]), fronts.first[-1] - 1 if target else 0):
        time = max(fronts.edge[cell], _LEAST_LOSS)
        if measure == PURITY:
            fronts.allowed[cell] = min(fronts.allowed[cell], 1 / target)
        elif time > 1 / target:
            fronts.allowed[cell] = -1.0
        elif measure != PAIRS:
            low = 0.0
            for _ in range(30):
                half = (low + fronts.allowed[cell]) / 2
                if worth(measure, max(half, 0.0)) > target * time:
                    low = half
                else:
                    fronts.allowed[cell] = half


@inner_kernel
def _split_stretch(old: Fronts, stretch: int, edge: Floats, allowed: Floats, size: int) -> int:
    """Write its new cells from `size` on, and return the new size."""
    begin = end = size
    last_edge = LONGEST_TIME
    least_loss = math.inf
    for cell in range(old.first[stretch], old.first[stretch + 1] - 1):
        least_loss = min(least_loss, old.loss[cell])
        is_alive = least_loss <= old.allowed[cell]
        has_label = is_alive and old.loss[cell] < math.inf
        # Dead cells at the start are dropped, and a run of them elsewhere becomes one.
        if size > begin and (is_alive or size == end):
            edge[size] = old.edge[cell]
            allowed[size] = old.allowed[cell]
            size += not (has_label and old.time[cell] == old.edge[cell])
        if has_label:
            span = math.log(old.edge[cell + 1]) - math.log(old.time[cell])
            offset = 0.0
            for _ in range(_MOST_PARTS):
                edge[size] = old.time[cell] * math.exp(offset)
                allowed[size] = old.allowed[cell]
                size += 1
                if span > _WIDE:
                    offset = max(offset * _GROWTH, _FIRST_PART)
                else:
                    offset += span / _PARTS
                if offset > 0.9 * span - 1e-14:
                    break
        if is_alive:
            end = size
            last_edge = old.edge[cell + 1]
    edge[end] = last_edge
    allowed[end] = -math.inf
    return end + 1


@kernel
def split_cells(old: Fronts, hops: int) -> Fronts:
    """For the next pass. A hop keeps those of its modes that are still of use."""
    labels = 0
    for loss in old.loss:
        labels += loss < math.inf
    edge = np.empty(len(old.edge) + _MOST_PARTS * labels)
    allowed = np.empty(len(edge))
    origin = np.empty(old.first[hops], np.int32)  # the old cell of each hop's cell
    first = np.zeros(len(old.first), np.int32)
    size = 0
    for hop in range(hops):
        for cell in range(old.first[hop], old.first[hop + 1]):
            if old.loss[cell] <= old.allowed[cell] or cell == old.first[hop + 1] - 1:
                origin[size] = cell
                edge[size] = old.edge[cell]
                allowed[size] = old.allowed[cell]
                size += 1
        first[hop + 1] = size
    for stretch in range(hops, len(first) - 1):
        size = _split_stretch(old, stretch, edge, allowed, wide(size))
        first[stretch + 1] = size
    new = empty_fronts(first)
    for cell in range(size):
        new.edge[cell] = edge[cell]
        new.allowed[cell] = allowed[cell]
    for cell in range(wide(first[hops])):
        new.is_raw[cell] = old.is_raw[origin[cell]]
        _put_mode(new, cell, wide(old.left[origin[cell]]), old.loss[origin[cell]])
    return new
