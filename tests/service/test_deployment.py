"""The Dockerfile and the Kubernetes manifest, as far as they can be tried without their engines."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from string import Template

import pytest
import yaml

import bellflow
from bellflow_server.cli import serve
from bellflow_server.service.settings import ServerSettings
from bellflow_server.service.workers.trials import SPARE_MEMORY_MIB
from tests.client.support import dead_address
from tests.servers import Server, environment
from tests.service.calls import assert_solves, connect

ROOT = Path(__file__).parents[2]
MANIFEST = ROOT / "deploy" / "kubernetes.yaml"
TOOLS = Path(sys.executable).parent
IMAGE_PATHS = ("/opt/bellflow", "/var/cache/bellflow", "/src")


class Replay:
    """Carries out the Dockerfile under one folder, and never as root."""

    def __init__(self, root):
        self.root = root
        self.env = environment({"HOME": str(root)})
        self.user = {}
        self.start = {}
        if os.geteuid() == 0:
            self.user = {"user": 10001, "group": 10001, "extra_groups": []}
            self.env["PATH"] = os.defpath  # the system's Python, since root's may be private

    def build(self):
        text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
        for path in IMAGE_PATHS:
            text = text.replace(path, f"{self.root}{path}")
        workdir = None
        for line in text.splitlines():
            instruction, _, rest = line.partition(" ")
            if instruction == "ENV":
                self.env |= (
                    Template(word).substitute(self.env).split("=") for word in rest.split()
                )
            elif instruction == "WORKDIR":
                workdir = Path(rest)
                workdir.mkdir()
            elif instruction == "COPY" and "--from" not in rest:
                self.copy(*rest.split(), workdir=workdir)
            elif instruction == "RUN":
                self.hand_over()
                subprocess.run(rest, shell=True, check=True, cwd=workdir, env=self.env, **self.user)
            elif instruction in ("ENTRYPOINT", "CMD", "HEALTHCHECK"):
                self.start[instruction] = json.loads(rest[rest.index("[") :])
        shutil.rmtree(workdir)  # the last stage has no source

    def copy(self, *names, workdir):
        *sources, target = names
        for source in sources:
            if (ROOT / source).is_dir():
                litter = shutil.ignore_patterns("__pycache__", "node_modules")
                shutil.copytree(ROOT / source, workdir / target, ignore=litter)
            else:
                shutil.copy(ROOT / source, workdir / target)

    def hand_over(self):
        if self.user:
            for path in [self.root, *self.root.rglob("*")]:
                os.lchown(path, self.user["user"], self.user["group"])


@pytest.mark.install
@pytest.mark.timeout(900)
def test_the_images_steps_give_a_ready_server_that_compiles_nothing():
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        image = Replay(root)
        image.build()
        subprocess.run(["chmod", "-R", "a-w", root / "opt"], check=True)
        with socket.create_server(("127.0.0.1", 0)) as free:
            health_address = f"127.0.0.1:{free.getsockname()[1]}"
        own = image.env["BELLFLOW_HEALTH_LISTEN"]
        probe = [word.replace(own, health_address) for word in image.start["HEALTHCHECK"]]
        image.env |= {"BELLFLOW_LISTEN": "127.0.0.1:0", "BELLFLOW_HEALTH_LISTEN": health_address}
        inside = {"cwd": "/", "env": image.env | {"HOME": "/nonexistent"}, **image.user}

        with (root / "log").open("w") as log:
            command = image.start["ENTRYPOINT"] + image.start["CMD"]
            process = subprocess.Popen(command, stderr=log, **inside)
        try:
            server = Server(process, root / "log")
            with connect(server.wait_for("ready")["grpc"]) as stub:
                assert_solves(stub)
            assert not server.events("compiling")
            worker = server.workers()[0]
            assert worker.uids().effective != 0
            assert worker.cmdline()[0].startswith(folder)
            assert subprocess.run(probe, **inside).returncode == 0
            process.send_signal(signal.SIGTERM)
            assert process.wait(30) == 0
            assert subprocess.run(probe, **inside).returncode == 1
        finally:
            process.kill()


def test_the_health_check_exits_0_or_1(server):
    text = (ROOT / "Dockerfile").read_text()
    words = json.loads(re.search(r"(?s)HEALTHCHECK.*?(\[.*?\])", text)[1])
    own = re.search(r"BELLFLOW_HEALTH_LISTEN=(\S+)", text)[1]
    assert own in " ".join(words)
    env = environment({"PATH": f"{TOOLS}{os.pathsep}{os.defpath}"})
    with dead_address() as dead:
        for address, status in ((server.address, 0), (dead, 1)):
            probe = [word.replace(own, address) for word in words]
            assert subprocess.run(probe, env=env).returncode == status


def test_the_manifest_and_the_manual_name_this_version():
    for path in (MANIFEST, ROOT / "docs/deployment.md"):
        assert set(re.findall(r"bellflow:(\d\S*)", path.read_text())) == {bellflow.__version__}


@pytest.mark.install
def test_the_dockerfile_passes_hadolint():
    subprocess.run([TOOLS / "hadolint", ROOT / "Dockerfile"], check=True)


@pytest.mark.install
def test_the_manifest_fits_the_kubernetes_schema():
    subprocess.run([TOOLS / "kubernetes-validate", "--strict", MANIFEST], check=True)


def test_the_manifest_sets_real_flags_probes_the_health_port_and_has_the_memory_that_they_allow():
    deployment, _ = yaml.safe_load_all(MANIFEST.read_text())
    [container] = deployment["spec"]["template"]["spec"]["containers"]
    variables = {entry["name"]: entry["value"] for entry in container["env"]}
    assert set(variables) <= {option.envvar for option in serve.command.params}
    for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
        assert variables["BELLFLOW_HEALTH_LISTEN"].endswith(f":{container[probe]['grpc']['port']}")
        assert container[probe]["timeoutSeconds"] > 1  # the default, which a busy server reaches
    budget, workers, cap = (
        int(variables[f"BELLFLOW_{name}"])
        for name in ("MEMORY_MIB", "WORKERS", "WORKER_MEMORY_MIB")
    )
    needed = budget + workers * cap + ServerSettings().spare_workers * SPARE_MEMORY_MIB
    assert needed < 1024 * int(container["resources"]["limits"]["memory"].removesuffix("Gi"))
