"""A real server behind a relay: cut connections, and proxies."""

import socket
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

import bellflow
from bellflow import v1
from bellflow._transport.addresses import Address
from tests.client.relay import Relay
from tests.client.support import assert_never_loosens, has_allocation
from tests.servers import wait_until
from tests.service.calls import assert_best_so_far, slow

CANCELLED = v1.Limit.LIMIT_CANCELLED


@pytest.fixture
def direct(server):
    with bellflow.Client(server.address) as client:
        yield client


def running(client, labels, after=None):
    """Wait for the solve with these labels to have an allocation, on a try later than `after`."""

    def found():
        solves = filter(has_allocation, client.list_solves(labels=labels))
        return next((s for s in solves if not after or s.create_time != after.create_time), None)

    return wait_until(found, "the solve to run", timeout=30)


@pytest.mark.parametrize("solve_id", ["", "chosen-by-the-caller"])
@pytest.mark.parametrize("streamed", [False, True])
def test_a_solve_is_repeated_if_only_the_clients_side_is_cut(
    connect, server, direct, streamed, solve_id
):
    labels = {"test": uuid.uuid4().hex}

    def solve():
        request = slow(solve_id=solve_id, labels=labels)
        if not streamed:
            return client.solve(request)
        stream = client.stream_solve(request)
        assert_never_loosens([*stream, stream.result()])
        return stream.result()

    with (
        ThreadPoolExecutor() as threads,
        Relay(server.address) as relay,
        connect(relay.address, retries=3) as client,
    ):
        solving = threads.submit(solve)
        first = running(direct, labels)
        relay.cut_clients()
        direct.cancel(running(direct, labels, after=first).solve_id)
        assert_best_so_far(solving.result(), CANCELLED)
    states = [each.state for each in direct.list_solves(labels=labels)]
    assert states == [v1.SolveState.SOLVE_STATE_DONE]  # no orphan holds a worker


def test_anothers_solve_with_the_same_id_is_left_alone(connect, server, direct):
    with (
        direct.stream_solve(theirs := slow()) as other,
        Relay(server.address) as relay,
        connect(relay.address) as client,
    ):
        next(other)
        with pytest.raises(bellflow.ServiceError, match="ALREADY_EXISTS"):
            client.solve(theirs)
        relay.losing = True
        stream = client.stream_solve(theirs)
        wait_until(lambda: theirs.solve_id.encode() in relay.lost)
        relay.cut_clients()
        with pytest.raises(bellflow.ServiceError, match="ALREADY_EXISTS"):
            stream.result()
        assert direct.cancel(theirs.solve_id).state == v1.SolveState.SOLVE_STATE_RUNNING


@pytest.fixture
def proxy(server, monkeypatch):
    """A proxy that admits the server by name alone. "localhost" stands for a name elsewhere."""
    name = server.address.replace("127.0.0.1", "localhost")
    monkeypatch.setattr(Address, "is_loopback", False)
    for variable in ("no_grpc_proxy", "no_proxy"):
        monkeypatch.delenv(variable, raising=False)
    with Relay(server.address, admit=[name]) as relay:
        monkeypatch.setenv("grpc_proxy", f"http://{relay.address}")
        yield relay, name


def assert_every_call_finds_its_solve(client):
    stream = client.stream_solve(slow())
    next(filter(has_allocation, stream))
    assert client.health()
    assert stream.solve_id in [solve.solve_id for solve in client.list_solves()]
    assert_best_so_far(stream.stop(), CANCELLED)
    assert client.watch(stream.solve_id).result() == stream.result()


@pytest.mark.parametrize("variable", ["no_proxy", "no_grpc_proxy"])
def test_a_name_that_is_exempt_from_the_proxy_exempts_its_replicas(
    connect, proxy, monkeypatch, variable
):
    relay, name = proxy
    monkeypatch.setenv(variable, "example.test, LocalHost")
    with connect(name) as client:
        assert_every_call_finds_its_solve(client)
    assert relay.asked_for == []


def test_a_proxy_that_admits_only_the_name(connect, proxy):
    relay, name = proxy
    with connect(name) as client:
        assert_every_call_finds_its_solve(client)
    assert name in relay.asked_for


def test_stopping_finds_a_replica_that_dns_has_dropped(connect, server, monkeypatch):
    with connect(server.address.replace("127.0.0.1", "localhost")) as client:
        stream = client.stream_solve(slow())
        next(filter(has_allocation, stream))
        look_up = socket.getaddrinfo
        monkeypatch.setattr(socket, "getaddrinfo", lambda _, *a, **k: look_up("127.0.0.2", *a, **k))
        assert_best_so_far(stream.stop(), CANCELLED)
