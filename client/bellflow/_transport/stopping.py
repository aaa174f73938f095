"""Ending a solve on its server: for its best so far, or because its call was lost."""

from collections.abc import Awaitable, Callable

from bellflow import v1
from bellflow._transport.call import Call
from bellflow._transport.channels import Channels, Server
from bellflow._transport.replicas import Replicas
from bellflow._transport.retry import pause
from bellflow._transport.runtime import Rpc
from bellflow._transport.statuses import NotSentError
from bellflow.errors import BellflowError
from bellflow.service_errors import NotFoundError, ServiceError, UnavailableError

_CANCEL_TIMEOUT = 2.0  # seconds
_CANCEL_INTERVAL = 0.2
_POLL_INTERVAL = 0.05
_LIVE = (v1.SolveState.SOLVE_STATE_QUEUED, v1.SolveState.SOLVE_STATE_RUNNING)


async def stop_solve(rpc: Rpc, solve_id: str, server: Server, channels: Channels) -> None:
    """Ask until the call ends, since its request may still be on the way.

    If the replicas do not know the solve, the call's own channel is asked too: behind a balancer,
    or once DNS has dropped its replica, no other leads there. If the solve is never found,
    dropping the call is all that is left, and that loses the allocation.
    """
    ended = channels.runtime.signal()
    rpc.on_done(ended.set)
    search, found = Call(_CANCEL_TIMEOUT), False
    also: list[Server] = []  # not from the start, since that would take a turn from new work
    while not rpc.done():
        try:
            await Replicas(channels).cancel(solve_id, Call(_CANCEL_TIMEOUT), *also)
            found = True
        except BellflowError:
            also = [server]
            if not found and not search.remaining():
                rpc.cancel()
        await ended.wait(_CANCEL_INTERVAL)


class OrphanGuard:
    """Tries at one solve. If only the client's side of a connection is cut, the server goes on
    with that try, an orphan, and refuses the next because the id is in use."""

    def __init__(
        self,
        send: Callable[[Server], Awaitable[v1.Result]],
        request: v1.SolveRequest,
        call: Call,
        channels: Channels,
    ) -> None:
        self._send, self._request, self._call, self._channels = send, request, call, channels
        self._lost_a_try = False

    async def send(self, server: Server) -> v1.Result:
        while True:
            try:
                return await self._send(server)
            except UnavailableError as error:
                self._lost_a_try |= not isinstance(error, NotSentError)
                raise
            except ServiceError as error:
                if error.code != "ALREADY_EXISTS" or not self._lost_a_try:
                    raise
                try:
                    if not await self._end_orphan():
                        raise
                except NotFoundError:  # a balancer hides its replica, so wait for it to go
                    raise UnavailableError(str(error), "UNAVAILABLE") from None
                self._lost_a_try = False

    async def _end_orphan(self) -> bool:
        """Cancel the solve that has our id, and wait for its end. False if it is another's."""
        solve_id, call, channels = self._request.solve_id, self._call, self._channels
        holder = (await Replicas(channels).holder(solve_id, call)).allocator
        watch = v1.WatchSolveRequest(solve_id=solve_id, include_request=True)
        with channels.calling(holder.WatchSolve, watch, call) as rpc:
            first = await rpc.event()
        if first is None or first.request != self._request:
            return False
        cancel = v1.CancelSolveRequest(solve_id=solve_id)
        while True:
            with channels.calling(holder.CancelSolve, cancel, call) as rpc:
                if (await rpc.answer()).solve.state not in _LIVE:
                    return True
            # A stop or the deadline ends the next call, if it cuts this short.
            await pause(_POLL_INTERVAL, call, channels.runtime)
