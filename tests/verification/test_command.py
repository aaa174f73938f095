"""`bellflow verify`, and what the verifier may import."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from bellflow import read_request, to_json
from bellflow_server import engine
from bellflow_server.cli.main import main

PAPER = Path(__file__).parents[2] / "examples" / "paper.json"


@pytest.fixture
def result_file(tmp_path):
    path = tmp_path / "result.json"
    path.write_text(to_json(engine.solve(read_request(PAPER))))
    return path


def run(*arguments):
    return CliRunner().invoke(main, ["verify", *map(str, arguments)], catch_exceptions=False)


def test_a_true_result_exits_0(result_file):
    ran = run(PAPER, result_file)
    assert ran.exit_code == 0
    assert "Proved: The fidelity is optimal." in ran.stdout


def test_a_false_result_exits_3_with_the_reason_as_plain_text(result_file):
    document = json.loads(result_file.read_text())
    document["allocation"]["demands"][0]["paths"][0]["links"][0] = "\x1b[2J"
    result_file.write_text(json.dumps(document))
    ran = run(PAPER, result_file)
    assert ran.exit_code == 3
    assert r"names '\x1b[2J', which is not in the network" in ran.stdout
    verdict = json.loads(run(PAPER, result_file, "--json").stdout)
    assert not verdict["holds"] and len(verdict["failed"]) == 1


def test_the_time_limit_exits_4(result_file):
    ran = run(PAPER, result_file, "--time-limit", 1e-9)
    assert ran.exit_code == 4
    assert "time limit" in ran.stdout


def test_bad_input_exits_2(result_file, tmp_path):
    (tmp_path / "cut.json").write_text(result_file.read_text()[:99])
    for arguments in (
        (PAPER, tmp_path / "missing.json"),
        (PAPER, tmp_path / "cut.json"),
        (result_file, PAPER),
        (PAPER, result_file, "--time-limit", "nan"),
    ):
        ran = run(*arguments)
        assert ran.exit_code == 2 and "Error" in ran.stderr


def test_the_verifier_loads_no_solver():
    heavy = {"bellflow_server", "numpy", "highspy", "scipy"}
    code = f"import sys, bellflow.verification; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
