"""Turns link settings and purification into modes: parallel arcs, each with a loss and a load.

The recurrence is that of Deutsch et al. (DEJMPS, 1996) on Bell-diagonal states (A, B, C, D).
Bennett et al. (BBPSSW, 1996) twirl the state after every round.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.model import Floats, Ints, Modes


class Purification(NamedTuple):
    max_rounds: int = 0
    twirls: bool = False
    round_werner: float = 1.0


class Settings(NamedTuple):
    """Every link's settings in a row, each link's own first."""

    first: Ints  # by link; the last entry is the number of settings
    capacity: Floats
    loss: Floats


def plain_modes(capacity: Floats, loss: Floats) -> Modes:
    """One mode a link."""
    first = np.arange(len(loss) + 1, dtype=np.int32)
    return Modes(first, first[:-1], loss, np.ones(len(loss)), np.where(capacity > 0, 1.0, math.inf))


@np.errstate(all="ignore")
def build_modes(settings: Settings, purification: Purification) -> Modes:
    """Setting s with r rounds is mode s x (max_rounds + 1) + r."""
    link = np.repeat(np.arange(len(settings.first) - 1, dtype=np.int32), np.diff(settings.first))
    loss, raw_pairs = _purify(settings.loss, purification)
    own_capacity = settings.capacity[settings.first[link]]
    load = raw_pairs * (own_capacity / settings.capacity)[:, None]
    load[~((load > 0) & (loss < math.inf))] = math.inf
    ways = purification.max_rounds + 1
    return Modes(
        settings.first * ways, np.repeat(link, ways), loss.ravel(), raw_pairs.ravel(), load.ravel()
    )


def _purify(raw_loss: Floats, purification: Purification) -> tuple[Floats, Floats]:
    """The loss and the raw pairs needed, by setting and by number of rounds."""
    losses, raw_pairs = [raw_loss], [np.ones(len(raw_loss))]
    kept = purification.round_werner
    # A is left implicit, since 1 - A would lose the digits of a nearly perfect pair.
    b = c = d = -np.expm1(-raw_loss) / 4
    for _ in range(purification.max_rounds):
        a = 1 - b - c - d
        success = (a + b) ** 2 + (c + d) ** 2
        b, c, d = (
            kept * x / success + (1 - kept) / 4 for x in (2 * c * d, c * c + d * d, 2 * a * b)
        )
        if purification.twirls:
            b = c = d = (b + c + d) / 3
        losses.append(0.0 - np.log1p(-np.minimum((b + c + d) * 4 / 3, 1.0)))
        raw_pairs.append(raw_pairs[-1] * 2 / success)
    return np.column_stack(losses), np.column_stack(raw_pairs)
