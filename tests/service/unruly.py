"""Callers that strain a server, for tests and for the load benchmark. All are bounded."""

import contextlib
import socket
import threading
import time
from collections import Counter

import grpc
import psutil

from bellflow import v1
from bellflow_server.service.jobs.encoding import embed
from tests.service.calls import connect, health, quick, retry_delay

MIB = 2**20
ALLOCATE = "/bellflow.v1.AllocatorService/Allocate"
CHECK = "/grpc.health.v1.Health/Check"
REFLECT = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
# A client that takes in nothing until its program reads.
DEAF = [("grpc.http2.lookahead_bytes", 1024), ("grpc.http2.bdp_probe", 0)]


def field(number, body):
    return b"".join(embed(number, (body,)))


def padded(size, **fields):
    """The quick request, with `size` bytes of a warm start that has nothing of use."""
    request = quick(**fields)
    filler = v1.Allocation(links=[v1.Usage(id="x" * 250)]).SerializeToString()
    request.warm_start.MergeFromString(filler * (size // len(filler)))
    return request


def empty_links(count):
    return field(1, field(1, b"\x12\x00" * count))


def empty_links_as_json(count):
    return b'{"problem": {"network": {"links": [' + b"{}," * count + b"{}]}}}"


def outcome(error):
    """The code's name, or BUSY for a refusal that says when to retry."""
    if error is None:
        return "OK"
    busy = error.code() is grpc.StatusCode.RESOURCE_EXHAUSTED and retry_delay(error)
    return "BUSY" if busy else error.code().name


def at_once(address, method, message, count, connections=1):
    """Make `count` unary calls together, and return them once all have ended."""
    with contextlib.ExitStack() as stack:
        stubs = [stack.enter_context(connect(address)) for _ in range(connections)]
        methods = [stub.channel.unary_unary(method) for stub in stubs]
        calls = [methods[n % connections].future(message, timeout=200) for n in range(count)]
        for call in calls:
            call.exception()
    return calls


def outcomes(calls):
    return Counter(outcome(call.exception()) for call in calls)


@contextlib.contextmanager
def deaf_watchers(address, solve_id, count):
    """Watchers that ask for the request and read nothing. Yields them once each has its headers."""
    request = v1.WatchSolveRequest(solve_id=solve_id, include_request=True)
    with connect(address, options=DEAF) as stub:
        streams = [stub.WatchSolve(request) for _ in range(count)]
        for stream in streams:
            stream.initial_metadata()
        yield streams


@contextlib.contextmanager
def sockets(address, count, greeting=b""):
    """Connections that send `greeting`, and then neither write nor read."""
    host, port = address.rsplit(":", 1)
    with contextlib.ExitStack() as stack:
        opened = [stack.enter_context(socket.socket()) for _ in range(count)]
        for sock in opened:
            sock.settimeout(60)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            sock.connect((host, int(port)))
            with contextlib.suppress(ConnectionError):  # the server may have had enough
                sock.sendall(greeting)
        yield opened


def unread_calls(method, count):
    """HTTP/2 for `count` empty requests, from a client that leaves no window for a reply."""

    def frame(kind, flags, stream, body):
        return len(body).to_bytes(3) + bytes([kind, flags]) + stream.to_bytes(4) + body

    headers = {":method": "POST", ":scheme": "http", ":path": method, ":authority": "localhost"}
    headers |= {"content-type": "application/grpc", "te": "trailers"}
    block = b"".join(
        b"\0%c%s%c%s" % (len(name), name.encode(), len(value), value.encode())
        for name, value in headers.items()
    )
    no_window, acknowledgement = frame(4, 0, 0, b"\0\4\0\0\0\0"), frame(4, 1, 0, b"")
    calls = (frame(1, 4, n, block) + frame(0, 1, n, bytes(5)) for n in range(1, 2 * count, 2))
    return b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + no_window + acknowledgement + b"".join(calls)


def read_until_closed(sock):
    received = bytearray()
    with contextlib.suppress(ConnectionError):
        while chunk := sock.recv(65536):
            received += chunk
    return bytes(received)


def resident_mib(server):
    return psutil.Process(server.process.pid).memory_info().rss / MIB


def peak_mib(server):
    """The most that the server process has held, by the kernel's own count."""
    with open(f"/proc/{server.process.pid}/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


@contextlib.contextmanager
def probing(address):
    """Checks health all the while. Yields a list that gets each check's status and seconds."""
    checks, done = [], threading.Event()

    def probe(stub):
        while not done.wait(0.01):
            began = time.perf_counter()
            try:
                status = health(stub)
            except grpc.RpcError as error:
                status = error.code().name
            checks.append((status, time.perf_counter() - began))

    with connect(address) as stub:
        health(stub)  # connects
        thread = threading.Thread(target=probe, args=(stub,))
        thread.start()
        try:
            yield checks
        finally:
            done.set()
            thread.join()
