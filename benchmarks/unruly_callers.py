"""Full-size callers that strain a server with default limits. Each checks what it is told."""

import contextlib
import subprocess
import sys
import time
from collections.abc import Callable

import grpc
import httpx

from bellflow import Client, v1
from tests.service import unruly
from tests.service.calls import connect, quick, slow, start_slow, with_links
from tests.service.unruly import ALLOCATE, CHECK, MIB, REFLECT

JSON = {"Content-Type": "application/json"}


def huge_health_checks(address: str, http: str) -> str:
    codes = unruly.outcomes([])
    for size in (60, 120) * 7:
        codes += unruly.outcomes(
            unruly.at_once(address, CHECK, unruly.field(1, b"x" * size * MIB), 1)
        )
    return tally(codes)


def huge_reflection(address: str, http: str) -> str:
    request = unruly.field(3, b"x" * 60 * MIB)
    codes = unruly.outcomes([])
    for _ in range(14):
        codes += unruly.outcomes(unruly.at_once(address, REFLECT, request, 1))
    assert codes.keys() <= {"INVALID_ARGUMENT", "BUSY"}, codes
    return tally(codes)


def deaf_watchers(address: str, http: str) -> str:
    request = unruly.padded(10 * MIB)
    solve(address, request)
    watch = f"GET /v1/watch?solve_id={request.solve_id}&include_request=true HTTP/1.1\r\n"
    with (
        unruly.deaf_watchers(address, request.solve_id, 100) as streams,
        unruly.sockets(http, 100, f"{watch}Host: localhost\r\n\r\n".encode()),
    ):
        time.sleep(3)
        ended = [stream for stream in streams if stream.done()]
        return f"{len(streams) - len(ended)} held, {tally(unruly.outcomes(ended))}"


def large_uploads(address: str, http: str) -> str:
    request = unruly.padded(61 * MIB, solve_id="").SerializeToString()
    return solved_or_busy(unruly.at_once(address, ALLOCATE, request, 32, connections=8))


def empty_links(address: str, http: str) -> str:
    codes = unruly.outcomes(unruly.at_once(address, ALLOCATE, unruly.empty_links(32_000_000), 1))
    assert codes.keys() <= {"INVALID_ARGUMENT", "BUSY"}, codes
    return tally(codes)


def empty_links_as_json(address: str, http: str) -> str:
    body = unruly.empty_links_as_json(22_000_000)
    with httpx.Client(trust_env=False, timeout=200) as client:
        try:
            response = client.post(f"http://{http}/v1/solve", content=body, headers=JSON)
        except httpx.WriteError:
            return "refused in mid-upload"
    assert response.status_code == 429 or "max_links" in response.text, response.text
    return f"HTTP {response.status_code}"


def million_links_on_the_page(address: str, http: str) -> str:
    request = with_links(999_000, v1.Link(source="x", target="y", capacity=1, loss=0))
    solve(address, request)
    query = {"solve_id": request.solve_id, "include_request": "true"}
    response = httpx.get(f"http://{http}/v1/watch", params=query, trust_env=False, timeout=200)
    # With other callers about, it may have had no room, or have been forgotten.
    assert response.status_code in (200, 404, 429), response.text
    return f"HTTP {response.status_code}, {len(response.content) // MIB} MiB"


def silent_connections(address: str, http: str) -> str:
    with unruly.sockets(http, 3000), unruly.sockets(address, 1000):
        time.sleep(2)
    return "4,000 connections"


def many_calls(address: str, http: str) -> str:
    request = quick(solve_id="").SerializeToString()
    return solved_or_busy(unruly.at_once(address, ALLOCATE, request, 3000))


def long_solves(address: str, http: str) -> str:
    with connect(address) as stub, contextlib.ExitStack() as stack:
        for _ in range(2):
            with contextlib.suppress(grpc.RpcError):  # other callers have filled the queue
                stack.callback(start_slow(stub, slow(seconds=5)).cancel)
        began = time.perf_counter()
        solve(address, quick())
        return f"a quick solve took {time.perf_counter() - began:.2f} s"


def solve(address: str, request: v1.SolveRequest) -> None:
    with Client(address, retries=100) as client:
        check(client.solve(request, timeout=300))


def check(result: v1.Result) -> None:
    assert result.status == v1.Status.STATUS_OPTIMAL, result.status
    assert abs(result.allocation.min_fidelity - 0.775) < 1e-9


def solved_or_busy(calls: list[grpc.Future]) -> str:
    codes = unruly.outcomes(calls)
    assert codes.keys() <= {"OK", "BUSY"}, codes
    for call in calls:
        if not call.exception():
            check(v1.AllocateResponse.FromString(call.result()).result)
    return tally(codes)


def tally(codes: dict[str, int]) -> str:
    return ", ".join(f"{count} {code}" for code, count in sorted(codes.items()))


CALLERS: dict[str, Callable[[str, str], str]] = {
    "14 health checks of 60 and 120 MiB": huge_health_checks,
    "14 reflection requests of 60 MiB": huge_reflection,
    "200 deaf watchers of 10 MiB": deaf_watchers,
    "32 requests of 61 MiB": large_uploads,
    "32 million empty links": empty_links,
    "22 million empty links as JSON": empty_links_as_json,
    "A million links on the page": million_links_on_the_page,
    "Silent connections": silent_connections,
    "3,000 calls at once": many_calls,
    "Two long solves": long_solves,
}


def start(name: str, address: str, http: str) -> "subprocess.Popen[str]":
    """In a process of its own, so that its work does not delay the health probe's thread."""
    command = [sys.executable, "-m", "benchmarks.unruly_callers", name, address, http]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def finish(process: "subprocess.Popen[str]") -> str:
    said, _ = process.communicate()
    if process.returncode:
        sys.exit(f"A caller got a wrong answer: {process.args}")
    return said.strip()


if __name__ == "__main__":
    print(CALLERS[sys.argv[1]](*sys.argv[2:]))
