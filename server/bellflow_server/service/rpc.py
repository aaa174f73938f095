"""AllocatorService over gRPC: Operations, with tokens checked and errors as statuses."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, Awaitable, Callable
from typing import Any, TypeAlias

import grpc
from google.protobuf.message import Message
from google.rpc import error_details_pb2, status_pb2

from bellflow import v1
from bellflow.errors import InvalidRequestError
from bellflow_server.service.access import Access
from bellflow_server.service.call_error import CallError
from bellflow_server.service.encoding import decode
from bellflow_server.service.metrics import Metrics
from bellflow_server.service.operations import Operations

SERVICE = "bellflow.v1.AllocatorService"

Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"
Handler: TypeAlias = "grpc.RpcMethodHandler[Any, Any]"

# By its absence, a client knows a server of the first release, which skips unknown fields.
_SCHEMA = (("bellflow-schema", "2"),)
_READ_ONLY = (f"/{SERVICE}/ListSolves", f"/{SERVICE}/WatchSolve", "/grpc.reflection.")
# Clients drop trailers of over 8 KiB. The message travels twice, and escaping can triple it.
_MAX_MESSAGE_BYTES = 1000
_MAX_STATUS_BYTES = 3400


class Allocator:
    """The handlers. They have no serializers, so they take and give encoded messages."""

    def __init__(self, operations: Operations) -> None:
        self._operations = operations
        self._calls = 0

    def add_to(self, server: grpc.aio.Server) -> None:
        unary, stream = grpc.unary_unary_rpc_method_handler, grpc.unary_stream_rpc_method_handler
        handlers: dict[str, Handler] = {
            "Solve": stream(self._guard(self._solve)),
            "Allocate": unary(self._guard(self._allocate)),
            "Frontier": stream(self._guard(self._frontier)),
            "ListSolves": unary(self._guard(self._list)),
            "WatchSolve": stream(self._guard(self._watch)),
            "CancelSolve": unary(self._guard(self._cancel)),
        }
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE, handlers)])

    async def wait_until_quiet(self) -> None:
        while self._calls:
            await asyncio.sleep(0.01)

    def _guard(
        self, method: Callable[[bytes, Context], Awaitable[bytes | None]]
    ) -> Callable[..., Any]:
        async def handle(request: bytes, context: Context) -> bytes | None:
            self._calls += 1
            try:
                await context.send_initial_metadata(_SCHEMA)
                return await method(request, context)
            except InvalidRequestError as error:
                return _set_status(context, CallError.invalid(error))
            except CallError as error:
                return _set_status(context, error)
            finally:
                self._calls -= 1

        return handle

    async def _solve(self, request: bytes, context: Context) -> None:
        await _send(self._operations.solve(request, context.time_remaining()), context)

    async def _allocate(self, request: bytes, context: Context) -> bytes:
        return await self._operations.allocate(request, context.time_remaining())

    async def _frontier(self, request: bytes, context: Context) -> None:
        await _send(self._operations.frontier(request, context.time_remaining()), context)

    async def _list(self, request: bytes, context: Context) -> bytes:
        response = self._operations.list_solves(decode(v1.ListSolvesRequest, request))
        return response.SerializeToString()

    async def _watch(self, request: bytes, context: Context) -> None:
        await _send(self._operations.watch(decode(v1.WatchSolveRequest, request)), context)

    async def _cancel(self, request: bytes, context: Context) -> bytes:
        return self._operations.cancel(decode(v1.CancelSolveRequest, request)).SerializeToString()


class TokenCheck(grpc.aio.ServerInterceptor):
    """Guards every method but health's, before the request's body is read."""

    def __init__(self, access: Access, metrics: Metrics) -> None:
        self._access = access
        self._metrics = metrics

    async def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Any:
        method = handler_call_details.method
        if not method.startswith("/grpc.health.v1.Health/"):
            header = dict(handler_call_details.invocation_metadata or ()).get("authorization")
            try:
                self._access.authorize(str(header or ""), write=not method.startswith(_READ_ONLY))
            except CallError as error:
                self._metrics.denials.inc()
                return _refusal(error.copy())
        return await continuation(handler_call_details)


def _refusal(error: CallError) -> Handler:
    async def refuse(requests: object, context: Context) -> None:
        await context.send_initial_metadata(_SCHEMA)
        _set_status(context, error)

    return grpc.stream_stream_rpc_method_handler(refuse)


async def _send(responses: AsyncGenerator[bytes, None], context: Context) -> None:
    async with contextlib.aclosing(responses):
        async for response in responses:
            try:
                await context.write(response)
            except grpc.aio.InternalError:
                return  # the caller went away in mid-write


def _set_status(context: Context, error: CallError) -> bytes:
    """Fail the call. Unlike abort(), this leaves no reference cycle holding the request."""
    message = _shorten(error.message, _MAX_MESSAGE_BYTES)
    status = status_pb2.Status(code=error.code.value[0], message=message)
    detail: Message | None = None
    if error.retry_after is not None:
        detail = retry = error_details_pb2.RetryInfo()
        retry.retry_delay.FromNanoseconds(round(error.retry_after * 1e9))
    elif error.code is grpc.StatusCode.INVALID_ARGUMENT:
        detail = faults = error_details_pb2.BadRequest()
        for field, description in error.violations:
            faults.field_violations.add(
                field=_shorten(field, 300), description=_shorten(description, _MAX_MESSAGE_BYTES)
            )
            if status.ByteSize() + faults.ByteSize() > _MAX_STATUS_BYTES:
                del faults.field_violations[-1]
                break
    if detail is not None:
        status.details.add().Pack(detail)
    context.set_code(error.code)
    context.set_details(message)
    context.set_trailing_metadata((("grpc-status-details-bin", status.SerializeToString()),))
    return b""


def _shorten(text: str, max_bytes: int) -> str:
    """Cut from the middle, since the end of a list of faults counts the rest."""
    data = text.encode(errors="replace")
    if len(data) > max_bytes:
        data = data[: max_bytes - 205] + b" ... " + data[-200:]
    return data.decode(errors="ignore")
