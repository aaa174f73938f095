"""Pareto fronts of (time, loss) for each stretch of one route, as optimistic bounds.

A stretch's time axis is cut into cells. A cell's label has the least time and the least loss of
the designs that fall in it, which may be two different designs. A quicker or purer side never
makes a circuit worse, so labels that are joined from such labels bound every real design. Each
cell also keeps one real design, its representative.

An inside pass joins labels from short stretches to long ones. An outside pass then goes the other
way, and finds how much loss each cell may have and still be part of a circuit that beats a target.
Cells that cannot are dropped and the rest are split, so each pass is tighter than the last.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.circuit_timing import (
    CUTOFFS,
    NO_CUTOFF,
    ready_in_turn,
    ready_together,
    within_cutoff,
)
from bellflow_server.solver.compiler import inner_kernel, kernel, wide
from bellflow_server.solver.model import LONGEST_TIME, Bools, Floats, Ints

# The ways to make a swap's sides.
TOGETHER = 0
LEFT_FIRST = 1
RIGHT_FIRST = 2
# A cut-off of more than this many mean times changes nothing in the first twelve digits.
_LONGEST_USEFUL_CUTOFF = 30
# A pass returns after about this many pairs of labels, so that limits are heeded.
_JOINS_A_CALL = 50_000


class Chain(NamedTuple):
    """One route. Positions run from 0 at its source, and a stretch lies between two of them."""

    success: Floats  # this and the next four are by position
    swap_loss: Floats
    decay_rate: Floats
    single_interface: Bools
    delay_from_source: Floats
    swap_time: float
    stretch: Ints  # by its two positions. Shorter stretches come first, so hop h is stretch h.
    ends: Ints  # by stretch: its two positions


class Fronts(NamedTuple):
    """Cells, stretch after stretch. One more row at the very end is scratch.

    A hop has a cell for each of its modes. Each stretch ends with a cell that allows nothing.
    """

    first: Ints  # by stretch; the last entry is the number of cells
    edge: Floats  # the time at which the cell starts
    allowed: Floats  # the most loss that is of use from that time on; it never rises
    earlier_loss: Floats  # the least of any label in an earlier cell, as the inside pass fills them
    time: Floats
    loss: Floats  # inf if the cell has no label
    real_time: Floats  # the representative's
    real_loss: Floats
    left: Ints  # the cell of the representative's left side; in a hop, its mode
    right: Ints
    middle: Ints  # the position of its last swap
    way: Ints
    cutoff: Ints
    is_raw: Bools
    chance: Floats  # by cell and cut-off, as from within_cutoff
    wait: Floats
    longest_cutoff: Ints  # the longest that makes a difference to a side of this time


class _Swap(NamedTuple):
    success: float
    pause: float
    fixed_loss: float  # what it adds however the sides are made
    left_decay: float
    right_decay: float
    first_way: int


@kernel
def empty_fronts(first: Ints) -> Fronts:
    size = first[-1] + 1
    return Fronts(
        first,
        np.zeros(size),
        np.full(size, -math.inf),
        np.full(size, math.inf),
        np.zeros(size),
        np.full(size, math.inf),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size, np.int32),
        np.zeros(size, np.int32),
        np.zeros(size, np.int32),
        np.zeros(size, np.int32),
        np.zeros(size, np.int32),
        np.zeros(size, np.bool_),
        np.empty((size, NO_CUTOFF + 1)),
        np.empty((size, NO_CUTOFF + 1)),
        np.zeros(size, np.int32),
    )


@inner_kernel
def tabulate(fronts: Fronts, cell: int) -> None:
    """Work out once what each cut-off does to a side of this cell's time."""
    time = fronts.time[cell]
    fronts.longest_cutoff[cell] = -1
    for cutoff in range(NO_CUTOFF + 1):
        fronts.chance[cell, cutoff], fronts.wait[cell, cutoff] = within_cutoff(
            time, CUTOFFS[cutoff]
        )
        if CUTOFFS[cutoff] <= _LONGEST_USEFUL_CUTOFF * time:
            fronts.longest_cutoff[cell] = cutoff


