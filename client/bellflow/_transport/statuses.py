"""What a gRPC failure means."""

import logging
from typing import cast

import grpc
from google.protobuf.message import DecodeError, Message
from google.rpc import error_details_pb2
from grpc_status import rpc_status

from bellflow import v1
from bellflow._shared.marks import marked_in
from bellflow._transport.call import Call
from bellflow.errors import BellflowError, InvalidRequestError, Violation
from bellflow.service_errors import (
    AccessError,
    BusyError,
    DeadlineError,
    NotFoundError,
    ServiceError,
    UnavailableError,
)

_logger = logging.getLogger("bellflow")
_ERRORS: dict[grpc.StatusCode, type[ServiceError]] = {
    grpc.StatusCode.UNAUTHENTICATED: AccessError,
    grpc.StatusCode.PERMISSION_DENIED: AccessError,
    grpc.StatusCode.DEADLINE_EXCEEDED: DeadlineError,
    grpc.StatusCode.NOT_FOUND: NotFoundError,
}


class UnheardError(UnavailableError):
    """No server said a word, so none is known to have taken the call."""


def translate(failure: grpc.RpcError, server: str, call: Call) -> BellflowError:
    """The typed exception for a failed try at `call`."""
    rpc = cast(grpc.Call, failure)
    code = rpc.code()
    text = rpc.details() or ""
    if code == grpc.StatusCode.INVALID_ARGUMENT:
        faults = error_details_pb2.BadRequest()
        _unpack(rpc, faults)
        violations = (Violation(each.field, each.description) for each in faults.field_violations)
        marked = v1.MarkedText()
        _unpack(rpc, marked)
        return InvalidRequestError(marked_in(text, [marked]), violations)
    if code == grpc.StatusCode.RESOURCE_EXHAUSTED and (error := _exhausted(rpc, server)):
        return error
    # A server's own errors have trailers. Those that gRPC makes have none.
    by_grpc = not rpc.trailing_metadata()
    if code == grpc.StatusCode.CANCELLED and by_grpc and not call.stopping.is_set():
        code = grpc.StatusCode.UNAVAILABLE
        text = "it is shutting down"  # the call came just as the port was closing
    if code == grpc.StatusCode.UNAVAILABLE:
        kind = UnheardError if by_grpc and not rpc.initial_metadata() else UnavailableError
        return kind(f"{server} is unavailable: {_cause(text, server)}", code.name)
    return _ERRORS.get(code, ServiceError)(f"{server}: {text} ({code.name})", code.name)


def plain(error: BellflowError) -> BellflowError:
    """The error as callers know it."""
    return UnavailableError(str(error), error.code) if isinstance(error, UnheardError) else error


def _exhausted(rpc: grpc.Call, server: str) -> BellflowError | None:
    """A busy server or a request that is too large, if it is either."""
    text = rpc.details() or ""
    hint = error_details_pb2.RetryInfo()
    if _unpack(rpc, hint):
        busy = BusyError(f"{server} is busy: {text}", rpc.code().name)
        busy.retry_after = hint.retry_delay.ToTimedelta().total_seconds()
        return busy
    if rpc.trailing_metadata():
        return None
    # gRPC refused it before the server saw it, and tells why only in words.
    if "larger than max" in text:
        return InvalidRequestError(f"the request is over the server's max_request_bytes: {text}")
    _logger.warning("gRPC refused a call in unknown words. The request may be too large: %r", text)
    return None


def _cause(text: str, server: str) -> str:
    """gRPC's words, made shorter where they are known. Nothing else depends on them."""
    cause = text.rpartition("last error: ")[2].removeprefix("UNKNOWN: ")
    if "unhealthy" in cause:
        return "it is starting or shutting down"
    return cause.removeprefix(f"ipv4:{server}: ")


def _unpack(rpc: grpc.Call, detail: Message) -> bool:
    try:
        status = rpc_status.from_call(rpc)
    except (ValueError, DecodeError):  # a proxy rewrote the status and left its details
        return False
    return status is not None and any(each.Unpack(detail) for each in status.details)
