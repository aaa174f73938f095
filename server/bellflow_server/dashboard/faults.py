"""Errors as JSON, with gRPC's codes."""

import json
import math

from grpc import StatusCode
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from bellflow.errors import InvalidRequestError
from bellflow_server.service.call_error import CallError

# As in google/rpc/code.proto. The rest are 500.
_HTTP_STATUS = {
    StatusCode.INVALID_ARGUMENT: 400,
    StatusCode.UNAUTHENTICATED: 401,
    StatusCode.PERMISSION_DENIED: 403,
    StatusCode.NOT_FOUND: 404,
    StatusCode.ALREADY_EXISTS: 409,
    StatusCode.RESOURCE_EXHAUSTED: 429,
    StatusCode.CANCELLED: 499,
    StatusCode.UNIMPLEMENTED: 501,
    StatusCode.UNAVAILABLE: 503,
    StatusCode.DEADLINE_EXCEEDED: 504,
}


def to_text(error: CallError) -> str:
    fault: dict[str, object] = {"code": error.code.name, "message": error.message}
    if error.violations:
        fault["violations"] = [violation._asdict() for violation in error.violations]
    if len(error.message.pieces) > 1:
        fault["marked_texts"] = [{"pieces": error.message.pieces}]
    return json.dumps(fault)


def response_for(error: CallError) -> Response:
    headers = {}
    if error.code is StatusCode.UNAUTHENTICATED:
        headers["WWW-Authenticate"] = "Bearer"
    if error.retry_after is not None:
        headers["Retry-After"] = str(math.ceil(error.retry_after))
    status = _HTTP_STATUS.get(error.code, 500)
    return Response(to_text(error) + "\n", status, headers, "application/json")


async def respond_to(request: Request, error: Exception) -> Response:
    """Starlette's handler for our errors, an HTTPException, or a caller who left mid-upload."""
    if isinstance(error, InvalidRequestError):
        error = CallError.invalid(error)
    if isinstance(error, CallError):
        return response_for(error)
    if not isinstance(error, HTTPException):
        return response_for(CallError(StatusCode.CANCELLED, "the request ended early"))
    code = StatusCode.NOT_FOUND if error.status_code == 404 else StatusCode.INVALID_ARGUMENT
    message = f"{request.method} {request.scope['path'][:100]}: {error.detail}"
    response = response_for(CallError(code, message))
    response.status_code = error.status_code
    response.headers.update(error.headers or {})
    return response
