"""Requests and bare gRPC calls, so that these tests see what any language's client would."""

import contextlib
import random
import uuid

import grpc
import pytest
from google.rpc import error_details_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_status import rpc_status

from bellflow import v1
from bellflow.v1.service_pb2_grpc import AllocatorServiceStub
from tests.servers import wait_until

OPTIONS = [
    ("grpc.max_receive_message_length", -1),
    ("grpc.enable_http_proxy", 0),
    ("grpc.use_local_subchannel_pool", 1),
]


@contextlib.contextmanager
def connect(address, credentials=None, options=()):
    """A stub, with its channel as `.channel`."""
    options = [*OPTIONS, *options]
    if credentials:
        channel = grpc.secure_channel(address, credentials, options)
    else:
        channel = grpc.insecure_channel(address, options)
    with channel:
        stub = AllocatorServiceStub(channel)
        stub.channel = channel
        yield stub


def quick(**fields):
    """Two routes that carry 3 and 8 pairs/s. A rate of 10 needs both, at fidelity 0.775."""
    links = [
        v1.Link(source="a", target="c", capacity=3, werner=0.7),
        v1.Link(source="a", target="u", capacity=16, werner=0.95),
        v1.Link(source="u", target="c", capacity=16, werner=1),
    ]
    problem = v1.Problem(
        network=v1.Network(swap_success=0.5, links=links),
        demands=[v1.Demand(source="a", target="c")],
        requirement=v1.Requirement(total_rate=10),
    )
    return v1.SolveRequest(problem=problem, **({"solve_id": uuid.uuid4().hex} | fields))


def assert_solves(stub, **call):
    result = stub.Allocate(quick(), timeout=120, **call).result
    assert result.status == v1.Status.STATUS_OPTIMAL
    assert result.allocation.min_fidelity == pytest.approx(0.775)
    assert result.allocation.total_rate == pytest.approx(11)


def slow(seconds=None, prefix="", **fields):
    """The paper's Partition gadget: an allocation comes at once, but the bounds never meet."""
    sizes = random.Random(1)
    links = []
    for stage in range(60):
        start, detour, end = f"{prefix}u{stage}", f"{prefix}v{stage}", f"{prefix}u{stage + 1}"
        links += [
            v1.Link(source=start, target=end, capacity=1, loss=sizes.uniform(0.01, 0.05)),
            v1.Link(source=start, target=detour, capacity=1, loss=0),
            v1.Link(source=detour, target=end, capacity=1, loss=0),
        ]
    problem = v1.Problem(
        network=v1.Network(swap_success=1, links=links),
        demands=[v1.Demand(source=f"{prefix}u0", target=f"{prefix}u60")],
        requirement=v1.Requirement(total_rate=2),
    )
    request = v1.SolveRequest(problem=problem, **({"solve_id": uuid.uuid4().hex} | fields))
    if seconds is not None:
        request.options.time_limit.FromNanoseconds(round(seconds * 1e9))
    return request


def with_links(count, link):
    """The quick request, with `count` copies of one more link."""
    request = quick()
    request.problem.network.MergeFromString(v1.Network(links=[link]).SerializeToString() * count)
    return request


def start_slow(stub, request):
    """Start a solve, and read its stream until it has an allocation to fall back on."""
    stream = stub.Solve(request)
    for event in stream:
        assert event.HasField("progress"), f"the slow request ended: {event.result.limit}"
        if event.progress.bounds.loss.HasField("upper"):
            return stream
    raise AssertionError("the stream ended with no result")


def result_of(stream):
    *progress, last = stream
    assert all(event.HasField("progress") for event in progress)
    assert last.HasField("result")
    return last.result


def assert_best_so_far(result, limit):
    assert (result.status, result.limit) == (v1.Status.STATUS_FEASIBLE, limit)
    assert result.allocation.total_rate == pytest.approx(2)
    assert result.bounds.loss.lower <= result.allocation.max_loss


def summary(stub, request):
    solves = stub.ListSolves(v1.ListSolvesRequest()).solves
    return next((solve for solve in solves if solve.solve_id == request.solve_id), None)


def wait_for_state(stub, request, *names):
    states = [v1.SolveState.Value(f"SOLVE_STATE_{name}") for name in names]

    def reached():
        solve = summary(stub, request)
        return solve if solve and solve.state in states else None

    return wait_until(reached, f"the solve to be {names}")


def cancel(stub, request):
    return stub.CancelSolve(v1.CancelSolveRequest(solve_id=request.solve_id)).solve


def health(stub, service=""):
    request = health_pb2.HealthCheckRequest(service=service)
    status = health_pb2_grpc.HealthStub(stub.channel).Check(request, timeout=30).status
    return health_pb2.HealthCheckResponse.ServingStatus.Name(status)


@contextlib.contextmanager
def fails(code, text=""):
    with pytest.raises(grpc.RpcError) as caught:
        yield caught
    assert caught.value.code().name == code, caught.value.details()
    assert text in caught.value.details()


def violations(error):
    return _detail(error, error_details_pb2.BadRequest()).field_violations


def retry_delay(error):
    hint = _detail(error, error_details_pb2.RetryInfo())
    return hint and hint.retry_delay.ToTimedelta().total_seconds()


def _detail(error, message):
    status = rpc_status.from_call(error)
    found = status and any(detail.Unpack(message) for detail in status.details)
    return message if found else None
