"""The asyncio client. Each call runs the blocking client's code on a thread of its own."""

import asyncio
import contextlib
import weakref
from collections.abc import Callable, Mapping
from functools import partial
from typing import Generic, Self

from bellflow import v1
from bellflow._transport.call import Call
from bellflow._transport.job import Event, Job, Outcome, Work
from bellflow._transport.session import (
    Session,
    WarmStart,
    frontier_request,
    list_request,
    solve_request,
)


class AsyncStream(Generic[Event, Outcome]):
    """`Stream`, for `async with`, `async for` and `await`."""

    def __init__(self, call: Call, work: Work[Event, Outcome], solve_id: str = "") -> None:
        loop = asyncio.get_running_loop()
        events: asyncio.Queue[Event | None] = asyncio.Queue()
        ended = asyncio.Event()

        def deliver(event: Event | None) -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed, so nobody listens
                loop.call_soon_threadsafe(events.put_nowait, event)
                if event is None:
                    loop.call_soon_threadsafe(ended.set)

        self.solve_id = solve_id
        self._events, self._ended = events, ended
        self._job = Job(call, work, deliver)
        weakref.finalize(self, call.abandon)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        if (event := await self._events.get()) is not None:
            return event
        self._events.put_nowait(None)
        await self.result()
        raise StopAsyncIteration

    async def result(self) -> Outcome:
        """Wait for the end."""
        await self._ended.wait()
        return self._job.outcome.result()

    async def stop(self) -> Outcome:
        """End the work now, and return the best so far."""
        self._job.call.stop()
        return await self.result()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._job.call.abandon()


class AsyncClient(Session):
    """`Client`, for asyncio. Cancelling a task ends the call that it awaits."""

    async def solve(
        self,
        request: v1.SolveRequest,
        *,
        warm_start: WarmStart = None,
        timeout: float | None = None,
    ) -> v1.Result:
        """See `Client.solve`."""
        copy = solve_request(request, warm_start, named=False)
        return await self._run(lambda call: self._backend.solve(copy, call, None), timeout)

    def stream_solve(
        self,
        request: v1.SolveRequest,
        *,
        warm_start: WarmStart = None,
        timeout: float | None = None,
    ) -> AsyncStream[v1.Progress, v1.Result]:
        """See `Client.stream_solve`."""
        copy, call = solve_request(request, warm_start, named=True), self._call(timeout)
        return AsyncStream(call, partial(self._backend.solve, copy, call), copy.solve_id)

    async def frontier(
        self,
        request: v1.SolveRequest | v1.FrontierRequest,
        *,
        max_points: int | None = None,
        timeout: float | None = None,
    ) -> v1.Frontier:
        """See `Client.frontier`."""
        copy = frontier_request(request, max_points)
        return await self._run(lambda call: self._backend.frontier(copy, call, None), timeout)

    def stream_frontier(
        self,
        request: v1.SolveRequest | v1.FrontierRequest,
        *,
        max_points: int | None = None,
        timeout: float | None = None,
    ) -> AsyncStream[v1.FrontierPoint, v1.Frontier]:
        """See `Client.stream_frontier`."""
        copy, call = frontier_request(request, max_points), self._call(timeout)
        return AsyncStream(call, partial(self._backend.frontier, copy, call))

    def watch(
        self, solve_id: str, *, timeout: float | None = None
    ) -> AsyncStream[v1.Progress, v1.Result]:
        """See `Client.watch`."""
        call = self._call(timeout)
        return AsyncStream(call, partial(self._backend.watch, solve_id, call), solve_id)

    async def list_solves(
        self,
        *,
        labels: Mapping[str, str] | None = None,
        max_solves: int = 0,
        timeout: float | None = 30,
    ) -> list[v1.SolveSummary]:
        """See `Client.list_solves`."""
        request = list_request(labels, max_solves)
        return await self._run(partial(self._backend.list_solves, request), timeout)

    async def cancel(self, solve_id: str, *, timeout: float | None = 30) -> v1.SolveSummary:
        """See `Client.cancel`."""
        return await self._run(partial(self._backend.cancel, solve_id), timeout)

    async def health(self, *, timeout: float | None = 5) -> bool:
        """See `Client.health`."""
        return await self._run(self._backend.health, timeout)

    async def close(self) -> None:
        """End every call in flight, and hang up."""
        await asyncio.to_thread(self._close)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def _run(self, work: Callable[[Call], Outcome], timeout: float | None) -> Outcome:
        call = self._call(timeout)
        stream: AsyncStream[object, Outcome] = AsyncStream(call, lambda _: work(call))
        async with stream:
            return await stream.result()
