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

import bellflow
from tests.installs import ROOT, install, run, uv

NOBODY = 65534
AS_NOBODY = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
# Between them, these use every dependency.
TESTS_OF_DEPENDENCIES = [
    "batch/test_dask.py::test_a_batch_equals_the_local_one",
    "cli/test_solve.py",
    "client/test_cases.py",
    "client/transport/test_statuses.py",
    "client/transport/test_stopping.py",
    "formats",
    "plot",
    "release/test_surface.py",
    "service/test_serve.py::test_health_and_reflection_are_standard",
    "service/transports/test_fallbacks.py",
]
TEST_TOOLS = ["gmpy2", "httpx", "pandas", "pytest", "pytest-timeout", "scipy", "trustme"]


def project(folder):
    return tomllib.loads((ROOT / folder / "pyproject.toml").read_text())["project"]


def lowest(folder, *extras):
    """Each declared floor as a pin. A floor that was never released fails to install."""
    declared = project(folder)
    needs = declared["dependencies"] + [
        need for extra in extras for need in declared["optional-dependencies"][extra]
    ]
    assert [need for need in needs if not re.match(r"[\w.-]+>=", need)] == [], "these have no floor"
    return [need.replace(">=", "==", 1) for need in needs]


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
    return next(out.glob(f"bellflow-{bellflow.__version__}-*.whl"))


@pytest.mark.install
@pytest.mark.timeout(600)
def test_a_wheel_on_the_lowest_versions_compiles_once_and_works(folder, wheel):
    install(folder, wheel, *lowest(".", "plot", "dask"), *TEST_TOOLS)
    assert solve(folder, home=folder) == ""
    for lines in (2, 1):  # the second time, all is in the cache, and it does not say "Compiling"
        said = run(folder, "bellflow", "compile", home=folder).stderr.splitlines()
        assert len(said) == lines and said[-1].startswith("The searches are compiled")
    tests = [ROOT / "tests" / name for name in TESTS_OF_DEPENDENCIES]
    run(folder, "pytest", "-q", "-p", "no:cacheprovider", *tests, home=folder)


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
    compiled = {"BELLFLOW_KERNELS": "compiled"}  # with nowhere to keep the machine code
    solve(folder, home="/nonexistent", variables=compiled, **AS_NOBODY)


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
def test_the_light_client_on_the_lowest_versions(folder, server):
    install(folder, ROOT / "client", *lowest("client"))
    said = run(folder, "python", "-c", LIGHT, server.address, home=folder).stdout
    assert re.fullmatch(r"problem\S*\n.*only bellflow-client is installed.*\n", said)
    assert list(folder.glob("venv/lib/*/site-packages/bellflow/py.typed"))
    assert list(folder.glob(f"venv/lib/*/site-packages/bellflow_client-{bellflow.__version__}.*"))


NOTEBOOK = """
import sys, pandas, bellflow
from ortools.linear_solver import linear_solver_pb2

request = bellflow.read_request("paper.json")
with bellflow.Client(sys.argv[1]) as client:
    paths = pandas.DataFrame(bellflow.to_rows(request, client.solve(request), "paths"))
print(round(paths.groupby(["source", "target"]).rate.sum().sum(), 6))
"""


@pytest.mark.install
def test_the_light_client_beside_or_tools_and_pandas(folder, server):
    install(folder, ROOT / "client", "ortools>=9.15", "pandas")
    assert run(folder, "python", "-c", NOTEBOOK, server.address, home=folder).stdout == "10.0\n"


@pytest.mark.install
def test_after_the_light_client_is_removed_the_command_says_how_to_mend_it(folder, wheel):
    install(folder, wheel)
    where = ["--python", folder / "venv/bin/python"]
    uv("pip", "install", *where, ROOT / "client")
    uv("pip", "uninstall", *where, "bellflow-client")
    broken = subprocess.run([folder / "venv/bin/bellflow"], capture_output=True, text=True)
    assert broken.returncode == 1 and "Traceback" not in broken.stderr
    flags = re.search(r"pip install (--.*) SOURCE", broken.stderr)[1].split()
    uv("pip", "install", *where, *flags, wheel)
    assert run(folder, "bellflow", "generate", "--help", home=folder).stdout


def test_the_floors_are_what_the_stubs_need():
    stubs = ROOT / "client/bellflow/v1"
    protobuf = re.search(r"Python Version: (\S+)", (stubs / "service_pb2.py").read_text())[1]
    grpcio = re.search(r"VERSION = '(.+)'", (stubs / "service_pb2_grpc.py").read_text())[1]
    assert {f"protobuf=={protobuf}", f"grpcio=={grpcio}"} <= {*lowest(".")}


@pytest.mark.install
@pytest.mark.parametrize("platform", ["x86_64-apple-darwin", "aarch64-apple-darwin"])
def test_the_versions_that_a_mac_is_given_all_have_wheels(platform, tmp_path):
    """pip takes the newest version, even if that must be built from source."""
    resolve = ["pip", "compile", "--python-platform", platform, "--python-version", "3.12"]
    uv(*resolve, ROOT / "pyproject.toml", "--output-file", tmp_path / "newest.txt")
    uv(*resolve, tmp_path / "newest.txt", "--only-binary", ":all:")


def test_the_two_distributions_agree():
    full, light = project("."), project("client")
    assert light["requires-python"] == full["requires-python"]
    extras = light["optional-dependencies"]
    assert {*light["dependencies"], *extras["topohub"]} <= {*full["dependencies"]}
    assert extras["plot"] == full["optional-dependencies"]["plot"]
