"""What an operator can set. Each field is also a flag of `bellflow serve`."""

import contextlib
import math
import os
from dataclasses import dataclass, field
from pathlib import Path

from bellflow.errors import BellflowError
from bellflow_server.limits import Limits

MIB = 2**20


class StartupError(BellflowError):
    """The server cannot start as it is set up. The message says what to change."""


def usable_cores() -> int:
    """The cores that this process may run on, within its container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores = cores or 1
    with contextlib.suppress(OSError, ValueError):  # no cgroup, or a quota of "max"
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


@dataclass(frozen=True)
class Settings:
    """Times are in seconds."""

    workers: int = field(default_factory=usable_cores)
    worker_memory_mib: int = 4096
    max_queue: int = 128
    default_time_limit: float = 60.0
    max_time_limit: float = 600.0
    stop_grace: float = 10.0
    keep_solves: int = 1000
    keep_mib: int = 256
    limits: Limits = field(default_factory=Limits)
