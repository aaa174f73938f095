"""The blocking client."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Self

from bellflow import v1
from bellflow._shared.requests import (
    WarmStart,
    frontier_request,
    list_request,
    solve_request,
    sweep_request,
)
from bellflow._transport.call import Backend, run_blocking
from bellflow._transport.series import FRONTIER, SWEEP
from bellflow._transport.session import Session
from bellflow.streams import Stream

if TYPE_CHECKING:
    from bellflow._transport.runtime import Runtime


class Client(Session):
    """Solves on servers, or with `Client.in_process()` right here. Threads may share one.

    Infeasibility is a result, not an exception.
    """

    def solve(
        self,
        request: v1.SolveRequest,
        *,
        warm_start: WarmStart = None,
        timeout: float | None = None,
    ) -> v1.Result:
        """Find the best allocation.

        Args:
            request: The problem and its options, as from `build_request` or `read_request`.
            warm_start: An earlier allocation, or a result with one or with a fallback. Of the
                best allocations, the nearest to it is chosen.
            timeout: Seconds for the whole call, with queueing and retries. Then the best
                so far comes back.

        Returns:
            The result. Its status says whether it is optimal, infeasible or cut short.

        Raises:
            InvalidRequestError: The request is malformed, or past a size limit.
            ServiceError: The call failed or was refused; its subclasses say why.
        """
        copy = solve_request(request, warm_start, named=False)
        return run_blocking(self._backend.solve(copy, self._call(timeout), None))

    def stream_solve(
        self,
        request: v1.SolveRequest,
        *,
        warm_start: WarmStart = None,
        timeout: float | None = None,
    ) -> Stream[v1.Progress, v1.Result]:
        """Start a solve, and follow its bounds as they close.

        Args:
            request: The problem and its options, as from `build_request` or `read_request`.
            warm_start: An earlier allocation, or a result with one or with a fallback. Of the
                best allocations, the nearest to it is chosen.
            timeout: Seconds for the whole call, with queueing and retries. Then the best
                so far comes back.

        Returns:
            A stream of progress, which ends in the result. Reading it raises as `solve` does.
        """
        copy = solve_request(request, warm_start, named=True)
        call = self._call(timeout)
        return Stream(call, partial(self._backend.solve, copy, call), copy.solve_id)

    def frontier(
        self,
        request: v1.SolveRequest | v1.FrontierRequest,
        *,
        max_points: int | None = None,
        timeout: float | None = None,
    ) -> v1.Frontier:
        """Find the greatest total rate at every fidelity floor.

        Args:
            request: The problem. Its minimum and maximum rates and its floors hold.
            max_points: Thin the staircase to at most this many points, each still exact.
            timeout: Seconds for the whole call, with queueing and retries. Then the points
                so far come back.

        Returns:
            The points, by rising rate, and how the work ended.

        Raises:
            InvalidRequestError: The request is malformed, or past a size limit.
            ServiceError: The call failed or was refused; its subclasses say why.
        """
        copy = frontier_request(request, max_points)
        return run_blocking(self._backend.series(FRONTIER, copy, self._call(timeout), None))

    def stream_frontier(
        self,
        request: v1.SolveRequest | v1.FrontierRequest,
        *,
        max_points: int | None = None,
        timeout: float | None = None,
    ) -> Stream[v1.FrontierPoint, v1.Frontier]:
        """Start a frontier, and follow its points as they are found.

        Args:
            request: The problem. Its minimum and maximum rates and its floors hold.
            max_points: Thin the staircase to at most this many points, each still exact.
            timeout: Seconds for the whole call, with queueing and retries. Then the points
                so far come back.

        Returns:
            A stream of points, which ends in the frontier. Reading it raises as `frontier` does.
        """
        copy = frontier_request(request, max_points)
        call = self._call(timeout)
        return Stream(call, partial(self._backend.series, FRONTIER, copy, call))

    def sweep(
        self,
        request: v1.SolveRequest | v1.SweepRequest,
        kind: str | int | None = None,
        *,
        factor: float | None = None,
        total_time_limit: float | None = None,
        timeout: float | None = None,
    ) -> v1.Sweep:
        """Rank upgrades by their gain, or failures by their cost, by solving again for each.

        Args:
            request: The problem. Its time limit is for each solve, and every solve is exact.
            kind: "upgrades", "link_failures", "node_failures" or a `SweepKind`. Only a
                SweepRequest that has one can do without it.
            factor: For upgrades, what to multiply capacities by. Default: 2.
            total_time_limit: Seconds, after which the cases so far come back. Default: the
                server's time limit; in this process, none.
            timeout: Seconds for the whole call, with queueing and retries. Then the cases
                so far come back.

        Returns:
            The base, the ranked cases, and how the work ended.

        Raises:
            InvalidRequestError: The request is malformed, or past a size limit.
            ServiceError: The call failed or was refused; its subclasses say why.
        """
        copy = sweep_request(request, kind, factor, total_time_limit)
        return run_blocking(self._backend.series(SWEEP, copy, self._call(timeout), None))

    def stream_sweep(
        self,
        request: v1.SolveRequest | v1.SweepRequest,
        kind: str | int | None = None,
        *,
        factor: float | None = None,
        total_time_limit: float | None = None,
        timeout: float | None = None,
    ) -> Stream[v1.SweepProgress, v1.Sweep]:
        """Start a sweep, and follow its cases as they are solved.

        Args:
            request: The problem. Its time limit is for each solve, and every solve is exact.
            kind: "upgrades", "link_failures", "node_failures" or a `SweepKind`. Only a
                SweepRequest that has one can do without it.
            factor: For upgrades, what to multiply capacities by. Default: 2.
            total_time_limit: Seconds, after which the cases so far come back. Default: the
                server's time limit; in this process, none.
            timeout: Seconds for the whole call, with queueing and retries. Then the cases
                so far come back.

        Returns:
            A stream of progress, which ends in the sweep. Reading it raises as `sweep` does.
        """
        copy = sweep_request(request, kind, factor, total_time_limit)
        call = self._call(timeout)
        return Stream(call, partial(self._backend.series, SWEEP, copy, call))

    def watch(
        self, solve_id: str, *, timeout: float | None = None
    ) -> Stream[v1.Progress, v1.Result]:
        """Follow anyone's solve from its start. Stopping the stream leaves the solve running.

        Args:
            solve_id: The solve's id.
            timeout: Seconds to follow it for.

        Returns:
            A stream of progress, which ends in the result. Reading it raises NotFoundError for
            an unknown id, DeadlineError at the timeout, or another ServiceError.
        """
        call = self._call(timeout)
        return Stream(call, partial(self._backend.watch, solve_id, call), solve_id)

    def request_of(self, solve_id: str, *, timeout: float | None = 30) -> v1.SolveRequest:
        """Fetch what anyone's solve was asked.

        Args:
            solve_id: The solve's id.
            timeout: Seconds for the whole call, with queueing and retries.

        Returns:
            Its request, which `summarize` and `verify` need with a watched result.

        Raises:
            NotFoundError: No server knows the id.
            ServiceError: The call failed or was refused; its subclasses say why.
        """
        return run_blocking(self._backend.request_of(solve_id, self._call(timeout)))

    def list_solves(
        self,
        *,
        labels: Mapping[str, str] | None = None,
        max_solves: int = 0,
        timeout: float | None = 30,
    ) -> list[v1.SolveSummary]:
        """List the queued, running and recent solves of all replicas.

        Args:
            labels: Only the solves that have all of these.
            max_solves: At most this many; 0 for all.
            timeout: Seconds for the whole call, with queueing and retries.

        Returns:
            The solves, newest first.

        Raises:
            InvalidRequestError: `max_solves` is negative.
            ServiceError: The call failed or was refused; its subclasses say why.
        """
        request = list_request(labels, max_solves)
        return run_blocking(self._backend.list_solves(request, self._call(timeout)))

    def cancel(self, solve_id: str, *, timeout: float | None = 30) -> v1.SolveSummary:
        """Stop anyone's solve. Whoever started it gets the best so far.

        Args:
            solve_id: The solve's id.
            timeout: Seconds for the whole call, with queueing and retries.

        Returns:
            The solve as it stood when the call arrived.

        Raises:
            NotFoundError: No server knows the id.
            ServiceError: The call failed or was refused; its subclasses say why.
        """
        return run_blocking(self._backend.cancel(solve_id, self._call(timeout)))

    def health(self, *, timeout: float | None = 5) -> bool:
        """Ask whether some replica is ready for work. Never retried.

        Args:
            timeout: Seconds to wait for an answer.

        Returns:
            True if one is ready.

        Raises:
            ServiceError: No replica answered.
        """
        return run_blocking(self._backend.health(self._call(timeout)))

    def server_versions(self, *, timeout: float | None = 5) -> dict[str, str]:
        """Ask every replica which version of bellflow it runs. Never retried, and needs no token.

        Args:
            timeout: Seconds to wait for the answers.

        Returns:
            The version of each replica that answered, by its address. Empty in this process.

        Raises:
            ServiceError: No replica answered.
        """
        return run_blocking(self._backend.server_versions(self._call(timeout)))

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
