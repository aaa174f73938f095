"""Keeps other sites from driving this server through a visitor's browser."""

import ipaddress
import re

import grpc
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bellflow_server.dashboard.faults import response_for
from bellflow_server.service.access.rules import Access
from bellflow_server.service.call_error import CallError

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        # The browser itself then refuses to turn a string into markup.
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([0-9a-z._-]+))(?::[0-9]+)?")


class Guard:
    """Checks Host and Origin on the way in, and sets the security headers on the way out."""

    def __init__(self, app: ASGIApp, access: Access, bound_host: str) -> None:
        self._app = app
        self._names = {"localhost", bound_host.lower()}
        # A site that points its own name at this server (DNS rebinding) has no token, and the
        # certificate does not bear its name. With either, real names and proxies can be let in.
        self._any_name = access.needs_token or access.tls is not None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_api = scope["path"].startswith("/v1/")

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers["Cache-Control"] = "no-store" if is_api else "no-cache"
            await send(message)

        app = self._app
        if reason := self._objection(Headers(scope=scope), is_api):
            app = response_for(CallError(grpc.StatusCode.PERMISSION_DENIED, reason))
        await app(scope, receive, send_with_headers)

    def _objection(self, headers: Headers, is_api: bool) -> str | None:
        host = headers.get("host", "").lower()
        if not self._is_ours(host):
            return (
                f"Host {host[:100]!r} is not this server's; use localhost or an IP address, "
                "or give the server TLS or a token"
            )
        origin = headers.get("origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            return f"Origin {origin[:100]!r} is another site, which may not call this server"
        # A browser sends no Origin for an image or a script, but it does send this.
        if is_api and headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
            return "another site may not call this server"
        return None

    def _is_ours(self, host: str) -> bool:
        match = _HOST.fullmatch(host)
        if not match:
            return False
        name = match[1] or match[2]
        try:
            ipaddress.ip_address(name)  # only a name can be rebound
        except ValueError:
            return self._any_name or name in self._names
        return True
