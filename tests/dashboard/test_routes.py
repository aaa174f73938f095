"""The HTTP routes, over real sockets."""

import json
import re
import subprocess

import httpx
import pytest

from bellflow import v1
from bellflow.formats import protojson
from tests.dashboard.support import ROOT, events_of, example, read_events, slow_request
from tests.servers import environment, running_server, wait_until

JSON = {"Content-Type": "application/json"}


def summary_of(http, solve_id):
    return next(s for s in http.get("/v1/solves").json()["solves"] if s["solve_id"] == solve_id)


def test_a_solve_streams_progress_then_the_result_that_grpc_gives(http, grpc_client):
    request = example("surfnet")
    *progress, (name, last) = events_of(http.post("/v1/solve", json=request))
    assert {name for name, _ in progress} == {"progress"}
    assert name == "result"
    expected = grpc_client.solve(protojson.fill(request, v1.SolveRequest()))
    assert last["result"]["status"] == "STATUS_OPTIMAL"
    assert protojson.fill(last["result"], v1.Result()).allocation == expected.allocation


@pytest.mark.parametrize("solve_id", ["plain", "a/b?c=d&e#f", "..", "línea\u2028+ 1"])
def test_an_ended_solve_replays_its_whole_history(http, solve_id):
    live = events_of(http.post("/v1/solve", json=example("surfnet") | {"solve_id": solve_id}))
    query = {"solve_id": solve_id, "include_request": "true"}
    (_, first), *replayed = events_of(http.get("/v1/watch", params=query))

    def bounds(events):
        return {json.dumps(message[name].get("bounds")) for name, message in events} - {"null"}

    assert first["request"]["solve_id"] == solve_id
    assert len(bounds(replayed)) > 2
    assert bounds(replayed) == bounds(live)
    assert replayed[-1][1]["result"] == live[-1][1]["result"]


def test_the_list_is_filtered_by_label_and_cut_to_length(http):
    for solve_id, team in (("one", "x=y"), ("two", "x=y"), ("three", "z")):
        named = {"solve_id": solve_id, "labels": {"team": team}}
        http.post("/v1/solve", json=example("paper") | named)

    def ids(query):
        return [s["solve_id"] for s in http.get("/v1/solves", params=query).json()["solves"]]

    assert ids({"labels[team]": "x=y"}) == ["two", "one"]
    assert ids({"max_solves": 1}) == ["three"]


def test_a_frontier_streams_its_points(http):
    *points, (name, last) = events_of(
        http.post("/v1/frontier", json={"problem": example("paper")["problem"]})
    )
    assert name == "frontier"
    assert len(points) > 1
    assert [message["point"] for _, message in points] == last["frontier"]["points"]


def test_cancelling_ends_the_stream_with_a_result(http):
    with http.stream("POST", "/v1/solve", json=slow_request("to-cancel")) as response:
        events = read_events(response.iter_lines())
        next(events)
        again = http.post("/v1/solve", json=slow_request("to-cancel"))
        answer = http.post("/v1/cancel", json={"solve_id": "to-cancel"})
        *_, (_, last) = events
    assert (again.status_code, again.json()["code"]) == (409, "ALREADY_EXISTS")
    assert answer.json()["solve"]["solve_id"] == "to-cancel"
    assert last["result"]["limit"] == "LIMIT_CANCELLED"


def test_leaving_cancels_a_solve_but_not_a_watched_one(http):
    with http.stream("POST", "/v1/solve", json=slow_request("to-leave")) as response:
        events = read_events(response.iter_lines())
        with http.stream("GET", "/v1/watch?solve_id=to-leave") as watch:
            next(watch.iter_lines())
        next(m for _, m in events if m["progress"].get("elapsed_seconds", 0) > 0.5)
        assert summary_of(http, "to-leave")["state"] == "SOLVE_STATE_RUNNING"
    assert wait_until(lambda: summary_of(http, "to-leave").get("limit")) == "LIMIT_CANCELLED"


