"""Fixtures for every test."""

import pytest


@pytest.fixture(scope="session")
def server():
    """A plain server on loopback, shared by all tests: leave it running and idle."""
    # Here, so that tests with no server never load gRPC.
    from tests.servers import running_server

    with running_server("--workers", "2") as running:
        yield running
