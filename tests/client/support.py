"""Requests, checks and a scripted server for the client's tests."""

import contextlib
import itertools
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
from grpc_health.v1 import health, health_pb2_grpc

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


@contextlib.contextmanager
def scripted_server(serving=True, **methods):
    """A real gRPC server whose methods are these functions of (request, context)."""
    servicer = type("Scripted", (service_pb2_grpc.AllocatorServiceServicer,), {})()
    vars(servicer).update(methods)
    with ThreadPoolExecutor(32) as threads:
        server = grpc.server(threads)
        service_pb2_grpc.add_AllocatorServiceServicer_to_server(servicer, server)
        readiness = health.HealthServicer()
        readiness.set("", "SERVING" if serving else "NOT_SERVING")
        health_pb2_grpc.add_HealthServicer_to_server(readiness, server)
        port = server.add_insecure_port("127.0.0.1:0")
        server.start()
        try:
            yield f"127.0.0.1:{port}"
        finally:
            server.stop(0).wait()
