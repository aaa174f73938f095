"""Host names whose addresses change. The resolver is a mock, and the servers are on loopback."""

import contextlib
import gc
import socket
import threading

import grpc
import psutil
import pytest

import bellflow
from bellflow import v1
from bellflow._transport import channels
from tests.client.support import paper, scripted_server
from tests.servers import wait_until

OPTIMAL = v1.Result(status=v1.Status.STATUS_OPTIMAL)


class Resolver:
    def __init__(self):
        self.records = {}
        self.asked = []
        self.is_quick = threading.Event()
        self.is_quick.set()

    def __call__(self, host, port, **_):
        self.is_quick.wait(60)
        self.asked.append(host)
        if host not in self.records:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", (a, port)) for a in self.records[host]]


@pytest.fixture
def resolver(monkeypatch):
    mock = Resolver()
    monkeypatch.setattr(socket, "getaddrinfo", mock)
    monkeypatch.setattr(channels, "_LOOK_UP_SECONDS", 0)
    yield mock
    mock.is_quick.set()


@contextlib.contextmanager
def replica(name, listen="127.0.0.1:0", **methods):
    """Yields its port. Each result tells this name, and the connection that asked."""

    def allocate(request, context):
        return v1.AllocateResponse(result=v1.Result(warnings=[name, context.peer()]))

    with scripted_server(listen=listen, Allocate=allocate, **methods) as address:
        yield address.rpartition(":")[2]


def who_answers(client):
    return client.solve(paper()).warnings[0]


def connections_over_look_ups(client, resolver):
    """Those that carry solves during the next few look-ups."""
    enough = len(resolver.asked) + 8
    seen = set()
    while len(resolver.asked) < enough:
        seen.add(client.solve(paper()).warnings[1])
    return seen


def test_a_replica_that_resolves_late_gets_work(connect, resolver):
    resolver.records["early.test"] = ["127.0.0.1"]
    with (
        replica("early") as early,
        replica("late") as late,
        connect([f"early.test:{early}", f"late.test:{late}"]) as client,
    ):
        assert {who_answers(client) for _ in range(4)} == {"early"}
        resolver.records["late.test"] = ["127.0.0.1"]
        wait_until(lambda: who_answers(client) == "late", "work on the late replica", timeout=10)
        wait_until(lambda: who_answers(client) == "early", "work on the early one too")


def test_a_name_that_moves_takes_new_work_along_and_lets_old_work_end(connect, resolver):
    moved = threading.Event()

    def solve(request, context):
        yield v1.SolveResponse(progress=v1.Progress())
        moved.wait(60)
        yield v1.SolveResponse(result=OPTIMAL)

    def is_connected_to_old():
        gc.collect()
        peers = (each.raddr for each in psutil.Process().net_connections() if each.raddr)
        return any(peer.ip.endswith("127.0.0.1") and peer.port == int(port) for peer in peers)

    resolver.records["moving.test"] = ["127.0.0.1"]
    with (
        replica("old", Solve=solve) as port,
        replica("new", listen=f"127.0.0.2:{port}"),
        connect([f"moving.test:{port}", f"never.test:{port}"], retries=0) as client,
    ):
        stream = client.stream_solve(paper())
        next(stream)
        assert is_connected_to_old()
        resolver.records["moving.test"] = ["127.0.0.2"]
        wait_until(lambda: who_answers(client) == "new", "work at the new address", timeout=10)
        moved.set()
        assert stream.result() == OPTIMAL
        del stream
        wait_until(lambda: not is_connected_to_old(), "the old connection to close", timeout=10)


def test_a_resolver_that_fails_or_hangs_costs_no_call_and_no_connection(connect, resolver):
    resolver.records["one.test"] = ["127.0.0.1"]
    with (
        replica("one") as port,
        connect([f"one.test:{port}", f"never.test:{port}"], retries=0) as client,
    ):
        [connection] = connections_over_look_ups(client, resolver)
        resolver.records.clear()
        assert connections_over_look_ups(client, resolver) == {connection}
        resolver.is_quick.clear()
        assert {client.solve(paper(), timeout=30).warnings[1] for _ in range(4)} == {connection}
        resolver.is_quick.set()


def test_names_that_do_not_resolve_are_named_and_tried_again(connect, resolver):
    with replica("a") as port, connect([f"a.test:{port}", f"b.test:{port}"], retries=0) as client:
        with pytest.raises(bellflow.UnavailableError, match=r"resolve a\.test.*resolve b\.test"):
            client.solve(paper())
        resolver.records["a.test"] = ["127.0.0.1"]
        assert who_answers(client) == "a"


def test_grpc_is_asked_about_a_lone_name_again_once_it_gains_an_address(resolver, monkeypatch):
    # gRPC has a resolver of its own, which no mock reaches. A new channel is what makes it ask.
    targets = []
    open_channel = grpc.insecure_channel

    def opening(target, options):
        targets.append(target)
        return open_channel(f"ipv4:127.0.0.1:{port}", options)

    monkeypatch.setattr(grpc, "insecure_channel", opening)
    resolver.records["localhost"] = ["127.0.0.1", "127.0.0.2"]
    with replica("one") as port, bellflow.Client(f"localhost:{port}") as client:
        connections_over_look_ups(client, resolver)
        resolver.records["localhost"].reverse()
        connections_over_look_ups(client, resolver)
        assert len(targets) == 1
        resolver.records["localhost"].append("127.0.0.3")
        connections_over_look_ups(client, resolver)
    assert targets == [f"dns:///localhost:{port}"] * 2
