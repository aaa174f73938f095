"""The messages that calls send, from a request and the arguments that go with it."""

import math
import uuid
from collections.abc import Mapping

from bellflow import v1
from bellflow._shared.fallbacks import plan_of
from bellflow._shared.marks import mark
from bellflow.errors import InvalidRequestError

WarmStart = v1.Result | v1.Allocation | None

LONGEST_TIMEOUT = 1e8  # seconds; gRPC's deadlines overflow not far beyond


def solve_request(request: v1.SolveRequest, warm_start: WarmStart, named: bool) -> v1.SolveRequest:
    """A copy to send, which the caller's later changes cannot reach."""
    if not isinstance(request, v1.SolveRequest):
        raise TypeError(f"the request must be a SolveRequest, not {type(request).__name__}")
    copy = v1.SolveRequest()
    copy.CopyFrom(request)
    if warm_start is not None:
        earlier = warm_start
        if isinstance(earlier, v1.Result):
            earlier = plan_of(earlier) or v1.Allocation()
        if not isinstance(earlier, v1.Allocation):
            kind = type(earlier).__name__
            raise TypeError(f"warm_start must be a Result or an Allocation, not {kind}")
        copy.warm_start.CopyFrom(earlier)
    if named and not copy.solve_id:
        # Named here, not by the server, so that the name holds on whichever replica ends it.
        copy.solve_id = uuid.uuid4().hex
    return copy


def frontier_request(
    request: v1.SolveRequest | v1.FrontierRequest, max_points: int | None
) -> v1.FrontierRequest:
    if max_points is None:
        max_points = request.max_points if isinstance(request, v1.FrontierRequest) else 0
    _check_count("max_points", max_points)
    return v1.FrontierRequest(
        problem=request.problem if request.HasField("problem") else None,
        options=request.options,
        max_points=max_points,
    )


def sweep_request(
    request: v1.SolveRequest | v1.SweepRequest,
    kind: str | int | None,
    factor: float | None,
    total_time_limit: float | None,
) -> v1.SweepRequest:
    """A copy to send, with whatever is given laid over it."""
    copy = v1.SweepRequest()
    if isinstance(request, v1.SweepRequest):
        copy.CopyFrom(request)
    elif isinstance(request, v1.SolveRequest):
        problem = request.problem if request.HasField("problem") else None
        copy = v1.SweepRequest(problem=problem, options=request.options)
    else:
        found = type(request).__name__
        raise TypeError(f"the request must be a SolveRequest or a SweepRequest, not {found}")
    if kind is not None:
        copy.kind = _sweep_kind(kind)
    if factor is not None:
        copy.factor = factor
    if total_time_limit is not None:
        if not total_time_limit > 0:
            raise InvalidRequestError(f"total_time_limit is {total_time_limit}; it must be above 0")
        seconds = min(total_time_limit, LONGEST_TIMEOUT)
        copy.total_time_limit.FromNanoseconds(math.ceil(seconds * 1e9))
    return copy


def _sweep_kind(kind: str | int) -> v1.SweepKind.ValueType:
    kinds = {
        name.removeprefix("SWEEP_KIND_").lower(): value for name, value in v1.SweepKind.items()[1:]
    }
    for name, value in kinds.items():
        if kind in (value, name, name.replace("_", "-"), v1.SweepKind.Name(value)):
            return value
    raise InvalidRequestError(f"kind is {kind!r}; it must be one of {', '.join(kinds)}")


def list_request(labels: Mapping[str, str] | None, max_solves: int) -> v1.ListSolvesRequest:
    _check_count("max_solves", max_solves)
    return v1.ListSolvesRequest(labels=labels, max_solves=max_solves)


def _check_count(name: str, count: int) -> None:
    if not 0 <= count < 2**31:
        raise InvalidRequestError(f"{mark(name)} is {count}; it must be from 0 to {2**31 - 1}")
