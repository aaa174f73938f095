"""Requests, and a reader of server-sent events, for the dashboard's tests."""

import json
import random
from pathlib import Path

ROOT = Path(__file__).parents[2]
PLAIN = {"BELLFLOW_KERNELS": "plain"}  # a server for one small solve starts sooner without Numba


def example(name):
    return json.loads((ROOT / "examples" / f"{name}.json").read_text())


def slow_request(solve_id):
    """The paper's Partition gadget: its bounds move at once, and never meet in a test's time."""
    rng = random.Random(1)
    links = []
    for stage in range(60):
        start, detour, end = f"u{stage}", f"v{stage}", f"u{stage + 1}"
        hops = [(start, end, rng.uniform(0.001, 0.02)), (start, detour, 0), (detour, end, 0)]
        links += [
            {"source": source, "target": target, "capacity": 1, "loss": loss, "directed": True}
            for source, target, loss in hops
        ]
    problem = {
        "network": {"swap_success": 1, "links": links},
        "demands": [{"source": "u0", "target": "u60"}],
        "requirement": {"total_rate": 2},
    }
    return {"solve_id": solve_id, "problem": problem}


def read_events(lines):
    """Yields each event's name and message."""
    for line in lines:
        if line.startswith("event: "):
            name = line.removeprefix("event: ")
        elif line.startswith("data: "):
            yield name, json.loads(line.removeprefix("data: "))


def events_of(response):
    assert response.status_code == 200, response.text
    assert response.headers["content-type"] == "text/event-stream"
    return list(read_events(response.text.split("\n")))
