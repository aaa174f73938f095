"""One of the server's streams, as server-sent events."""

import asyncio
import contextlib
import functools
from collections.abc import AsyncGenerator

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from bellflow import v1
from bellflow_server.dashboard import faults
from bellflow_server.dashboard.messages import to_line, translate
from bellflow_server.service.call_error import CallError

Kind = type[v1.SolveResponse] | type[v1.WatchSolveResponse] | type[v1.FrontierResponse]

_HEADERS = [(b"content-type", b"text/event-stream"), (b"x-accel-buffering", b"no")]


class EventStream(Response):
    """Unlike StreamingResponse, it closes its source the moment that the caller leaves, which
    cancels a solve; and a refusal before the first event is still an HTTP status."""

    def __init__(self, source: AsyncGenerator[bytes, None], kind: Kind) -> None:
        super().__init__()
        self._source = source
        self._kind = kind

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        sending = asyncio.create_task(self._send_all(send))
        leaving = asyncio.create_task(_disconnection(receive))
        leaving.add_done_callback(lambda _: sending.cancel())
        try:
            await sending
        except asyncio.CancelledError:
            # The caller has left, or the server is stopping. Neither is worth a traceback.
            pass
        finally:
            leaving.cancel()

    async def _send_all(self, send: Send) -> None:
        async def write(text: str, more: bool = True) -> None:
            await send({"type": "http.response.body", "body": text.encode(), "more_body": more})

        async with contextlib.aclosing(self._source) as source:
            data: bytes | None = await anext(source)
            await send({"type": "http.response.start", "status": 200, "headers": _HEADERS})
            try:
                while data is not None:
                    await write(await translate(len(data), functools.partial(self._event, data)))
                    data = await anext(source, None)
            except CallError as error:
                await write(f"event: error\ndata: {faults.to_text(error)}\n\n")
        await write("", more=False)

    def _event(self, data: bytes) -> str:
        message = self._kind.FromString(data)
        name = message.WhichOneof("event")
        return f"event: {name}\ndata: {to_line(message)}\n\n" if name else ": heartbeat\n\n"


async def _disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
