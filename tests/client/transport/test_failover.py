"""Replicas that are starting or stopping."""

import contextlib
import socket

import grpc
import pytest

import bellflow
from bellflow import v1
from tests.client.support import dead_address, paper, scripted_server
from tests.servers import running_server

OPTIMAL = v1.Result(status=v1.Status.STATUS_OPTIMAL)
CUT_SHORT = v1.Result(
    status=v1.Status.STATUS_FEASIBLE,
    limit=v1.Limit.LIMIT_SHUTDOWN,
    bounds=v1.Bounds(fidelity=v1.Interval(lower=0.7, upper=0.9)),
    allocation=v1.Allocation(min_fidelity=0.7),
)
CALLS = {
    "solve": lambda client: client.solve(paper()),
    "stream": lambda client: client.stream_solve(paper()).result(),
    "frontier": lambda client: client.frontier(paper()),
}


def answering(outcome):
    """Methods that end as `outcome(context)` does."""

    def frontier(request, context):
        result = outcome(context)
        yield v1.FrontierResponse(frontier=v1.Frontier(status=result.status, limit=result.limit))

    return {
        "Allocate": lambda _, context: v1.AllocateResponse(result=outcome(context)),
        "Solve": lambda _, context: iter([v1.SolveResponse(result=outcome(context))]),
        "Frontier": frontier,
    }


def refuse(context):
    context.abort(grpc.StatusCode.UNAVAILABLE, "the server is shutting down")


@pytest.fixture
def rollout(monkeypatch):
    """One name with two replicas. DNS drops the first as it cuts its first job short."""
    listed, look_up = ["127.0.0.1", "127.0.0.2"], socket.getaddrinfo

    def records(host, *more, **keywords):
        return [record for each in listed for record in look_up(each, *more, **keywords)]

    def stopping(context):
        if "127.0.0.1" not in listed:
            refuse(context)
        listed.remove("127.0.0.1")
        return CUT_SHORT

    monkeypatch.setattr(socket, "getaddrinfo", records)
    with contextlib.ExitStack() as stack:

        def start(**survivor):
            port = stack.enter_context(scripted_server(**answering(stopping))).rpartition(":")[2]
            stack.enter_context(scripted_server(listen=f"127.0.0.2:{port}", **survivor))
            return f"localhost:{port}"

        yield start


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("ready", [True, False], ids=["ready", "warming-up"])
def test_the_survivor_takes_over_when_dns_has_dropped_the_stopping_replica(
    connect, rollout, call, ready
):
    with connect(rollout(serving=ready, **answering(lambda _: OPTIMAL))) as client:
        assert CALLS[call](client).status == v1.Status.STATUS_OPTIMAL


def test_with_no_survivor_the_best_so_far_comes_back_after_one_more_try(connect, rollout):
    tries = []
    with connect(
        rollout(**answering(lambda context: tries.append(1) or refuse(context)))
    ) as client:
        assert client.solve(paper()) == CUT_SHORT
    assert len(tries) == 1


def test_a_survivor_that_finds_nothing_in_time_loses_nothing(connect, rollout):
    nothing = v1.Result(status=v1.Status.STATUS_UNKNOWN, limit=v1.Limit.LIMIT_TIME)
    with connect(rollout(**answering(lambda _: nothing))) as client:
        result = client.solve(paper())
    assert (result.status, result.allocation) == (CUT_SHORT.status, CUT_SHORT.allocation)


@pytest.mark.parametrize("call", CALLS)
def test_a_replica_that_is_warming_up_gets_the_job_if_no_other_can(connect, call):
    with (
        dead_address() as dead,
        scripted_server(serving=False, **answering(refuse)) as stopping,
        scripted_server(serving=False, **answering(lambda _: OPTIMAL)) as warming,
    ):
        for addresses in ([warming], [dead, warming, stopping], [stopping, warming, dead]):
            with connect(addresses, retries=1) as client:
                assert CALLS[call](client).status == v1.Status.STATUS_OPTIMAL


def test_a_replica_that_is_shutting_down_is_not_waited_for(connect):
    with (
        scripted_server(serving=False, **answering(refuse)) as address,
        connect(address, retries=1) as client,
        pytest.raises(bellflow.UnavailableError, match="shutting down") as raised,
    ):
        client.solve(paper(), timeout=200)
    assert raised.type is bellflow.UnavailableError


@pytest.mark.slow
def test_a_call_is_queued_while_a_real_server_warms_up(connect):
    with running_server(until="listening") as server, connect(server.address, retries=0) as client:
        assert not client.health()
        assert client.solve(paper(), timeout=200).allocation.total_rate == pytest.approx(10)
