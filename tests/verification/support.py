"""Spoiling results, and what the verdict must then say."""

import math

from bellflow.verification import verify


def assert_rejected(request, result, reason):
    verdict = verify(request, result)
    assert not verdict.holds and not verdict and not verdict.timed_out
    assert reason in " ".join(verdict.failed + verdict.unproved), verdict


def put(message, **fields):
    for name, value in fields.items():
        if isinstance(value, list):
            getattr(message, name)[:] = value
        else:
            setattr(message, name, value)


def dearest(prices):
    return max(prices.links, key=lambda price: price.value)


def numbers_in(message):
    for field, value in message.ListFields():
        if isinstance(value, float):
            yield message, field.name, value
        elif field.message_type and field.name != "stats":
            for part in value if field.is_repeated else [value]:
                yield from numbers_in(part)


def assert_no_number_can_be_nan_or_crash(request, result):
    numbers = list(numbers_in(result))
    assert len(numbers) > 30
    for message, name, true in numbers:
        for false in (math.nan, math.inf, -math.inf, -1e308, 1e308, 5e-324, 0):
            setattr(message, name, false)
            verdict = verify(request, result)
            assert verdict.failed or not math.isnan(false), name
        setattr(message, name, true)
