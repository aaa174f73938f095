"""Start a server on loopback, stream a solve of SURFnet through the client, and stop the server."""

import contextlib
import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import bellflow
from bellflow import v1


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


def main() -> None:
    request = bellflow.read_request(Path(__file__).with_name("surfnet.json"))
    problem, needs = request.problem, request.problem.requirement
    print("Starting a server. Its first start compiles the path search, and takes longer.\n")

    with local_server() as address, bellflow.Client(address) as client:
        print(f"SURFnet: {len(problem.network.nodes)} nodes, {len(problem.network.links)} links.")
        print("Lengths are from the Internet Topology Zoo; rates and fidelities are modelled.")
        print(
            f"{len(problem.demands)} demands need {needs.min_rate:g} pairs/s each and "
            f"{needs.total_rate:g} in all. How good can the worst path be?\n"
        )
        with client.stream_solve(request) as solve:
            shown = v1.Interval()
            for progress in solve:
                if (bounds := progress.bounds.fidelity) != shown:
                    shown = bounds
                    lower = f"{bounds.lower:.6f}" if bounds.HasField("lower") else "?"
                    milliseconds = progress.elapsed_seconds * 1000
                    print(f"{milliseconds:7.1f} ms  {lower:>8} <= fidelity <= {bounds.upper:.6f}")
            result = solve.result()

    allocation = result.allocation
    print(
        f"\n{v1.Status.Name(result.status)}: worst fidelity {allocation.min_fidelity:.6f}, "
        f"total rate {allocation.total_rate:.1f} pairs/s\n"
    )
    for demand in allocation.demands:
        print(f"{demand.id}: {demand.rate:.1f} pairs/s")
        for path in demand.paths:
            route = " > ".join(path.nodes) + ("  (worst)" if path.worst else "")
            print(f"  {path.rate:7.1f} at {path.fidelity:.4f}  {route}")
    print("\nNext, try: .venv/bin/bellflow solve examples/surfnet.json --min-rate 100")


if __name__ == "__main__":
    main()
