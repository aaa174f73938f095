"""The ways to run a link: one setting, after each number of rounds of purification."""

import math
from typing import NamedTuple

from bellflow import v1
from bellflow.verification._decay import LONGEST

# The entries B, C and D of a Bell-diagonal state. A is left out, so a tiny loss keeps its digits.
_Errors = tuple[float, float, float]


class Way(NamedTuple):
    """One way to run a link, and what each pair that it hands on takes."""

    loss: float
    raw: float = 1.0  # elementary pairs
    load: float = 1.0  # raw, scaled by the link's own capacity over the setting's
    opening_share: float = 1.0  # of the raw pairs, if the link is a build's first
    time: float = 0.0  # mean seconds
    time_if_first: float = 0.0  # the same, with openings taking no time
    waiting_loss: float = 0.0  # the part of the loss that ideal memories would save


class Timing(NamedTuple):
    """What a link's pairs wait for, if memories decay."""

    raw_time: float = 0.0
    swap_time: float = 0.0
    loss_rate: float = 0.0  # for each second that one is held
    delay: float = 0.0  # of a message along the link


def ways_of_setting(
    loss: float, slowdown: float, purification: v1.Purification, timing: Timing
) -> list[Way]:
    """By rounds. `slowdown` is the link's own capacity over the setting's."""
    ways = _purify(loss, slowdown, purification, timing)
    if not timing.loss_rate:
        return ways
    ideal_ways = _purify(loss, slowdown, purification, Timing())
    return [
        way._replace(waiting_loss=way.loss - ideal.loss)
        for way, ideal in zip(ways, ideal_ways, strict=True)
    ]


def _purify(
    loss: float, slowdown: float, purification: v1.Purification, timing: Timing
) -> list[Way]:
    noise = purification.round_werner or 1.0
    pause = timing.swap_time + timing.delay
    loss += timing.loss_rate * timing.delay  # while a raw pair's herald travels
    error = -math.expm1(-loss) / 4
    errors = (error, error, error)
    ways = [Way(loss, load=slowdown, time=timing.raw_time)]
    for _ in range(purification.max_rounds):
        before = ways[-1]
        held = _after_wait(errors, timing.loss_rate * before.time)
        errors, success = _round(held, errors)
        errors = _depolarize(errors, noise, 1 - noise)
        if purification.protocol == v1.Protocol.PROTOCOL_BBPSSW:
            error = sum(errors) / 3
            errors = (error, error, error)
        errors = _after_wait(errors, timing.loss_rate * pause)
        mixed = sum(errors) / 0.75  # 1 - w
        raw = before.raw * 2 / success
        second_time = before.time + pause
        after = Way(
            loss=-math.log1p(-mixed) if mixed < 1 else math.inf,
            raw=raw,
            load=raw * slowdown,
            opening_share=before.opening_share / 2,
            time=min((before.time + second_time) / success, LONGEST),
            time_if_first=min((before.time_if_first + second_time) / success, LONGEST),
        )
        ways.append(after)
    return ways


def _round(first: _Errors, second: _Errors) -> tuple[_Errors, float]:
    """What a round that succeeds leaves, and the chance that it does."""
    b1, c1, d1 = first
    b2, c2, d2 = second
    a1 = 1 - (b1 + c1 + d1)
    a2 = 1 - (b2 + c2 + d2)
    success = (a1 + b1) * (a2 + b2) + (c1 + d1) * (c2 + d2)
    b = (c1 * d2 + d1 * c2) / success
    c = (c1 * c2 + d1 * d2) / success
    d = (a1 * b2 + b1 * a2) / success
    return (b, c, d), success


def _after_wait(errors: _Errors, loss: float) -> _Errors:
    return _depolarize(errors, math.exp(-loss), -math.expm1(-loss)) if loss else errors


def _depolarize(errors: _Errors, kept: float, lost: float) -> _Errors:
    b, c, d = errors
    return kept * b + lost / 4, kept * c + lost / 4, kept * d + lost / 4
