"""Requests' bodies and queries in, and ProtoJSON out."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import grpc
from google.protobuf.message import Message
from starlette.exceptions import HTTPException
from starlette.requests import Request

from bellflow.errors import FormatError, Violation
from bellflow.formats import protojson
from bellflow_server.limits import Limits
from bellflow_server.service.call_error import CallError

M = TypeVar("M", bound=Message)
T = TypeVar("T")

_SMALL = 16 * 1024  # bytes
# One thread, so that however many large messages arrive, one at a time is held as Python objects.
_TRANSLATOR = ThreadPoolExecutor(1, "bellflow-json")


async def translate(size: int, work: Callable[[], T]) -> T:
    """Does `work` on a message of `size` bytes without holding up the server's other calls."""
    if size <= _SMALL:
        return work()
    return await asyncio.get_running_loop().run_in_executor(_TRANSLATOR, work)


async def read_body(request: Request, kind: type[M], limits: Limits) -> M:
    # No form on another site can send this type.
    media_type = request.headers.get("content-type", "").partition(";")[0]
    if media_type.strip().lower() != "application/json":
        raise HTTPException(415, "the Content-Type must be application/json")
    greatest = limits.max_request_bytes
    too_large = HTTPException(413, f"the request is too large; max_request_bytes is {greatest}")
    if int(request.headers.get("content-length", 0)) > greatest:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > greatest:
            raise too_large
    return await translate(len(body), lambda: _parse(body, kind, limits))


def read_query(request: Request, kind: type[M]) -> M:
    """Each parameter is a field; an entry of a map is written `labels[KEY]=VALUE`."""
    document: dict[str, Any] = {}
    for name, value in request.query_params.items():
        if name.startswith("labels[") and name.endswith("]"):
            document.setdefault("labels", {})[name[len("labels[") : -1]] = value
        elif name == "labels":
            raise _invalid("write each label as labels[KEY]=VALUE")
        elif name in ("include_request", "includeRequest"):
            document[name] = {"true": True, "false": False}.get(value, value)
        else:
            document[name] = value
    try:
        return protojson.fill(document, kind())
    except FormatError as error:
        raise _invalid(str(error)) from None


def to_line(message: Message) -> str:
    return protojson.to_json(message, indent=None)


def _parse(body: bytearray, kind: type[M], limits: Limits) -> M:
    try:
        document = protojson.load(body.decode("utf-8-sig"))
        _check_counts(document, limits)
        return protojson.fill(document, kind())
    except UnicodeDecodeError:
        raise _invalid("the request is not UTF-8") from None
    except FormatError as error:
        raise _invalid(str(error)) from None


def _check_counts(document: object, limits: Limits) -> None:
    """Refuses too long a list before the slow work of turning it into messages."""
    for field, limit in (
        ("problem.network.links", "max_links"),
        ("problem.network.nodes", "max_nodes"),
        ("problem.demands", "max_demands"),
    ):
        value = document
        for name in field.split("."):
            value = value.get(name) if isinstance(value, dict) else None
        if isinstance(value, list) and len(value) > getattr(limits, limit):
            message = f"{field} has {len(value)} entries; {limit} is {getattr(limits, limit)}"
            raise _invalid(message, Violation(field, message))


def _invalid(message: str, *violations: Violation) -> CallError:
    return CallError(grpc.StatusCode.INVALID_ARGUMENT, message, violations=violations)
