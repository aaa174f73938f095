"""`--fallback`, and what the command and a notebook show of one."""

import csv
import re
from pathlib import Path

import pytest

import bellflow
from bellflow_server import engine
from tests.cli.support import run
from tests.engine.test_fallback import sharing


def test_it_says_who_falls_short_and_still_exits_3(saved, where):
    file = saved(sharing((4, 1), (8, 0), total_rate=12))
    assert "Fallback" not in run("solve", file, *where).stdout
    done = run("solve", file, "--fallback", "--out", "plan.csv", *where)
    assert done.exit_code == 3
    assert "1 demand short. That one gets 75% of its minimum rate." in done.stdout
    assert "Its total rate is 2 pairs/s short of 12." in done.stdout
    assert re.search(r"Required +Short by.*\n.*s1 to end +6 +8 +2 ", done.stdout)
    rows = csv.DictReader(Path("plan.csv").read_text("utf-8-sig").splitlines())
    assert [float(row["rate"]) for row in rows] == pytest.approx([4, 6])


def test_a_saved_fallback_is_verified_and_serves_as_a_warm_start(saved):
    file = saved(sharing((4, 1), (8, 0)))
    run("solve", file, "--fallback", "--rules", "--out", "plan.json")
    checked = run("verify", file, "plan.json")
    assert checked.exit_code == 0 and "The fallback keeps to" in checked.stdout
    again = run("solve", file, "--fallback", "--warm-start", "plan.json")
    assert "nothing changed" in again.stdout


def test_rows_and_summaries_are_of_the_fallback():
    request = sharing((0, 0), (0, 0), fair_rates=[5, 7], fallback=True)
    summary = str(bellflow.summarize(request, engine.solve(request)))
    assert "Its sorted rates have 5 pairs/s where 7 is required." in summary
    request = sharing((4, 1), (8, 0), fallback=True)
    rows = bellflow.to_rows(request, engine.solve(request), "demands")
    assert [row["shortfall"] for row in rows] == pytest.approx([0, 2])
