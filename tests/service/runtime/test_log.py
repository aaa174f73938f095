"""The log stays JSON, and never holds the server up."""

import json
import os
import subprocess

import pytest

from bellflow import v1
from tests.servers import BELLFLOW, environment, wait_until
from tests.service.calls import assert_solves, connect, fails


def test_what_a_worker_or_a_library_prints_becomes_json(tight):
    [worker] = tight.workers()
    stderr = os.open(f"/proc/{worker.pid}/fd/2", os.O_WRONLY)
    os.write(stderr, b"a native warning \xff\x1b[2J\n")
    os.close(stderr)
    wait_until(lambda: [e for e in tight.events("stderr") if "a native warning" in e["message"]])
    assert all(json.loads(line)["event"] for line in tight.log().split("\n")[:-1])


@pytest.mark.slow
@pytest.mark.parametrize("reader", ["stalls", "leaves"])
def test_a_server_whose_log_is_not_read_serves_and_stops(reader):
    command = [BELLFLOW, "serve", "--listen", "127.0.0.1:0", "--workers", "1"]
    env = environment({"BELLFLOW_SPARE_WORKERS": "0"})
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=env) as process:
        try:
            ready = next(e for e in map(json.loads, process.stderr) if e["event"] == "ready")
            if reader == "leaves":
                process.stderr.close()
            labels = {str(key): "\N{SNOWMAN}" * 256 for key in range(32)}
            with connect(ready["grpc"]) as stub:
                for _ in range(100):  # 48 KiB each: past the pipe, and past the server's backlog
                    with fails("INVALID_ARGUMENT"):
                        stub.Allocate(v1.SolveRequest(labels=labels), timeout=60)
                assert_solves(stub)
            process.terminate()
            assert process.wait(30) == 0
        finally:
            process.kill()
