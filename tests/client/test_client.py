"""Every call, on a real server and in this process."""

import asyncio
import math
import subprocess
import sys
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

import bellflow
from bellflow import v1
from tests.client.support import SURFNET, assert_never_loosens, has_allocation, paper
from tests.servers import wait_until
from tests.service.calls import slow, with_links

STOPPED = (v1.Status.STATUS_FEASIBLE, v1.Limit.LIMIT_CANCELLED)


@pytest.fixture(params=["remote", "in_process"])
def make(request):
    """Makes a Client or an AsyncClient."""
    if request.param == "in_process":
        return lambda kind: kind.in_process()
    address = request.getfixturevalue("server").address
    return lambda kind: kind(address)


@pytest.fixture
def client(make):
    with make(bellflow.Client) as client:
        yield client


def states(solves, solve_id):
    return [solve.state for solve in solves if solve.solve_id == solve_id]


def test_solve(client):
    result = client.solve(paper())
    assert result.status == v1.Status.STATUS_OPTIMAL
    assert result.allocation.min_fidelity == pytest.approx(0.775)
    assert result.allocation.total_rate == pytest.approx(10)
    assert client.health()


def test_infeasibility_is_a_result(client):
    request = paper()
    request.problem.requirement.total_rate = 20
    assert client.solve(request).explanation.achievable_share == pytest.approx(0.5)


def test_a_bad_request_names_its_field(client):
    request = paper()
    request.problem.network.links[3].werner = 1.2
    for call in (client.solve, client.frontier, lambda each: list(client.stream_solve(each))):
        with pytest.raises(bellflow.InvalidRequestError, match=r"werner is 1\.2") as raised:
            call(request)
        assert raised.value.violations[0].field == "problem.network.links[3].werner"


def test_surfnet_streams_bounds_that_close(client):
    with client.stream_solve(bellflow.read_request(SURFNET)) as stream:
        events = list(stream)
        result = stream.result()
        assert list(stream) == []
    assert_never_loosens([*events, result])
    assert len({event.bounds.SerializeToString() for event in events}) >= 3
    assert any(link.shadow_price > 0 for link in result.allocation.links)


def test_a_warm_start_is_sent_and_leaves_the_request_alone(client):
    request = bellflow.read_request(SURFNET)
    cold = client.solve(request)
    for earlier in (cold, cold.allocation):
        warm = client.solve(request, warm_start=earlier)
        assert warm.allocation.max_loss == pytest.approx(cold.allocation.max_loss)
        assert warm.stats.lp_solves < cold.stats.lp_solves
    assert not request.HasField("warm_start")
    with pytest.raises(TypeError, match="a Result or an Allocation, not SolveRequest"):
        client.solve(request, warm_start=request)


def test_stopping_gives_the_best_so_far(client):
    with client.stream_solve(slow(solve_id="")) as stream:
        next(filter(has_allocation, stream))
        result = stream.stop()
    assert (result.status, result.limit) == STOPPED
    assert result.allocation.total_rate == pytest.approx(2)


def test_stopping_at_once_still_stops(client):
    assert client.stream_solve(slow()).stop().limit == v1.Limit.LIMIT_CANCELLED


def test_a_timeout_gives_the_best_so_far(client):
    client.solve(paper())  # so that the time does not go on loading the solver
    result = client.solve(slow(), timeout=1.5)
    assert (result.status, result.limit) == (v1.Status.STATUS_FEASIBLE, v1.Limit.LIMIT_TIME)


@pytest.mark.parametrize("leave", ["with", "drop"])
def test_leaving_a_stream_ends_its_solve(client, leave):
    stream = client.stream_solve(request := slow())
    next(stream)
    if leave == "with":
        with stream:
            pass
    else:
        del stream
    running = {v1.SolveState.SOLVE_STATE_QUEUED, v1.SolveState.SOLVE_STATE_RUNNING}
    wait_until(lambda: not running & {*states(client.list_solves(), request.solve_id)}, timeout=30)


def test_list_watch_and_cancel(client):
    labels = {"test": uuid.uuid4().hex}
    client.solve(paper(labels=labels))
    with ThreadPoolExecutor() as threads:
        solving = threads.submit(client.solve, request := slow(labels=labels))
        wait_until(lambda: len(client.list_solves(labels=labels)) == 2)
        [newest] = client.list_solves(labels=labels, max_solves=1)
        assert newest.solve_id == request.solve_id

        client.watch(request.solve_id).stop()  # this must leave the solve running
        watch = client.watch(request.solve_id)
        next(filter(has_allocation, watch))
        assert client.cancel(request.solve_id).state == v1.SolveState.SOLVE_STATE_RUNNING
        result = solving.result()
    assert (result.status, result.limit) == STOPPED
    assert watch.result() == result

    late = client.watch(request.solve_id)
    assert any(map(has_allocation, late))
    assert late.result() == result
    assert client.request_of(request.solve_id) == request


