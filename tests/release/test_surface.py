"""A program written against a release keeps working."""

import subprocess

import httpx
import pytest

import bellflow
from bellflow._shared.keywords import DEFAULT_MEMORIES
from tests.release import surface
from tests.release.releases import FIRST, SECOND, each_release
from tests.servers import BELLFLOW, environment, running_server

COMMAND = "bellflow "  # how the rows of commands begin
METRICS = {
    "bellflow_build_info": "gauge",
    "bellflow_solves_total": "counter",
    "bellflow_denied_calls_total": "counter",
    "bellflow_memory_refusals_total": "counter",
    "bellflow_worker_replacements_total": "counter",
    "bellflow_run_seconds": "histogram",
    "bellflow_queue_seconds": "histogram",
    "bellflow_queued": "gauge",
    "bellflow_running": "gauge",
    "bellflow_workers": "gauge",
    "bellflow_workers_resident_bytes": "gauge",
}


def accepts_old_calls(old, new):
    """Old parameters keep their places and any defaults, and new ones are optional."""
    by_position = [p[:2] for p in old if p[1].startswith("POSITIONAL")]
    added = [p for p in new if p[0] not in (name for name, *_ in old)]
    return (
        [p[:2] for p in new[: len(by_position)]] == by_position
        and all(any(n[: len(p)] == p for n in new) for p in old)
        and all(len(p) == 3 or p[1].startswith("VAR") for p in added)
    )


@pytest.mark.parametrize(
    "new",
    [
        [["b", "POSITIONAL_OR_KEYWORD"], ["k", "KEYWORD_ONLY", "1"]],
        [["a", "POSITIONAL_OR_KEYWORD"], ["k", "KEYWORD_ONLY", "2"]],
        [["a", "POSITIONAL_OR_KEYWORD"], ["k", "KEYWORD_ONLY"]],
        [["a", "KEYWORD_ONLY"], ["k", "KEYWORD_ONLY", "1"]],
        [["a", "POSITIONAL_OR_KEYWORD"]],
        [["a", "POSITIONAL_OR_KEYWORD"], ["k", "KEYWORD_ONLY", "1"], ["n", "KEYWORD_ONLY"]],
    ],
)
def test_a_changed_signature_is_caught(new):
    assert not accepts_old_calls([["a", "POSITIONAL_OR_KEYWORD"], ["k", "KEYWORD_ONLY", "1"]], new)


@each_release
def test_python_names_and_arguments(release):
    rows = release.load("surface.json")
    names = {name: row for name, row in rows.items() if not name.startswith(COMMAND)}
    today = surface.python_names()
    if release == SECOND:
        # This default is now None, which stands for the old one under any plan that it made.
        [memories] = (parameter for parameter in today["simulate"] if parameter[0] == "memories")
        memories[2] = repr(DEFAULT_MEMORIES)
    assert names.keys() - today.keys() == set()
    assert [n for n, old in names.items() if old and not accepts_old_calls(old, today[n])] == []


@each_release
def test_commands_flags_and_their_variables(release):
    rows = release.load("surface.json")
    flags = {k.removeprefix(COMMAND): row for k, row in rows.items() if k.startswith(COMMAND)}
    today = surface.flags()
    assert flags.keys() - today.keys() == set()
    for flag, old in flags.items():
        new = today[flag]
        assert new["values"] == old["values"], flag
        assert new["repeats"] >= old["repeats"], flag
        assert old["variable"] in (None, new["variable"]), flag
        assert set(old["choices"]) <= set(new["choices"]), flag
    commands = {flag.split()[0] for flag in flags}
    required = {flag for flag, new in today.items() if new["required"]}
    assert {f for f in required if f.split()[0] in commands} <= {
        flag for flag, old in flags.items() if old["required"]
    }


@pytest.fixture(scope="module")
def guarded():
    tokens = {"BELLFLOW_TOKEN": "w" * 32, "BELLFLOW_READ_TOKEN": "r" * 32}
    with running_server("--http", "127.0.0.1:0", "--metrics", "127.0.0.1:0", env=tokens) as server:
        yield server


def test_the_token_variables(guarded):
    def solve(token):
        command = [BELLFLOW, "solve", FIRST.saved / "fidelity.request.json"]
        variables = {"BELLFLOW_SERVER": guarded.address, "BELLFLOW_TOKEN": token}
        return subprocess.run(command, env=environment(variables), capture_output=True).returncode

    assert (solve("w" * 32), solve("r" * 32)) == (0, 5)
    with bellflow.Client(guarded.address, token="r" * 32) as client:
        assert client.list_solves()


def test_http_routes_and_metrics(guarded):
    request = FIRST.load("fidelity.request.json")
    headers = {"authorization": f"Bearer {'w' * 32}"}
    with httpx.Client(base_url=f"http://{guarded.http_address}", headers=headers) as http:
        answers = {
            "<html": http.get("/"),
            "STATUS_OPTIMAL": http.post("/v1/solve", json=request | {"solve_id": "old"}),
            '"points"': http.post("/v1/frontier", json={"problem": request["problem"]}),
            '"cases"': http.post(
                "/v1/sweep", json={"problem": request["problem"], "kind": "SWEEP_KIND_UPGRADES"}
            ),
            '"solves"': http.get("/v1/solves"),
            '"allocation"': http.get("/v1/watch", params={"solve_id": "old"}),
            "SOLVE_STATE_DONE": http.post("/v1/cancel", json={"solve_id": "old"}),
            '"notes"': http.post(
                "/v1/convert",
                params={"name": "links.csv", "swap_success": 0.5, "columns[km]": "length"},
                content="source,target,km\na,b,10\n",
                headers={"content-type": "application/octet-stream"},
            ),
        }
    for expected, answer in answers.items():
        assert answer.status_code == 200 and expected in answer.text, answer.url
    metrics = httpx.get(f"http://{guarded.metrics_address}/metrics", headers=headers).text
    for name, kind in METRICS.items():
        assert f"# TYPE {name} {kind}" in metrics
    assert 'bellflow_solves_total{kind="solve",outcome="STATUS_OPTIMAL"}' in metrics
