"""AllocatorService and reflection over gRPC: Operations, behind tokens and the memory budget."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial
from typing import Any, TypeAlias, TypeVar

import grpc
from google.protobuf.message import Message
from grpc_reflection.v1alpha import reflection, reflection_pb2

from bellflow import v1
from bellflow.errors import InvalidRequestError
from bellflow_server.limits import Limits
from bellflow_server.service.access.rules import Access, log_denial
from bellflow_server.service.call_error import CallError
from bellflow_server.service.jobs.encoding import decode
from bellflow_server.service.jobs.kinds import Kind
from bellflow_server.service.jobs.outline import max_names_bytes
from bellflow_server.service.operations import Caller, Operations, Stream
from bellflow_server.service.runtime.log import log
from bellflow_server.service.runtime.memory import Share
from bellflow_server.service.runtime.metrics import Metrics
from bellflow_server.service.transports import health
from bellflow_server.service.transports.status import Context, set_status
from bellflow_server.service.transports.transfers import Transfers

SERVICE = "bellflow.v1.AllocatorService"

M = TypeVar("M", bound=Message)
Handlers: TypeAlias = "dict[str, grpc.RpcMethodHandler[Any, Any]]"

# By this, a client knows whether the server has every field that its request uses.
_SCHEMA = (("bellflow-schema", "4"),)
# gRPC's own retry policies give up on a call once they have seen its headers.
_RETRIED = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.RESOURCE_EXHAUSTED)


class _Call:
    def __init__(self, context: Context, method: str) -> None:
        self.context = context
        self.method = method
        self.metadata: dict[str, Any] = dict(context.invocation_metadata() or ())
        self.greeting: asyncio.Future[None] | None = None

    def greet(self) -> None:
        """Start sending the headers. They travel while the worker solves."""
        self.greeting = self.greeting or asyncio.ensure_future(self._send_headers())

    async def greeted(self) -> None:
        self.greet()
        assert self.greeting is not None
        await self.greeting

    def caller(self) -> Caller:
        call_id = str(self.metadata.get("bellflow-call-id", ""))
        return Caller(self.context.time_remaining(), call_id, self.greet)

    async def _send_headers(self) -> None:
        with contextlib.suppress(grpc.aio.BaseError):  # the caller has gone
            await self.context.send_initial_metadata(_SCHEMA)


class Allocator:
    """The handlers. They have no serializers, so they take and give encoded messages."""

    def __init__(
        self,
        operations: Operations,
        transfers: Transfers,
        access: Access,
        metrics: Metrics,
        limits: Limits,
    ) -> None:
        self._operations = operations
        self._transfers = transfers
        self._access = access
        self._metrics = metrics
        self._max_query_bytes = max_names_bytes(limits)
        services = [SERVICE, health.SERVICE, reflection.SERVICE_NAME]
        self._reflection: Any = reflection.aio.ReflectionServicer(services)
        self._calls = 0

    def handlers(self) -> dict[str, Handlers]:
        """By service. All take a stream, so that gRPC does not read a request unasked."""
        unary = grpc.stream_unary_rpc_method_handler
        stream = grpc.stream_stream_rpc_method_handler
        methods: list[tuple[str, str, Any, Any, bool]] = [
            (SERVICE, "Solve", stream, partial(self._run, Kind.SOLVE), True),
            (SERVICE, "Allocate", unary, self._allocate, True),
            (SERVICE, "Frontier", stream, partial(self._run, Kind.FRONTIER), True),
            (SERVICE, "Sweep", stream, partial(self._run, Kind.SWEEP), True),
            (SERVICE, "CancelSolve", unary, self._cancel, True),
            (SERVICE, "ListSolves", unary, self._list, False),
            (SERVICE, "WatchSolve", stream, self._watch, False),
            (reflection.SERVICE_NAME, "ServerReflectionInfo", stream, self._reflect, False),
        ]
        handlers: dict[str, Handlers] = {}
        for service, name, shape, method, write in methods:
            handlers.setdefault(service, {})[name] = shape(self._guard(name, method, write=write))
        return handlers

    async def wait_until_quiet(self) -> None:
        while self._calls:
            await asyncio.sleep(0.01)

    def _guard(
        self, name: str, method: Callable[[_Call], Awaitable[bytes | None]], *, write: bool
    ) -> Callable[..., Any]:
        async def handle(_: object, context: Context) -> bytes | None:
            call = _Call(context, name)
            self._calls += 1
            try:
                self._authorize(call, write=write)
                return await method(call)
            except InvalidRequestError as invalid:
                error = CallError.invalid(invalid)
            except CallError as failure:
                error = failure.copy()  # its traceback holds the request
            finally:
                self._calls -= 1
            if call.greeting or error.code not in _RETRIED:
                await call.greeted()
            set_status(context, error, () if call.greeting else _SCHEMA)
            # Even a failed unary call has a message, which its caller may never read.
            return await self._transfers.reply(context, (), Share.ANSWER)

        return handle

    def _authorize(self, call: _Call, *, write: bool) -> None:
        try:
            self._access.authorize(str(call.metadata.get("authorization", "")), write=write)
        except CallError as error:
            self._metrics.denials.inc()
            log_denial(error, call.method, call.context.peer())
            raise

    async def _run(self, kind: Kind, call: _Call) -> None:
        events = self._operations.run(kind, await self._receive(call), call.caller())
        await self._send(call, events, Share.ANSWER)

    async def _allocate(self, call: _Call) -> bytes:
        response = await self._operations.allocate(await self._receive(call), call.caller())
        await call.greeted()
        return await self._transfers.reply(call.context, response, Share.ANSWER)

    async def _list(self, call: _Call) -> bytes:
        request = self._decode(v1.ListSolvesRequest, await self._receive(call))
        response = await self._operations.list_solves(request)
        await call.greeted()
        return await self._transfers.reply(call.context, response, Share.INTAKE)

    async def _watch(self, call: _Call) -> None:
        request = self._decode(v1.WatchSolveRequest, await self._receive(call))
        await self._send(call, self._operations.watch(request), Share.COPY)

    async def _cancel(self, call: _Call) -> bytes:
        request = self._decode(v1.CancelSolveRequest, await self._receive(call))
        response = self._operations.cancel(request, call.context.peer()).SerializeToString()
        await call.greeted()
        return await self._transfers.reply(call.context, (response,), Share.ANSWER)

    async def _reflect(self, call: _Call) -> None:
        async def requests() -> AsyncIterator[reflection_pb2.ServerReflectionRequest]:
            while (data := await self._transfers.receive(call.context)) is not None:
                yield self._decode(reflection_pb2.ServerReflectionRequest, data)

        async def responses() -> Stream:
            async for response in self._reflection.ServerReflectionInfo(requests(), call.context):
                yield (response.SerializeToString(),)

        await self._send(call, responses(), Share.COPY)

    async def _receive(self, call: _Call) -> bytes:
        try:
            data = await self._transfers.receive(call.context)
        except CallError as error:
            log("refused", method=call.method, peer=call.context.peer(), error=error.message)
            raise
        if data is None:
            raise InvalidRequestError("the call ended before its request")
        return data

    def _decode(self, kind: type[M], data: bytes) -> M:
        if len(data) > self._max_query_bytes:
            raise InvalidRequestError(
                f"the request has {len(data):,} bytes; a {kind.DESCRIPTOR.name} may have "
                f"{self._max_query_bytes:,}"
            )
        return decode(kind, data)

    async def _send(self, call: _Call, responses: Stream, share: Share) -> None:
        async with contextlib.aclosing(responses):
            async for response in responses:
                await call.greeted()
                try:
                    await self._transfers.send(call.context, response, share)
                except grpc.aio.InternalError:
                    return  # the caller went away in mid-write
