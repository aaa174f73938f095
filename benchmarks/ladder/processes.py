"""A solver in a process of its own: this one, or that of the first release."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

from bellflow import v1

RELEASE = "a60d6c1"
CAP = 60  # seconds for one solve
ROOT = Path(__file__).parents[2]
_PROGRAM = f"""
import sys
from multiprocessing.connection import Connection
from bellflow import v1
try:
    from bellflow_server import engine, limits
except ImportError:  # the first release
    from bellflow_server.service import engine, limits

engine.warm_up()
line = Connection(int(sys.argv[1]))
line.send_bytes(b"ready")
while data := line.recv_bytes():
    request = v1.SolveRequest.FromString(data)
    result = engine.solve(request, time_limit={CAP}, limits=limits.Limits(max_demands=20_000))
    line.send_bytes(result.SerializeToString())
"""


def released_environment() -> dict[str, str]:
    """Variables under which Python imports the release. It is kept, and so is what it compiles."""
    folder = ROOT / "benchmarks" / "out" / RELEASE
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", RELEASE, "client", "server"], cwd=ROOT)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return {"PYTHONPATH": f"{folder / 'client'}{os.pathsep}{folder / 'server'}"}


@contextlib.contextmanager
def solver_process(environment: dict[str, str]) -> Iterator[Callable[[v1.SolveRequest], v1.Result]]:
    ours, theirs = Pipe()
    command = [sys.executable, "-c", _PROGRAM, str(theirs.fileno())]
    variables = os.environ | environment
    with subprocess.Popen(command, env=variables, pass_fds=[theirs.fileno()]):
        theirs.close()
        ours.recv_bytes()
        try:
            yield lambda request: _ask(ours, request)
        finally:
            ours.send_bytes(b"")


def _ask(line: Connection, request: v1.SolveRequest) -> v1.Result:
    line.send_bytes(request.SerializeToString())
    return v1.Result.FromString(line.recv_bytes())
