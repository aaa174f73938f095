"""What the commands that run many solves share."""

import subprocess

import psutil
import pytest

from tests.batch.support import ROOT, started, wait_for, write_requests


@pytest.mark.parametrize("command", ["upgrades", "failures", "batch"])
def test_sigterm_ends_the_workers_and_says_nothing(command, tmp_path):
    arguments = [ROOT / "examples/surfnet.json"]
    if command == "batch":
        arguments = [write_requests(tmp_path / "in.jsonl", 1000), "--out", tmp_path / "out.jsonl"]
    arguments = ["bellflow_server.cli", command, *arguments, "--workers", 1]
    with started(*arguments, stderr=subprocess.PIPE) as process:
        # The resource tracker and the worker.
        wait_for(lambda: len(psutil.Process(process.pid).children()) == 2)
        process.terminate()
        assert process.communicate(timeout=60)[1] == ""
        assert process.returncode == 143
