"""Fixtures for every test."""

import signal
from importlib.util import find_spec

import pytest

# A background job ignores Ctrl-C, and so would the commands that tests start and interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

if find_spec("numba"):  # the simulator's tests run with the light client alone
    from bellflow_server.solver import compiler

    # Left alone, requests this small would test the kernels only as plain Python.
    compiler.pin = compiler.pin or "compiled"


@pytest.fixture(scope="session")
def server():
    """A plain server on loopback, shared by all tests: leave it running and idle."""
    # Here, so that tests with no server never load gRPC.
    from tests.servers import running_server

    with running_server("--workers", "2") as running:
        yield running


@pytest.fixture(params=["blocking", "asyncio"])
def connect(request):
    """Takes a client's arguments, and makes a client of each kind in turn."""
    import bellflow
    from tests.client.both import asyncio_clients

    if request.param == "blocking":
        yield bellflow.Client
    else:
        with asyncio_clients() as make:
            yield make
