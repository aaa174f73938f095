"""The same commands on a real Dask scheduler with two worker processes."""

import json
import socket
import sys

import pytest

from bellflow import to_json
from bellflow_server.batch import pools
from tests.batch.support import (
    ROOT,
    assert_complete,
    dask_cluster,
    lines_in,
    records,
    run,
    started_batch,
    wait_for,
    write_requests,
)
from tests.oracle.random_cases import random_request

pytestmark = pytest.mark.slow


def test_a_batch_equals_the_local_one(cluster, tmp_path):
    source = tmp_path / "in.jsonl"
    lines = [to_json(random_request(seed), indent=None) for seed in range(60)]
    source.write_text("\n".join([*lines, "{oops", lines[0]]))
    outputs = []
    for flags in (["--workers", 2], ["--scheduler", cluster.address]):
        out = tmp_path / f"{len(outputs)}.jsonl"
        assert run("batch", source, "--out", out, *flags).exit_code == 0
        outputs.append(records(out))
        for record in outputs[-1]:
            record.get("result", {}).pop("stats", None)
    assert outputs[0] == outputs[1]
    assert [record["index"] for record in outputs[1] if "error" in record] == [60]


def test_a_failure_sweep_equals_the_local_one(cluster):
    arguments = "failures", ROOT / "examples" / "surfnet.json", "--json"
    remote = json.loads(run(*arguments, "--scheduler", cluster.address).stdout)
    assert remote == json.loads(run(*arguments, "--workers", 1).stdout)
    assert any(row["solved"] for row in remote["failures"])


def test_a_batch_survives_a_worker_and_resumes_after_its_scheduler(tmp_path):
    count = 250
    source = write_requests(tmp_path / "in.jsonl", count)

    def batch_losing(process, out):
        with started_batch(source, "--out", out, "--scheduler", cluster.address) as batch:
            wait_for(lambda: lines_in(out) > 30)
            process.kill()
            assert lines_in(out) < count
            errors = batch.communicate(timeout=120)[1]
        assert "Traceback" not in errors
        return batch.returncode, errors

    with dask_cluster(tmp_path, workers=2) as cluster:
        assert batch_losing(cluster.workers[0], tmp_path / "first")[0] == 0
        assert_complete(tmp_path / "first", count)
        status, errors = batch_losing(cluster.scheduler, tmp_path / "second")
    assert status == 5 and "scheduler" in errors
    assert run("batch", source, "--out", tmp_path / "second", "--workers", 1).exit_code == 0
    assert_complete(tmp_path / "second", count)


def test_an_absent_scheduler_exits_5(tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 0.3)
    arguments = write_requests(tmp_path / "in.jsonl", 1), "--out", tmp_path / "out.jsonl"
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        ran = run("batch", *arguments, "--scheduler", f"127.0.0.1:{reserved.getsockname()[1]}")
    assert ran.exit_code == 5 and "cannot reach a Dask scheduler" in ran.stderr


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--scheduler", ""], "is empty"),
        (["--scheduler", "pigeon://127.0.0.1"], "cannot use the scheduler"),
        (["--scheduler", "", "--workers", 2], "--workers is for local"),
    ],
)
def test_bad_flags_exit_2(tmp_path, flags, reason):
    ran = run("batch", write_requests(tmp_path / "in", 1), "--out", tmp_path / "out", *flags)
    assert ran.exit_code == 2 and reason in ran.stderr


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    source = write_requests(tmp_path / "in", 1)
    ran = run("batch", source, "--out", tmp_path / "out", "--scheduler", "")
    assert ran.exit_code == 2 and "[dask]" in ran.stderr


def test_a_scan_equals_the_local_one(cluster):
    arguments = "scan", ROOT / "examples" / "surfnet.json", "--json"
    arguments += "--vary", "min-rate=100,200", "--least", "capacity-factor"
    remote = json.loads(run(*arguments, "--scheduler", cluster.address).stdout)
    assert remote == json.loads(run(*arguments, "--workers", 1).stdout)
    assert all(point["least"]["capacity-factor"] for point in remote["points"])