@inner_kernel
def _swap_at(chain: Chain, start: int, middle: int, stop: int) -> _Swap:
    rate = chain.decay_rate
    delay = chain.delay_from_source
    pause = chain.swap_time + max(delay[middle] - delay[start], delay[stop] - delay[middle])
    return _Swap(
        chain.success[middle],
        pause,
        chain.swap_loss[middle] + (rate[start] + rate[stop]) * pause,
        rate[start] + rate[middle],
        rate[middle] + rate[stop],
        LEFT_FIRST if chain.single_interface[middle] else TOGETHER,
    )


@inner_kernel
def _join(
    swap: _Swap, way: int, left: tuple[float, float, float], right: tuple[float, float, float]
) -> tuple[float, float]:
    """The joined time, and the loss from waiting. Each side is a time, a chance and a wait."""
    left_time, left_chance, left_wait = left
    right_time, right_chance, right_wait = right
    if way == TOGETHER:
        ready = ready_together(left_time, left_chance, right_time, right_chance)
        waiting_loss = max(swap.left_decay * right_wait, swap.right_decay * left_wait)
    elif way == LEFT_FIRST:
        ready = ready_in_turn(left_time, right_time, right_chance)
        waiting_loss = swap.left_decay * right_wait
    else:
        ready = ready_in_turn(right_time, left_time, left_chance)
        waiting_loss = swap.right_decay * left_wait
    return (ready + swap.pause) / swap.success, waiting_loss


@inner_kernel
def _side(fronts: Fronts, cell: int, cutoff: int) -> tuple[float, float, float]:
    return fronts.time[cell], fronts.chance[cell, cutoff], fronts.wait[cell, cutoff]


@inner_kernel
def _longest_cutoff(fronts: Fronts, way: int, left: int, right: int) -> int:
    """Of those that are allowed and make a difference; -1 if there is none."""
    if way == TOGETHER:
        return wide(max(fronts.longest_cutoff[left], fronts.longest_cutoff[right]))
    second = right if way == LEFT_FIRST else left
    return wide(fronts.longest_cutoff[second] if fronts.is_raw[second] else -1)


@inner_kernel
def _cell_at(edge: Floats, cell: int, last: int, time: float) -> int:
    """Looking from `cell` on. A time before the first edge is in the first cell."""
    while cell < last and edge[cell + 1] <= time:
        cell += 1
    return cell


@inner_kernel
def _is_of_use(fronts: Fronts, cell: int, loss: float) -> bool:
    return bool(loss <= fronts.allowed[cell] and loss < fronts.earlier_loss[cell])


@inner_kernel
def _offer(fronts: Fronts, cell: int, time: float, loss: float, quickest: bool) -> bool:
    """Returns whether the design now represents the cell, as its purest or its `quickest`."""
    fronts.time[cell] = min(fronts.time[cell], max(time, fronts.edge[cell]))
    fronts.loss[cell] = min(fronts.loss[cell], loss)
    later = cell + 1
    while fronts.allowed[later] > -math.inf and loss < fronts.earlier_loss[later]:
        fronts.earlier_loss[later] = loss
        later += 1
    # Until the stretch is finished, the real figures are those of the representative's label.
    if quickest:
        represents = (time, loss) < (fronts.real_time[cell], fronts.real_loss[cell])
    else:
        represents = (loss, time) < (fronts.real_loss[cell], fronts.real_time[cell])
    if represents:
        fronts.real_time[cell] = time
        fronts.real_loss[cell] = loss
    return bool(represents)


