"""Calls to servers: balanced over the replicas, and repeated if one is lost."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import grpc

from bellflow import v1
from bellflow._transport.call import Call, OnPoint, OnProgress
from bellflow._transport.channels import Channels
from bellflow._transport.replicas import Replicas
from bellflow._transport.retry import with_retries
from bellflow._transport.seen import SeenBounds, SeenPoints
from bellflow.errors import BellflowError
from bellflow.service_errors import NotFoundError, ServiceError, UnavailableError
from bellflow.v1.service_pb2_grpc import AllocatorServiceStub

T = TypeVar("T")
Outcome = TypeVar("Outcome", v1.Result, v1.Frontier)

_CANCEL_TIMEOUT = 2.0  # seconds
_CANCEL_INTERVAL = 0.2


class RemoteBackend:
    """See `Backend`."""

    def __init__(self, channels: Channels, retries: int) -> None:
        self._channels = channels
        self._replicas = Replicas(channels)
        self._retries = retries
        self._stub: AllocatorServiceStub | None = None

    def solve(self, request: v1.SolveRequest, call: Call, emit: OnProgress | None) -> v1.Result:
        seen = SeenBounds()

        def unary() -> v1.Result:
            # The two requests have one encoding, so this saves a copy of the network.
            with self._start(self._balanced().Allocate.future, request, call) as rpc:
                result: v1.Result = rpc.result().result
                return result

        def streaming(emit: OnProgress) -> v1.Result:
            seen.restart()
            with self._start(self._balanced().Solve, request, call, request.solve_id) as rpc:
                return self._follow(rpc, seen, emit)

        attempt = unary if emit is None else lambda: streaming(emit)
        return seen.result(self._finish(attempt, call, seen.so_far))

    def frontier(
        self, request: v1.FrontierRequest, call: Call, emit: OnPoint | None
    ) -> v1.Frontier:
        seen = SeenPoints()

        def attempt() -> v1.Frontier:
            with self._start(self._balanced().Frontier, request, call) as rpc:
                frontier: v1.Frontier | None = None
                for event in rpc:
                    if event.HasField("frontier"):
                        frontier = event.frontier
                    elif event.HasField("point") and seen.add(event.point) and emit:
                        emit(event.point)
                return self._ended(frontier)

        return seen.result(self._finish(attempt, call, seen.so_far))

    def watch(self, solve_id: str, call: Call, emit: OnProgress) -> v1.Result:
        seen = SeenBounds()
        found = False

        def attempt() -> v1.Result:
            nonlocal found
            try:
                stub = self._replicas.holder(solve_id, call)
            except NotFoundError:
                if not found:
                    raise
                # Its owner may be about to repeat it on another replica.
                lost = f"the replica that had solve {solve_id!r} was lost"
                raise UnavailableError(lost, "UNAVAILABLE") from None
            found = True
            with self._start(stub.WatchSolve, v1.WatchSolveRequest(solve_id=solve_id), call) as rpc:
                return self._follow(rpc, seen, emit)

        return seen.result(self._retry(attempt, call, seen.so_far))

    def list_solves(self, request: v1.ListSolvesRequest, call: Call) -> list[v1.SolveSummary]:
        return self._retry(lambda: self._replicas.list_solves(request, call), call)

    def cancel(self, solve_id: str, call: Call) -> v1.SolveSummary:
        return self._retry(lambda: self._replicas.cancel(solve_id, call), call)

    def health(self, call: Call) -> bool:
        return self._replicas.health(call)

    def close(self) -> None:
        self._channels.close()

    def _balanced(self) -> AllocatorServiceStub:
        if self._stub is None:
            self._stub = AllocatorServiceStub(self._channels.balanced())
        return self._stub

    @contextmanager
    def _start(
        self, method: Callable[..., Any], request: object, call: Call, solve_id: str = ""
    ) -> Iterator[Any]:
        rpc = method(request, timeout=call.remaining(), metadata=self._channels.metadata)
        try:
            call.on_stop(lambda: self._stop(rpc, solve_id, call))
            yield rpc
        finally:
            rpc.cancel()  # frees the worker if this thread was interrupted

    def _follow(self, events: Iterable[Any], seen: SeenBounds, emit: OnProgress) -> v1.Result:
        result: v1.Result | None = None
        for event in events:
            if event.HasField("result"):
                result = event.result
            elif event.HasField("progress"):
                emit(seen.progress(event.progress))
        return self._ended(result)

    def _ended(self, outcome: T | None) -> T:
        if outcome is None:
            raise ServiceError(f"{self._channels.name} ended the call with no result", "INTERNAL")
        return outcome

    def _retry(
        self, attempt: Callable[[], T], call: Call, so_far: Callable[[], T] | None = None
    ) -> T:
        return with_retries(attempt, call, self._retries, self._channels.name, so_far)

    def _finish(
        self, attempt: Callable[[], Outcome], call: Call, so_far: Callable[[], Outcome]
    ) -> Outcome:
        """Retry, and also hand on work that a replica cut short because it is shutting down."""
        cut_short: list[Outcome] = []

        def whole() -> Outcome:
            outcome = attempt()
            if outcome.limit != v1.Limit.LIMIT_SHUTDOWN:
                return outcome
            cut_short.append(outcome)
            if len(self._channels.replicas()) == 1:
                return outcome
            raise UnavailableError("the replica is shutting down", "UNAVAILABLE")

        try:
            return self._retry(whole, call, lambda: cut_short[-1] if cut_short else so_far())
        except ServiceError:
            if not cut_short:
                raise
            return cut_short[-1]

    def _stop(self, rpc: grpc.RpcContext, solve_id: str, call: Call) -> None:
        """Dropping the call would lose the allocation, so ask the server to end the solve."""
        if call.abandoned or not solve_id:
            rpc.cancel()
            return
        ended = threading.Event()

        def insist() -> None:
            # Again and again, since the request may still be on its way. If the solve is never
            # found, a balancer in between hides its replica, and dropping the call is all we have.
            search, found = Call(_CANCEL_TIMEOUT), False
            while rpc.is_active():
                try:
                    self._replicas.cancel(solve_id, Call(_CANCEL_TIMEOUT))
                    found = True
                except (BellflowError, ValueError):  # the second is a closed channel's
                    if not found and not search.remaining():
                        rpc.cancel()
                ended.wait(_CANCEL_INTERVAL)

        if rpc.add_callback(ended.set):
            threading.Thread(target=insist, name="bellflow-stop", daemon=True).start()
