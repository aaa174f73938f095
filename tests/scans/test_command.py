"""`bellflow scan`, against `bellflow solve` with the flag of the same name."""

import csv
import json

import pytest

import bellflow
from tests.cli.support import run
from tests.client.support import PAPER, SURFNET

DECAY = ("--coherence-time", 2)


@pytest.fixture
def links(tmp_path):
    path = tmp_path / "links.csv"
    path.write_text("source,target,capacity,fidelity\na,b,100,0.99\nb,c,80,0.99\na,c,10,0.9\n")
    return path, "--demand", "a", "c"


def answer(*arguments, status=0):
    done = run(*arguments, "--json")
    assert done.exit_code == status, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    ("name", "values", "flags"),
    [
        ("coherence-time", ["50ms", "1"], ()),
        ("swap-success", ["0.1", "0.9"], ()),
        ("swap-time", ["0", "10 ms"], DECAY),
        ("urgent-share", ["0.05", "0.4"], DECAY),
        ("min-fidelity", ["0.8", "0.999"], ()),
        ("min-rate", ["45", "1000"], ()),
        ("total-rate", ["45", "1000"], ()),
    ],
)
def test_a_name_acts_as_its_flag_does(links, server, name, values, flags):
    flags = (*links, "-q", 0.5, "--total-rate", 15, *flags, "--server", server.address)
    points = answer("scan", *flags, "--vary", f"{name}={','.join(values)}")["points"]
    assert len({(point["fidelity"], point["rate"]) for point in points}) == 2
    for value, point in zip(values, points, strict=True):
        direct = json.loads(run("solve", *flags, f"--{name}", value, "--json").stdout)
        allocation = direct.get("allocation", {})
        assert point["status"] == direct["status"]
        assert point["fidelity"] == pytest.approx(allocation.get("min_fidelity"))
        assert point["rate"] == pytest.approx(allocation.get("total_rate"))


def test_qubits_imply_circuits_and_lengths_then_give_delays(server, tmp_path):
    path = tmp_path / "star.csv"
    path.write_text("source,target,km\n" + "".join(f"hub,{end},20\n" for end in "abcd"))
    flags = (path, "--demand", "a", "b", "--demand", "c", "d", "-q", 0.5)
    flags += ("--objective", "max-total-rate", "--server", server.address)
    direct = [answer("solve", *flags, "--qubits", count)["allocation"] for count in (2, 4)]
    expected = pytest.approx([allocation["total_rate"] for allocation in direct])
    points = answer("scan", *flags, "--vary", "qubits=2,4")["points"]
    assert [point["rate"] for point in points] == expected
    assert json.dumps(points[0]["values"]) == '{"qubits": 2}'

    keywords = {"demands": [("a", "b"), ("c", "d")], "objective": "max_total_rate"}
    request = bellflow.read_request(path, swap_success=0.5, on_note=print, **keywords)
    with pytest.warns(UserWarning, match="delay is modelled"):
        assert [each.rate for each in bellflow.scan(request, {"qubits": [2, 4]}).points] == expected


def test_workers_give_what_a_server_gives_in_every_form(links, server, tmp_path):
    # The scan supplies the -q that the file lacks.
    flags = ("scan", *links, "--objective", "max-total-rate", "--vary", "swap-success=0.25,1")
    flags += ("--vary", "capacity-factor=1,2")
    local = answer(*flags, "--workers", 1, "--plot", tmp_path / "scan.svg")
    assert [point["rate"] for point in local["points"]] == pytest.approx([30, 60, 90, 180])
    assert local["points"][1]["values"] == {"swap-success": 0.25, "capacity-factor": 2}
    assert local["points"][1]["fidelity"] is None
    assert "Total rate (pairs/s)" in (tmp_path / "scan.svg").read_text()

    flags += ("--server", server.address)
    assert answer(*flags) == local
    rows = list(csv.DictReader(run(*flags, "--csv").stdout.splitlines()))
    assert [float(row["rate"]) for row in rows] == pytest.approx([30, 60, 90, 180])
    assert (rows[1]["capacity-factor"], rows[1]["unit"]) == ("2.0", "pairs/s")
    table = " ".join(run(*flags).stdout.split())
    assert table.startswith(
        "4 points: 4 optimal. Swap success Capacity factor Total rate (pairs/s)"
    )


def test_least(links, server):
    flags = ("scan", *links, "--least", "swap-success", "--server", server.address)
    least = answer(*flags, "--min-rate", 50)["least"]["swap-success"]
    assert 0.5 <= least <= 0.505
    assert run(*flags, "--min-rate", 50).stdout == f"Least swap success: {least:g}\n"
    assert answer(*flags, "--min-rate", 91, status=3)["least"] == {"swap-success": None}
    points = answer(*flags, "--vary", "min-rate=50,91")["points"]
    assert [point["least"]["swap-success"] for point in points] == [least, None]


def test_a_tolerance_is_for_each_point(server):
    flags = ("scan", SURFNET, "--vary", "min-rate=100", "--server", server.address)
    [exact], [rough] = (answer(*flags, *more)["points"] for more in ((), ("--delta", 0.5)))
    assert (exact["status"], rough["status"]) == ("STATUS_OPTIMAL", "STATUS_WITHIN_TOLERANCE")
    assert 0.5 * exact["fidelity"] <= rough["fidelity"] <= exact["fidelity"]


def test_the_time_limit_is_for_each_solve(server):
    flags = ("scan", SURFNET, "--time-limit", 1e-9, "--server", server.address)
    [point] = answer(*flags, "--vary", "coherence-time=1")["points"]
    assert (point["status"], point["limit"]) == ("STATUS_UNKNOWN", "LIMIT_TIME")
    assert answer(*flags, "--least", "coherence-time", status=4)["limit"] == "LIMIT_TIME"


MANY = ",".join(map(str, range(1, 41)))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "Give --vary"),
        ("--vary min-rate", "NAME=V,V,..."),
        ("--vary min-rate=1,,2", "not a valid float"),
        ("--vary swap-time=soon", "soon"),
        ("--vary speed=1", "the names are qubits, coherence-time"),
        ("--vary min-rate=1 --vary min_rate=2", "min-rate is given twice"),
        ("--vary urgent-share=0.1", "needs memories that decay"),
        ("--vary coherence-time=1 --swapping at-once", "leave out --swapping"),
        (f"--vary min-rate={MANY} --vary total-rate={MANY}", "at most 1,000 combinations"),
        ("--least min-rate", "is not one of"),
        ("--least coherence-factor --workers 1", "give --coherence-time, or vary that"),
        ("--least swap-success --plot a.png", "--plot needs one --vary, or two"),
        ("--vary min-rate=1 --plot a.gif", "must end in .png"),
        ("--vary min-rate=1 --json --csv", "not both"),
        ("--vary total-rate=0 --workers 1", "the request"),
    ],
)
def test_bad_input(flags, words):
    done = run("scan", PAPER, *flags.split())
    assert done.exit_code == 2 and words in " ".join(done.stderr.split())
