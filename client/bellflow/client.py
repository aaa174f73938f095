"""The blocking client."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Self

from bellflow import v1
from bellflow._transport.call import Backend, run_blocking
from bellflow._transport.session import (
    Session,
    WarmStart,
    frontier_request,
    list_request,
    solve_request,
)
from bellflow.streams import Stream

if TYPE_CHECKING:
    from bellflow._transport.runtime import Runtime


class Client(Session):
    """Solves on servers, or with `Client.in_process()` right here. Threads may share one.

    Each `timeout` is in seconds and covers queueing and retries. A solve or a frontier that
    reaches it returns its best so far. Infeasibility is a result, not an exception.
    """

    def solve(
        self,
        request: v1.SolveRequest,
        *,
        warm_start: WarmStart = None,
        timeout: float | None = None,
    ) -> v1.Result:
        """Find the best allocation. Among equally good ones, it is the nearest to `warm_start`."""
        request = solve_request(request, warm_start, named=False)
        return run_blocking(self._backend.solve(request, self._call(timeout), None))

    def stream_solve(
        self,
        request: v1.SolveRequest,
        *,
        warm_start: WarmStart = None,
        timeout: float | None = None,
    ) -> Stream[v1.Progress, v1.Result]:
        """Start a solve, and follow its bounds as they close."""
        request, call = solve_request(request, warm_start, named=True), self._call(timeout)
        return Stream(call, partial(self._backend.solve, request, call), request.solve_id)

    def frontier(
        self,
        request: v1.SolveRequest | v1.FrontierRequest,
        *,
        max_points: int | None = None,
        timeout: float | None = None,
    ) -> v1.Frontier:
        """Find the greatest total rate at every fidelity floor, or at `max_points` of them."""
        request = frontier_request(request, max_points)
        return run_blocking(self._backend.frontier(request, self._call(timeout), None))

    def stream_frontier(
        self,
        request: v1.SolveRequest | v1.FrontierRequest,
        *,
        max_points: int | None = None,
        timeout: float | None = None,
    ) -> Stream[v1.FrontierPoint, v1.Frontier]:
        """Start a frontier, and follow its points as they are found."""
        request, call = frontier_request(request, max_points), self._call(timeout)
        return Stream(call, partial(self._backend.frontier, request, call))

    def watch(
        self, solve_id: str, *, timeout: float | None = None
    ) -> Stream[v1.Progress, v1.Result]:
        """Follow anyone's solve from its start. Stopping the stream leaves the solve running."""
        call = self._call(timeout)
        return Stream(call, partial(self._backend.watch, solve_id, call), solve_id)

    def request_of(self, solve_id: str, *, timeout: float | None = 30) -> v1.SolveRequest:
        """What anyone's solve was asked, as `summarize` and `verify` need with a watched result."""
        return run_blocking(self._backend.request_of(solve_id, self._call(timeout)))

    def list_solves(
        self,
        *,
        labels: Mapping[str, str] | None = None,
        max_solves: int = 0,
        timeout: float | None = 30,
    ) -> list[v1.SolveSummary]:
        """The running and recent solves of all replicas that have these labels, newest first."""
        return run_blocking(
            self._backend.list_solves(list_request(labels, max_solves), self._call(timeout))
        )

    def cancel(self, solve_id: str, *, timeout: float | None = 30) -> v1.SolveSummary:
        """Stop anyone's solve. Whoever started it gets the best so far."""
        return run_blocking(self._backend.cancel(solve_id, self._call(timeout)))

    def health(self, *, timeout: float | None = 5) -> bool:
        """Whether some replica is ready for work. Never retried; raises if none answers."""
        return run_blocking(self._backend.health(self._call(timeout)))

    def close(self) -> None:
        """End every call in flight, and hang up."""
        self._abandon_calls()
        run_blocking(self._backend.close())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _use_servers(self, connect: "Callable[[Runtime], Backend]") -> None:
        from bellflow._transport.blocking import BlockingRuntime

        self._backend = connect(BlockingRuntime())

    def _use_local(self, backend: Backend) -> None:
        self._backend = backend
