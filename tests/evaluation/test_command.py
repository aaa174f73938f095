"""`bellflow evaluate`, as a user runs it."""

import json
from pathlib import Path

import pytest

from tests.cli.support import run

LINKS = "source,target,capacity,fidelity\na,b,10,0.99\nb,c,10,0.99\na,d,40,0.9\nd,c,40,0.9\n"
FLAGS = ("--demand", "a", "c", "-q", "0.5", "--objective", "max-total-rate")


@pytest.fixture(autouse=True)
def links(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text(LINKS)


def evaluated(rows, *flags):
    Path("plan.csv").write_text(f"nodes,rate\n{rows}")
    return run("evaluate", "links.csv", "plan.csv", *FLAGS, *flags)


def test_a_feasible_plan_gets_its_gap(server):
    done = evaluated("a > b > c,5\na > d > c,5\n")
    assert done.exit_code == 0 and done.stdout.startswith("Feasible: worst fidelity 0.813333")
    assert "is 10 pairs/s, and the optimum is 25 pairs/s: a gap of 60%." in done.stdout

    done = evaluated("a > b > c,5\na > d > c,5\n", "--json", "--server", server.address)
    document = json.loads(done.stdout)
    assert document.pop("allocation")["total_rate"] == 10
    figures = {"value": 10, "optimum": pytest.approx(25), "gap": pytest.approx(0.6)}
    assert document == {"feasible": True, "violations": [], "notes": [], **figures}


def test_a_plan_with_faults_exits_3_and_lists_them_all():
    done = evaluated("a > b > c,1\na > d > c,21\n", "--min-fidelity", "0.9", "--min-rate", "23")
    assert done.exit_code == 3 and done.stdout.startswith("Not feasible: 4 violations\n")
    assert "- The path a > d > c (row 3) has loss" in done.stdout
    assert "gets 22, under its min_rate of 23." in done.stdout
    assert "no optimum" in done.stderr


def test_an_unknown_node_is_refused_with_its_row():
    done = evaluated("a > b > c,1\na > \x1b[2J > c,1\n")
    assert done.exit_code == 2 and not done.stdout
    assert "plan.csv: row 3: the request has no node '\\x1b[2J'" in done.stderr


@pytest.mark.parametrize("name", ["plan.csv", "plan.json"])
def test_what_solve_saves_has_no_gap(name):
    flags = (*FLAGS, "--qubits", "2", "--coherence-time", "1", "--min-fidelity", "0.9")
    assert run("solve", "links.csv", *flags, "--out", name).exit_code == 0
    done = run("evaluate", "links.csv", name, *flags)
    assert done.exit_code == 0 and ": no gap." in done.stdout and "Note" not in done.stderr


def test_a_tolerance_gives_only_a_bound():
    done = evaluated("a > b > c,5\n", "--rate-tolerance", "0.5")
    assert "the optimum is at most" in done.stdout and "a gap of at most" in done.stdout
