"""Sweeps through each door: gRPC, HTTP, both clients, and the commands."""

import asyncio
import contextlib
import csv
import io
import json
import re

import grpc
import httpx
import pytest

import bellflow
from bellflow import v1
from bellflow_server import engine, sweeps
from tests.batch.support import run
from tests.client.support import dead_address, scripted_server
from tests.dashboard.support import events_of
from tests.servers import running_server
from tests.service import calls
from tests.sweeps.support import members, stuck, tutorial

SERIES = ["0", "1", "3", "4"]
CUT_SHORT = v1.Status.STATUS_FEASIBLE


@pytest.fixture(scope="module")
def lone():
    flags = ["--http", "127.0.0.1:0", "--max-links", 200, "--default-time-limit", 1.5]
    with running_server(*flags) as server:
        yield server


@pytest.fixture(params=["remote", "in_process"])
def make(request):
    if request.param == "in_process":
        return lambda kind: kind.in_process()
    address = request.getfixturevalue("lone").address
    return lambda kind: kind(address)


@pytest.fixture
def client(make):
    with make(bellflow.Client) as client:
        yield client


@pytest.fixture
def file(tmp_path):
    (tmp_path / "request.json").write_text(bellflow.to_json(tutorial()))
    return tmp_path / "request.json"


def rounded(text):
    return json.loads(text, parse_float=lambda number: round(float(number), 6))


def until_found(stream):
    return next(progress.found for progress in stream if progress.HasField("found"))


@pytest.mark.parametrize("kind", ["upgrades", "link_failures", "node_failures"])
def test_a_stream_builds_the_ranking_that_it_ends_in(client, kind):
    request = tutorial(objective="max_total_rate")
    with client.stream_sweep(request, kind, total_time_limit=100) as stream:
        first, *events = stream
        sweep = stream.result()
    ranked = []
    for event in events:
        if event.HasField("found"):
            ranked.insert(event.rank, event.found)
    assert sweep.status == v1.Status.STATUS_OPTIMAL
    assert (first.base, first.base.rate) == (sweep.base, pytest.approx(100))
    solved = [case for case in sweep.cases if case.solved]
    assert len(solved) > 1 and [case for case in ranked if case in solved] == solved
    assert [event.done for event in events] == sorted(event.done for event in events)
    assert events[-1].done == events[-1].total


def test_the_asyncio_client_sweeps_too(make):
    async def both():
        async with make(bellflow.AsyncClient) as client:
            whole = await client.sweep(tutorial(), "upgrades", factor=1.5, total_time_limit=100)
            stream = client.stream_sweep(stuck(), "link_failures", total_time_limit=100)
            async for progress in stream:
                if progress.HasField("found"):
                    break
            return whole, await stream.stop()

    whole, stopped = asyncio.run(both())
    assert (whole.factor, whole.cases[0].links) == (1.5, SERIES)
    assert whole.cases[0].rate == pytest.approx(150)
    assert (stopped.limit, stopped.cases[0].links) == (v1.Limit.LIMIT_CANCELLED, ["feeder"])


def test_stopping_gives_the_cases_so_far_and_frees_the_worker(client):
    with client.stream_sweep(stuck(), "link_failures", total_time_limit=600) as stream:
        assert until_found(stream).links == ["feeder"]
        sweep = stream.stop()
    assert (sweep.status, sweep.limit) == (CUT_SHORT, v1.Limit.LIMIT_CANCELLED)
    assert [members(case) for case in sweep.cases if case.solved] == [["feeder"]]
    assert sweep.base.rate == pytest.approx(2)
    assert client.solve(calls.quick(), timeout=60).status == v1.Status.STATUS_OPTIMAL


def test_the_servers_time_limit_is_for_the_whole_sweep(lone):
    with bellflow.Client(lone.address) as client:
        sweep = client.sweep(stuck(), "link_failures")
    assert sweep.limit == v1.Limit.LIMIT_TIME
    assert "bypass" not in [case.links[0] for case in sweep.cases]
    assert "total_time_limit can be up to 600 s" in sweep.warnings[-1]
    assert lone.wait_for("sweep")["links"] > 0


def test_a_solve_that_is_cut_short_is_named_and_the_sweep_goes_on():
    def solve(request):
        if request.problem.network.links[1].capacity != 400:
            return v1.Result(status=v1.Status.STATUS_UNKNOWN, limit=v1.Limit.LIMIT_TIME)
        return engine.solve(request)

    def sweep(kind):
        request = v1.SweepRequest(problem=tutorial().problem, kind=kind)
        return sweeps.sweep(request, lambda task, given, _: (task(solve, each) for each in given))

    failures, upgrades = map(sweep, ["SWEEP_KIND_LINK_FAILURES", "SWEEP_KIND_UPGRADES"])
    assert [case.links[0] for case in failures.cases] == ["3", "4", "1", "0", "2"]
    assert failures.cases[2].limit == v1.Limit.LIMIT_TIME
    assert failures.warnings == ["1 case ended early, and may be ranked too high."]
    assert (upgrades.status, upgrades.limit) == (CUT_SHORT, v1.Limit.LIMIT_TIME)
    assert not upgrades.cases and "an upgrade may be missing" in upgrades.warnings[0]


def test_a_server_refuses_what_is_malformed_or_too_large(lone):
    large = calls.with_links(200, v1.Link(source="x", target="y", capacity=1, loss=0))
    with bellflow.Client(lone.address) as client:
        for request, keywords, fault in [
            (large, {"kind": "upgrades"}, "max_links"),
            (tutorial(), {"kind": "upgrades", "factor": 1}, "factor is 1"),
            (tutorial(), {}, "kind is missing"),
            (tutorial(), {"kind": "upgrade"}, "one of link_failures, node_failures, upgrades"),
        ]:
            with pytest.raises(bellflow.InvalidRequestError, match=fault):
                client.sweep(request, **keywords)


