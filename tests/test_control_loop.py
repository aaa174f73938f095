"""examples/control_loop.py, against a real server."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import bellflow
from tests.servers import environment

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_it_prints_the_rules_of_the_paths_that_changed(server):
    command = [sys.executable, EXAMPLES / "control_loop.py", server.address]
    done = subprocess.run(command, capture_output=True, text=True, env=environment(), check=True)
    headline, *lines = done.stdout.splitlines()
    failed = headline.partition(" is down")[0]
    pattern = r".*?: (.*) \(path (.*)\): (.*) -> (.*) a second"
    printed = [re.fullmatch(pattern, line).groups() for line in lines]

    request = bellflow.read_request(EXAMPLES / "surfnet.json")
    with bellflow.Client(server.address) as client:
        before = client.solve(request)
        (link,) = (link for link in request.problem.network.links if link.id == failed)
        link.capacity = 0
        changes = client.solve(request, warm_start=before).changes

    assert {path for _, path, _, _ in printed} == {change.path_id for change in changes}
    assert {new for action, _, _, new in printed if action == f"generate on {failed}"} == {"0.0"}
    delivered = {path: float(new) for action, path, _, new in printed if "deliver" in action}
    assert delivered == pytest.approx({c.path_id: c.new_rate for c in changes}, abs=0.06)
