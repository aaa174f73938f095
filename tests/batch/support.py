"""Real commands, real clusters, and tasks that worker processes can import."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from bellflow import build_network, build_request, to_json
from bellflow_server.cli.main import main

ROOT = Path(__file__).parents[2]


def run(*arguments, **options):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)


@contextlib.contextmanager
def started(*arguments, **options):
    """A Python module running in a process group of its own, which is ended afterwards."""
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(command, start_new_session=True, text=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def started_batch(*arguments):
    return started("bellflow_server.cli", "batch", *arguments, stderr=subprocess.PIPE)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


@contextlib.contextmanager
def dask_cluster(directory, workers):
    """A scheduler and unsupervised worker processes, with every port on loopback."""
    contact = directory / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", contact]
    options = {"cwd": ROOT, "stderr": subprocess.DEVNULL}
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(
            started("distributed.cli.dask_scheduler", "--port", 0, *shared, **options)
        )
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        flags = ["--no-nanny", "--nthreads", 1, "--local-directory", directory, *shared]
        processes = [
            stack.enter_context(started("distributed.cli.dask_worker", *flags, **options))
            for _ in range(workers)
        ]
        from distributed import Client

        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=processes)


def request_line(index):
    """Its answer is known, and is no other line's: a total rate of (index + 1) / 2."""
    network = build_network([("a", "b", index + 1, 0.9), ("b", "c", 1e9, 0.9)], swap_success=0.5)
    return to_json(build_request(network, [("a", "c")], total_rate=0.1), indent=None) + "\n"


def write_requests(path, count):
    path.write_text("".join(map(request_line, range(count))))
    return path


def lines_in(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def assert_complete(path, count):
    found = records(path)
    assert [record["index"] for record in found] == list(range(count))
    rates = [record["result"]["allocation"]["total_rate"] for record in found]
    assert rates == pytest.approx([(index + 1) / 2 for index in range(count)])


def double_unless_13(number):
    if number == 13:
        os._exit(1)
    return 2 * number
