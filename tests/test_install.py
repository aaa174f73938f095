"""The two distributions, installed and used outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import pytest

from tests.installs import ROOT, install, run, uv

NOBODY = 65534
AS_NOBODY = {"user": NOBODY, "group": NOBODY, "extra_groups": []}


def project(folder):
    return tomllib.loads((ROOT / folder / "pyproject.toml").read_text())["project"]


def solve(folder, **how):
    """Check the paper's example, and return what was said on standard error."""
    done = run(folder, "bellflow", "solve", "paper.json", "--json", **how)
    assert json.loads(done.stdout)["allocation"]["total_rate"] == pytest.approx(10)
    return done.stderr


@pytest.fixture
def folder():
    # Not tmp_path, which only its owner may enter.
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        shutil.copy(ROOT / "examples/paper.json", name)
        yield Path(name)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built by way of the source distribution, so that is checked too."""
    out = tmp_path_factory.mktemp("dist")
    uv("build", "--python", sys.executable, "--out-dir", out, ROOT)
    return next(out.glob("*.whl"))


@pytest.mark.install
def test_from_a_wheel_it_compiles_once_and_says_so(folder, wheel):
    install(folder, wheel)
    assert "Compiling" in solve(folder, home=folder)
    assert solve(folder, home=folder) == ""


@pytest.mark.install
def test_from_a_git_url(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    install(folder, f"git+{ROOT.as_uri()}")
    solve(folder, home=folder)


@pytest.mark.install
@pytest.mark.skipif(os.geteuid() != 0, reason="only root can change user")
def test_read_only_as_an_unprivileged_user_with_no_home(folder, wheel):
    check = ["-c", "import sys; sys.exit(sys.version_info < (3, 11))"]
    for python in (os.path.realpath(sys.executable), "/usr/bin/python3"):
        try:
            subprocess.run([python, *check], check=True, cwd=folder, **AS_NOBODY)
            break
        except (OSError, subprocess.CalledProcessError):
            continue
    else:
        pytest.skip("no Python 3.11 that an unprivileged user may run")
    install(folder, wheel, python=python)
    subprocess.run(["chmod", "-R", "go+rX,go-w", folder], check=True)
    solve(folder, home="/nonexistent", **AS_NOBODY)


LIGHT = """
import importlib.util, sys, bellflow

for heavy in ("highspy", "numpy", "numba", "bellflow_server"):
    assert importlib.util.find_spec(heavy) is None, heavy
for name in bellflow.__all__:
    getattr(bellflow, name)
request = bellflow.read_request("paper.json")
with bellflow.Client(sys.argv[1]) as client:
    assert client.health()
    result = client.stream_solve(request).result()
    assert abs(result.allocation.total_rate - 10) < 1e-6
    assert bellflow.verify(request, result).holds
    graph = bellflow.network_to_graph(request.problem.network)
    assert bellflow.allocation_to_graph(result.allocation, graph)["u"]["v"]["u-v"]["saturated"]
    try:
        client.solve(bellflow.v1.SolveRequest())
    except bellflow.InvalidRequestError as error:
        print(error.violations[0].field)
try:
    bellflow.Client.in_process()
except bellflow.ConfigurationError as error:
    print(error)
"""


@pytest.mark.install
def test_the_light_client_on_the_lowest_grpcio_and_protobuf(folder, server):
    needs = project("client")["dependencies"]
    lowest = [need.replace(">=", "==") for need in needs if re.match("grpcio|protobuf", need)]
    assert len(lowest) == 4
    install(folder, ROOT / "client", *lowest)
    said = run(folder, "python", "-c", LIGHT, server.address, home=folder).stdout
    assert re.fullmatch(r"problem\S*\n.*only bellflow-client is installed.*\n", said)
    assert list(folder.glob("venv/lib/*/site-packages/bellflow/py.typed"))


def test_the_two_distributions_agree():
    full, light = project("."), project("client")
    assert [light[key] for key in ("version", "requires-python")] == [
        full[key] for key in ("version", "requires-python")
    ]
    extras = light["optional-dependencies"]
    assert {*light["dependencies"], *extras["topohub"]} <= {*full["dependencies"]}
    assert extras["plot"] == full["optional-dependencies"]["plot"]
