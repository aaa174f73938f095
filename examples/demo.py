"""Start a server on loopback, and ask it what fidelity costs on SURFnet and what repeaters gain."""

import contextlib
import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bellflow
from bellflow import v1

SURFNET = Path(__file__).with_name("surfnet.json")
FLOORS = (0.97, 0.96, 0.95, 0.94, 0.93, 0.91)
EACH = 100  # pairs/s
MODELS = {
    "All swaps at once, as in the paper": {},
    "Memories (nested swapping)": {"swapping": "nested"},
    "Purification (two DEJMPS rounds)": {"purify": "dejmps"},
    "Both": {"swapping": "nested", "purify": "dejmps"},
}


@contextlib.contextmanager
def local_server() -> Iterator[str]:
    """Run `bellflow serve` on a free port, and yield its address once its log says it is ready."""
    command = [sys.executable, "-m", "bellflow_server.cli", "serve", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(
        [*command, "--workers", "1"], stderr=subprocess.PIPE, text=True
    ) as server:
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


def show_bounds(client: bellflow.Client) -> None:
    print(f"\nIf each demand needs {EACH} pairs/s, how good can the worst path be?")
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


def show_repeaters(client: bellflow.Client) -> None:
    print("\nWhat better repeaters gain:          Rate that every    Best fidelity at")
    print(f"{'':37}demand can have    {EACH} pairs/s each")
    for name, model in MODELS.items():
        fair = solve(client, read(objective="max_min_fair", **model)).bounds.rate.lower
        best = solve(client, read(min_rate=EACH, **model)).allocation.min_fidelity
        print(f"  {name:35}{fair:7.0f} pairs/s{best:20.3f}")


def solve(client: bellflow.Client, request: v1.SolveRequest) -> v1.Result:
    """Solve, and check the proof of optimality with the client's own verifier."""
    result = client.solve(request)
    verdict = bellflow.verify(request, result)
    if result.status != v1.Status.STATUS_OPTIMAL or not verdict.holds:
        sys.exit(f"{v1.Status.Name(result.status)}\n{verdict}")
    return result


def main() -> None:
    print("Starting a server. Its first start compiles the solver, and takes longer.", flush=True)
    with local_server() as address, bellflow.Client(address) as client:
        problem = read().problem
        print(
            f"SURFnet: {len(problem.network.nodes)} nodes, {len(problem.network.links)} links "
            f"and {len(problem.demands)} demands. The lengths are from the Internet\n"
            "Topology Zoo; rates and fidelities are modelled from them."
        )
        show_bounds(client)
        show_frontier(client)
        show_repeaters(client)
    print("The figures in this table are optimal, and their proofs have been checked.")
    print("Next: .venv/bin/bellflow solve examples/surfnet.json --swapping nested")


if __name__ == "__main__":
    main()
