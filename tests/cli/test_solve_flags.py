"""`verify` rebuilds the request that `solve` made from the same flags."""

import json

import pytest

from tests.cli.support import run
from tests.client.support import PAPER

FLAGS = ["--demand", "a", "c", "-q", 0.9, "--swapping", "nested", "--purify", "dejmps"]
FLAGS += ["--measure", "secret-key", "--total-rate", 5, "--delta", 0.01, "--label", "a=b"]
FLAGS += ["--warm-start", "before.json", "--solve-id", "x", "--stream-allocations"]


@pytest.mark.parametrize("as_response", [False, True])
def test_verify_takes_the_flags_of_solve(tmp_path, as_response):
    run("solve", PAPER, "--demand", "a", "c", "--out", "before.json")
    result = json.loads(run("solve", PAPER, *FLAGS, "--rules", "--json").stdout)
    (tmp_path / "after.json").write_text(
        json.dumps({"solveId": "x", "result": result} if as_response else result)
    )
    done = run("verify", *FLAGS, "--rules", PAPER, "after.json")
    assert done.exit_code == 0
    assert "rules add up" in done.stdout and "changes" in done.stdout
    assert run("verify", PAPER, "after.json", *FLAGS, "-q", 0.8).exit_code == 3
    assert run("verify", PAPER, "after.json").exit_code == 3
