"""HTTP ports: an ASGI application on the server's own event loop, with the server's TLS."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterator

import uvicorn
from prometheus_client import make_asgi_app
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from bellflow_server.service.access import Access
from bellflow_server.service.address import Address
from bellflow_server.service.call_error import CallError
from bellflow_server.service.metrics import Metrics


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # signals are the gRPC server's to handle


@contextlib.asynccontextmanager
async def serve_http(app: ASGIApp, access: Access, address: Address) -> AsyncIterator[str]:
    """Serve `app`, which checks tokens itself. Yields the bound "host:port"."""
    access.check_exposure(address)
    config = uvicorn.Config(
        app,
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=1,
    )
    config.load()
    config.ssl = access.tls.ssl_context() if access.tls else None
    server = _Server(config)
    with address.bind() as sock:
        sock.listen()
        task = asyncio.create_task(server.serve([sock]))
        try:
            yield str(address._replace(port=sock.getsockname()[1]))
        finally:
            server.should_exit = True
            await task


def metrics_app(metrics: Metrics, access: Access) -> ASGIApp:
    """GET /metrics, for a token of either kind."""
    exposition = make_asgi_app(metrics.registry)

    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        respond: ASGIApp = exposition
        try:
            access.authorize(Headers(scope=scope).get("authorization"), write=False)
            if scope["path"] != "/metrics":
                respond = PlainTextResponse("the metrics are at /metrics", 404)
        except CallError as error:
            respond = PlainTextResponse(error.message, 401, {"WWW-Authenticate": "Bearer"})
        await respond(scope, receive, send)

    return app
