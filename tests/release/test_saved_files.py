"""What a release wrote opens, whole, in every later one."""

import json
import shutil
import subprocess

import pytest
from google.protobuf import json_format

import bellflow
from bellflow import v1
from tests.cli.support import run
from tests.release.releases import FIRST, RELEASES, SECOND, THIRD, each_release
from tests.servers import BELLFLOW, environment

SOLVES = [(release, name) for release in RELEASES for name in release.solves]
EXACT_SOLVES = [solve for solve in SOLVES if solve[1] not in ("rounded", "tolerance")]


def holds_all_of(new, old):
    """Whether JSON data has everything that `old` has. It may have gained fields."""
    if isinstance(old, dict):
        return all(key in new and holds_all_of(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds_all_of, new, old))
    return new == old


def assert_same_optimum(new, old):
    assert new.status == old.status
    for bound in ("loss", "rate"):
        expected = getattr(old.bounds, bound).upper
        assert getattr(new.bounds, bound).upper == pytest.approx(expected, rel=1e-6)


def read(release, name):
    request = bellflow.read_request(release.saved / f"{name}.request.json")
    return request, bellflow.read_result(release.saved / f"{name}.result.json")


@pytest.mark.parametrize(("release", "name"), SOLVES, ids=str)
def test_a_request_and_its_result_open_whole_and_the_proof_holds(release, name):
    request, result = read(release, name)
    for kind, message in (("request", request), ("result", result)):
        saved = release.load(f"{name}.{kind}.json")
        assert holds_all_of(json.loads(bellflow.to_json(message)), saved)
    verdict = bellflow.verify(request, result)
    assert verdict.holds, verdict
    assert str(bellflow.summarize(request, result))


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize(("release", "name"), EXACT_SOLVES, ids=str)
def test_a_request_keeps_its_optimum(release, name, warm):
    request, old = read(release, name)
    with bellflow.Client.in_process() as client:
        new = client.solve(request, warm_start=old.allocation if warm else None)
    assert_same_optimum(new, old)


@pytest.mark.parametrize(
    ("release", "name"),
    [(SECOND, name) for name in ("nested", "purified", "rules", "distillable")]
    + [(THIRD, name) for name in ("decay", "link-orders", "tolerance")],
    ids=str,
)
def test_a_plan_that_is_in_force_keeps_its_paths_and_their_ids(release, name):
    def paths(result):
        return {path.id for demand in result.allocation.demands for path in demand.paths}

    request, old = read(release, name)
    with bellflow.Client.in_process() as client:
        new = client.solve(request, warm_start=old)
    assert paths(new) == paths(old)
    assert not new.changes


@pytest.mark.parametrize(("release", "name"), [(SECOND, "rules"), (THIRD, "link-orders")], ids=str)
def test_a_graph_with_loads_opens_as_its_network(release, name):
    network = bellflow.read_network(release.saved / f"{name}.graphml")
    request, old = read(release, name)
    request.problem.network.CopyFrom(network)
    with bellflow.Client.in_process() as client:
        assert_same_optimum(client.solve(request), old)


@pytest.mark.parametrize(
    ("release", "name"), [(FIRST, "fidelity"), (SECOND, "distillable"), (THIRD, "decay")], ids=str
)
def test_a_frontier_opens_and_is_traced_again(release, name):
    old = json_format.ParseDict(release.load(f"{name}.frontier.json"), v1.Frontier())
    request, _ = read(release, name)
    with bellflow.Client.in_process() as client:
        new = client.frontier(request)
    steps = [pytest.approx((point.max_loss, point.total_rate)) for point in old.points]
    assert len(steps) > 1
    assert [(point.max_loss, point.total_rate) for point in new.points] == steps


@pytest.mark.parametrize("kind", ["upgrades", "link_failures"])
def test_a_sweep_opens_whole_and_is_ranked_again(kind):
    def figures(sweep):
        return {tuple(case.links): (case.status, case.fidelity, case.rate) for case in sweep.cases}

    saved = THIRD.load(f"decay.{kind}.json")
    old = json_format.ParseDict(saved, v1.Sweep())
    assert holds_all_of(json.loads(bellflow.to_json(old)), saved)
    request, _ = read(THIRD, "decay")
    assert len(bellflow.to_rows(request, old)) == len(old.cases) > 1
    with bellflow.Client.in_process() as client:
        new = client.sweep(request, kind)
    expected = {links: pytest.approx(each, rel=1e-6) for links, each in figures(old).items()}
    assert figures(new) == expected


@pytest.mark.parametrize("command", ["upgrades", "failures"])
def test_a_ranking_prints_the_keys_that_scripts_read(command):
    saved = THIRD.load(f"decay.{command}-command.json")
    printed = run(command, THIRD.saved / "decay.request.json", "--json", "--workers", 1)
    new = json.loads(printed.stdout)
    assert new.keys() >= saved.keys()
    assert new["base"] == pytest.approx(saved["base"], rel=1e-6)
    for row, old in zip(new[command], saved[command], strict=True):
        assert {key: type(row[key]) for key in old} == {key: type(old[key]) for key in old}
        assert row["status"] == old["status"]
        assert (row["rate"] or 0) == pytest.approx(old["rate"] or 0, rel=1e-6)


@each_release
def test_a_half_finished_batch_resumes(release, tmp_path):
    for path in release.saved.glob("batch*"):
        shutil.copy(path, tmp_path)
    out = tmp_path / "batch.results.jsonl"
    whole_lines, _, _ = out.read_bytes().rpartition(b"\n")
    command = [BELLFLOW, "batch", tmp_path / "batch.jsonl", "--out", out, "--workers", "1"]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0 and "2 of 4 lines are already answered" in done.stderr
    assert out.read_bytes().startswith(whole_lines)
    lines = [json.loads(line) for line in out.read_text().splitlines()]
    assert [line["index"] for line in lines] == [0, 1, 2, 3]
    assert lines[3]["result"]["status"] == "STATUS_OPTIMAL"
