"""examples/control_loop.py, against a real server."""

import re
import subprocess
import sys
from pathlib import Path

from tests.servers import environment

EXAMPLE = Path(__file__).parents[1] / "examples" / "control_loop.py"
RULE = re.compile(r"  (.*: .* \(path \w+\)): (.*) -> (.*) a second")


def test_it_follows_the_events_and_prints_only_the_rules_that_change(server):
    command = [sys.executable, EXAMPLE, server.address]
    done = subprocess.run(command, capture_output=True, text=True, env=environment(), check=True)
    lines = done.stdout.splitlines()
    assert [line for line in lines if not RULE.fullmatch(line)] == [
        "Capacities drift.",
        "Delft - Utrecht fails.",
        "  Delft to Utrecht gets 79.2 of 90 pairs/s.",  # 99 pairs/s by Leiden, at q = 0.8
        "Delft - Utrecht is repaired.",
        "Utrecht to Leiden is admitted.",
        "Delft to Leiden is refused: it can have 60.8 of 100 pairs/s.",  # 99 - (90 - 59.4) / 0.8
    ]
    assert "refused" in lines[-1]

    running = {}
    for line in lines:
        if rule := RULE.fullmatch(line):
            name, old, new = rule.groups()
            assert running.get(name, old) == old != new
            running[name] = new
        elif "repaired" in line:
            assert {r for n, r in running.items() if "on Delft - Utrecht" in n} == {"0.0"}
    assert sum(float(r) for n, r in running.items() if n.startswith("Delft: deliver")) == 90
