"""`bellflow convert`, and the input flags that it shares with the other commands."""

import dataclasses
import json
import subprocess

import pytest

from bellflow import formats
from tests.cli.support import run
from tests.formats.support import DATA, network, save
from tests.servers import BELLFLOW

NETWORKS = ["zoo.gml", "zoo.graphml", "node_link.json", "sequence.json", "links.csv"]


@pytest.mark.parametrize("name", [*NETWORKS, "request.json", "request.yaml"])
def test_it_needs_no_flag_and_its_output_converts_to_itself(tmp_path, name):
    first = run("convert", DATA / name)
    assert first.exit_code == 0
    assert json.loads(first.stdout) == json.loads(formats.to_json(network(DATA / name)[0]))
    assert ("Note: " in first.stderr) == (name in NETWORKS)
    again = run("convert", save(tmp_path, "again.json", first.stdout))
    assert (again.stdout, again.stderr) == (first.stdout, "")


def test_q_is_unset_unless_given():
    assert "swap_success" not in json.loads(run("convert", DATA / "zoo.gml").stdout)
    assert json.loads(run("convert", DATA / "zoo.gml", "-q", 0.5).stdout)["swap_success"] == 0.5


@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(formats.FibreModel)])
def test_each_constant_is_a_flag(name):
    printed = run("convert", DATA / "zoo.gml", "--" + name.replace("_", "-"), 0.5).stdout
    expected, _ = network(DATA / "zoo.gml", fibre=formats.FibreModel(**{name: 0.5}))
    assert printed == formats.to_json(expected) + "\n" != run("convert", DATA / "zoo.gml").stdout


def test_flags_make_a_whole_request():
    flags = "-q 0.5 --demand na 007 --objective max-min-fair --total-rate 4 --min-rate 1 "
    flags += "--fair-rates 1,2,3 --max-loss 0.3"
    tables = ["--demands", DATA / "demands.csv", "--nodes", DATA / "nodes.csv"]
    result = run("convert", DATA / "links.csv", "--request", *flags.split(), *tables)
    problem = json.loads(result.stdout)["problem"]
    assert [demand["source"] for demand in problem["demands"]] == ["Zürich", "007", "NA"]
    assert problem["objective"] == "OBJECTIVE_MAX_MIN_FAIR"
    assert problem["requirement"] == {
        "total_rate": 4,
        "min_rate": 1,
        "fair_rates": [1, 2, 3],
        "max_loss": 0.3,
    }
    assert len(problem["network"]["nodes"]) == 2


def test_the_matrix_flags():
    flags = ["--request", "-q", 1, "--top-demands", 1, "--matrix-as", "max-rate"]
    problem = json.loads(run("convert", DATA / "node_link.json", *flags).stdout)["problem"]
    assert problem["demands"] == [{"source": "Genève", "target": "Morges", "max_rate": 70}]


def test_standard_input_and_out(tmp_path):
    command = [BELLFLOW, "convert", "-", "--out", tmp_path / "n.json"]
    done = subprocess.run(command, input=(DATA / "zoo.gml").read_bytes(), capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"")
    assert network(tmp_path / "n.json")[0] == network(DATA / "zoo.gml")[0]


def test_the_input_is_never_overwritten(tmp_path):
    path = save(tmp_path, "t.csv", "from,to,km\na,b,1\n")
    assert run("convert", path, "--out", path).exit_code == 2
    assert path.read_text().startswith("from")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["convert", "absent\x1b[2J.gml"], "'absent\\x1b[2J.gml': cannot read it"),
        (["convert", DATA / "zoo.gml", "--total-rate", 1], "add --request"),
        (["convert", DATA / "zoo.gml", "--attenuation", -1], "attenuation is -1"),
        (["convert", DATA / "zoo.gml", "--modes", 1e308], "too large"),
        (["solve", DATA / "zoo.gml"], "give it with -q"),
        (["solve", DATA / "zoo.gml", "-q", 1], "give --demand A B"),
        (["solve", DATA / "zoo.gml", "--demand", "\udcff", "007"], "not valid Unicode"),
        (["solve", DATA / "request.json", "--fair-rates", "1;2"], "commas between"),
        (["solve", DATA / "request.json", "--min-fidelity", 1, "--max-loss", 1], "not both"),
    ],
)
def test_a_mistake_exits_2(arguments, words):
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_solve_takes_a_topohub_name():
    flags = "--demand Amsterdam Maastricht -q 0.5 --total-rate 0.1 --json"
    result = run("solve", "topohub:topozoo/Surfnet", *flags.split())
    nodes = json.loads(result.stdout)["allocation"]["demands"][0]["paths"][0]["nodes"]
    assert (result.exit_code, nodes[0], nodes[-1]) == (0, "Amsterdam", "Maastricht")
    assert "capacity is modelled for 68 of 68 links" in result.stderr


def test_column_names_a_field():
    path = DATA.with_name("inputs") / "graph_weight.gml"
    [link] = json.loads(run("convert", path, "--column", "weight=length").stdout)["links"]
    assert link["capacity"] == pytest.approx(85.7, abs=0.05)
    assert "NAME=FIELD" in run("convert", path, "--column", "weight").stderr


@pytest.mark.parametrize(("name", "is_noted"), [("x.gml", True), ("x.JSON", False)])
def test_out_writes_json_whatever_its_name(tmp_path, name, is_noted):
    result = run("convert", DATA / "request.json", "--out", tmp_path / name)
    assert ("holds JSON" in result.stderr) == is_noted
    assert json.loads((tmp_path / name).read_bytes())["links"]


@pytest.mark.parametrize("whole", [[], ["--request", "--demand", "0", "1"]])
@pytest.mark.parametrize(
    "text",
    [
        '{"swap_success": NaN, "links": [{"source": "0", "target": "1", "capacity": 1}]}',
        "graph [ swap_success NAN edge [ source 0 target 1 capacity 1 ] ]",
    ],
)
def test_a_nan_q_is_refused(tmp_path, text, whole):
    path = save(tmp_path, "network", text)
    for result in run("convert", path, *whole), run("convert", path, "-q", "nan", *whole):
        assert result.exit_code == 2 and "success is nan" in result.stderr
    assert run("convert", path, "-q", 1, *whole).exit_code == 0


def test_the_repeater_flags():
    flags = "--request -q 1 --demand na 007 --swapping nested --purify DEJMPS --round-werner 0.9 "
    flags += "--single-click 4 --measure secret-key --objective proportional-fair"
    problem = json.loads(run("convert", DATA / "links.csv", *flags.split()).stdout)["problem"]
    assert problem["measure"] == "MEASURE_SECRET_KEY"
    assert problem["objective"] == "OBJECTIVE_PROPORTIONAL_FAIR"
    assert problem["network"]["swapping"] == "SWAPPING_NESTED"
    assert list(problem["network"]["purification"].values()) == ["PROTOCOL_DEJMPS", 2, 0.9]
    assert len(problem["network"]["links"][0]["settings"]) == 4
