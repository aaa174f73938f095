"""A later release may send enum values that this one lacks. None may break a call or a file."""

import csv
import json

import pytest

import bellflow
from bellflow import v1
from tests.cli.support import run
from tests.client.support import PAPER, paper, scripted_server

NEW = 99


def with_new_values(message):
    """Give every enum field, at any depth, a value that the schema lacks."""
    for field in message.DESCRIPTOR.fields:
        if field.enum_type and not field.is_repeated:
            setattr(message, field.name, NEW)
    for field, value in message.ListFields():
        if field.message_type and not field.message_type.GetOptions().map_entry:
            for part in value if field.is_repeated else [value]:
                with_new_values(part)
    return message


@pytest.fixture(scope="module")
def answers():
    request = paper()
    with bellflow.Client.in_process() as client:
        return {
            "result": with_new_values(client.solve(request)),
            "frontier": with_new_values(client.frontier(request)),
            "sweep": with_new_values(client.sweep(request, "link_failures")),
        }


@pytest.fixture(scope="module")
def newer(answers):
    """The address of a server all of whose enum values are new."""
    summary = with_new_values(v1.SolveSummary(solve_id="new"))
    usual = v1.SolveSummary(solve_id="usual", state="SOLVE_STATE_DONE", status="STATUS_OPTIMAL")
    progress = v1.Progress(phase=NEW)
    result = answers["result"]
    request = with_new_values(paper(problem={"network": {"purification": {"max_rounds": 1}}}))

    def stream(kind, *events):
        def method(_, context):
            context.send_initial_metadata([("bellflow-schema", str(NEW))])
            return (kind(**event) for event in events)

        return method

    with scripted_server(
        ListSolves=lambda *_: v1.ListSolvesResponse(solves=[summary, usual]),
        CancelSolve=lambda *_: v1.CancelSolveResponse(solve=summary),
        Solve=stream(v1.SolveResponse, {"progress": progress}, {"result": result}),
        WatchSolve=stream(
            v1.WatchSolveResponse, {"request": request}, {"progress": progress}, {"result": result}
        ),
        Frontier=stream(v1.FrontierResponse, {"frontier": answers["frontier"]}),
        Sweep=stream(v1.SweepResponse, {"sweep": answers["sweep"]}),
    ) as address:
        yield address


def test_one_such_solve_does_not_break_the_list(newer):
    done = run("list", "--server", newer)
    assert done.exit_code == 0
    for words in ("state 99", "objective 99", "usual", "optimal"):
        assert words in " ".join(done.stdout.split())
    assert json.loads(run("list", "--json", "--server", newer).stdout)["solves"][0]["state"] == NEW


@pytest.mark.parametrize("command", ["failures", "upgrades"])
def test_a_ranking_gives_their_numbers(newer, command):
    def printed(*flags):
        done = run(command, PAPER, "--server", newer, *flags)
        assert done.exit_code == 0
        return done.stdout

    whole = json.loads(printed("--json"))
    assert {whole["limit"], whole[command][0]["status"]} == {"99"}
    assert next(csv.DictReader(printed("--csv").splitlines()))["status"] == "99"
    assert "units/s" in printed()


@pytest.mark.parametrize("command", [("solve", PAPER), ("frontier", PAPER), ("watch", "new")])
def test_an_answer_is_shown_and_is_not_called_something_else(newer, command):
    done = run(*command, "--server", newer)
    assert done.exit_code == 0
    assert "Status 99" in done.stdout and "Nothing found" not in done.stdout
    assert json.loads(run(*command, "--server", newer, "--json").stdout)["status"] == NEW


@pytest.mark.parametrize("name", ["out.csv", "out.graphml"])
def test_an_answer_is_saved_without_a_guess_at_its_unit(newer, name, tmp_path):
    assert run("solve", PAPER, "--server", newer, "--out", tmp_path / name).exit_code == 0
    assert "units/s" in (tmp_path / name).read_text()


def test_a_new_status_with_no_allocation_is_no_success():
    def solve(*_):
        yield v1.SolveResponse(result={"status": NEW})

    with scripted_server(Solve=solve) as address:
        assert run("solve", PAPER, "--server", address).exit_code == 4


def test_cancel(newer):
    assert run("cancel", "new", "--server", newer).exit_code == 0


def test_what_to_json_wrote_is_read_back(newer, answers, tmp_path):
    with bellflow.Client(newer) as client:
        request = client.request_of("new")
    (tmp_path / "request.json").write_text(bellflow.to_json(request))
    (tmp_path / "result.json").write_text(bellflow.to_json(answers["result"]))
    assert bellflow.read_request(tmp_path / "request.json") == request
    assert bellflow.read_result(tmp_path / "result.json") == answers["result"]

    solved = run("solve", tmp_path / "request.json")
    assert solved.exit_code == 2 and "is 99; it must be one of" in solved.stderr
    checked = run("verify", PAPER, tmp_path / "result.json")
    assert checked.exit_code == 3 and "no known status" in checked.output


def test_a_graph_keeps_them():
    network = paper(problem={"network": {"purification": {"max_rounds": 1}}}).problem.network
    graph = bellflow.network_to_graph(with_new_values(network))
    assert graph.graph["swapping"] == graph.graph["purification"]["protocol"] == "99"


@pytest.mark.parametrize("name", ["result", "frontier", "sweep"])
def test_summaries_and_rows(answers, name):
    request = with_new_values(paper())
    assert "Status 99" in str(bellflow.summarize(request, answers[name]))
    rows = bellflow.to_rows(request, answers[name], "demands" if name == "result" else None)
    assert {row["unit"] for row in rows} == {"units/s"}


def test_a_result_with_no_allocation_is_refused_by_its_status(tmp_path):
    with pytest.raises(bellflow.FormatError, match="its status is 99"):
        bellflow.write_allocation(tmp_path / "out.csv", paper(), v1.Result(status=NEW))
