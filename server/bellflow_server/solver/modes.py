"""Turns link settings and purification into modes: parallel arcs, each with a loss and a load.

The recurrence is that of Deutsch et al. (DEJMPS, 1996) on Bell-diagonal states (A, B, C, D).
Bennett et al. (BBPSSW, 1996) twirl the state after every round.
"""

import math
from typing import NamedTuple

import numpy as np

from bellflow_server.solver.model import LONGEST_TIME, Decay, Floats, Ints, Modes


class Purification(NamedTuple):
    max_rounds: int = 0
    twirls: bool = False
    round_werner: float = 1.0


class Settings(NamedTuple):
    """Every link's settings in a row, each link's own first."""

    first: Ints  # by link; the last entry is the number of settings
    capacity: Floats
    loss: Floats


class Memories(NamedTuple):
    """The rates are of loss gained in a second of waiting."""

    node_rate: Floats  # by a qubit
    link_rate: Floats  # by a pair between the link's ends
    swap_time: float
    urgent_share: float


class _Rounds(NamedTuple):
    """Of one purified pair, by setting and by number of rounds."""

    loss: Floats
    raw_pairs: Floats
    time: Floats


def plain_modes(own: Settings) -> Modes:
    """One mode a link."""
    return Modes(
        first=own.first,
        link=own.first[:-1],
        loss=own.loss,
        raw_pairs=np.ones(len(own.loss)),
        load=np.where(own.capacity > 0, 1.0, math.inf),
    )


def build_modes(settings: Settings, purification: Purification) -> Modes:
    """For ideal memories. Setting s with r rounds is mode s x (max_rounds + 1) + r."""
    no_wait = np.zeros(len(settings.loss))
    return _modes(settings, _purify(settings.loss, purification, no_wait, no_wait, 0.0))


@np.errstate(all="ignore")
def decaying_modes(
    settings: Settings, purification: Purification, memories: Memories
) -> tuple[Modes, Decay]:
    """The same modes, where the first pair of a round decays while the second is made."""
    share = memories.urgent_share
    # Urgent requests share the link, and come in bursts. docs/decay.md derives this factor.
    slowdown = (1 - share) / (1 - 2 * share)
    raw_time = np.minimum(slowdown / settings.capacity, LONGEST_TIME)
    pair_rate = np.repeat(memories.link_rate, np.diff(settings.first))
    rounds = _purify(settings.loss, purification, raw_time, pair_rate, memories.swap_time)
    decay = Decay(
        rate=memories.node_rate,
        swap_time=memories.swap_time,
        urgent_share=share,
        mode_time=rounds.time.ravel(),
        mode_openings=np.tile(0.5 ** np.arange(purification.max_rounds + 1), len(raw_time)),
    )
    return _modes(settings, rounds), decay


@np.errstate(all="ignore")
def circuit_modes(
    settings: Settings, purification: Purification, memories: Memories, link_delay: Floats
) -> tuple[Modes, Floats]:
    """The same modes and their times, for a circuit that has the link to itself."""
    counts = np.diff(settings.first)
    pair_rate = np.repeat(memories.link_rate, counts)
    delay = np.repeat(link_delay, counts)
    raw_loss = settings.loss + pair_rate * delay
    raw_time = np.minimum(1 / settings.capacity, LONGEST_TIME)
    rounds = _purify(raw_loss, purification, raw_time, pair_rate, memories.swap_time + delay)
    return _modes(settings, rounds), rounds.time.ravel()


@np.errstate(all="ignore")
def _modes(settings: Settings, rounds: _Rounds) -> Modes:
    link = np.repeat(np.arange(len(settings.first) - 1, dtype=np.int32), np.diff(settings.first))
    own_capacity = settings.capacity[settings.first[link]]
    load = rounds.raw_pairs * (own_capacity / settings.capacity)[:, None]
    load[~((load > 0) & (rounds.loss < math.inf))] = math.inf
    ways = load.shape[1]
    return Modes(
        first=settings.first * ways,
        link=np.repeat(link, ways),
        loss=rounds.loss.ravel(),
        raw_pairs=rounds.raw_pairs.ravel(),
        load=load.ravel(),
    )


@np.errstate(all="ignore")
def _purify(
    raw_loss: Floats,
    purification: Purification,
    raw_time: Floats,
    pair_rate: Floats,
    swap_time: Floats | float,
) -> _Rounds:
    """`pair_rate` is the loss that a waiting pair gains in a second."""
    losses = [raw_loss]
    raw_pairs = [np.ones(len(raw_loss))]
    times = [raw_time]
    # A is left implicit, since 1 - A would lose the digits of a nearly perfect pair.
    errors = np.tile(-np.expm1(-raw_loss) / 4, (3, 1))
    for _ in range(purification.max_rounds):
        held = _depolarize(errors, -np.expm1(-pair_rate * times[-1]))
        errors, success = _compare(held, errors)
        errors = _depolarize(errors, 1 - purification.round_werner)
        if purification.twirls:
            errors[:] = errors.sum(axis=0) / 3
        errors = _depolarize(errors, -np.expm1(-pair_rate * swap_time))
        losses.append(0.0 - np.log1p(-np.minimum(errors.sum(axis=0) * 4 / 3, 1.0)))
        raw_pairs.append(raw_pairs[-1] * 2 / success)
        times.append((2 * times[-1] + swap_time) / success)
    return _Rounds(np.column_stack(losses), np.column_stack(raw_pairs), np.column_stack(times))


def _depolarize(errors: Floats, noise: Floats | float) -> Floats:
    return (1 - noise) * errors + noise / 4


def _compare(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """One round on two pairs' (B, C, D). Returns what it leaves, and its chance of success."""
    b1, c1, d1 = first
    b2, c2, d2 = second
    a1 = 1 - b1 - c1 - d1
    a2 = 1 - b2 - c2 - d2
    success = (a1 + b1) * (a2 + b2) + (c1 + d1) * (c2 + d2)
    errors = np.array([c1 * d2 + d1 * c2, c1 * c2 + d1 * d2, a1 * b2 + b1 * a2])
    return errors / success, success
