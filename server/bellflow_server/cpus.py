"""How many CPUs this process can keep busy.

A container usually sees all the machine's cores but has a quota of CPU time, and threads beyond
that quota only wait for each other. The files are described in the Linux kernel's documentation of
cgroups and of CFS bandwidth control.
"""

import contextlib
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def usable_cpus() -> int:
    """The CPUs that this process may run on, within the least quota of its cgroups."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [math.ceil(quota) for quota in map(_quota, _cgroups()) if quota]
    return min([cpus or 1, *quotas])


def _cgroups() -> Iterator[Path]:
    """The folders of this process's CPU cgroup and of each ancestor that it can see."""
    own: dict[str, PurePosixPath] = {}  # by the type of file system
    for line in _lines(_PROCESS / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(_PROCESS / "mountinfo"):
        mount, _, system = line.partition(" - ")
        if (cgroup := own.get(system.partition(" ")[0])) is None:
            continue
        root, mount_point = map(_unescape, mount.split(" ")[3:5])
        # A container may have only part of the hierarchy mounted.
        below = cgroup.relative_to(root) if cgroup.is_relative_to(root) else PurePosixPath()
        yield from (Path(mount_point, level) for level in (below, *below.parents))


def _quota(cgroup: Path) -> float | None:
    """In CPUs. Version 2 writes no quota as "max", and version 1 as -1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(int, " ".join((cgroup / n).read_text() for n in names).split())
            return quota / period if quota > 0 and period > 0 else None
    return None


def _lines(file: Path) -> list[str]:
    try:
        return os.fsdecode(file.read_bytes()).split("\n")[:-1]
    except OSError:  # not Linux
        return []


def _unescape(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)
