"""What a gRPC failure means."""

from typing import cast

import grpc
from google.protobuf.message import DecodeError, Message
from google.rpc import error_details_pb2
from grpc_status import rpc_status

from bellflow.errors import BellflowError, InvalidRequestError, Violation
from bellflow.service_errors import (
    AccessError,
    BusyError,
    DeadlineError,
    NotFoundError,
    ServiceError,
    UnavailableError,
)

_NO_REPLICA = "last error: "  # only gRPC's balancers say this, before the last replica's fault
_ERRORS: dict[grpc.StatusCode, type[ServiceError]] = {
    grpc.StatusCode.UNAUTHENTICATED: AccessError,
    grpc.StatusCode.PERMISSION_DENIED: AccessError,
    grpc.StatusCode.DEADLINE_EXCEEDED: DeadlineError,
    grpc.StatusCode.NOT_FOUND: NotFoundError,
}


class NotSentError(UnavailableError):
    """The call never left this client: its channel had no replica to use."""


def translate(failure: grpc.RpcError, server: str) -> BellflowError:
    """The typed exception for a failed call."""
    call = cast(grpc.Call, failure)
    code, text = call.code(), call.details() or ""
    if code == grpc.StatusCode.INVALID_ARGUMENT:
        faults = error_details_pb2.BadRequest()
        _unpack(call, faults)
        violations = (Violation(each.field, each.description) for each in faults.field_violations)
        return InvalidRequestError(text, violations)
    if code == grpc.StatusCode.RESOURCE_EXHAUSTED:
        hint = error_details_pb2.RetryInfo()
        if _unpack(call, hint):
            busy = BusyError(f"{server} is busy: {text}", code.name)
            busy.retry_after = hint.retry_delay.ToTimedelta().total_seconds()
            return busy
        if "larger than max" in text:  # gRPC's own refusal, before the server sees the request
            return InvalidRequestError(
                f"the request is over the server's max_request_bytes: {text}"
            )
    if code == grpc.StatusCode.UNAVAILABLE:
        cause = text.rpartition(_NO_REPLICA)[2].removeprefix("UNKNOWN: ")
        cause = cause.removeprefix(f"ipv4:{server}: ")
        if "unhealthy" in cause:
            cause = "it is starting or shutting down"
        kind = NotSentError if _NO_REPLICA in text else UnavailableError
        return kind(f"{server} is unavailable: {cause}", code.name)
    return _ERRORS.get(code, ServiceError)(f"{server}: {text} ({code.name})", code.name)


def plain(error: BellflowError) -> BellflowError:
    """The error as callers know it."""
    return UnavailableError(str(error), error.code) if isinstance(error, NotSentError) else error


def _unpack(call: grpc.Call, detail: Message) -> bool:
    try:
        status = rpc_status.from_call(call)
    except (ValueError, DecodeError):  # a proxy rewrote the status and left its details
        return False
    return status is not None and any(each.Unpack(detail) for each in status.details)
