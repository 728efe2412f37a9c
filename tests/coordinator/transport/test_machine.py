"""What a machine allows, read from stand-ins for the kernel's files."""

import os
import sys
import tempfile

import psutil
import pytest

import mmcop
from mmcop.coordinator.transport.ray import machine


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "KERNEL_COUNTS", tmp_path / "vmstat")
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda _: range(16), raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write


def first_version(quota):
    limit = {"cpu/cpu.cfs_quota_us": quota, "cpu/cpu.cfs_period_us": "100000"}
    return {"own": "4:memory:/other\n2:cpu,cpuacct:/docker/1\n", **limit}


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 16),
        ({"own": "0::/", "cpu.max": "max 100000"}, 16),
        ({"own": "0::/", "cpu.max": "550000 100000"}, 6),
        ({"own": "0::/", "cpu.max": "5000 100000"}, 1),
        ({"own": "0::/job/step", "job/cpu.max": "300 100", "job/step/cpu.max": "max 100"}, 3),
        (first_version("200000"), 2),
        (first_version("-1"), 16),
    ],
)
def test_cores_are_those_that_affinity_and_every_cgroup_allow(kernel, files, cores):
    kernel(files)
    assert machine.usable_cores() == cores


@pytest.mark.parametrize(
    ("files", "kills"),
    [
        ({"own": "0::/job", "job/memory.events": "oom 5\noom_kill 2\n"}, 2),
        ({"own": "4:memory:/", "memory/memory.oom_control": "oom_kill_disable 0\noom_kill 3"}, 3),
        ({}, 9),
    ],
)
def test_kills_are_counted_in_the_own_cgroup_if_it_can(kernel, files, kills):
    kernel({"vmstat": "pgfault 1\noom_kill 9\n", **files})
    assert machine.memory_kills() == kills


def test_rays_folder_leaves_a_long_temporary_path_only_where_sockets_need_that(monkeypatch):
    long = r"C:\Users\A. Planner\AppData\Local\Temp"
    monkeypatch.setattr(tempfile, "gettempdir", lambda: long)
    assert machine.temporary_root() == "/tmp"
    monkeypatch.setattr(machine, "SHORT_FOLDERS", ())
    with pytest.raises(mmcop.InputError, match="Set TMPDIR"):
        machine.temporary_root()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        assert machine.temporary_root() == long
