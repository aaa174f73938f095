"""A small request that the server has not seen, through Allocate, now and in the first release."""

import statistics
import time
from collections.abc import Iterator

from bellflow import Client
from bellflow_server.generate import random_request
from benchmarks.ladder.earlier import released_environment
from benchmarks.ladder.measure import duration, times
from tests.servers import running_server


def rows(calls: int = 300) -> Iterator[list[str]]:
    yield ["50 / 4, through `Allocate`", "first release", "ratio"]
    with (
        running_server() as now,
        running_server(env=released_environment()) as before,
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
