"""Runs each side of a ratio as a process of its own, so that its start counts."""

import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from mmcop.studies.scaling.usage import watching

HEADER = (
    "| Case | By | Cost | Proven gap | Seconds | CPU s | Peak GB | Times faster |\n"
    "|---|---|--:|--:|--:|--:|--:|--:|"
)


class Run(NamedTuple):
    """`objective` and `gap` are infinite if no plan was found."""

    objective: float
    gap: float
    seconds: float
    cpu_s: float
    peak_gb: float

    def row(self, case, by, ratio=""):
        found = f"{self.objective:,.0f} | {self.gap:.2%}" if self.gap < math.inf else "no plan | "
        used = f"{self.seconds:.0f} | {self.cpu_s:.0f} | {self.peak_gb:.1f}"
        return f"| `{case}` | {by} | {found} | {used} | {ratio} |"


def medians(runs):
    return Run(*map(median, zip(*runs, strict=True)))


def ratio(ours, theirs, gap):
    """A baseline that its time limit has ended is slower by more than was measured."""
    if ours.gap > gap:
        return "missed the gap"
    return f"{'over ' * (theirs.gap > gap)}{theirs.seconds / ours.seconds:.1f}"


def solve(case, gap, *flags):
    """`mmcop solve`, with its verification and its report."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "result"
        _, used = timed("-m", "mmcop", "solve", case, "--out", out, "--gap", gap, *flags)
        return _run(json.loads((out / "summary.json").read_text()), used)


def baseline(script, case, gap, setting, limit_s):
    flags = "--gap", gap, "--setting", setting, "--time-limit", limit_s
    printed, used = timed(Path(__file__).with_name(script), case, *flags)
    return _run(json.loads(printed.splitlines()[-1]), used)


def _run(outcome, used):
    found = (math.inf if outcome[key] is None else outcome[key] for key in ("objective", "gap"))
    return Run(*found, *used)


def timed(*arguments):
    began, pipes = time.perf_counter(), {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with (
        subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **pipes) as process,
        watching(process.pid) as usage,
    ):
        printed, errors = process.communicate()
        seconds = time.perf_counter() - began
    if process.returncode and "Traceback" in errors:
        raise RuntimeError(errors)
    return printed, (seconds, usage.cpu_s, usage.peak_bytes / 1e9)
