"""HTTP ports: an ASGI application on the server's own event loop, with the server's TLS."""

import contextlib
import math
from collections.abc import AsyncIterator

from prometheus_client import make_asgi_app
from starlette.datastructures import Headers
from starlette.responses import JSONResponse, PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from bellflow_server.service.access.address import ListenAddress
from bellflow_server.service.access.rules import Access, log_denial
from bellflow_server.service.call_error import CallError
from bellflow_server.service.runtime.metrics import Metrics
from bellflow_server.service.transports.http_connections import Connections
from bellflow_server.service.transports.http_server import serving

_BACKLOG = 1024


@contextlib.asynccontextmanager
async def serve_http(
    app: ASGIApp, address: ListenAddress, connections: Connections
) -> AsyncIterator[str]:
    """Serve `app`, which checks tokens itself. Yields the bound "host:port"."""

    async def unless_crowded(scope: Scope, receive: Receive, send: Send) -> None:
        chosen = _crowded() if connections.crowded else app
        await chosen(scope, receive, send)

    with address.bind() as listener:
        listener.listen(_BACKLOG)
        listener.setblocking(False)
        async with serving(unless_crowded, listener, connections):
            yield str(address._replace(port=listener.getsockname()[1]))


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


def authorize(access: Access, scope: Scope, *, write: bool) -> bool:
    """Whether the caller may write. It raises CallError if the caller may not make this call."""
    try:
        return access.authorize(Headers(scope=scope).get("authorization"), write=write)
    except CallError as error:
        log_denial(error, scope["path"], peer_of(scope))
        raise


def peer_of(scope: Scope) -> str:
    return str(ListenAddress(*scope["client"])) if scope.get("client") else ""


def _crowded() -> ASGIApp:
    error = CallError.busy("the server has too many HTTP requests in progress")
    headers = {"Retry-After": str(math.ceil(error.retry_after or 0)), "Connection": "close"}
    return JSONResponse({"code": error.code.name, "message": error.message}, 429, headers)
