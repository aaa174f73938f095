"""Requests, checks and a scripted server for the client's tests."""

import contextlib
import itertools
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

import bellflow
from bellflow import v1
from bellflow.v1 import service_pb2_grpc

ROOT = Path(__file__).parents[2]
PAPER, SURFNET = ROOT / "examples/paper.json", ROOT / "examples/surfnet.json"


def paper(**fields):
    """The paper's example: at best, fidelity 0.775 and then a total rate of 10."""
    request = bellflow.read_request(PAPER)
    request.MergeFrom(v1.SolveRequest(**fields))
    return request


# What each schema added, by the words in which an error names it.
SCHEMA_2 = {
    "link settings": lambda r: r.problem.network.links[-1].settings.add(
        id="slow", capacity=1, fidelity=0.99
    ),
    "purification": lambda r: r.problem.network.purification.MergeFrom(
        v1.Purification(protocol="PROTOCOL_DEJMPS", max_rounds=1)
    ),
    "nested swapping": lambda r: r.problem.network.MergeFrom(
        v1.Network(swapping="SWAPPING_NESTED")
    ),
    "a measure": lambda r: r.problem.MergeFrom(v1.Problem(measure="MEASURE_SECRET_KEY")),
    "proportional fairness": lambda r: r.problem.MergeFrom(
        v1.Problem(objective="OBJECTIVE_PROPORTIONAL_FAIR")
    ),
    "include_rules": lambda r: r.options.MergeFrom(v1.Options(include_rules=True)),
}
SCHEMA_3 = {
    "memories that decay": lambda r: r.problem.network.MergeFrom(
        v1.Network(swapping="SWAPPING_NESTED", coherence_time=1)
    ),
    "rate_tolerance": lambda r: r.options.MergeFrom(v1.Options(rate_tolerance=0.05)),
}
SCHEMA_4 = {
    "circuits": lambda r: r.problem.network.MergeFrom(v1.Network(swapping="SWAPPING_CIRCUITS")),
    "a fallback": lambda r: r.options.MergeFrom(v1.Options(fallback=True)),
}
NEW_FEATURES = SCHEMA_2 | SCHEMA_3 | SCHEMA_4


def using(feature, request):
    NEW_FEATURES[feature](request)
    return request


def with_defaults_spelt_out(request):
    request.problem.network.swapping = v1.Swapping.SWAPPING_AT_ONCE
    request.problem.measure = v1.Measure.MEASURE_PAIRS
    return request


def assert_too_old(client, request, feature):
    """Every way to ask raises, and a stream does so before its first event."""
    for call in (
        client.solve,
        client.frontier,
        lambda each: next(client.stream_solve(each)),
        lambda each: next(client.stream_frontier(each)),
    ):
        with pytest.raises(bellflow.ServiceError, match=f"too old.*{feature}") as raised:
            call(request)
        assert raised.value.code == "UNIMPLEMENTED"


def has_allocation(progress):
    return progress.bounds.fidelity.HasField("lower")


def assert_never_loosens(events):
    for before, after in itertools.pairwise(event.bounds for event in events):
        for field, old in before.ListFields():
            new = getattr(after, field.name)
            assert not old.HasField("lower") or (new.HasField("lower") and new.lower >= old.lower)
            assert not old.HasField("upper") or (new.HasField("upper") and new.upper <= old.upper)


@contextlib.contextmanager
def dead_address():
    """A port that is held, so nobody else has it, and that refuses every connection."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


class FixedHealth(health_pb2_grpc.HealthServicer):
    """gRPC's own servicer can deadlock its server when one watch ends as another begins."""

    def __init__(self, serving):
        self._status = health_pb2.HealthCheckResponse(
            status="SERVING" if serving else "NOT_SERVING"
        )

    def Check(self, request, context):
        return self._status

    def Watch(self, request, context):
        yield self._status
        ended = threading.Event()
        if context.add_callback(ended.set):
            ended.wait()


@contextlib.contextmanager
def scripted_server(serving=True, listen="127.0.0.1:0", **methods):
    """A real gRPC server whose methods are these functions of (request, context)."""
    servicer = type("Scripted", (service_pb2_grpc.AllocatorServiceServicer,), {})()
    vars(servicer).update(methods)
    with ThreadPoolExecutor(32) as threads:
        server = grpc.server(threads)
        service_pb2_grpc.add_AllocatorServiceServicer_to_server(servicer, server)
        health_pb2_grpc.add_HealthServicer_to_server(FixedHealth(serving), server)
        port = server.add_insecure_port(listen)
        server.start()
        try:
            yield f"{listen.rpartition(':')[0]}:{port}"
        finally:
            server.stop(0).wait()
