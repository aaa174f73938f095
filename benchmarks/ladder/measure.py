"""Timing a solve, and checking its answer."""

import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from bellflow import v1
from bellflow.verification import verify
from bellflow_server import engine
from tests.oracle.checker import check_allocation


def check(request: v1.SolveRequest, result: v1.Result, time_limit: float | None = None) -> float:
    """Recompute the allocation and recheck its proof.

    Returns the seconds that `verify` took, or infinity if it did not finish in the time limit.
    """
    if result.HasField("allocation"):
        check_allocation(request, result.allocation)
    began = time.perf_counter()
    verdict = verify(request, result, time_limit=time_limit)
    seconds = time.perf_counter() - began
    assert not (verdict.failed or result.limit), verdict
    assert verdict.holds or (time_limit and seconds >= time_limit), verdict
    return seconds if verdict.holds else math.inf


def in_new_process(function: Callable, *arguments: object):
    """So that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), engine.warm_up) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes() -> float:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # On Linux, ru_maxrss starts at the parent's size.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def times(ratio: float) -> str:
    if ratio == math.inf:
        return "unfinished"
    return f"{ratio:.2f}" if ratio < 9.995 else f"{float(f'{ratio:.2g}'):,.0f}"
