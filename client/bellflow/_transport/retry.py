"""What a gRPC failure means, and whether to try again."""

import random
from collections.abc import Callable
from typing import TypeVar, cast

import grpc
from google.protobuf.message import DecodeError, Message
from google.rpc import error_details_pb2
from grpc_status import rpc_status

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

T = TypeVar("T")

_FIRST_DELAY = 0.05  # seconds
_LONGEST_DELAY = 5.0  # unless the server asks for more
_ERRORS: dict[grpc.StatusCode, type[ServiceError]] = {
    grpc.StatusCode.UNAUTHENTICATED: AccessError,
    grpc.StatusCode.PERMISSION_DENIED: AccessError,
    grpc.StatusCode.DEADLINE_EXCEEDED: DeadlineError,
    grpc.StatusCode.NOT_FOUND: NotFoundError,
}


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
        cause = text.rpartition("last error: ")[2].removeprefix("UNKNOWN: ")
        cause = cause.removeprefix(f"ipv4:{server}: ")
        if "unhealthy" in cause:
            cause = "it is starting or shutting down"
        return UnavailableError(f"{server} is unavailable: {cause}", code.name)
    return _ERRORS.get(code, ServiceError)(f"{server}: {text} ({code.name})", code.name)


def _unpack(call: grpc.Call, detail: Message) -> bool:
    try:
        status = rpc_status.from_call(call)
    except (ValueError, DecodeError):  # a proxy rewrote the status and left its details
        return False
    return status is not None and any(each.Unpack(detail) for each in status.details)


def with_retries(
    attempt: Callable[[], T],
    call: Call,
    retries: int,
    server: str,
    so_far: Callable[[], T] | None = None,
) -> T:
    """Repeat `attempt` while servers are down or busy. A stopped call gives `so_far()`."""
    tries = 0
    while True:
        try:
            return attempt()
        except grpc.RpcError as failure:
            error = translate(failure, server)
        except UnavailableError as failure:
            error = failure
        except (grpc.FutureCancelledError, ValueError):  # the second is a closed channel's
            if not call.stopping.is_set():
                raise
            error = ServiceError("the call was cancelled", "CANCELLED")
        if tries < retries and isinstance(error, UnavailableError | BusyError):
            delay = _delay(tries, error.retry_after if isinstance(error, BusyError) else 0.0)
            remaining = call.remaining()
            if (remaining is None or delay < remaining) and not call.stopping.wait(delay):
                tries += 1
                continue
        if so_far and call.stopping.is_set() and _interrupted(error):
            return so_far()
        raise error


def _delay(tries: int, hint: float) -> float:
    doubled = min(max(hint, _FIRST_DELAY) * 2.0 ** min(tries, 20), _LONGEST_DELAY)
    # Jitter, so that clients refused together do not come back together.
    return max(hint, doubled) * random.uniform(1, 1.5)


def _interrupted(error: BellflowError) -> bool:
    cancelled = isinstance(error, ServiceError) and error.code == "CANCELLED"
    return cancelled or isinstance(error, UnavailableError | BusyError)