def test_the_http_route_streams_the_same_sweep(lone):
    request = v1.SweepRequest(problem=tutorial().problem, kind="SWEEP_KIND_UPGRADES")
    request.total_time_limit.seconds = 100
    with httpx.Client(base_url=f"http://{lone.http_address}", trust_env=False, timeout=100) as http:
        response = http.post("/v1/sweep", json=json.loads(bellflow.to_json(request)))
    *progress, (name, last) = events_of(response)
    assert ({name for name, _ in progress}, name) == ({"progress"}, "sweep")
    assert [case["links"] for case in last["sweep"]["cases"]] == [SERIES]


def test_a_server_with_no_such_call_is_named_as_too_old(connect):
    def missing(request, context):
        context.abort(grpc.StatusCode.UNIMPLEMENTED, "Method not found!")

    with (
        scripted_server(Sweep=missing) as address,
        contextlib.closing(connect(address)) as client,
        pytest.raises(bellflow.ServiceError, match="too old: it has no Sweep call") as raised,
    ):
        client.sweep(tutorial(), "upgrades")
    assert raised.value.code == "UNIMPLEMENTED"


def test_a_sweep_that_is_repeated_sends_no_case_twice_and_loses_none(connect):
    def progress(**fields):
        return v1.SweepResponse(progress=v1.SweepProgress(**fields))

    events = [
        progress(base=v1.SweepCase(rate=9)),
        progress(done=1, total=3, found=v1.SweepCase(links=["a"], solved=True)),
        progress(done=2, total=3, found=v1.SweepCase(links=["b"], solved=True)),
    ]
    tries = []

    def serve(request, context):
        tries.append(request)
        if len(tries) == 1:
            yield from events
            context.abort(grpc.StatusCode.UNAVAILABLE, "the server is shutting down")
        yield from events[:2]
        short = v1.Sweep(status=CUT_SHORT, limit="LIMIT_TIME", cases=[events[1].progress.found])
        yield v1.SweepResponse(sweep=short)

    with scripted_server(Sweep=serve) as address, contextlib.closing(connect(address)) as client:
        stream = client.stream_sweep(calls.quick(), "link_failures")
        assert list(stream) == [event.progress for event in events]
        assert [case.links for case in stream.result().cases] == [["b"], ["a"]]


def test_the_command_prints_json_a_table_and_csv(file, lone):
    report = json.loads(run("upgrades", file, "--json", "--workers", 1).stdout)
    fidelity = pytest.approx(0.960793)
    assert (report["factor"], report["base"]) == (
        2,
        {"fidelity": fidelity, "rate": pytest.approx(100)},
    )
    assert "limit" not in report
    (row,) = report["upgrades"]
    assert (row["links"], row["nodes"], row["fidelity"]) == (SERIES, [], fidelity)
    assert (row["rate"], row["rate_gain"]) == pytest.approx((200, 100))

    table = run("upgrades", file, "--server", lone.address).stdout
    assert re.search(r"\n0: lab - north; 1: north - hub; .* 200 +100\n", table)
    text = run("upgrades", file, "--server", lone.address, "--csv", "--factor", 3).stdout
    (row,) = csv.DictReader(io.StringIO(text))
    assert (row["links"], float(row["rate"])) == ("0; 1; 3; 4", pytest.approx(300))


def test_json_says_when_cases_may_be_missing(file):
    def serve(request, context):
        yield v1.SweepResponse(sweep=v1.Sweep(status=CUT_SHORT, limit="LIMIT_TIME"))

    file.write_text(bellflow.to_json(calls.quick()))
    with scripted_server(Sweep=serve) as address:
        report = json.loads(run("upgrades", file, "--json", "--server", address).stdout)
    assert (report["upgrades"], report["limit"]) == ([], "LIMIT_TIME")


def test_a_gain_above_the_least_rate_is_explained(tmp_path):
    path = tmp_path / "links.csv"
    path.write_text("from,to,rate,fidelity\na,b,1,0.9\nc,d,5,0.9\n")
    flags = ["--demand", "a", "b", "--demand", "c", "d", "-q", 1, "--workers", 1]
    legend = "Position says how many are below it"
    assert legend in run("upgrades", path, *flags, "--objective", "max-min-fair").stdout
    assert legend not in run("upgrades", path, *flags, "--objective", "max-total-rate").stdout


def test_the_command_says_what_an_infeasible_request_needs(file, lone):
    ran = run("upgrades", file, "--server", lone.address, "--total-rate", 600)
    assert ran.exit_code == 0
    assert "16.7% of the required rates" in ran.stdout and "None makes the request" in ran.stdout


def test_failures_are_the_same_on_a_server(file, lone):
    with dead_address() as unused:
        here = run(
            "failures", file, "--json", "--workers", 1, env={"BELLFLOW_SERVER": unused}
        ).stdout
    there = run("failures", file, "--json", "--server", lone.address).stdout
    assert rounded(here) == rounded(there)
    assert [row["id"] for row in rounded(there)["failures"]] == ["3", "4", "0", "1", "2"]


@pytest.mark.parametrize(
    ("flags", "status", "reason"),
    [
        (["--factor", 1], 2, "--factor is 1; it must be in (1, 1e6]"),
        (["--time-limit", 1e-9], 4, "time limit"),
        (["--workers", 1], 2, "cannot be used with --server"),
    ],
)
def test_the_command_names_what_is_wrong(file, lone, flags, status, reason):
    ran = run("upgrades", file, "--server", lone.address, *flags)
    assert (ran.exit_code, ran.stdout) == (status, "")
    assert reason in ran.stderr
