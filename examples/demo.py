"""Start a server on loopback, and ask it about SURFnet's repeaters and a testbed's timetable."""

import contextlib
import itertools
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import bellflow
from bellflow import v1

SURFNET = Path(__file__).with_name("surfnet.json")
TESTBED = Path(__file__).with_name("testbed.json")
FLOORS = (0.97, 0.94, 0.91)
WORKERS = 2
EACH = 100  # pairs/s
EAST = ("Wageningen", "Nijmegen")
LINKS = {
    "Raw pairs, as in the paper": {},
    "Up to two DEJMPS rounds": {"purify": "dejmps"},
}
REPEATERS = {
    "All swaps at once, as in the paper": {},
    "Ideal memories (nested swapping)": {"swapping": "nested"},
    "Memories that decay, with T = 1 s": {"coherence_time": 1.0},
}

Answers = dict[str, Future[v1.Result]]


@contextlib.contextmanager
def local_server() -> Iterator[str]:
    """Run `bellflow serve` on a free port, and yield its address once its log says it is ready."""
    command = [sys.executable, "-m", "bellflow_server.cli", "serve", "--listen", "127.0.0.1:0"]
    command += ["--workers", str(WORKERS), "--spare-workers", "0"]
    # A server compiles its searches in the background, but this one would end before that paid.
    variables = {"BELLFLOW_KERNELS": "plain", **os.environ}
    with subprocess.Popen(command, env=variables, stderr=subprocess.PIPE, text=True) as server:
        assert server.stderr is not None
        try:
            log = ""
            for line in server.stderr:
                log += line
                if line.startswith("{") and (entry := json.loads(line))["event"] == "ready":
                    yield entry["grpc"]
                    return
            sys.exit(f"The server did not start:\n{log}")
        finally:
            server.terminate()
            server.communicate()


def read(**changes: Any) -> v1.SolveRequest:
    """SURFnet and its demands, with no required rate but those in `changes`."""
    return bellflow.read_request(SURFNET, **{"total_rate": 0, "min_rate": 0} | changes)


def eastward(request: v1.SolveRequest) -> v1.SolveRequest:
    """Only the demands to the east, on the part of the network in the least box around them."""
    for demand in list(request.problem.demands):
        if demand.target not in EAST:
            request.problem.demands.remove(demand)
    network = request.problem.network
    names = {name for demand in request.problem.demands for name in (demand.source, demand.target)}
    ends = [node for node in network.nodes if node.id in names]
    latitudes = [node.latitude for node in ends]
    longitudes = [node.longitude for node in ends]
    for node in list(network.nodes):
        within_latitudes = min(latitudes) <= node.latitude <= max(latitudes)
        if not (within_latitudes and min(longitudes) <= node.longitude <= max(longitudes)):
            for link in [link for link in network.links if node.id in (link.source, link.target)]:
                network.links.remove(link)
            network.nodes.remove(node)
    return request


def show_bounds(client: bellflow.Client) -> None:
    print(f"If each demand needs {EACH} pairs/s, how good can the worst path be?")
    with client.stream_solve(read(min_rate=EACH)) as running:
        for progress in running:  # on a terminal, each line replaces the one before
            bounds = progress.bounds.fidelity
            if sys.stdout.isatty() and bounds.HasField("lower"):
                print(f"  {bounds.lower:.6f} <= fidelity <= {bounds.upper:.6f}", end="\r")
        bounds = running.result().bounds.fidelity
    print(f"  {bounds.lower:.6f} <= fidelity <= {bounds.upper:.6f}: the streamed bounds have met.")


def show_frontier(client: bellflow.Client) -> None:
    print("\nFidelity costs rate. The greatest total rate, if no path may fall below a floor:")
    points = client.frontier(read()).points
    for floor in FLOORS:
        rate = max(point.total_rate for point in points if point.min_fidelity >= floor)
        bar = "#" * round(40 * rate / points[-1].total_rate)
        print(f"  fidelity {floor:.2f}  {rate:5,.0f} pairs/s  {bar}")


def show_repeaters(fidelities: Answers, key_rates: Answers) -> None:
    print(f"\nPurification raises the best fidelity at {EACH} pairs/s each:")
    for name, answer in fidelities.items():
        print(f"  {name:40}{answer.result().allocation.min_fidelity:6.3f}")
    print(f"\nThe key rate that can reach both {' and '.join(EAST)} from the west:")
    for name, answer in key_rates.items():
        print(f"  {name:40}{answer.result().bounds.rate.lower:6.1f} bits/s")


def show_timetable(request: v1.SolveRequest, result: v1.Result) -> None:
    least = result.bounds.rate.lower
    print(
        f"\nOn a made-up testbed of few qubits, a timetable gives all {least:.2f} pairs/s or more:"
    )
    rows = bellflow.to_rows(request, result, "timetable")
    for (start, end), slot in itertools.groupby(rows, lambda row: (row["start"], row["end"])):
        print(f"  {start:4.1f} to {end:4.1f} s   {', '.join(row['demand'] for row in slot)}")


def solve(client: bellflow.Client, request: v1.SolveRequest) -> v1.Result:
    """Solve, and check the proof of optimality with the client's own verifier."""
    result = client.solve(request)
    verdict = bellflow.verify(request, result)
    if result.status != v1.Status.STATUS_OPTIMAL or not verdict.holds:
        sys.exit(f"{v1.Status.Name(result.status)}\n{verdict}")
    return result


def main() -> None:
    with (
        local_server() as address,
        bellflow.Client(address) as client,
        ThreadPoolExecutor(WORKERS) as threads,
    ):
        problem = read().problem
        print(
            f"SURFnet (Internet Topology Zoo): {len(problem.network.nodes)} nodes, "
            f"{len(problem.network.links)} modelled links and {len(problem.demands)} demands."
        )
        show_bounds(client)
        show_frontier(client)
        # All are asked for at once, so that the workers share them.
        fair_key = {"objective": "max_min_fair", "measure": "secret_key"}
        key_rates = {
            name: threads.submit(solve, client, eastward(read(**fair_key, **model)))
            for name, model in REPEATERS.items()
        }
        fidelities = {
            name: threads.submit(solve, client, read(min_rate=EACH, **model))
            for name, model in LINKS.items()
        }
        testbed = bellflow.read_request(TESTBED)
        timetable = threads.submit(solve, client, testbed)
        show_repeaters(fidelities, key_rates)
        show_timetable(testbed, timetable.result())
    print("Six proofs were checked. Next: .venv/bin/bellflow solve examples/testbed.json")


if __name__ == "__main__":
    main()
