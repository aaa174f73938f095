"""CPU quotas, on made-up cgroup trees."""

import os

import pytest

from bellflow_server import cpus

V1 = {"cpu.cfs_period_us": "100000\n"}


@pytest.fixture
def usable(tmp_path, monkeypatch):
    """Counts the CPUs of a process with 16 cores, in the cgroups that it is given."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(cpus, "_PROCESS", tmp_path)

    def count(membership, system, levels, root="/"):
        mount = tmp_path / "c groups"
        for level, files in levels.items():
            (mount / level).mkdir(parents=True, exist_ok=True)
            for name, text in files.items():
                (mount / level / name).write_text(text)
        escaped = str(mount).replace(" ", "\\040")
        (tmp_path / "cgroup").write_text(f"7:memory:/elsewhere\n{membership}\n")
        (tmp_path / "mountinfo").write_text(
            "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
            f"30 20 0:30 {root} {escaped} rw shared:4 - {system} cgroup rw\n"
        )
        return cpus.usable_cpus()

    return count


@pytest.mark.parametrize("limited", ["", "a", "a/b"])
def test_a_quota_at_any_level_holds_and_is_rounded_up(usable, limited):
    levels = {level: {"cpu.max": "max 100000\n"} for level in ("", "a", "a/b")}
    levels |= {limited: {"cpu.max": "250000 100000\n"}, "a/other": {"cpu.max": "1000 100000\n"}}
    assert usable("0::/a/b", "cgroup2", levels) == 3


def test_the_least_version_1_quota_holds(usable):
    quotas = {"": "-1", "a": "50000", "a/b": "400000"}
    levels = {level: V1 | {"cpu.cfs_quota_us": quota} for level, quota in quotas.items()}
    assert usable("3:cpu,cpuacct:/a/b", "cgroup", levels) == 1


def test_a_container_that_mounts_only_its_own_cgroup(usable):
    levels = {"": V1 | {"cpu.cfs_quota_us": "800000"}, "job": V1 | {"cpu.cfs_quota_us": "200000"}}
    assert usable("3:cpu:/docker/1/job", "cgroup", levels, root="/docker/1") == 2


def test_affinity_holds_when_it_is_less(usable):
    assert usable("0::/", "cgroup2", {"": {"cpu.max": "6400000 100000"}}) == 16


def test_a_system_without_cgroups(usable):
    assert cpus.usable_cpus() == 16
