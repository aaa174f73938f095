"""AllocatorService over HTTP: one route a method, with the same messages as ProtoJSON."""

from google.protobuf.message import Message
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from bellflow import v1
from bellflow_server.dashboard.events import EventStream
from bellflow_server.dashboard.messages import read_body, read_query, to_line, translate
from bellflow_server.limits import Limits
from bellflow_server.service.access import Access
from bellflow_server.service.operations import Operations


class Api:
    def __init__(self, operations: Operations, access: Access, limits: Limits) -> None:
        self._operations = operations
        self._access = access
        self._limits = limits

    def routes(self) -> list[Route]:
        # Ids go in the query or the body: one such as "a/b" or ".." would not survive a path.
        return [
            Route("/v1/solves", self._list),
            Route("/v1/watch", self._watch),
            Route("/v1/solve", self._solve, methods=["POST"]),
            Route("/v1/frontier", self._frontier, methods=["POST"]),
            Route("/v1/cancel", self._cancel, methods=["POST"]),
        ]

    async def _list(self, request: Request) -> Response:
        self._authorize(request, write=False)
        return await _json(self._operations.list_solves(read_query(request, v1.ListSolvesRequest)))

    async def _watch(self, request: Request) -> Response:
        self._authorize(request, write=False)
        events = self._operations.watch(read_query(request, v1.WatchSolveRequest))
        return EventStream(events, v1.WatchSolveResponse)

    async def _solve(self, request: Request) -> Response:
        self._authorize(request, write=True)
        body = await read_body(request, v1.SolveRequest, self._limits)
        return EventStream(self._operations.solve(body.SerializeToString()), v1.SolveResponse)

    async def _frontier(self, request: Request) -> Response:
        self._authorize(request, write=True)
        body = await read_body(request, v1.FrontierRequest, self._limits)
        return EventStream(self._operations.frontier(body.SerializeToString()), v1.FrontierResponse)

    async def _cancel(self, request: Request) -> Response:
        self._authorize(request, write=True)
        body = await read_body(request, v1.CancelSolveRequest, self._limits)
        return await _json(self._operations.cancel(body))

    def _authorize(self, request: Request, *, write: bool) -> None:
        self._access.authorize(request.headers.get("authorization"), write=write)


async def _json(message: Message) -> Response:
    text = await translate(message.ByteSize(), lambda: to_line(message))
    return Response(text + "\n", media_type="application/json")
