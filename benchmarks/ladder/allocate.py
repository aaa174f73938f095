"""A small request that the server has not seen, through Allocate, now and in the first release."""

import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from bellflow import Client
from bellflow_server.generate import random_request
from benchmarks.ladder.measure import duration, times
from benchmarks.ladder.processes import released_environment
from tests.servers import running_server


def _released_command(folder: str) -> str:
    script = Path(folder, "bellflow")
    main = "from bellflow_server.cli.main import main\nif __name__ == '__main__':\n    main()\n"
    script.write_text(f"#!{sys.executable}\n{main}")
    script.chmod(0o700)
    return str(script)


def rows(calls: int = 300) -> Iterator[list[str]]:
    yield ["50 / 4, through `Allocate`", "first release", "ratio"]
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server() as now,
        running_server(env=released_environment(), command=_released_command(folder)) as before,
        Client(now.address) as ours,
        Client(before.address) as theirs,
    ):
        seconds = {ours: [], theirs: []}
        for seed in range(calls):
            request = random_request("erdos-renyi", 50, seed)
            for client in (ours, theirs)[:: -1 if seed % 2 else 1]:
                began = time.perf_counter()
                client.solve(request)
                seconds[client].append(time.perf_counter() - began)
    new, old = (statistics.median(each) for each in seconds.values())
    yield [duration(new), duration(old), times(old / new)]
