"""`bellflow list`, `watch` and `cancel`, against a real server."""

import json
import re
import signal
import uuid

import bellflow
from bellflow import v1
from tests.cli.support import on_terminal, run
from tests.client.support import PAPER
from tests.servers import wait_until
from tests.service.calls import slow


def test_an_ended_solve_is_listed_and_shown_again(server):
    name, at = uuid.uuid4().hex, ["--server", server.address]
    label = ["--label", f"run={name}"]
    assert run("list", *label, *at).stdout == "No solves have these labels.\n"
    assert json.loads(run("list", *label, "--json", *at).stdout) == {"solves": []}
    flags = ["--measure", "secret-key", "--total-rate", 1, "--label", "x=\x1b[2J"]
    solved = run("solve", PAPER, *flags, "--solve-id", name, *label, *at)
    _, row = run("list", *label, *at).stdout.splitlines()
    assert re.match(rf"{name} +optimal .* 2 demands; file=paper.json; run=.*x=\\x1b\[2J$", row)
    assert run("watch", name, *at).stdout == solved.stdout
    assert json.loads(run("watch", name, "--json", *at).stdout)["status"] == "STATUS_OPTIMAL"
    assert "had already ended" in run("cancel", name, *at).stdout


def test_an_unknown_id(server):
    for command in ("watch", "cancel"):
        done = run(command, "no such solve", "--server", server.address)
        assert (done.exit_code, done.stdout) == (5, "")
        assert "'no such solve'" in done.stderr


def test_ctrl_c_leaves_a_watched_solve_running_until_it_is_cancelled(server):
    request, at = slow(100), ["--server", server.address]
    name = request.labels["run"] = request.solve_id
    with bellflow.Client(server.address) as client, client.stream_solve(request) as stream:
        wait_until(lambda: "%" in run("list", "--label", f"run={name}", *at).stdout)
        with on_terminal("watch", name, *at) as screen:
            screen.wait_for("gap")
            screen.process.send_signal(signal.SIGINT)
            assert screen.finish()[0] == 130
        assert " running " in run("list", "--label", f"run={name}", *at).stdout
        assert f"--solve-id {name!r} is in use" in run("solve", PAPER, "--id", name, *at).stderr
        assert "is cancelled" in run("cancel", name, *at).stdout
        assert stream.result().limit == v1.Limit.LIMIT_CANCELLED
    assert run("watch", name, *at).stdout.startswith("Best so far")
