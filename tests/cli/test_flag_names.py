"""Messages name options as they are typed and demands by their ends, and their advice holds."""

import json
import re

import pytest

from bellflow import InvalidRequestError
from tests.cli.support import run
from tests.client.support import PAPER, SURFNET, paper

ISLANDS = "source,target,capacity,fidelity\nAlder,Birch,40,0.97\nCedar,Damson,30,0.96\n"
ON_ISLANDS = ["islands.csv", "--demand", "Alder", "Birch", "--demand", "Alder", "Damson", "-q", 0.5]
SCHEMA = re.compile(r"problem\.|options\.|[A-Z]+_[A-Z]+|_rate|demand '\d")


@pytest.fixture
def islands(tmp_path):
    (tmp_path / "islands.csv").write_text(ISLANDS)


def test_the_total_that_is_advised_can_be_had():
    said = run("solve", SURFNET, "--total-rate", 9000).stdout
    assert "at most 3,343 pairs/s" in said
    assert "In force: --total-rate 9000, --min-rate 150 (from the file)." in said
    assert [run("solve", SURFNET, "--total-rate", t).exit_code for t in (3343, 3344)] == [0, 3]


@pytest.mark.parametrize(
    ("flags", "status"), [(["--min-rate", 1], 3), (["--objective", "max-min-fair"], 0)]
)
def test_a_demand_with_no_path_is_named_by_its_ends(islands, where, flags, status):
    done = run("solve", *ON_ISLANDS, *flags, *where)
    assert done.exit_code == status
    assert "'Alder to Damson' has no path" in done.output
    assert re.search(r"(?m)^Alder to Damson", done.stdout)
    assert not SCHEMA.search(done.output)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "give --total-rate, --min-rate or --fair-rates, or, as you probably meant, choose"),
        ([], "--objective max-total-rate"),
        (["--total-rate", -1], "Error: --total-rate is -1; it must be"),
        (["--min-fidelity", 2], "Error: --min-fidelity is 2;"),
        (["--fair-rates", "2,1"], "entry 2 of --fair-rates is 1, after 2"),
        (
            ["--fair-rates", "1,2", "--objective", "proportional-fair"],
            "--fair-rates cannot be used with --objective proportional-fair",
        ),
        (
            ["--min-rate", 1, "--swapping", "nested", "--method", "expanded-graph"],
            "--swapping does not suit --method expanded-graph",
        ),
        (
            ["--min-rate", 1, "--coherence-time", 1, "--method", "expanded-graph"],
            "Error: --coherence-time does not suit --method expanded-graph",
        ),
        (["--min-rate", 1, "--label", f"run={'x' * 300}"], "--label has 300 characters"),
        (["--demand", "Alder", "Alder"], "the target of demand 'Alder to Alder'"),
        (["--objective", "max-total-rate", "--epsilon", 1], "Warning: --epsilon and --delta"),
        (["--min-rate", 1, "--min-fidelity", 0.99], "(--purify dejmps) is off"),
    ],
)
def test_options_are_named_as_flags(islands, where, flags, words):
    said = run("solve", *ON_ISLANDS, *flags, *where).output
    assert words in said
    assert not SCHEMA.search(said)


@pytest.mark.parametrize("command", ["solve", "frontier", "convert"])
def test_a_readers_keyword_is_named_as_a_flag(command):
    assert "--swap-success is 2;" in run(command, PAPER, "-q", 2).stderr
    assert "--max-rounds needs" in run(command, PAPER, "--max-rounds", 2).stderr


def test_a_value_from_the_file_is_said_to_be(saved):
    request = paper()
    request.problem.requirement.total_rate = -1
    request.problem.demands[0].min_rate, request.problem.demands[0].max_rate = 2, 1
    said = run("solve", saved(request)).stderr
    assert "--total-rate (from the file) is -1" in said
    assert "the max_rate of demand 'a to c' is 1; it must be at least its min_rate, 2" in said


def test_an_error_with_no_marks_is_shown_as_it_is(monkeypatch):
    def refuse(*_, **__):
        raise InvalidRequestError("problem.requirement.min_rate is 1; give total_rate")

    monkeypatch.setattr("bellflow_server.cli.solve_flags.load_request", refuse)
    assert "problem.requirement.min_rate is 1; give total_rate" in run("solve", PAPER).stderr


def test_a_flag_that_the_command_lacks_is_not_offered(saved):
    request = paper()
    request.options.epsilon = -1
    assert "options.epsilon is -1" in run("frontier", saved(request)).stderr


@pytest.mark.parametrize(
    "name", ["total_rate", "it's options.epsilon", "' \" OBJECTIVE_MAX_MIN_FAIR", "demand '0'"]
)
def test_users_text_is_left_alone(saved, name):
    request = paper()
    request.problem.network.nodes.add(id=name)
    assert f"listed nodes: {name!r}." in run("solve", saved(request)).stderr
    assert f"{name}: " in run("solve", name).stderr  # as the name of a missing file


def test_the_verifier_names_a_demand_by_its_ends(islands, tmp_path):
    flags = [*ON_ISLANDS, "--objective", "max-total-rate"]
    result = json.loads(run("solve", *flags, "--json").stdout)
    result["allocation"]["demands"][0]["paths"][0]["rate"] = -1
    (tmp_path / "forged.json").write_text(json.dumps(result))
    done = run("verify", *flags, "forged.json")
    assert done.exit_code == 3 and "demand 'Alder to Birch'" in done.stdout
