"""The service under load, and what a call over gRPC costs. Every answer is checked.

python -m benchmarks.service_load [--clients 32] [--calls 5000] [--workers 2] [PART ...]

The parts are overhead, soak, unruly (each unruly caller alone) and storm (all of them at once).
"""

import argparse
import contextlib
import gc
import random
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice
from queue import SimpleQueue

import psutil

from bellflow import Client, InvalidRequestError, v1
from bellflow_server.generate import random_request
from benchmarks import unruly_callers
from tests.oracle.checker import check_allocation
from tests.servers import Server, running_server, wait_until
from tests.service.calls import slow
from tests.service.unruly import peak_mib, probing

MIX = {"unary": 60, "streamed": 25, "malformed": 5, "cancelled": 5, "dropped": 5}  # percent
TIMEOUT = 60  # seconds for each call
PARTS = ("overhead", "soak", "unruly", "storm")
MAX_GROWTH = 1.1  # of memory over the second half, by when the server's history is full

Case = tuple[v1.SolveRequest, v1.Result]


def make_cases(count: int) -> list[Case]:
    """50-node requests, each with its in-process answer, checked against the request."""
    cases = []
    with Client.in_process() as local:
        for seed in range(count):
            request = random_request("erdos-renyi", 50, seed)
            result = local.solve(request)
            assert result.status == v1.Status.STATUS_OPTIMAL
            check_allocation(request, result.allocation)
            cases.append((request, result))
    return cases


def check(result: v1.Result, expected: v1.Result) -> None:
    """The same request gives the same result, to the bit."""
    assert (result.status, result.bounds) == (expected.status, expected.bounds)
    assert result.allocation == expected.allocation


def call(client: Client, kind: str, case: Case, endless: v1.SolveRequest) -> float:
    """Make one call, check it, and return its seconds: for a cancelled one, since the cancel."""
    request, expected = case
    if kind == "malformed":
        request = v1.SolveRequest(problem=request.problem)
        request.problem.network.links[7].werner = 1.2
    began = time.perf_counter()
    if kind == "unary":
        check(client.solve(request, timeout=TIMEOUT), expected)
    elif kind == "streamed":
        check(client.stream_solve(request, timeout=TIMEOUT).result(), expected)
    elif kind == "malformed":
        try:
            client.solve(request, timeout=TIMEOUT)
        except InvalidRequestError as error:
            assert error.violations[0].field == "problem.network.links[7].werner"
        else:
            raise AssertionError("a malformed request was solved")
    else:
        with client.stream_solve(endless, timeout=TIMEOUT) as stream:
            next(progress for progress in stream if progress.bounds.loss.HasField("upper"))
            began = time.perf_counter()
            if kind == "cancelled":
                result = stream.stop()
                assert result.limit == v1.Limit.LIMIT_CANCELLED
                check_allocation(endless, result.allocation)
    return time.perf_counter() - began


def percentiles(seconds: list[float]) -> str:
    ranked = sorted(seconds)
    p50, p99 = (1e3 * ranked[int(share * (len(ranked) - 1))] for share in (0.5, 0.99))
    return f"p50 {p50:7.2f} ms   p99 {p99:7.2f} ms"


def memory(server: Server) -> tuple[float, float]:
    """Resident MiB of the server, and of its workers together."""
    process = psutil.Process(server.process.pid)
    children = sum(child.memory_info().rss for child in process.children())
    return process.memory_info().rss / 2**20, children / 2**20


def overhead(server: Server, cases: list[Case], calls: int) -> None:
    """One caller. The ways take turns, so that any drift in the machine's speed is shared."""
    times = defaultdict(list)
    with Client.in_process() as local, Client(server.address) as remote:
        ways = {
            "in-process": local.solve,
            "Allocate": remote.solve,
            "Solve": lambda request: remote.stream_solve(request).result(),
        }
        for index, (request, expected) in zip(range(-10, calls), cycle(cases), strict=False):
            for name, solve in ways.items():
                began = time.perf_counter()
                result = solve(request)
                if index >= 0:  # the first few warm the connection and every worker
                    times[name].append(time.perf_counter() - began)
                check(result, expected)
    print(f"One caller, {calls} warm 50-node calls each way")
    for name, seconds in times.items():
        added = statistics.median(a - b for a, b in zip(seconds, times["in-process"], strict=True))
        print(f"  {name:11}{percentiles(seconds)}   median added {1e3 * added:5.2f} ms")


