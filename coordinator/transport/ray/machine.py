"""What this machine allows a process: its cores, its memory, and a folder for Ray's files."""

import math
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from mmcop.cases.faults import InputError

CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
KERNEL_COUNTS = Path("/proc/vmstat")
LONGEST_FOLDER = 39  # Ray's socket paths go inside it, and have a limit.
SHORT_FOLDERS = "/tmp", "/var/tmp"


def usable_cores() -> int:
    """Those that this process may run on, within the limit of its container or job."""
    cores = os.cpu_count() or 1
    with suppress(AttributeError):  # macOS has no affinity.
        cores = len(psutil.Process().cpu_affinity())
    for group in _cgroups("cpu"):
        words = _words(group / "cpu.max")
        words = words or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        with suppress(ValueError):  # Without a limit, the quota is "max" or -1.
            quota, period = map(int, words)
            cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


def memory_kills() -> int:
    """How many processes Linux has killed for lack of memory, in this cgroup if it says."""
    names = "memory.events", "memory.oom_control"
    for path in (*(group / name for group in _cgroups("memory") for name in names), KERNEL_COUNTS):
        if "oom_kill" in (words := _words(path)):
            return int(words[words.index("oom_kill") + 1])
    return 0


def temporary_root() -> str:
    """Where Ray's folder goes. On Windows Ray has no socket files, so any length will do."""
    usual = tempfile.gettempdir()
    if sys.platform == "win32":
        return usual
    for folder in (usual, *SHORT_FOLDERS):
        short = len(os.fsencode(folder)) + len("/mmcop-12345678") <= LONGEST_FOLDER
        if short and os.access(folder, os.W_OK):
            return folder
    raise InputError(
        f"The path of the temporary folder {usual} is too long for Ray's sockets. "
        "Set TMPDIR to a short one, or use --transport in-process."
    )


def _cgroups(controller: str) -> Iterator[Path]:
    """This process's cgroup and those above it, of either version, the innermost first."""
    for line in _words(OWN_CGROUPS):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            root = CGROUPS / controller if controllers else CGROUPS
            yield from (root / group for group in (own, *own.parents))


def _words(path: Path) -> list[str]:
    try:
        return path.read_text(encoding="utf-8", errors="replace").split()
    except OSError:
        return []
