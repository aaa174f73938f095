"""Rerun Section 9 of the paper for both methods, and draw its figures. Run again to resume.

With no flag it runs a subset. --full, or any of the flags that shape the grid, starts from the
paper's whole grid instead. It exits 1 if a run fails or the methods contradict each other.
"""

import argparse
import math
import multiprocessing
import shutil
import sys
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path

from pebble import ProcessPool

from bellflow_server import engine
from bellflow_server.solver.expanded.program import ALGORITHM, ALGORITHMS
from benchmarks.section9 import figures, report
from benchmarks.section9.runs import (
    EPSILONS,
    FAILED,
    PATHS,
    PROBLEMS,
    TIMED_OUT,
    Journal,
    Record,
    Run,
    grid,
    machine,
    measure,
)

ROOT = Path(__file__).parents[2]
FULL = {
    "nodes": (20, 30, 40, 50),
    "topologies": 5,
    "demand_sets": 10,
    "problems": tuple(PROBLEMS),
    "epsilons": EPSILONS,
}
# Two sizes under the paper's, so that the figures have curves as well as time-outs.
SUBSET = [
    {"nodes": [10], "topologies": 3},
    {"nodes": [15, 20], "topologies": 1},
    {"nodes": [30, 40, 50], "topologies": 1, "epsilons": EPSILONS[-1:]},
]
GRACE = 30  # seconds past its cap at which a run is killed; HiGHS's presolve heeds no limit


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError(text)
    return float(text)


def count(text: str) -> int:
    return int(positive(str(int(text))))


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.section9", description=__doc__)
    add = parser.add_argument
    add("--full", action="store_true", help="the paper's grid: 3,000 runs of its method")
    add("--nodes", type=count, nargs="+")
    add("--topologies", type=count, help="networks of each size")
    add("--demand-sets", type=count, help="on each network")
    add("--problems", choices=PROBLEMS, nargs="+")
    add("--epsilons", type=positive, nargs="+")
    add(
        "--algorithms",
        choices=[*ALGORITHMS, "all"],
        nargs="+",
        default=[ALGORITHM],
        help="HiGHS's, for the paper's method; the figures show the first (default: %(default)s)",
    )
    add("--cap", type=positive, help="seconds for each run (default: 15 in the subset, else 600)")
    add("--minutes", type=positive, help="start no run after this (default: 12 in the subset)")
    add("--jobs", type=count, default=1, help="runs at a time")
    add("--out", type=Path, default=ROOT / "benchmarks/out/section9", help="folder for results")
    add("--publish", action="store_true", help="copy the figures to docs/figures")
    return parser.parse_args()


def run_all(journal: Journal, runs: list[Run], cap: float, jobs: int, minutes: float) -> None:
    # The quick ones first, so that a benchmark cut short has the most to show.
    queue = sorted(runs, key=lambda run: (run.solver != PATHS, run.nodes))[::-1]
    end, hardware = time.monotonic() + 60 * minutes, machine(jobs)
    running: dict[Future[Record], Run] = {}
    pool = ProcessPool(
        jobs, initializer=engine.warm_up, context=multiprocessing.get_context("spawn")
    )
    try:
        while True:
            while queue and len(running) < jobs and time.monotonic() < end:
                run = queue.pop()
                running[pool.schedule(measure, (run, cap), timeout=cap + GRACE)] = run
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                run = running.pop(future)
                try:
                    record = future.result()
                except TimeoutError:
                    record = Record(run, TIMED_OUT, cap, cap=cap)
                except Exception as error:
                    record = Record(run, FAILED, cap=cap, note=repr(error))
                journal.add(record._replace(machine=hardware))
                left = len(queue) + len(running)
                print(
                    f"{run}: {record.ending}, {record.seconds:.3g} s; {left} left", file=sys.stderr
                )
    finally:
        pool.stop()
        pool.join()


def main() -> int:
    flags = parse()
    algorithms = list(ALGORITHMS) if "all" in flags.algorithms else flags.algorithms
    shape = {name: vars(flags)[name] for name in FULL if vars(flags)[name]}
    subset = not (shape or flags.full)
    parts = [{"demand_sets": 1} | part for part in SUBSET] if subset else [shape]
    runs = [run for part in parts for run in grid(**FULL | part, algorithms=algorithms)]
    runs = list(dict.fromkeys(runs))
    cap = flags.cap or (15.0 if subset else 600.0)

    flags.out.mkdir(parents=True, exist_ok=True)
    journal = Journal(flags.out / "runs.jsonl")
    if pending := journal.pending(runs, cap):
        minutes = flags.minutes or (12 if subset else math.inf)
        try:
            run_all(journal, pending, cap, flags.jobs, minutes)
        except KeyboardInterrupt:
            print("Interrupted. The same command resumes.", file=sys.stderr)
            return 130

    summary = report.summary(journal, runs)
    (flags.out / "summary.md").write_text(summary)
    print(summary)
    for figure in figures.draw(journal, runs, algorithms[0], flags.out):
        print(shutil.copy(figure, ROOT / "docs/figures") if flags.publish else figure)
    faults = report.faults(journal, runs)
    for fault in faults:
        print(f"Fault: {fault}", file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
