"""What a release wrote opens, whole, in every later one. The files in v1/ are never regenerated."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from google.protobuf import json_format

import bellflow
from bellflow import v1
from tests.servers import BELLFLOW, environment

SAVED = Path(__file__).parent / "v1"
NAMES = ("fidelity", "infeasible", "total", "leximin", "deep-leximin", "fair-rates", "rounded")


def holds_all_of(new, old):
    """Whether JSON data has everything that `old` has. It may have gained fields."""
    if isinstance(old, dict):
        return all(key in new and holds_all_of(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds_all_of, new, old))
    return new == old


def read(name):
    request = bellflow.read_request(SAVED / f"{name}.request.json")
    return request, bellflow.read_result(SAVED / f"{name}.result.json")


@pytest.mark.parametrize("name", NAMES)
def test_a_request_and_its_result_open_whole_and_the_proof_holds(name):
    request, result = read(name)
    for kind, message in (("request", request), ("result", result)):
        saved = json.loads((SAVED / f"{name}.{kind}.json").read_text())
        assert holds_all_of(json.loads(bellflow.to_json(message)), saved)
    verdict = bellflow.verify(request, result)
    assert verdict.holds, verdict


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize("name", [name for name in NAMES if name != "rounded"])
def test_a_request_keeps_its_optimum(name, warm):
    request, old = read(name)
    with bellflow.Client.in_process() as client:
        new = client.solve(request, warm_start=old.allocation if warm else None)
    assert new.status == old.status
    for bound in ("loss", "rate"):
        expected = getattr(old.bounds, bound).upper
        assert getattr(new.bounds, bound).upper == pytest.approx(expected, rel=1e-6)


def test_a_frontier_opens_and_is_traced_again():
    old = json_format.Parse((SAVED / "fidelity.frontier.json").read_text(), v1.Frontier())
    with bellflow.Client.in_process() as client:
        new = client.frontier(read("fidelity")[0])
    steps = [pytest.approx((point.max_loss, point.total_rate)) for point in old.points]
    assert len(steps) > 1
    assert [(point.max_loss, point.total_rate) for point in new.points] == steps


def test_a_half_finished_batch_resumes(tmp_path):
    for path in SAVED.glob("batch*"):
        shutil.copy(path, tmp_path)
    out = tmp_path / "batch.results.jsonl"
    before = out.read_bytes()
    command = [BELLFLOW, "batch", tmp_path / "batch.jsonl", "--out", out, "--workers", "1"]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0 and "2 of 4 lines are already answered" in done.stderr
    assert out.read_bytes().startswith(before)
    lines = [json.loads(line) for line in out.read_text().splitlines()]
    assert [line["index"] for line in lines] == [0, 1, 2, 3]
    assert lines[3]["result"]["status"] == "STATUS_OPTIMAL"
