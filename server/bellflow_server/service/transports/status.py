"""A CallError as a gRPC status with its details."""

from typing import Any, TypeAlias

import grpc
from google.protobuf.message import Message
from google.rpc import error_details_pb2, status_pb2

from bellflow import v1
from bellflow_server.service.call_error import CallError

Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"
Metadata = tuple[tuple[str, str], ...]

# Clients drop trailers of over 8 KiB. The message travels twice, and escaping can triple it.
_MAX_MESSAGE_BYTES = 1000
_MAX_STATUS_BYTES = 3400


def set_status(context: Context, error: CallError, trailers: Metadata = ()) -> None:
    """Fail the call. Unlike abort(), this leaves no reference cycle holding the request."""
    message = _shorten(error.message, _MAX_MESSAGE_BYTES)
    status = status_pb2.Status(code=error.code.value[0], message=message)
    detail: Message | None = None
    if error.retry_after is not None:
        detail = retry = error_details_pb2.RetryInfo()
        retry.retry_delay.FromNanoseconds(round(error.retry_after * 1e9))
    elif error.code is grpc.StatusCode.INVALID_ARGUMENT:
        detail = faults = error_details_pb2.BadRequest()
        for field, description in error.violations:
            faults.field_violations.add(
                field=_shorten(field, 300), description=_shorten(description, _MAX_MESSAGE_BYTES)
            )
            if status.ByteSize() + faults.ByteSize() > _MAX_STATUS_BYTES:
                del faults.field_violations[-1]
                break
    if detail is not None:
        status.details.add().Pack(detail)
    if message == error.message and len(error.message.pieces) > 1:
        status.details.add().Pack(v1.MarkedText(pieces=error.message.pieces))
        if status.ByteSize() > _MAX_STATUS_BYTES:
            del status.details[-1]
    context.set_code(error.code)
    context.set_details(message)
    details = ("grpc-status-details-bin", status.SerializeToString())
    context.set_trailing_metadata((details, *trailers))


def _shorten(text: str, max_bytes: int) -> str:
    """Cut from the middle, since the end of a list of faults counts the rest."""
    data = text.encode(errors="replace")
    if len(data) > max_bytes:
        data = data[: max_bytes - 205] + b" ... " + data[-200:]
    return data.decode(errors="ignore")