@inner_kernel
def _offer_joins(
    fronts: Fronts, stretch: int, swap: _Swap, middle: int, left: int, right: int, quickest: bool
) -> float:
    """Join two labels in every way. Returns a loss past which no slower pair of sides is of use."""
    base_loss = fronts.loss[left] + fronts.loss[right] + swap.fixed_loss
    last = fronts.first[stretch + 1] - 1
    quickest_cell = wide(fronts.first[stretch])
    for way in range(swap.first_way, RIGHT_FIRST + 1):
        longest = _longest_cutoff(fronts, way, left, right)
        cutoff = NO_CUTOFF
        cell = quickest_cell
        while cutoff >= 0:
            time, waiting_loss = _join(
                swap, way, _side(fronts, left, cutoff), _side(fronts, right, cutoff)
            )
            cell = _cell_at(fronts.edge, cell, last, time)
            if way == swap.first_way and cutoff == NO_CUTOFF:
                quickest_cell = cell
            if not _is_of_use(fronts, cell, base_loss):
                break  # a shorter cut-off is slower still
            loss = base_loss + waiting_loss
            if _is_of_use(fronts, cell, loss) and _offer(fronts, cell, time, loss, quickest):
                fronts.left[cell] = left
                fronts.right[cell] = right
                fronts.middle[cell] = middle
                fronts.way[cell] = way
                fronts.cutoff[cell] = cutoff
            cutoff = min(cutoff - 1, longest) if waiting_loss else -1
        if cutoff == NO_CUTOFF:
            break  # no later way is quicker
    return float(min(fronts.allowed[quickest_cell], fronts.earlier_loss[quickest_cell]))


@inner_kernel
def _work_out_representative(chain: Chain, fronts: Fronts, stretch: int, cell: int) -> None:
    left = fronts.left[cell]
    right = fronts.right[cell]
    start, stop = wide(chain.ends[stretch, 0]), wide(chain.ends[stretch, 1])
    swap = _swap_at(chain, start, wide(fronts.middle[cell]), stop)
    cutoff = CUTOFFS[fronts.cutoff[cell]]
    left_time = min(fronts.real_time[left], LONGEST_TIME)
    right_time = min(fronts.real_time[right], LONGEST_TIME)
    left_chance, left_wait = within_cutoff(left_time, cutoff)
    right_chance, right_wait = within_cutoff(right_time, cutoff)
    fronts.real_time[cell], waiting_loss = _join(
        swap,
        wide(fronts.way[cell]),
        (left_time, left_chance, left_wait),
        (right_time, right_chance, right_wait),
    )
    base_loss = fronts.real_loss[left] + fronts.real_loss[right] + swap.fixed_loss
    fronts.real_loss[cell] = base_loss + waiting_loss


@inner_kernel
def inside_pass(chain: Chain, fronts: Fronts, stretch: int, quickest: bool) -> int:
    """Fill the cells of this stretch and of later ones. Returns the stretch to go on from."""
    first = fronts.first
    joins = 0
    while stretch < len(chain.ends) and joins < _JOINS_A_CALL:
        start, stop = wide(chain.ends[stretch, 0]), wide(chain.ends[stretch, 1])
        for cell in range(first[stretch], first[stretch + 1]):
            fronts.time[cell] = fronts.real_time[cell] = fronts.real_loss[cell] = math.inf
        most_loss = fronts.allowed[first[stretch]]
        for turn in range(stop - start - 1 if most_loss >= 0 else 0):
            # From the centre outwards, since balanced trees dominate most of the others.
            middle = (start + stop + 1) // 2 + (turn // 2 if turn % 2 == 0 else -(turn + 1) // 2)
            swap = _swap_at(chain, start, middle, stop)
            lefts = chain.stretch[start, middle]
            rights = chain.stretch[middle, stop]
            for left in range(wide(first[lefts]), first[lefts + 1]):
                useful = most_loss
                end = first[rights + 1] if fronts.loss[left] <= useful else 0
                for right in range(wide(first[rights]), end):
                    if fronts.loss[left] + fronts.loss[right] + swap.fixed_loss <= useful:
                        useful = _offer_joins(fronts, stretch, swap, middle, left, right, quickest)
                        joins += 1
        for cell in range(wide(first[stretch]), first[stretch + 1]):
            if fronts.loss[cell] < fronts.earlier_loss[cell]:
                tabulate(fronts, cell)
                _work_out_representative(chain, fronts, stretch, cell)
            else:
                fronts.loss[cell] = math.inf  # an earlier cell dominates it
        stretch += 1
    return stretch


