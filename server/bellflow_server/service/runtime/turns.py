"""Sharing the event loop, so that no number of callers keeps it from a health check."""

import asyncio
import time

_BUSY_SECONDS = 0.005  # of work between rests
_LONGEST_REST = 0.03


class Turns:
    """Blocks under `async with` run one at a time, in order, with rests for other calls between.

    Each kind of work has its own Turns, so that none waits for another.
    """

    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._began = 0.0
        self._busy = 0.0

    async def wait(self) -> None:
        """Let one task through for each pass of the loop, for work that is not in one block."""
        async with self._lock:
            await asyncio.sleep(0)

    async def __aenter__(self) -> None:
        await self._lock.acquire()
        self._began = time.monotonic()

    async def __aexit__(self, *_: object) -> None:
        spent = time.monotonic() - self._began
        self._busy += spent
        if self._busy < _BUSY_SECONDS:
            self._lock.release()
            return
        rest = min(spent / 2, _LONGEST_REST)
        asyncio.get_running_loop().call_later(rest, self._lock.release)
        self._busy = 0.0