def test_a_solve_that_is_to_keep_running_outlives_its_caller(http):
    with http.stream("POST", "/v1/solve?keep_running=true", json=slow_request("kept")) as response:
        next(response.iter_lines())
    left_at = summary_of(http, "kept").get("elapsed_seconds", 0)
    with http.stream("GET", "/v1/watch?solve_id=kept") as watch:
        events = read_events(watch.iter_lines())
        next(m for _, m in events if m["progress"].get("elapsed_seconds", 0) > left_at + 0.5)
        http.post("/v1/cancel", json={"solve_id": "kept"})
        *_, (_, last) = events
    assert last["result"]["limit"] == "LIMIT_CANCELLED"


def test_a_bad_value_is_named(http):
    request = example("paper")
    request["problem"]["network"]["links"][3]["werner"] = 1.2
    response = http.post("/v1/solve", json=request)
    if response.status_code == 400:
        fault = response.json()
    else:
        name, fault = events_of(response)[-1]
        assert name == "error"
    assert fault["code"] == "INVALID_ARGUMENT"
    assert fault["violations"][0]["field"] == "problem.network.links[3].werner"


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "ends early"),
        (b"[1]", "must be an object"),
        (b'{"problme": {}}', "did you mean 'problem'"),
        (b'{"problem": {"demands": 3}}', "problem.demands"),
        (b'{"solve_id": "\\ud800"}', "Unicode"),
        (b"\xff\xfe", "not UTF-8"),
        pytest.param(b"[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_a_malformed_body_is_refused_with_its_cause(http, body, words):
    response = http.post("/v1/solve", content=body, headers=JSON)
    assert (response.status_code, response.json()["code"]) == (400, "INVALID_ARGUMENT")
    assert words in response.json()["message"]


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/v1/watch?solve_id=nobody", 404, "nobody"),
        ("/v1/watch?id=x", 400, "solve_id"),
        ("/v1/watch?solve_id=x&include_request=maybe", 400, "true or false"),
        ("/v1/solves?max_solves=many", 400, "whole number"),
        ("/v1/solves?max_solves=-1", 400, "at least 0"),
        ("/v1/solves?labels=a&labels[b]=c", 400, "labels[KEY]=VALUE"),
        ("/v1/solve", 405, "Method Not Allowed"),
        ("/nothing", 404, "/nothing"),
        ("/static/%2e%2e/app.py", 404, "app.py"),
    ],
)
def test_a_wrong_address_is_refused_with_its_cause(http, path, status, words):
    response = http.get(path)
    assert response.status_code == status
    assert words in response.json()["message"]


def test_the_documented_curl_commands_work(dashboard, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "links.csv").write_text("source,target,length_km\na,b,10\n")
    page = (ROOT / "docs" / "dashboard.md").read_text()
    [script] = re.findall(r"```sh\n(curl .*?)```", page, re.DOTALL)
    output = subprocess.check_output(
        ["sh", "-ec", script.replace("127.0.0.1:8080", dashboard.http_address)],
        env=environment({"no_proxy": "127.0.0.1"}),
        cwd=tmp_path,
        text=True,
    ).split("\n")
    [solved] = (m["result"] for name, m in read_events(output) if name == "result")
    [converted] = (json.loads(line) for line in output if line.startswith("{"))
    assert solved["status"] == "STATUS_OPTIMAL"
    network = converted["request"]["problem"]["network"]
    assert (network["swap_success"], len(network["links"])) == (0.5, 1)


@pytest.mark.slow
def test_a_shutdown_delivers_the_result():
    with running_server("--http", "127.0.0.1:0") as server:
        url = f"http://{server.http_address}/v1/solve"
        with httpx.stream("POST", url, json=slow_request("x"), trust_env=False, timeout=60) as r:
            events = read_events(r.iter_lines())
            next(events)
            server.process.terminate()
            *_, (_, last) = events
        assert last["result"]["limit"] == "LIMIT_SHUTDOWN"
        assert server.process.wait(30) == 0
        assert "Traceback" not in server.log()


def test_it_is_off_unless_asked_for(server):
    assert server.http_address is None
