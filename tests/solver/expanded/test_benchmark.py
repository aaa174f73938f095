"""The Section 9 benchmark's bookkeeping, at toy size. Nothing here judges a time."""

import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.section9 import report, runs

pytestmark = pytest.mark.slow

RUN = runs.Run(20, 0, 0, "ors", 0.5, "dual")


def journal_of(folder, *records):
    journal = runs.Journal(folder / "runs.jsonl")
    for record in records:
        journal.add(record)
    return runs.Journal(folder / "runs.jsonl")


def test_one_command_runs_draws_and_resumes(tmp_path):
    command = [sys.executable, "-m", "benchmarks.section9", "--out", str(tmp_path)]
    command += ["--nodes", "5", "--topologies", "1", "--demand-sets", "1", "--problems", "ors"]
    for epsilons in ["1"], ["1", "0.5"]:
        done = subprocess.run(
            [*command, "--epsilons", *epsilons],
            cwd=Path(__file__).parents[3],
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
    assert (tmp_path / "runs.jsonl").read_text().count('"solved"') == 5  # none ran twice
    assert "dual: 2 runs" in done.stdout
    assert len(list(tmp_path.glob("section9-*.png"))) == 3


def test_a_time_out_is_recorded_and_rerun_under_a_higher_cap(tmp_path):
    (tmp_path / "runs.jsonl").write_text('{"run": {"nod')  # as a kill leaves it
    journal = journal_of(tmp_path, runs.measure(RUN, cap=1e-6))
    assert journal[RUN].ending == runs.TIMED_OUT
    assert journal.pending([RUN], 1e-6) == []
    assert journal.pending([RUN], 1) == [RUN]


def test_unsolved_runs_stay_in_the_table(tmp_path):
    draws = [RUN._replace(demand_set=index) for index in range(4)]
    journal = journal_of(
        tmp_path,
        runs.Record(draws[0], runs.SOLVED, 2, 0.1),
        runs.Record(draws[1], runs.TIMED_OUT, 9),
        runs.Record(draws[2], runs.INFEASIBLE, 1),
    )
    assert "| > 4 |  | 1/4 infeasible, 1/4 timed out, 1/4 not run |" in report.summary(
        journal, draws
    )


@pytest.mark.parametrize(
    ("ending", "loss", "faults"),
    [
        (runs.SOLVED, 1.5, 0),
        (runs.SOLVED, 1.6, 1),
        (runs.SOLVED, 0.9, 1),
        (runs.TIMED_OUT, 3, 0),
        (runs.INFEASIBLE, None, 1),
        (runs.FAILED, None, 1),
    ],
)
def test_contradictions_are_faults(tmp_path, ending, loss, faults):
    exact = runs.Record(RUN.exact, runs.SOLVED, 1, 1.0)
    journal = journal_of(tmp_path, exact, runs.Record(RUN, ending, 1, loss))
    assert len(report.faults(journal, [RUN])) == faults