@inner_kernel
def _allowed_under(
    fronts: Fronts, parent: int, swap: _Swap, sibling: int, is_left: bool, most: float
) -> float:
    """Raise `most` to the loss that the scratch row may have, as one side of this swap."""
    probe = wide(fronts.first[-1])
    last = fronts.first[parent + 1] - 1
    quickest_cell = wide(fronts.first[parent])  # with this sibling, or any slower one
    for other in range(wide(fronts.first[sibling]), fronts.first[sibling + 1]):
        base_loss = fronts.loss[other] + swap.fixed_loss
        if not fronts.allowed[quickest_cell] > most + base_loss:
            continue
        left, right = (probe, other) if is_left else (other, probe)
        for way in range(swap.first_way, RIGHT_FIRST + 1):
            longest = _longest_cutoff(fronts, way, left, right)
            cutoff = NO_CUTOFF
            cell = quickest_cell
            while cutoff >= 0:
                time, waiting_loss = _join(
                    swap, way, _side(fronts, left, cutoff), _side(fronts, right, cutoff)
                )
                cell = _cell_at(fronts.edge, cell, last, time)
                if way == swap.first_way and cutoff == NO_CUTOFF:
                    quickest_cell = cell
                # Widened, since subtracting losses rounds otherwise than adding them did.
                room = fronts.allowed[cell] * (1 + 1e-15) - base_loss
                if room <= most:
                    break
                most = max(most, room - waiting_loss)
                cutoff = min(cutoff - 1, longest) if waiting_loss else -1
            if cutoff == NO_CUTOFF:
                break
    return most


@inner_kernel
def _allowed_for_probe(chain: Chain, fronts: Fronts, stretch: int, most: float) -> float:
    """Raise `most` to the loss that the scratch row may have, under any swap that takes it."""
    start, stop = wide(chain.ends[stretch, 0]), wide(chain.ends[stretch, 1])
    for end in range(stop + 1, len(chain.success)):
        parent = wide(chain.stretch[start, end])
        sibling = wide(chain.stretch[stop, end])
        swap = _swap_at(chain, start, stop, end)
        most = _allowed_under(fronts, parent, swap, sibling, True, most)
    for end in range(start):
        parent = wide(chain.stretch[end, stop])
        sibling = wide(chain.stretch[end, start])
        swap = _swap_at(chain, end, start, stop)
        most = _allowed_under(fronts, parent, swap, sibling, False, most)
    return most


@inner_kernel
def outside_pass(chain: Chain, fronts: Fronts, stretch: int) -> int:
    """Tighten what this stretch and earlier ones allow. Returns the stretch to go on from.

    A cell is dead if it allows less loss than its own label or an earlier one has.
    """
    hops = len(chain.success) - 1
    probe = wide(fronts.first[-1])
    joins = 0
    while stretch >= 0 and joins < _JOINS_A_CALL:
        first, end = wide(fronts.first[stretch]), fronts.first[stretch + 1] - 1
        least_loss = math.inf  # of the labels so far that are alive
        for cell in range(first, end):
            loss = fronts.loss[cell] if stretch < hops else min(least_loss, fronts.loss[cell])
            most = -1.0
            if loss <= fronts.allowed[cell]:
                is_first = least_loss == math.inf
                fronts.time[probe] = fronts.time[cell] if is_first else fronts.edge[cell]
                fronts.is_raw[probe] = fronts.is_raw[cell]
                tabulate(fronts, probe)
                most = _allowed_for_probe(chain, fronts, stretch, np.nextafter(loss, -1.0))
                joins += hops * (end - first)
            if most < loss:
                fronts.allowed[cell] = -1.0
                fronts.loss[cell] = math.inf
            else:
                fronts.allowed[cell] = min(fronts.allowed[cell], most)
                least_loss = loss
        if stretch >= hops:
            # A label that falls in a dead cell may stand for a slower design in a live one.
            for cell in range(end - 2, first - 1, -1):
                fronts.allowed[cell] = max(fronts.allowed[cell], fronts.allowed[cell + 1])
        stretch -= 1
    return stretch
