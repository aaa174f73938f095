"""Today's clients against the released servers, taken from git history."""

import sys
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest
from click.testing import CliRunner

import bellflow
from bellflow import v1
from bellflow_server.cli.main import main
from tests.client.relay import Relay
from tests.client.support import (
    NEW_FEATURES,
    SCHEMA_2,
    SCHEMA_3,
    assert_too_old,
    paper,
    using,
    with_defaults_spelt_out,
)
from tests.release.releases import FIRST, RELEASES, SECOND, THIRD
from tests.servers import running_server, wait_until
from tests.service.calls import slow

pytestmark = pytest.mark.install

KNOWN = {FIRST: {}, SECOND: SCHEMA_2, THIRD: SCHEMA_2 | SCHEMA_3}
before_decay = pytest.mark.parametrize("release", [FIRST, SECOND], ids=str, indirect=True)


@pytest.fixture(scope="module", params=RELEASES, ids=str)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def old_server(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    release.unpack(folder, "client", "server")
    script = folder / "bellflow"
    # Interpreted, its kernels are quick enough for these requests, and nothing waits to compile.
    script.write_text(
        f"#!/bin/sh\nexport NUMBA_DISABLE_JIT=1 BELLFLOW_KERNELS=plain\n"
        f"export PYTHONPATH='{folder}/client:{folder}/server'\n"
        f"exec '{sys.executable}' -m bellflow_server.cli \"$@\"\n"
    )
    script.chmod(0o755)
    with running_server(command=script) as server:
        yield server


@pytest.mark.parametrize("feature", NEW_FEATURES)
def test_a_question_is_refused_just_if_the_server_lacks_it(connect, release, old_server, feature):
    request = using(feature, paper())
    with connect(old_server.address) as client:
        if feature not in KNOWN[release]:
            assert_too_old(client, request, feature)
        else:
            verdict = bellflow.verify(request, client.solve(request))
            assert verdict.holds, verdict


@before_decay
@pytest.mark.parametrize(
    "decay",
    [{"nodes": [{"id": "u", "coherence_time": 1}]}, {"urgent_share": 0.1}, {"swap_time": 0}],
    ids=["node", "urgent_share", "swap_time"],
)
def test_each_field_of_decay_is_noticed(connect, old_server, decay):
    request = paper(problem={"network": decay})
    with connect(old_server.address) as client:
        assert_too_old(client, request, "memories that decay")


@pytest.mark.parametrize("holder", ["network", "node", "link"])
def test_each_field_of_circuits_is_noticed(connect, old_server, holder):
    request = paper()
    network = request.problem.network
    network.links[0].fibre.length = 10
    if holder == "link":
        network.links[-1].delay = 0.001
    else:
        (network if holder == "network" else network.nodes.add(id="u")).qubits = 2
    with connect(old_server.address) as client:
        assert_too_old(client, request, "circuits")


def test_priorities_need_a_new_server_only_for_a_fallback(connect, old_server):
    request = paper()
    request.problem.demands[0].priority = 2
    with connect(old_server.address) as client:
        assert client.solve(request).allocation.total_rate == pytest.approx(10)
        assert_too_old(client, using("a fallback", request), "a fallback")


@before_decay
def test_the_old_server_is_not_left_working(connect, old_server):
    request = using("rate_tolerance", slow())
    with connect(old_server.address) as client:
        assert_too_old(client, request, "rate_tolerance")
        assert client.watch(request.solve_id).result().limit == v1.Limit.LIMIT_CANCELLED
        wait_until(lambda: client.solve(paper(), timeout=5).HasField("allocation"), timeout=20)


def test_health_tells_its_version(release, old_server):
    done = CliRunner().invoke(main, ["health", "--server", old_server.address])
    assert (done.exit_code, done.stdout) == (0, "SERVING\n")
    assert done.stderr == f"{old_server.address} runs bellflow {release.version}\n"


def test_a_solve_with_no_id_is_repeated_if_only_the_clients_side_is_cut(connect, old_server):
    labels = {"test": uuid.uuid4().hex}

    def tries():
        return direct.list_solves(labels=labels)

    with (
        ThreadPoolExecutor() as threads,
        Relay(old_server.address) as relay,
        connect(relay.address) as client,
        connect(old_server.address) as direct,
    ):
        solving = threads.submit(client.solve, slow(solve_id="", labels=labels))
        [first] = wait_until(tries)
        relay.cut_clients()
        wait_until(lambda: any(each.create_time != first.create_time for each in tries()))
        for each in tries():
            direct.cancel(each.solve_id)
        assert solving.result().limit == v1.Limit.LIMIT_CANCELLED


def test_an_old_question_is_answered(connect, old_server):
    request = with_defaults_spelt_out(paper())
    with connect(old_server.address) as client:
        for result in (client.solve(request), client.stream_solve(request).result()):
            assert result.allocation.total_rate == pytest.approx(10)
        assert len(client.frontier(request).points) == 2


def test_a_request_that_was_read_from_lengths_is_answered(connect, release, old_server, tmp_path):
    """What a request remembers of its fibre does not change the question."""
    (tmp_path / "links.csv").write_text("source,target,km\na,b,10\nb,c,20\n")
    request = bellflow.read_request(
        tmp_path / "links.csv", demands=[("a", "c")], swap_success=0.5, total_rate=1, on_note=print
    )
    with connect(old_server.address) as client:
        assert bellflow.verify(request, client.solve(request)).holds
        assert client.stream_solve(request).result().status == v1.Status.STATUS_OPTIMAL
        assert client.frontier(request).points
        if release == THIRD:
            assert client.sweep(request, "upgrades").cases


def test_a_sweep_is_refused_just_if_the_server_lacks_it(connect, release, old_server):
    with connect(old_server.address) as client:
        if release == THIRD:
            request = bellflow.read_request(THIRD.saved / "decay.request.json")
            saved = THIRD.load("decay.upgrades.json")["cases"]
            cases = client.sweep(request, "upgrades").cases
            assert [case.links for case in cases] == [case["links"] for case in saved]
        else:
            with pytest.raises(bellflow.ServiceError, match="too old"):
                client.sweep(paper(), "upgrades")
