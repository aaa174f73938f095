"""A plan of circuits as rows, files, a summary and a report."""

import csv

import networkx as nx
import pytest

import bellflow
from bellflow import formats, v1
from bellflow_server.cli.report.result import print_result
from tests.cli.support import run
from tests.simulation.timetables import TESTBED, three_circuits

LONG = (
    "e > [h] > f > g (h > f: 1 round; h: f's side first, cut-off 20 ms; f: together, cut-off 2 s)"
)


def pick(row, names):
    return tuple(row[name] for name in names.split())


def read_csv(file):
    return list(csv.DictReader(file.read_text("utf-8-sig").splitlines()))


def lines_of(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_rows():
    def rows(kind):
        found = bellflow.to_rows(*three_circuits(), kind)
        assert len({tuple(row) for row in found}) == 1
        return found

    assert [pick(row, "slot start end demand") for row in rows("timetable")] == [
        (1, 0, 5, "ahb"),
        (1, 0, 5, "chd"),
        (2, 5, 7.5, "chd"),
        (2, 5, 7.5, "ehfg"),
    ]
    long = rows("paths")[2]
    assert pick(long, "route together cutoffs slots") == (LONG, (False, True), (0.02, 2), (2,))
    assert pick(rows("paths")[1], "cutoffs slots") == ((None,), (1, 2))
    assert pick(rows("links")[2], "link load busy_share utilisation") == ("ch", 2, 0.7, 0.7)
    assert pick(rows("nodes")[1], "node qubits memories active_share") == ("h", 5, 5, 0.75)
    at_f = [row for row in rows("rules") if row["node"] == "f"]
    assert [pick(row, "rule peer together cutoff start qubits") for row in at_f[3:]] == [
        ("swap", None, True, 2, None, None),
        ("reserve", "h", None, None, 5, (0, 1)),
        ("reserve", "g", None, None, 5, (2,)),
    ]


def test_files(tmp_path):
    request, result = three_circuits()
    result.allocation.demands[0].id = "=1+1"
    formats.write_allocation(tmp_path / "paths.csv", request, result)
    columns = "sides cutoffs slots slot_shares"
    assert [pick(row, columns) for row in read_csv(tmp_path / "paths.csv")[1:]] == [
        ("together", "none", "1 2", "0.5 0.25"),
        ("in-turn together", "0.02 2", "2", "0.25"),
    ]
    formats.write_timetable(tmp_path / "slots.csv", request, result)
    first, *_, last = read_csv(tmp_path / "slots.csv")
    assert first["demand"] == "'=1+1"
    assert pick(last, "slot start end period route") == ("2", "5.0", "7.5", "10.0", LONG)
    with pytest.raises(bellflow.FormatError, match="no timetable"):
        formats.write_timetable(tmp_path / "slots.csv", request, v1.Allocation())

    formats.write_allocation(tmp_path / "plan.graphml", request, result)
    graph = nx.read_graphml(tmp_path / "plan.graphml")
    assert graph.nodes["h"]["memories_needed"] == 5
    assert graph.edges["c", "h"]["utilisation"] == 0.7
    assert graph.edges["c", "h"]["paths"].endswith("(h: together) at 1 pairs/s, in slots 1-2")


def test_the_summary_and_the_report(capsys):
    request, result = three_circuits()
    print_result(request, result)
    for text in (capsys.readouterr().out, repr(bellflow.summarize(request, result))):
        lines = lines_of(text)
        assert {"Idle 7.5 10 25.0%", "h 75% 5 of 5", "Busiest links Busy"} < set(lines)
        assert any(line.startswith("Slot 2 5 7.5 25.0% chd") for line in lines)
        assert "h: f's side first, cut-off 20 ms" in text and "are estimates" in text
        assert "lower bound" not in text and "one at a time" not in text


def test_a_nodes_rules_are_printed_for_a_person(capsys):
    print_result(*three_circuits(), "f")
    lines = lines_of(capsys.readouterr().out)
    start = lines.index("Timetable at f, every 10 s Start (s) End (s)")
    assert lines[start + 1 : start + 5] == [
        "Slot 2 5 7.5",
        "ehfg: e > [h] > f > g",
        "qubits 0, 1 for fh: f - h",
        "qubit 2 for fg: f - g",
    ]
    assert "swap to join e and g, both sides together, cut-off 2 s 2" in lines


def test_the_command_saves_the_timetable(tmp_path):
    done = run("solve", TESTBED, "--timetable", tmp_path / "slots.csv")
    rows = read_csv(tmp_path / "slots.csv")
    assert f"Slot {rows[-1]['slot']} " in done.stdout and len({row["demand"] for row in rows}) == 4
    assert float(rows[-1]["end"]) == pytest.approx(float(rows[-1]["period"]))
    nothing = run("solve", TESTBED, "--min-rate", 99, "--timetable", tmp_path / "none.csv")
    assert nothing.exit_code == 3 and "none.csv was not written" in nothing.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["slots.json"], "must end in .csv"),
        (["slots.csv", "--out", "./slots.csv"], "must name different files"),
        (["missing/slots.csv"], "--timetable must name a file in a directory that exists"),
        (["slots.csv", "--swapping", "nested"], "only circuits have a timetable"),
    ],
)
def test_a_timetable_that_could_not_be_saved_is_refused_first(flags, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = run("solve", TESTBED, "--timetable", *flags)
    assert (done.exit_code, done.stdout) == (2, "") and words in done.stderr
