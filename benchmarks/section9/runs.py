"""Which solves to time, timing one, and the journal that lets a benchmark resume."""

import itertools
import json
import os
import platform
from collections.abc import Iterable, Sequence
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import psutil

from bellflow import InvalidRequestError, v1
from bellflow_server import engine
from bellflow_server.generate import random_request
from bellflow_server.solver.expanded import program

PROBLEMS = {"ors": "oRS", "ors-mrc": "oRS-mRC", "ommfair": "oMmFair"}
EPSILONS = (1.0, 0.5, 0.25, 0.125, 0.0625)
PATHS = "paths"  # the default method; every other solver is the paper's on that HiGHS algorithm

SOLVED, INFEASIBLE, TIMED_OUT, TOO_LARGE, FAILED, NOT_RUN = ENDINGS = (
    "solved",
    "infeasible",
    "timed out",
    "too large",
    "failed",
    "not run",
)


class Run(NamedTuple):
    nodes: int
    topology: int
    demand_set: int
    problem: str
    epsilon: float  # 0 for exact
    solver: str

    @property
    def exact(self) -> "Run":
        """The run that finds the true optimum of the same request."""
        return self._replace(epsilon=0.0, solver=PATHS)


class Record(NamedTuple):
    run: Run
    ending: str
    seconds: float = 0.0
    loss: float | None = None  # of the allocation, even one cut short
    cap: float = 0.0
    machine: str = ""
    note: str = ""


def grid(
    nodes: Sequence[int],
    topologies: int,
    demand_sets: int,
    problems: Sequence[str],
    epsilons: Sequence[float],
    algorithms: Sequence[str],
) -> list[Run]:
    draws = itertools.product(nodes, range(topologies), range(demand_sets), problems)
    solvers = [(0.0, PATHS), *itertools.product(epsilons, [PATHS, *algorithms])]
    return [Run(*draw, *solver) for draw in draws for solver in solvers]


def measure(run: Run, cap: float) -> Record:
    request = v1.SolveRequest(problem=_problem(*run[:4]))
    request.options.epsilon = run.epsilon
    if run.solver != PATHS:
        request.options.method = v1.Method.METHOD_EXPANDED_GRAPH
        program.ALGORITHM = run.solver
    try:
        result = engine.solve(request, time_limit=cap)
    except InvalidRequestError as refusal:
        ending = TOO_LARGE if "too large" in str(refusal) else FAILED
        return Record(run, ending, cap=cap, note=str(refusal))
    ending = {
        v1.Limit.LIMIT_UNSPECIFIED: SOLVED,
        v1.Limit.LIMIT_TIME: TIMED_OUT,
        v1.Limit.LIMIT_MEMORY: TOO_LARGE,
    }.get(result.limit, FAILED)
    if result.status == v1.Status.STATUS_INFEASIBLE:
        ending = INFEASIBLE
    loss = result.allocation.max_loss if result.HasField("allocation") else None
    return Record(
        run, ending, result.stats.solve_seconds, loss, cap, note=" ".join(result.warnings)
    )


@lru_cache(maxsize=64)
def _problem(nodes: int, topology: int, demand_set: int, problem: str) -> v1.Problem:
    request = random_request("erdos-renyi", nodes, topology, demand_set=demand_set, problem=problem)
    return request.problem


def machine(jobs: int) -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, Python {platform.python_version()}, "
        f"HiGHS {version('highspy')}, {jobs} at a time"
    )


class Journal:
    """One JSON line a finished run. A later line replaces an earlier one for the same run."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._records: dict[Run, Record] = {}
        for line in path.read_text().splitlines() if path.exists() else []:
            try:
                fields = json.loads(line)
            except ValueError:  # blank, or cut short by a kill: that run is done again
                continue
            run = Run(**fields.pop("run"))
            self._records[run] = Record(run, **fields)

    def __getitem__(self, run: Run) -> Record:
        return self._records.get(run, Record(run, NOT_RUN))

    def pending(self, runs: Iterable[Run], cap: float) -> list[Run]:
        """Those not yet run, and those that timed out under a lower cap."""
        return [
            run
            for run in runs
            if self[run].ending == NOT_RUN
            or (self[run].ending == TIMED_OUT and self[run].cap < cap)
        ]

    def add(self, record: Record) -> None:
        self._records[record.run] = record
        with self._path.open("a") as file:
            # The newline comes first, so that a line cut short spoils no other.
            file.write("\n" + json.dumps(record._asdict() | {"run": record.run._asdict()}))
