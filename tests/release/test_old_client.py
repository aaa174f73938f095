"""The released client, installed from git history, against today's server."""

import shutil
from pathlib import Path

import pytest

from tests.installs import install, run, unpack_release

PROGRAM = """
import asyncio, pathlib, sys, bellflow

async def solve_async(request):
    async with bellflow.AsyncClient(sys.argv[1]) as client:
        return await client.solve(request)

with bellflow.Client(sys.argv[1]) as client:
    assert client.health()
    for path in sorted(pathlib.Path("v1").glob("*.request.json")):
        request = bellflow.read_request(path)
        request.solve_id = "old-client"
        saved = bellflow.read_result(str(path).replace(".request.", ".result."))
        stream = client.stream_solve(request)
        events, result = list(stream), stream.result()
        assert result.status == saved.status, path
        assert events or not result.HasField("allocation")
        verdict = bellflow.verify(request, result)
        assert verdict.holds, (path, verdict)
        assert client.watch("old-client").result().status == result.status
        assert client.cancel("old-client").status == result.status
        print(path.name)
    assert any(solve.solve_id == "old-client" for solve in client.list_solves())
    request = bellflow.read_request("v1/fidelity.request.json")
    assert len(client.frontier(request).points) > 1
    assert asyncio.run(solve_async(request)).allocation == client.solve(request).allocation
    try:
        client.solve(bellflow.v1.SolveRequest())
    except bellflow.InvalidRequestError as error:
        print(error.violations[0].field)
"""


@pytest.mark.install
def test_the_released_client_works_with_this_server(tmp_path, server):
    unpack_release(tmp_path, "client")
    shutil.copytree(Path(__file__).parent / "v1", tmp_path / "v1")
    install(tmp_path, tmp_path / "client")
    said = run(tmp_path, "python", "-c", PROGRAM, server.address, home=tmp_path).stdout.split()
    assert len(said) == 8 and said[-1] == "problem"