def test_this_process_does_not_hoard_large_requests():
    request = with_links(10_000, v1.Link(source="x", target="y", capacity=1, loss=0))
    with bellflow.Client.in_process() as client:
        result = client.solve(request)
        assert client.watch(request.solve_id).result() == result
        with pytest.raises(bellflow.NotFoundError, match="too large to keep"):
            client.request_of(request.solve_id)


def test_an_unknown_solve(client):
    for call in (client.cancel, client.request_of, lambda name: client.watch(name).result()):
        with pytest.raises(bellflow.NotFoundError, match="nobody's"):
            call("nobody's")


def test_frontier(client):
    frontier = client.frontier(paper())
    steps = [(point.min_fidelity, point.total_rate) for point in frontier.points]
    assert steps == [pytest.approx((0.9625, 4)), pytest.approx((0.775, 10))]
    assert list(client.stream_frontier(paper())) == list(frontier.points)
    surfnet = bellflow.read_request(SURFNET)
    assert len(client.frontier(surfnet, max_points=2).points) == 2
    assert len(client.frontier(v1.FrontierRequest(problem=surfnet.problem)).points) > 2


def test_closing_ends_calls_and_refuses_more(client):
    stream = client.stream_solve(slow())
    next(stream)
    client.close()
    assert stream.result().limit == v1.Limit.LIMIT_CANCELLED
    with pytest.raises(bellflow.ConfigurationError, match="closed"):
        client.solve(paper())


@pytest.mark.parametrize("timeout", [0, -1, math.nan])
def test_a_bad_timeout(timeout):
    with pytest.raises(bellflow.ConfigurationError, match="timeout"):
        bellflow.Client.in_process().solve(paper(), timeout=timeout)


def test_asyncio(make):
    async def main():
        async with make(bellflow.AsyncClient) as client:
            assert await client.health()
            result, frontier = await asyncio.gather(client.solve(paper()), client.frontier(paper()))
            assert result.allocation.total_rate == pytest.approx(10)
            assert [p async for p in client.stream_frontier(paper())] == list(frontier.points)
            with pytest.raises(bellflow.InvalidRequestError):
                await client.solve(v1.SolveRequest())

            async with client.stream_solve(slow()) as stream:
                async for progress in stream:
                    if has_allocation(progress):
                        break
                watch = client.watch(stream.solve_id)
                result = await stream.stop()
            assert (result.status, result.limit) == STOPPED
            assert await watch.result() == result
            assert (await client.request_of(stream.solve_id)).solve_id == stream.solve_id
            assert (await client.cancel(stream.solve_id)).state == v1.SolveState.SOLVE_STATE_DONE

    asyncio.run(main())


def test_cancelling_a_task_ends_its_solve(make):
    async def main():
        async with make(bellflow.AsyncClient) as client, asyncio.timeout(30):
            task = asyncio.create_task(client.solve(request := slow()))
            while not states(await client.list_solves(), request.solve_id):
                await asyncio.sleep(0.02)
            task.cancel()
            assert (await client.watch(request.solve_id).result()).limit == STOPPED[1]

    asyncio.run(main())


def test_asyncio_calls_to_a_server_take_no_threads(server):
    async def main():
        async with bellflow.AsyncClient(server.address, retries=100) as client:
            assert await client.health()
            before = threading.active_count()
            streams = [client.stream_solve(paper()) for _ in range(25)]
            calls = [client.solve(paper()) for _ in range(25)] + [s.result() for s in streams]
            results = asyncio.gather(*calls)
            while not results.done():
                assert threading.active_count() <= before
                await asyncio.sleep(0.001)
            assert {result.status for result in await results} == {v1.Status.STATUS_OPTIMAL}

    asyncio.run(main())


def test_an_asyncio_client_outlives_its_event_loops(make):
    client = make(bellflow.AsyncClient)
    for _ in range(2):
        assert asyncio.run(client.solve(paper())).status == v1.Status.STATUS_OPTIMAL
    asyncio.run(client.close())


def test_giving_up_on_an_asyncio_result_leaves_the_work_running(make):
    async def main():
        async with make(bellflow.AsyncClient) as client:
            stream = client.stream_solve(slow())
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(stream.result(), 0.01)
            while not has_allocation(await anext(stream)):
                pass
        assert (await stream.result()).limit == v1.Limit.LIMIT_CANCELLED  # closing ended it

    asyncio.run(main())


def test_the_blocking_client_works_inside_an_event_loop(client):
    async def notebook_cell():
        return client.solve(paper()), client.health()

    result, healthy = asyncio.run(notebook_cell())
    assert (result.status, healthy) == (v1.Status.STATUS_OPTIMAL, True)


def test_a_program_can_exit_in_mid_solve():
    code = """
import bellflow
from tests.service.calls import slow
stream = bellflow.Client.in_process().stream_solve(slow())
next(stream)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, cwd=SURFNET.parents[1])
    assert (done.returncode, done.stderr) == (0, b"")


def test_every_public_name_loads_and_is_typed():
    source = (SURFNET.parents[1] / "client/bellflow/__init__.py").read_text()
    for name in bellflow.__all__:
        assert getattr(bellflow, name).__name__.endswith(name)
        assert f"import {name} as {name}\n" in source
