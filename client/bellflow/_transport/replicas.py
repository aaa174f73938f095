"""Questions for every replica at once, since each knows only its own solves."""

import queue
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from bellflow import v1
from bellflow._transport.call import Call
from bellflow._transport.channels import Channels
from bellflow._transport.retry import translate
from bellflow.errors import BellflowError
from bellflow.service_errors import DeadlineError, NotFoundError, UnavailableError
from bellflow.v1.service_pb2_grpc import AllocatorServiceStub

_PATIENCE = 5.0  # seconds to wait for each replica, so that a hung one cannot hide the rest

_Method = Callable[[grpc.Channel], Any]


class Replicas:
    """Replicas that do not answer are passed over, as long as one does."""

    def __init__(self, channels: Channels) -> None:
        self._channels = channels

    def list_solves(self, request: v1.ListSolvesRequest, call: Call) -> list[v1.SolveSummary]:
        answers = self._ask(lambda channel: AllocatorServiceStub(channel).ListSolves, request, call)
        # One server may be behind two addresses, as with localhost.
        solves = {(s.solve_id, _age(s)): s for _, answer in answers for s in answer.solves}
        return sorted(solves.values(), key=_age)[: request.max_solves or None]

    def cancel(self, solve_id: str, call: Call) -> v1.SolveSummary:
        request = v1.CancelSolveRequest(solve_id=solve_id)
        answers = self._ask(
            lambda channel: AllocatorServiceStub(channel).CancelSolve, request, call
        )
        solves: Iterable[v1.SolveSummary] = (answer.solve for _, answer in answers)
        return min(solves, key=_age)

    def holder(self, solve_id: str, call: Call) -> AllocatorServiceStub:
        """The replica with the newest solve of this id."""
        channels = self._channels.replicas()
        if len(channels) == 1:
            return AllocatorServiceStub(channels[0])
        everything = v1.ListSolvesRequest()
        answers = self._ask(lambda each: AllocatorServiceStub(each).ListSolves, everything, call)
        holders = {
            _age(solve): channel
            for channel, answer in answers
            for solve in answer.solves
            if solve.solve_id == solve_id
        }
        if not holders:
            unknown = f"no replica that answered knows of solve {solve_id!r}"
            raise NotFoundError(f"{self._channels.name}: {unknown}", "NOT_FOUND")
        return AllocatorServiceStub(holders[min(holders)])

    def health(self, call: Call) -> bool:
        request = health_pb2.HealthCheckRequest()
        stub: Any = health_pb2_grpc.HealthStub  # its type stubs lack the methods
        answers = self._ask(lambda channel: stub(channel).Check, request, call)
        return any(answer.status == health_pb2.HealthCheckResponse.SERVING for _, answer in answers)

    def _ask(
        self, method: _Method, request: object, call: Call
    ) -> Iterator[tuple[grpc.Channel, Any]]:
        """Yield at least one answer, as each arrives, or raise the most telling error."""
        channels = self._channels.replicas()
        timeout = call.remaining()
        if len(channels) > 1:
            timeout = _PATIENCE if timeout is None else min(timeout, _PATIENCE)
        metadata = self._channels.metadata
        asked = {
            method(channel).future(request, timeout=timeout, metadata=metadata): channel
            for channel in channels
        }
        done: queue.SimpleQueue[grpc.Future[Any]] = queue.SimpleQueue()
        for rpc in asked:
            rpc.add_done_callback(done.put)
        errors: list[BellflowError] = []
        for _ in asked:
            rpc = done.get()
            try:
                yield asked[rpc], rpc.result()
            except grpc.RpcError as failure:
                error = translate(failure, self._channels.name)
                if not isinstance(error, NotFoundError | UnavailableError | DeadlineError):
                    raise error from None
                errors.append(error)
        if len(errors) == len(asked):
            raise max(errors, key=lambda error: isinstance(error, NotFoundError))


def _age(solve: v1.SolveSummary) -> int:
    return -solve.create_time.ToNanoseconds()
