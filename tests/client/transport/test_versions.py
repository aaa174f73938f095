"""Old servers, as mocks. tests/release has the real ones."""

import threading

import grpc
import pytest

import bellflow
from bellflow import v1
from tests.client.support import (
    NEW_FEATURES,
    SCHEMA_2,
    SCHEMA_3,
    SCHEMA_4,
    assert_too_old,
    dead_address,
    paper,
    scripted_server,
    using,
    with_defaults_spelt_out,
)
from tests.servers import wait_until

OPTIMAL = v1.Result(status=v1.Status.STATUS_OPTIMAL)
HEADER = [("bellflow-schema", "2")]


def progress(upper):
    return v1.SolveResponse(progress=v1.Progress(bounds={"fidelity": {"upper": upper}}))


@pytest.mark.parametrize(
    ("header", "feature"),
    [
        *(([], name) for name in NEW_FEATURES),
        *((HEADER, name) for name in SCHEMA_3),
        *(([("bellflow-schema", "3")], name) for name in SCHEMA_4),
    ],
)
def test_an_old_server_is_noticed_and_told_to_stop(connect, header, feature):
    dropped = []

    def working_until_dropped(event):
        def method(request, context):
            ended = threading.Event()
            context.add_callback(lambda: (dropped.append(request), ended.set()))
            context.send_initial_metadata(header)
            yield event
            ended.wait(60)

        return method

    point = v1.FrontierResponse(point=v1.FrontierPoint(total_rate=1))
    methods = {"Solve": progress(0.5), "Frontier": point}
    with (
        scripted_server(**{k: working_until_dropped(v) for k, v in methods.items()}) as address,
        connect(address) as client,
    ):
        assert_too_old(client, using(feature, paper()), feature)
        wait_until(lambda: len(dropped) == 4, "the calls to be dropped", timeout=30)


def test_an_old_server_still_answers_the_old_questions(connect):
    with (
        scripted_server(
            Allocate=lambda *_: v1.AllocateResponse(result=OPTIMAL),
            Solve=lambda *_: iter([v1.SolveResponse(result=OPTIMAL)]),
            Frontier=lambda *_: iter([v1.FrontierResponse(frontier={"status": OPTIMAL.status})]),
        ) as address,
        connect(address) as client,
    ):
        request = with_defaults_spelt_out(paper())
        assert client.solve(request) == client.stream_solve(request).result() == OPTIMAL
        assert client.frontier(request).status == OPTIMAL.status


@pytest.mark.parametrize(
    ("schema", "features"),
    [("2", SCHEMA_2), ("3", SCHEMA_2 | SCHEMA_3), ("4", NEW_FEATURES), ("10", NEW_FEATURES)],
)
def test_a_server_is_believed_for_all_that_its_schema_has(schema, features):
    def solve(request, context):
        context.send_initial_metadata([("bellflow-schema", schema)])
        yield v1.SolveResponse(result=OPTIMAL)

    with scripted_server(Solve=solve) as address, bellflow.Client(address) as client:
        for feature in features:
            assert client.solve(using(feature, paper())) == OPTIMAL


@pytest.mark.parametrize("ending", ["lost", "shut down"])
def test_a_solve_that_moves_to_an_old_replica_shows_nothing_of_it(connect, ending):
    def new(request, context):
        context.send_initial_metadata(HEADER)
        yield progress(0.9)
        read.wait(60)
        if ending == "lost":
            context.abort(grpc.StatusCode.UNAVAILABLE, "gone")
        yield v1.SolveResponse(result=v1.Result(limit=v1.Limit.LIMIT_SHUTDOWN))

    def old(request, context):
        yield from [progress(0.5), v1.SolveResponse(result=OPTIMAL)]

    replicas, read = [new, old], threading.Event()  # as behind a balancer
    with (
        scripted_server(Solve=lambda *call: replicas.pop(0)(*call)) as address,
        connect(address) as client,
    ):
        stream = client.stream_solve(using("purification", paper()))
        assert next(stream).bounds.fidelity.upper == 0.9
        read.set()
        with pytest.raises(bellflow.ServiceError, match="too old"):
            next(stream)


def test_of_mixed_replicas_only_the_new_one_is_believed(connect):
    def replica(name, header):
        def solve(request, context):
            context.send_initial_metadata(header)
            yield v1.SolveResponse(result=v1.Result(warnings=[name]))

        return scripted_server(Solve=solve)

    def outcome():
        try:
            return client.solve(using("nested swapping", paper())).warnings[0]
        except bellflow.ServiceError as error:
            return error.code

    with replica("new", HEADER) as new, replica("old", []) as old, connect([new, old]) as client:
        seen = set()
        wait_until(lambda: seen.add(outcome()) or len(seen) > 1)
    assert seen == {"new", "UNIMPLEMENTED"}


def test_todays_server_is_believed_even_when_it_refuses(connect, server):
    with connect(server.address) as client:
        request = using("include_rules", paper())
        assert client.solve(request).status == OPTIMAL.status
        assert client.frontier(request).status == OPTIMAL.status
        assert client.solve(using("rate_tolerance", request)).HasField("allocation")
        using("memories that decay", request)
        request.problem.network.links[0].werner = 2
        with pytest.raises(bellflow.InvalidRequestError, match="werner is 2"):
            client.solve(request)


def test_each_replica_that_answers_tells_its_version(connect, server):
    with (
        scripted_server(serving=False) as old,
        dead_address() as dead,
        connect([server.address, old, dead]) as client,
    ):
        versions = client.server_versions(timeout=60)
    assert versions == {server.address: bellflow.__version__, old: "0.1.0"}


def test_a_large_network_is_scanned_for_settings_once_a_server_proves_old(connect):
    request = paper()
    links = request.problem.network.links
    links.extend([links[0]] * 5_000)
    with (
        scripted_server(Solve=lambda *_: iter([v1.SolveResponse(result=OPTIMAL)])) as address,
        connect(address) as client,
    ):
        assert client.solve(request) == OPTIMAL
        links[-1].settings.add(id="slow", capacity=1, fidelity=0.99)
        with pytest.raises(bellflow.ServiceError, match=r"too old .* link settings"):
            client.solve(request)
