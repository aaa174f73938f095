"""Solve, Allocate and Frontier, with good and bad requests."""

import math

import pytest

from bellflow import v1
from bellflow_server import engine
from tests.service.calls import (
    assert_solves,
    connect,
    fails,
    quick,
    result_of,
    violations,
    with_links,
)


@pytest.fixture
def stub(server):
    with connect(server.address) as stub:
        yield stub


def test_solve_streams_progress_and_then_the_engines_result(stub):
    request = quick()
    events = list(stub.Solve(request))
    assert len(events) > 1
    assert {event.solve_id for event in events} == {request.solve_id}
    remote, local = result_of(events), engine.solve(request)
    remote.ClearField("stats")
    local.ClearField("stats")
    assert remote == local


def test_allocate_makes_up_distinct_ids(stub):
    request = v1.AllocateRequest(problem=quick().problem)
    first, second = stub.Allocate(request), stub.Allocate(request)
    assert first.result.allocation.total_rate == pytest.approx(11)
    assert "" != first.solve_id != second.solve_id


@pytest.mark.parametrize("wanted", [True, False])
def test_allocations_are_streamed_only_if_asked_for(stub, wanted):
    events = stub.Solve(quick(options=v1.Options(stream_allocations=wanted)))
    carried = [event.progress for event in events if event.progress.HasField("allocation")]
    assert bool(carried) == wanted
    assert all(progress.phase and progress.allocation.total_rate > 9.99 for progress in carried)


def test_infeasibility_is_a_result(stub):
    request = quick()
    request.problem.requirement.total_rate = 12
    assert stub.Allocate(request).result.status == v1.Status.STATUS_INFEASIBLE


def test_frontier_streams_each_point_and_then_all(stub):
    *events, last = stub.Frontier(v1.FrontierRequest(problem=quick().problem))
    assert last.frontier.status == v1.Status.STATUS_OPTIMAL
    assert [event.point for event in events if event.HasField("point")] == last.frontier.points
    assert [point.total_rate for point in last.frontier.points] == pytest.approx([8, 11])


@pytest.mark.parametrize("method", ["Solve", "Allocate", "Frontier"])
@pytest.mark.parametrize("werner", [1.2, math.nan])
def test_a_bad_field_is_named(stub, method, werner):
    request = v1.SolveRequest(problem=quick().problem)
    request.problem.network.links[1].werner = werner
    field = "problem.network.links[1].werner"
    with fails("INVALID_ARGUMENT", field) as caught:
        list(getattr(stub, method)(request))
    assert [violation.field for violation in violations(caught.value)] == [field]


@pytest.mark.parametrize("name", ["x", "\N{SNOWMAN}" * 250])
def test_20000_bad_links_are_still_invalid_argument(stub, name):
    request = with_links(20_000, v1.Link(id=name, source=name, target="c", capacity=-1, werner=2))
    with fails("INVALID_ARGUMENT", "problem.network.links[") as caught:
        stub.Allocate(request)
    assert 1 <= len(violations(caught.value)) < 100


@pytest.mark.parametrize("method", ["Allocate", "ListSolves", "CancelSolve"])
def test_bytes_that_are_no_message_are_invalid_argument(stub, method):
    with fails("INVALID_ARGUMENT", "not an encoded bellflow.v1."):
        stub.channel.unary_unary(f"/bellflow.v1.AllocatorService/{method}")(b"\xff\xff\xff")


def test_a_corrupt_link_is_invalid_argument(stub):
    corrupt = quick().SerializeToString().replace(b"\x12\x01u", b"\x12\x01\xff")  # not UTF-8
    with fails("INVALID_ARGUMENT", "not an encoded bellflow.v1.SolveRequest"):
        stub.channel.unary_unary("/bellflow.v1.AllocatorService/Allocate")(corrupt)
    assert_solves(stub)


def test_a_request_over_4_mib_is_accepted(stub):
    request = with_links(12_000, v1.Link(source="x" * 200, target="y" * 200, capacity=1, loss=0))
    assert request.ByteSize() > 4 * 2**20
    assert stub.Allocate(request).result.allocation.total_rate == pytest.approx(11)


def test_every_call_names_the_schema_even_if_it_fails(stub):
    request = quick()
    calls = [
        stub.Solve(request),
        stub.Allocate.future(quick()),
        stub.Allocate.future(v1.AllocateRequest()),
        stub.Frontier(v1.FrontierRequest(problem=request.problem)),
        stub.ListSolves.future(v1.ListSolvesRequest()),
        stub.WatchSolve(v1.WatchSolveRequest(solve_id="unknown")),
        stub.CancelSolve.future(v1.CancelSolveRequest(solve_id="unknown")),
    ]
    assert [dict(call.initial_metadata()).get("bellflow-schema") for call in calls] == ["4"] * 7


@pytest.mark.parametrize("links", [0, 20_000])
def test_a_field_that_the_server_does_not_know_is_passed_on(stub, links):
    request = with_links(links, v1.Link(source="x", target="y", capacity=1, loss=0))
    request.problem.MergeFromString(b"\xf8\x06\x01")  # field 111
    stub.Allocate.future(request).exception()  # the engine decides what to make of it
    watch = v1.WatchSolveRequest(solve_id=request.solve_id, include_request=True)
    assert next(stub.WatchSolve(watch)).request.SerializeToString() == request.SerializeToString()
