"""HTTP ports: an ASGI application on the server's own event loop, with the server's TLS."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Iterator

import uvicorn
from prometheus_client import make_asgi_app
from starlette.datastructures import Headers
from starlette.responses import JSONResponse, PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

from bellflow_server.service.access.address import Address
from bellflow_server.service.access.rules import Access, log_denial
from bellflow_server.service.call_error import CallError
from bellflow_server.service.runtime.metrics import Metrics
from bellflow_server.service.transports.http_connections import Connection, Connections

_BACKLOG = 1024
_DELIVERY_SECONDS = 3  # at shutdown, for the last answers to be translated and read


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # signals are the gRPC server's to handle


@contextlib.asynccontextmanager
async def serve_http(
    app: ASGIApp, address: Address, connections: Connections
) -> AsyncIterator[str]:
    """Serve `app`, which checks tokens itself. Yields the bound "host:port"."""

    async def watched(scope: Scope, receive: Receive, send: Send) -> None:
        chosen = _crowded() if connections.crowded else app
        await scope["state"]["connection"].run(chosen, scope, receive, send)

    def protocol(connection: Connection) -> asyncio.Protocol:
        return H11Protocol(config, server.server_state, {"connection": connection})

    config = uvicorn.Config(
        watched,
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=_DELIVERY_SECONDS,
    )
    config.load()
    server = _Server(config)
    with address.bind() as listener:
        listener.listen(_BACKLOG)
        listener.setblocking(False)
        serving = asyncio.create_task(server.serve(sockets=[]))
        chores = asyncio.gather(connections.accept(listener, protocol), connections.sweep())
        try:
            yield str(address._replace(port=listener.getsockname()[1]))
        finally:
            chores.cancel()
            server.should_exit = True
            await asyncio.gather(serving, chores, return_exceptions=True)
            connections.close()


def metrics_app(metrics: Metrics, access: Access) -> ASGIApp:
    """GET /metrics, for a token of either kind."""
    exposition = make_asgi_app(metrics.registry)

    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        respond: ASGIApp = exposition
        try:
            authorize(access, scope, write=False)
            if scope["path"] != "/metrics":
                respond = PlainTextResponse("the metrics are at /metrics", 404)
        except CallError as error:
            respond = PlainTextResponse(error.message, 401, {"WWW-Authenticate": "Bearer"})
        await respond(scope, receive, send)

    return app


def authorize(access: Access, scope: Scope, *, write: bool) -> None:
    try:
        access.authorize(Headers(scope=scope).get("authorization"), write=write)
    except CallError as error:
        log_denial(error, scope["path"], peer_of(scope))
        raise


def peer_of(scope: Scope) -> str:
    return str(Address(*scope["client"])) if scope.get("client") else ""


def _crowded() -> ASGIApp:
    error = CallError.busy("the server has too many HTTP requests in progress")
    headers = {"Retry-After": str(math.ceil(error.retry_after or 0)), "Connection": "close"}
    return JSONResponse({"code": error.code.name, "message": error.message}, 429, headers)
