"""The dashboard as one ASGI application."""

from contextlib import AbstractAsyncContextManager
from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from bellflow_server.dashboard.faults import respond_to
from bellflow_server.dashboard.guard import Guard
from bellflow_server.dashboard.routes import Api
from bellflow_server.limits import Limits
from bellflow_server.service.access import Access
from bellflow_server.service.address import Address
from bellflow_server.service.call_error import CallError
from bellflow_server.service.http import serve_http
from bellflow_server.service.operations import Operations

_STATIC = Path(__file__).with_name("static")


def serve_dashboard(
    operations: Operations, access: Access, address: str, limits: Limits
) -> AbstractAsyncContextManager[str]:
    """Serves on the running event loop while the context is open. Yields the bound "host:port"."""
    listen = Address.parse(address)
    app = Starlette(
        routes=[
            # The page's files hold no secret, and a browser cannot ask for them with a token.
            Route("/", _page),
            Mount("/static", StaticFiles(directory=_STATIC)),
            *Api(operations, access, limits).routes(),
        ],
        exception_handlers=dict.fromkeys((CallError, HTTPException, ClientDisconnect), respond_to),
    )
    return serve_http(Guard(app, access, listen.host), access, listen)


async def _page(request: Request) -> Response:
    return FileResponse(_STATIC / "index.html")
