"""Calls to servers: balanced over the replicas, and repeated if one is lost."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, cast

import grpc

from bellflow import v1
from bellflow._transport.call import Call, OnProgress
from bellflow._transport.channels import Channels, Replica
from bellflow._transport.failover import Failover, Outcome
from bellflow._transport.replicas import Replicas
from bellflow._transport.retry import with_retries
from bellflow._transport.runtime import Rpc
from bellflow._transport.seen import SeenBounds
from bellflow._transport.series import Part, Request, Series, Whole
from bellflow._transport.stopping import stop_solve
from bellflow._transport.versions import TOO_OLD, AnyRequest, SchemaNeeds, drop_refused_extras
from bellflow.errors import InvalidRequestError
from bellflow.service_errors import NotFoundError, ServiceError, UnavailableError


class RemoteBackend:
    """See `Backend`."""

    def __init__(self, channels: Channels, retries: int) -> None:
        self._channels = channels
        self._replicas = Replicas(channels)
        self._retries = retries

    async def solve(
        self, request: v1.SolveRequest, call: Call, emit: OnProgress | None
    ) -> v1.Result:
        channels = self._channels
        seen = SeenBounds()
        needs = SchemaNeeds(request, channels.name)
        on_event = partial(_pass_on, seen, emit)

        def stop(rpc: Rpc, server: Replica) -> None:
            if call.abandoned or rpc.done():
                rpc.cancel()
            else:
                channels.runtime.spawn(partial(stop_solve, rpc, request.solve_id, server, channels))

        async def send(server: Replica) -> v1.Result:
            seen.restart()
            # Only a stream shows a server to be too old before it has done all the work.
            if emit or not needs.surely_none:
                with channels.calling(server.allocator.Solve, request, call) as rpc:
                    call.on_stop(partial(stop, rpc, server))
                    result: v1.Result = await self._read(rpc, "result", on_event, needs)
            else:
                # The two requests have one encoding, so this saves a copy of the network.
                with channels.calling(server.allocator.Allocate, request, call) as rpc:
                    result = (await rpc.answer()).result
            if result.limit == v1.Limit.LIMIT_SHUTDOWN:
                seen.keep(result)
            return result

        async def send_named(server: Replica) -> v1.Result:
            """Name a solve that has no id: only then can a server end a lost try at it."""
            request.solve_id = call.id
            try:
                return await send(server)
            except ServiceError as error:
                if error.code != "ALREADY_EXISTS":
                    raise
            request.solve_id = ""  # an old server ignores call ids
            return await send(server)

        attempt = partial(_send_known, send if request.solve_id else send_named, request)
        failover = Failover(attempt, call, channels, self._retries)
        with needs.explaining_refusals():
            return seen.result(await failover.run(seen.so_far))

    async def series(
        self,
        kind: Series[Request, Part, Whole],
        request: Request,
        call: Call,
        emit: Callable[[Part], None] | None,
    ) -> Whole:
        channels = self._channels
        seen = kind.seen(request)
        needs = SchemaNeeds(request, channels.name)

        def on_event(event: Any) -> None:
            part = getattr(event, kind.part)
            if event.HasField(kind.part) and seen.add(part) and emit:
                emit(part)

        async def send(server: Replica) -> Whole:
            with channels.calling(getattr(server.allocator, kind.method), request, call) as rpc:
                try:
                    whole: Whole = await self._read(rpc, kind.whole, on_event, needs)
                except grpc.RpcError as failure:
                    if cast(grpc.Call, failure).code() == grpc.StatusCode.UNIMPLEMENTED:
                        raise _lacks(kind.method, channels.name) from None
                    raise
                return whole

        failover = Failover(partial(_send_known, send, request), call, channels, self._retries)
        with needs.explaining_refusals():
            return seen.result(await failover.run(seen.so_far))

    async def watch(self, solve_id: str, call: Call, emit: OnProgress) -> v1.Result:
        seen = SeenBounds()
        request = v1.WatchSolveRequest(solve_id=solve_id)
        found = False

        async def attempt() -> v1.Result:
            nonlocal found
            try:
                holder = await self._replicas.holder(solve_id, call)
                with self._channels.calling(holder.allocator.WatchSolve, request, call) as rpc:
                    result: v1.Result = await self._read(rpc, "result", on_event)
                    return result
            except NotFoundError:
                if not found:
                    raise
                # Its owner may be about to repeat it on another replica.
                lost = f"the replica that had solve {solve_id!r} was lost"
                raise UnavailableError(lost, "UNAVAILABLE") from None

        def on_event(event: v1.WatchSolveResponse) -> None:
            nonlocal found
            found = True
            _pass_on(seen, emit, event)

        retried = with_retries(attempt, call, self._retries, self._channels.runtime, seen.so_far)
        return seen.result(await retried)

    async def request_of(self, solve_id: str, call: Call) -> v1.SolveRequest:
        request = v1.WatchSolveRequest(solve_id=solve_id, include_request=True)

        async def attempt() -> v1.SolveRequest:
            holder = await self._replicas.holder(solve_id, call)
            with self._channels.calling(holder.allocator.WatchSolve, request, call) as rpc:
                first: v1.WatchSolveResponse | None = await rpc.event()
            if first is None or not first.HasField("request"):
                raise ServiceError(f"{self._channels.name} sent no request", "INTERNAL")
            return first.request

        return await with_retries(attempt, call, self._retries, self._channels.runtime)

    async def list_solves(self, request: v1.ListSolvesRequest, call: Call) -> list[v1.SolveSummary]:
        attempt = partial(self._replicas.list_solves, request, call)
        return await with_retries(attempt, call, self._retries, self._channels.runtime)

    async def cancel(self, solve_id: str, call: Call) -> v1.SolveSummary:
        attempt = partial(self._replicas.cancel, solve_id, call)
        return await with_retries(attempt, call, self._retries, self._channels.runtime)

    async def health(self, call: Call) -> bool:
        return await self._replicas.health(call)

    async def server_versions(self, call: Call) -> dict[str, str]:
        return await self._replicas.versions(call)

    async def close(self) -> None:
        await self._channels.close()

    async def _read(
        self, rpc: Rpc, last: str, on_event: Callable[[Any], None], needs: SchemaNeeds | None = None
    ) -> Any:
        """Read a stream to its end, and return the field `last` of the event that has it."""
        outcome = None
        event = await rpc.event()
        if needs and event is not None:
            needs.check_header(await rpc.header())
        while event is not None:
            if event.HasField(last):
                outcome = getattr(event, last)
            else:
                on_event(event)
            event = await rpc.event()
        if outcome is None:
            raise ServiceError(f"{self._channels.name} ended the call with no result", "INTERNAL")
        return outcome


async def _send_known(
    send: Callable[[Replica], Awaitable[Outcome]], request: AnyRequest, server: Replica
) -> Outcome:
    """Send the request, and again without the fields that an older server refuses and can spare."""
    try:
        return await send(server)
    except InvalidRequestError as error:
        if not drop_refused_extras(request, error):
            raise
    return await send(server)


def _lacks(method: str, server: str) -> ServiceError:
    return ServiceError(
        f"a server at {server} is too old: it has no {method} call. Upgrade the server, and every "
        "replica of it",
        TOO_OLD,
    )


def _pass_on(
    seen: SeenBounds, emit: OnProgress | None, event: v1.SolveResponse | v1.WatchSolveResponse
) -> None:
    if emit and event.HasField("progress"):
        emit(seen.progress(event.progress))
