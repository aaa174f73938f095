"""Requests' bodies and queries in, and ProtoJSON out, within the server's memory budget."""

import asyncio
import functools
import weakref
from typing import Any, TypeVar

from google.protobuf.message import Message
from starlette.exceptions import HTTPException
from starlette.requests import Request

from bellflow.errors import FormatError, InvalidRequestError
from bellflow.formats import protojson
from bellflow_server.dashboard import translations
from bellflow_server.service.call_error import CallError
from bellflow_server.service.jobs.encoding import SMALL_BYTES, Pieces, size_of
from bellflow_server.service.runtime.memory import Share
from bellflow_server.service.runtime.turns import Turns
from bellflow_server.service.server import Server
from bellflow_server.service.workers.translators import Translation

M = TypeVar("M", bound=Message)

_INLINE_BYTES = 16 * 1024  # anything larger goes to a translator


class Text:
    """A message as JSON. The callers who are being sent the same message share one."""

    def __init__(self, translating: "asyncio.Future[Pieces | CallError]") -> None:
        self._translating = translating
        weakref.finalize(self, translating.cancel).atexit = False

    async def pieces(self) -> Pieces:
        outcome = await asyncio.shield(self._translating)
        if isinstance(outcome, CallError):
            raise outcome.copy()
        return outcome


class Messages:
    def __init__(self, server: Server) -> None:
        self._limits = server.settings.limits
        self._memory = server.memory
        self._translators = server.translators
        self._turns = Turns()
        self._texts: weakref.WeakValueDictionary[object, Text] = weakref.WeakValueDictionary()

    async def read_body(self, request: Request, media_type: str, max_bytes: int) -> Pieces:
        # A form on another site can send neither of the types that are asked for.
        if request.headers.get("content-type", "").partition(";")[0].strip().lower() != media_type:
            raise HTTPException(415, f"the Content-Type must be {media_type}")
        pieces: list[bytes] = []
        size = 0
        self._check_size(int(request.headers.get("content-length", 0)), max_bytes)
        async for piece in request.stream():
            size += len(piece)
            self._check_size(size, max_bytes)
            self._memory.claim(len(piece), Share.INTAKE if size > SMALL_BYTES else Share.ANSWER)
            if pieces and len(pieces[-1]) < _INLINE_BYTES:  # a body may come a byte at a time
                piece = pieces.pop() + piece
            pieces.append(piece)
        return tuple(pieces)

    async def read_message(self, request: Request, kind: type[Message], max_bytes: int) -> bytes:
        """A ProtoJSON body, encoded."""
        translation = functools.partial(translations.from_json, kind.__name__, self._limits)
        body = await self.read_body(request, "application/json", max_bytes)
        encoded = await self._translate(translation, body, Share.INTAKE)
        async with self._turns:
            self._memory.claim(size_of(encoded), Share.ANSWER)
            return b"".join(encoded)

    def to_text(self, translation: "functools.partial[bytes]", data: Pieces, share: Share) -> Text:
        """Keep the Text for as long as it is being sent."""
        key = (translation.func, translation.args, data)
        if (text := self._texts.get(key)) is None:
            translating = asyncio.ensure_future(self._attempt(translation, data, share))
            text = self._texts[key] = Text(translating)
        return text

    async def _attempt(
        self, translation: Translation, data: Pieces, share: Share
    ) -> Pieces | CallError:
        try:
            return await self._translate(translation, data, share)
        except InvalidRequestError as error:
            return CallError.invalid(error)
        except CallError as error:
            return error.copy()

    async def _translate(self, translation: Translation, data: Pieces, share: Share) -> Pieces:
        if size_of(data) > _INLINE_BYTES:
            return await self._translators.run(translation, data, share)
        async with self._turns:
            return (translation(b"".join(data)),)

    def _check_size(self, size: int, max_bytes: int) -> None:
        if size > max_bytes:
            whole = max_bytes == self._limits.max_request_bytes
            limit = "max_request_bytes" if whole else "the limit for this route"
            raise HTTPException(413, f"the request is too large; {limit} is {max_bytes}")


def read_query(request: Request, kind: type[M]) -> M:
    """Each parameter is a field; an entry of a map is written `labels[KEY]=VALUE`."""
    document: dict[str, Any] = {}
    for name, value in request.query_params.items():
        if name.startswith("labels[") and name.endswith("]"):
            document.setdefault("labels", {})[name[len("labels[") : -1]] = value
        elif name == "labels":
            raise InvalidRequestError("write each label as labels[KEY]=VALUE")
        elif name in ("include_request", "includeRequest"):
            document[name] = {"true": True, "false": False}.get(value, value)
        else:
            document[name] = value
    try:
        return protojson.fill(document, kind())
    except FormatError as error:
        raise InvalidRequestError(str(error)) from None
