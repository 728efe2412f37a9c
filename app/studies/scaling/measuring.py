"""Measures one solve, from the start of its process to the end."""

import json
import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psutil

from mmcop.coordinator.transport.ray.machine import memory_kills
from mmcop.solving.options import Options
from mmcop.solving.timing import Timings, read_timings
from mmcop.studies.scaling import solver_process
from mmcop.studies.scaling.design import Setting
from mmcop.studies.scaling.usage import watching

FROM_SUMMARY = ("status", "stop_reason", "rounds", "objective", "lower_bound", "gap")
PATIENCE_S = (2, 10)  # After the signal to wind up, and after that to give up.


@dataclass(frozen=True)
class Run:
    """`figures` are its row of `runs.csv`. One without a plan has no `timings`."""

    setting: Setting
    repeat: int
    figures: dict[str, Any]
    timings: Timings | None = None


def measure(case: Path, options: Options, setting: Setting, repeat: int) -> Run:
    """A new process starts with nothing imported or cached, so no run profits from another."""
    with tempfile.TemporaryDirectory(prefix="run-", dir=case.parent) as scratch:
        folder = Path(scratch)
        job = case, replace(options, timings=folder)
        (folder / solver_process.JOB).write_bytes(pickle.dumps(job))
        command = [sys.executable, "-P", "-m", solver_process.__name__, scratch]
        with (log := folder / "log").open("wb") as output:
            kills, began_at, began = memory_kills(), time.time(), time.monotonic()
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=output
            )
            try:
                with watching(process.pid) as usage:
                    status = process.wait()
                    seconds = time.monotonic() - began
            finally:
                _stop(process)
        if status:
            lines = log.read_text(encoding="utf-8", errors="replace").strip().splitlines()
            reason = lines[-1] if lines and status > 0 else f"its process ended with {status}"
            if status < 0 and memory_kills() > kills:
                reason = "its process ran out of memory"
            return Run(setting, repeat, {"status": "failed", "stop_reason": reason})
        summary = json.loads((folder / solver_process.RESULT / "summary.json").read_bytes())
        timings = read_timings(folder, tuple(summary["areas"]))
    figures = {name: summary[name] for name in FROM_SUMMARY}
    if summary["status"] == "no_plan":
        return Run(setting, repeat, figures)
    requests = [r for own in timings.requests.values() for r in own if r.kind != "start"]
    start_s = (timings.traffic.started_at or began_at) - began_at
    figures |= {
        "seconds": seconds,
        "start_s": start_s,
        "after_start_s": seconds - start_s,
        "cpu_s": usage.cpu_s,
        "cpu_s_per_area": usage.cpu_s / setting.areas,
        "solve_s_per_area": sum(request.solve_s for request in requests) / setting.areas,
        "coordinator_s": timings.traffic.cpu_s,
        "peak_mb": usage.peak_bytes / 1e6,
        "peak_mb_per_area": usage.peak_bytes / 1e6 / setting.areas,
        "requests": len(requests),
        "message_mb": sum(r.request_bytes + r.reply_bytes for r in requests) / 1e6,
    }
    return Run(setting, repeat, figures, timings)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """It gets the chance to shut its Ray down."""
    if process.poll() is not None:
        return
    family = [root := psutil.Process(process.pid), *root.children(recursive=True)]
    try:
        for patience_s in PATIENCE_S:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(patience_s)
    finally:
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        process.wait()
