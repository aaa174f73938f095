"""Today's clients against the released server, taken from git history."""

import sys
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from bellflow import v1
from tests.client.relay import Relay
from tests.client.support import NEW_FEATURES, assert_too_old, paper, using, with_defaults_spelt_out
from tests.installs import unpack_release
from tests.servers import running_server, wait_until
from tests.service.calls import slow

pytestmark = pytest.mark.install


@pytest.fixture(scope="module")
def old_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    unpack_release(folder, "client", "server")
    script = folder / "bellflow"
    # Interpreted, its kernels are quick enough for these requests, and nothing waits to compile.
    script.write_text(
        f"#!/bin/sh\nexport NUMBA_DISABLE_JIT=1 PYTHONPATH='{folder}/client:{folder}/server'\n"
        f"exec '{sys.executable}' -m bellflow_server.cli serve --listen 127.0.0.1:0 --workers 1\n"
    )
    script.chmod(0o755)
    with running_server(command=script) as server:
        yield server


@pytest.mark.parametrize("feature", NEW_FEATURES)
def test_a_new_question_is_refused(connect, old_server, feature):
    with connect(old_server.address) as client:
        assert_too_old(client, using(feature, paper()), feature)


def test_the_old_server_is_not_left_working(connect, old_server):
    request = using("nested swapping", slow())
    with connect(old_server.address) as client:
        assert_too_old(client, request, "nested swapping")
        assert client.watch(request.solve_id).result().limit == v1.Limit.LIMIT_CANCELLED
        wait_until(lambda: client.solve(paper(), timeout=5).HasField("allocation"), timeout=20)


def test_a_solve_with_no_id_is_repeated_if_only_the_clients_side_is_cut(connect, old_server):
    labels = {"test": uuid.uuid4().hex}

    def tries(count):
        return wait_until(
            lambda: len(found := direct.list_solves(labels=labels)) == count and found
        )

    with (
        ThreadPoolExecutor() as threads,
        Relay(old_server.address) as relay,
        connect(relay.address) as client,
        connect(old_server.address) as direct,
    ):
        solving = threads.submit(client.solve, slow(solve_id="", labels=labels))
        tries(1)
        relay.cut_clients()
        for each in tries(2):
            direct.cancel(each.solve_id)
        assert solving.result().limit == v1.Limit.LIMIT_CANCELLED


def test_an_old_question_is_answered(connect, old_server):
    request = with_defaults_spelt_out(paper())
    with connect(old_server.address) as client:
        for result in (client.solve(request), client.stream_solve(request).result()):
            assert result.allocation.total_rate == pytest.approx(10)
        assert len(client.frontier(request).points) == 2
