"""How soon the first answer comes, here and in another checkout, with caches empty and full.

    python benchmarks/start_up.py --against FOLDER [--repeats 5] [--steps command python ...]

Copies of both checkouts run on this Python, in turn. They have bytecode, as after an install;
the demo's have none, as in a fresh clone. A step with an empty cache runs once for each, and one
with a full cache gives the median of `--repeats`. A step's time ends when its process does, so it
includes any wait for the compiler at exit.
"""

import argparse
import compileall
import contextlib
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import bellflow
from bellflow import v1
from bellflow_server.generate import random_request

ROOT = Path(__file__).parents[1]
SURFNET = ROOT / "examples/surfnet.json"
COMMAND = ("-m", "bellflow_server.cli")
LADDER = ((50, 4), (200, 20), (1000, 100))  # nodes and demands


class Checkout(NamedTuple):
    source: Path
    cache: Path

    @property
    def variables(self) -> dict[str, str]:
        unusual = ("BELLFLOW_KERNELS", "NUMBA_DISABLE_JIT", "PYTHONDONTWRITEBYTECODE")
        usual = {name: value for name, value in os.environ.items() if name not in unusual}
        packages = os.pathsep.join(str(self.source / part) for part in ("client", "server"))
        return usual | {"PYTHONPATH": packages, "NUMBA_CACHE_DIR": str(self.cache)}

    def time_python(self, *arguments: str | Path) -> float:
        began = time.perf_counter()
        command = [sys.executable, *arguments]
        subprocess.run(command, env=self.variables, check=True, capture_output=True)
        return time.perf_counter() - began

    @contextlib.contextmanager
    def server(self) -> Iterator[bellflow.Client]:
        command = [sys.executable, *COMMAND, "serve", "--listen", "127.0.0.1:0"]
        with subprocess.Popen(command, env=self.variables, stderr=subprocess.PIPE) as process:
            try:
                events = map(json.loads, process.stderr)
                ready = next(event for event in events if event["event"] == "ready")
                with bellflow.Client(ready["grpc"]) as client:
                    yield client
            finally:
                process.terminate()
                process.communicate()


def command(checkout: Checkout) -> float:
    return checkout.time_python(*COMMAND, "solve", SURFNET)


def nested_command(checkout: Checkout) -> float:
    return checkout.time_python(*COMMAND, "solve", SURFNET, "--swapping", "nested")


def readme_example(checkout: Checkout) -> float:
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    return checkout.time_python("-c", example[1])


def first_answer(checkout: Checkout) -> float:
    request = bellflow.read_request(SURFNET)
    began = time.perf_counter()
    with checkout.server() as client:
        assert client.solve(request).status == v1.Status.STATUS_OPTIMAL
        return time.perf_counter() - began


def demo(checkout: Checkout) -> float:
    with copy_of(checkout.source) as clone:
        return checkout._replace(source=clone).time_python(clone / "examples/demo.py")


@contextlib.contextmanager
def copy_of(source: Path) -> Iterator[Path]:
    litter = shutil.ignore_patterns("__pycache__", "node_modules")
    with tempfile.TemporaryDirectory() as folder:
        for part in ("client", "server", "examples"):
            shutil.copytree(source / part, Path(folder, part), ignore=litter)
        yield Path(folder)


EMPTY_CACHE: dict[str, tuple[str, Callable[[Checkout], float]]] = {
    "command": ("`bellflow solve examples/surfnet.json`", command),
    "nested": ("the same with `--swapping nested`", nested_command),
    "python": ("the README's Python example", readme_example),
    "server": ("a new server's first answer", first_answer),
    "demo": ("`make demo`, once pip is done", demo),
}


def time_with_empty_cache(step: Callable[[Checkout], float], source: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return step(Checkout(source, Path(cache)))


def show(name: str, other: float, ours: float) -> None:
    print(f"| {name} | {other:.3g} s | {ours:.3g} s | {other / ours:.2f} |", flush=True)


def show_medians(name: str, pairs: list[list[float]]) -> None:
    show(name, *map(statistics.median, zip(*pairs, strict=True)))


def show_with_full_caches(checkouts: list[Checkout], repeats: int) -> None:
    for checkout in checkouts:
        checkout.time_python("-c", "from bellflow_server import engine; engine.warm_up()")
    for name, step in (EMPTY_CACHE["command"], EMPTY_CACHE["nested"]):
        pairs = [[step(checkout) for checkout in checkouts] for _ in range(repeats)]
        show_medians(f"Full cache: {name}", pairs)
    with checkouts[0].server() as other, checkouts[1].server() as ours:
        for nodes, demands in LADDER:
            request = random_request("erdos-renyi", nodes, 0, demands=demands)
            pairs = [
                [client.solve(request).stats.solve_seconds for client in (other, ours)]
                for _ in range(4 * repeats)
            ]
            show_medians(f"Warm server: {nodes:,} nodes, {demands} demands", pairs)


def compare(sources: list[Path], steps: list[str], repeats: int) -> None:
    for source in sources:
        compileall.compile_dir(source, quiet=1)
    print("| Step | The other | This | Times sooner |\n| --- | --- | --- | --- |")
    for key, (name, step) in EMPTY_CACHE.items():
        if key in steps:
            show(f"Empty cache: {name}", *(time_with_empty_cache(step, each) for each in sources))
    if "full" in steps:
        with tempfile.TemporaryDirectory() as cache:
            show_with_full_caches([Checkout(each, Path(cache)) for each in sources], repeats)


def main() -> None:
    steps = [*EMPTY_CACHE, "full"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--steps", nargs="+", choices=steps, default=steps)
    flags = parser.parse_args()
    if not (flags.against / "server/bellflow_server").is_dir():
        parser.error(f"{flags.against} is not a checkout of bellflow")
    with copy_of(flags.against) as other, copy_of(ROOT) as ours:
        compare([other, ours], flags.steps, flags.repeats)


if __name__ == "__main__":
    main()
