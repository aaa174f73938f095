"""The released clients, installed from git history, against today's server."""

import shutil

import pytest

from tests.installs import ROOT, install, run
from tests.release.releases import each_release

PROGRAM = """
import asyncio, pathlib, sys, bellflow

async def solve_async(request):
    async with bellflow.AsyncClient(sys.argv[1]) as client:
        return await client.solve(request)

with bellflow.Client(sys.argv[1]) as client:
    assert client.health()
    for path in sorted(pathlib.Path("saved").glob("*.request.json")):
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
        if hasattr(client, "request_of"):
            assert client.request_of("old-client") == request
        assert client.cancel("old-client").status == result.status
        print(path.name)
    assert any(solve.solve_id == "old-client" for solve in client.list_solves())
    request = bellflow.read_request("paper.json")
    assert len(client.frontier(request).points) > 1
    if hasattr(client, "sweep"):
        for kind in ("upgrades", "link_failures", "node_failures"):
            assert bellflow.to_rows(request, client.sweep(request, kind)), kind
    assert asyncio.run(solve_async(request)).allocation == client.solve(request).allocation
    try:
        client.solve(bellflow.v1.SolveRequest())
    except bellflow.InvalidRequestError as error:
        print(error.violations[0].field)
"""


@pytest.mark.install
@each_release
def test_a_released_client_works_with_this_server(release, tmp_path, server):
    release.unpack(tmp_path, "client")
    shutil.copytree(release.saved, tmp_path / "saved")
    shutil.copy(ROOT / "examples/paper.json", tmp_path)
    install(tmp_path, tmp_path / "client")
    said = run(tmp_path, "python", "-c", PROGRAM, server.address, home=tmp_path).stdout.split()
    assert said == [*(f"{name}.request.json" for name in release.solves), "problem"]
