"""Whether to try a call again, and when."""

import random
from collections.abc import Awaitable, Callable
from typing import TypeVar

from bellflow._transport.call import Call
from bellflow._transport.runtime import Runtime
from bellflow._transport.statuses import plain
from bellflow.service_errors import BusyError, ServiceError, UnavailableError

T = TypeVar("T")

_FIRST_DELAY = 0.05  # seconds
_LONGEST_DELAY = 5.0  # unless the server asks for more


async def with_retries(
    attempt: Callable[[], Awaitable[T]],
    call: Call,
    retries: int,
    runtime: Runtime,
    so_far: Callable[[], T] | None = None,
) -> T:
    """Repeat `attempt` while servers are down or busy. A stopped call gives `so_far()`."""
    tries = 0
    while True:
        try:
            return await attempt()
        except ServiceError as failure:
            error = failure
        if tries < retries and isinstance(error, UnavailableError | BusyError):
            delay = _delay(tries, error.retry_after if isinstance(error, BusyError) else 0.0)
            if await _pause(delay, call, runtime):
                tries += 1
                continue
        if so_far and call.stopping.is_set() and _interrupted(error):
            return so_far()
        raise plain(error)


async def _pause(seconds: float, call: Call, runtime: Runtime) -> bool:
    """Wait, and say whether the call goes on: not if it is stopped, or has too little time left."""
    if (remaining := call.remaining()) is not None and remaining <= seconds:
        return False
    stopped = runtime.signal()
    call.on_stop(stopped.set)
    return not await stopped.wait(seconds)


def _delay(tries: int, hint: float) -> float:
    doubled = min(max(hint, _FIRST_DELAY) * 2.0 ** min(tries, 20), _LONGEST_DELAY)
    # Jitter, so that clients refused together do not come back together.
    return max(hint, doubled) * random.uniform(1, 1.5)


def _interrupted(error: ServiceError) -> bool:
    return error.code == "CANCELLED" or isinstance(error, UnavailableError | BusyError)