def soak(server: Server, cases: list[Case], clients: int, calls: int) -> None:
    rng = random.Random(0)
    kinds = rng.choices(list(MIX), list(MIX.values()), k=calls)
    plan = [(kind, rng.choice(cases)) for kind in kinds]
    endless = slow(solve_id="")
    idle: SimpleQueue[Client] = SimpleQueue()
    for _ in range(clients):
        idle.put(Client(server.address, retries=0))  # a retry would hide a lost call

    def run(step: tuple[str, Case]) -> float:
        client = idle.get()
        try:
            return call(client, *step, endless)
        finally:
            idle.put(client)

    times, samples = defaultdict(list), []
    began = time.perf_counter()
    with ThreadPoolExecutor(clients) as threads:
        for done, (kind, seconds) in enumerate(zip(kinds, threads.map(run, plan), strict=True), 1):
            times[kind].append(seconds)
            if done % (calls // 10) == 0:
                samples.append(memory(server))
    elapsed = time.perf_counter() - began

    ended = (v1.SolveState.SOLVE_STATE_DONE, v1.SolveState.SOLVE_STATE_FAILED)
    client = idle.get()
    wait_until(lambda: all(s.state in ended for s in client.list_solves()), "dropped calls", 5)
    idle.put(client)
    while not idle.empty():
        idle.get().close()

    print(
        f"{clients} clients, {calls} calls, no wrong or lost answer: {calls / elapsed:.0f} calls/s"
    )
    print(f"  {'solved':11}{percentiles(times['unary'] + times['streamed'])}")
    for kind in MIX:
        timed = percentiles(times[kind]) if times[kind] and kind != "dropped" else ""
        print(f"  {kind:11}{timed:33}  {len(times[kind]):5} calls")
    print(f"  workers replaced: {len(server.events('worker_lost'))}")
    print("Resident MiB after each tenth of the calls")
    for name, sizes in zip(("server", "workers"), zip(*samples, strict=True), strict=True):
        print(f"  {name:11}" + " ".join(f"{size:5.0f}" for size in sizes))
        if min(sizes[-2:]) > MAX_GROWTH * max(sizes[:5]):  # one sample may catch a solve's peak
            sys.exit(f"The memory of the {name} is not flat.")


@contextlib.contextmanager
def measured(workers: int) -> Iterator[tuple[Server, list[str]]]:
    """A new server. The list gets its peak memory and its worst health latency, at the end."""
    flags = ("--workers", workers, "--spare-workers", 1, "--http", "127.0.0.1:0")
    figures: list[str] = []
    with running_server(*flags) as server:
        with probing(server.address) as checks:
            yield server, figures
        peak, budget = peak_mib(server), server.events("ready")[0]["memory_mib"]
        worst = max(seconds for _, seconds in checks)
        figures.append(f"peak {peak:4.0f} MiB   worst health {1e3 * worst:4.0f} ms")
        check_log(server)
    if peak > budget:
        sys.exit(f"The server took {peak:.0f} MiB, past its budget of {budget}.")
    if statuses := {status for status, _ in checks} - {"SERVING"}:
        sys.exit(f"Health said {statuses}.")


def check_log(server: Server) -> None:
    if (place := server.log().find("Traceback")) >= 0:
        sys.exit(f"The server logged a traceback:\n{server.log()[max(place - 300, 0) :][:3000]}")


def each_unruly_caller(workers: int) -> None:
    print("Each unruly caller, alone on a new server")
    for name in unruly_callers.CALLERS:
        with measured(workers) as (server, figures):
            began = time.perf_counter()
            process = unruly_callers.start(name, server.address, server.http_address)
            said = unruly_callers.finish(process)
            seconds = time.perf_counter() - began
        print(f"  {name:36}{figures[0]}   {seconds:5.1f} s   {said}", flush=True)


def storm(workers: int, cases: list[Case], clients: int) -> None:
    """Every unruly caller at once, while ordinary clients, who retry as usual, keep solving."""

    def keep_solving(first: int) -> list[float]:
        seconds = []
        with Client(server.address) as client:
            for case in islice(cycle(cases), first, None):
                if all(process.poll() is not None for process in callers):
                    break
                seconds.append(call(client, "streamed" if first % 2 else "unary", case, case[0]))
        return seconds

    with measured(workers) as (server, figures), contextlib.ExitStack() as stack:
        callers = [
            stack.enter_context(unruly_callers.start(name, server.address, server.http_address))
            for name in unruly_callers.CALLERS
        ]
        with ThreadPoolExecutor(clients) as threads:
            seconds = [each for some in threads.map(keep_solving, range(clients)) for each in some]
        said = list(map(unruly_callers.finish, callers))
        lost = len(server.events("worker_lost"))
    print(f"All of them at once, and {clients} ordinary clients: {figures[0]}")
    print(f"  {len(seconds)} solves, no wrong or lost answer: {percentiles(seconds)}")
    print(f"  workers replaced: {lost}")
    for name, words in zip(unruly_callers.CALLERS, said, strict=True):
        print(f"  {name:36}{words}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--clients", type=int, default=32)
    parser.add_argument("--calls", type=int, default=5000, help="at least 10")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("parts", nargs="*", metavar="PART", default=PARTS)
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    if arguments.calls < 10:
        parser.error("--calls must be at least 10")
    cases = make_cases(min(20, arguments.calls // 10))
    gc.freeze()  # a sweep of Numba's objects would stall the health probe, which runs here
    if "overhead" in arguments.parts:
        with running_server("--workers", arguments.workers) as server:
            overhead(server, cases, arguments.calls // 10)
    if "soak" in arguments.parts:
        with measured(arguments.workers) as (server, figures):
            soak(server, cases, arguments.clients, arguments.calls)
        print(f"  {figures[0]}")
    if "unruly" in arguments.parts:
        each_unruly_caller(arguments.workers)
    if "storm" in arguments.parts:
        storm(arguments.workers, cases, max(arguments.clients // 4, 1))


if __name__ == "__main__":
    main()
