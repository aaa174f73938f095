"""AllocatorService over HTTP, with the same messages as ProtoJSON, and a route that reads files."""

import functools
import tempfile

from google.protobuf.message import Message
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from bellflow import v1
from bellflow_server.dashboard import translations, uploads
from bellflow_server.dashboard.messages import Messages, read_query
from bellflow_server.dashboard.responses import EventStream, JsonBody
from bellflow_server.service.jobs.encoding import Pieces
from bellflow_server.service.jobs.kinds import Kind
from bellflow_server.service.jobs.outline import max_names_bytes
from bellflow_server.service.operations import Caller
from bellflow_server.service.runtime.memory import Share
from bellflow_server.service.server import Server
from bellflow_server.service.transports.http import authorize, peer_of


class Api:
    def __init__(self, server: Server) -> None:
        self._operations = server.operations
        self._translators = server.translators
        self._access = server.access
        self._limits = server.settings.limits
        self._messages = Messages(server)

    def routes(self) -> list[Route]:
        # Ids go in the query or the body: one such as "a/b" or ".." would not survive a path.
        return [
            Route("/v1/solves", self._list),
            Route("/v1/watch", self._watch),
            Route("/v1/solve", functools.partial(self._run, Kind.SOLVE), methods=["POST"]),
            Route("/v1/frontier", functools.partial(self._run, Kind.FRONTIER), methods=["POST"]),
            Route("/v1/sweep", functools.partial(self._run, Kind.SWEEP), methods=["POST"]),
            Route("/v1/cancel", self._cancel, methods=["POST"]),
            Route("/v1/convert", self._convert, methods=["POST"]),
        ]

    async def _list(self, request: Request) -> Response:
        may_write = authorize(self._access, request.scope, write=False)
        solves = await self._operations.list_solves(read_query(request, v1.ListSolvesRequest))
        response = await self._json(v1.ListSolvesResponse, solves, Share.INTAKE)
        response.headers["Bellflow-Access"] = "full" if may_write else "read-only"
        return response

    async def _watch(self, request: Request) -> Response:
        authorize(self._access, request.scope, write=False)
        events = self._operations.watch(read_query(request, v1.WatchSolveRequest))
        return EventStream(events, v1.WatchSolveResponse, self._messages)

    async def _run(self, kind: Kind, request: Request) -> Response:
        # Only a solve can be watched or cancelled once its caller has left.
        keep_running = kind is Kind.SOLVE and request.query_params.get("keep_running") == "true"
        body = await self._read(request, kind.request)
        events = self._operations.run(kind, body, Caller(keep_running=keep_running))
        return EventStream(events, kind.response, self._messages)

    async def _cancel(self, request: Request) -> Response:
        body = await self._read(request, v1.CancelSolveRequest, max_names_bytes(self._limits))
        answer = self._operations.cancel(
            v1.CancelSolveRequest.FromString(body), peer_of(request.scope)
        )
        return await self._json(v1.CancelSolveResponse, (answer.SerializeToString(),), Share.ANSWER)

    async def _convert(self, request: Request) -> Response:
        authorize(self._access, request.scope, write=True)
        options = uploads.read_options(request.query_params.items())
        content = await self._messages.read_body(
            request, "application/octet-stream", self._limits.max_request_bytes
        )
        # Made here, so that it is removed even if the translator is killed.
        with tempfile.TemporaryDirectory(prefix="bellflow-") as folder:
            conversion = functools.partial(uploads.convert, folder, options, self._limits)
            return JsonBody(await self._translators.run(conversion, content, Share.INTAKE))

    async def _read(self, request: Request, kind: type[Message], max_bytes: int = 0) -> bytes:
        """Every call with a message for its body needs a full token."""
        authorize(self._access, request.scope, write=True)
        greatest = self._limits.max_request_bytes
        return await self._messages.read_message(
            request, kind, min(max_bytes or greatest, greatest)
        )

    async def _json(self, kind: type[Message], data: Pieces, share: Share) -> Response:
        translation = functools.partial(translations.to_json, kind.__name__)
        return JsonBody(await self._messages.to_text(translation, data, share).pieces())
