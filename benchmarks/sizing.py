"""Times sizing studies by both methods, and against PyPSA: `sizing.py [--pypsa] CASE...`.

Each time is of a whole process, with its start-up, verification and report. Memory is the peak of
that process and all under it.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil


def measured(*command):
    """Seconds, GB and what it printed."""
    began, peak = time.monotonic(), 0
    with tempfile.TemporaryFile("w+") as printed:
        process = psutil.Popen([sys.executable, *map(str, command)], stdout=printed, stderr=printed)
        while True:
            try:
                status = process.wait(timeout=0.5)
                break
            except psutil.TimeoutExpired:
                peak = max(peak, sum(map(memory, [process, *process.children(recursive=True)])))
        printed.seek(0)
        if status:
            raise subprocess.SubprocessError(printed.read())
        return time.monotonic() - began, peak / 1e9, printed.read()


def memory(process):
    try:
        return process.memory_info().rss
    except psutil.Error:
        return 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, nargs="+")
    parser.add_argument("--pypsa", action="store_true")
    parser.add_argument("--methods", nargs="+", default=["admm", "central"])
    parser.add_argument("--gap", default="0.0025")
    options = parser.parse_args()
    print("| Case | Method | Cost | Proven gap | Rounds | Seconds | GB |")
    for case in options.cases:
        for method in options.methods:
            with tempfile.TemporaryDirectory() as scratch:
                flags = "--method", method, "--gap", options.gap, "--out", Path(scratch, "r")
                seconds, gb, _ = measured("-m", "mmcop", "solve", case, *flags)
                found = json.loads(Path(scratch, "r/summary.json").read_text())
            figures = f"{found['objective']:,.0f} | {found['gap']:.2%} | {found['rounds']}"
            print(f"| {case.name} | {method} | {figures} | {seconds:.0f} | {gb:.1f} |", flush=True)
        if options.pypsa:
            seconds, gb, printed = measured(Path(__file__).with_name("sizing_with_pypsa.py"), case)
            cost = float(printed.split()[-1])
            print(
                f"| {case.name} | PyPSA | {cost:,.0f} | | | {seconds:.0f} | {gb:.1f} |", flush=True
            )


if __name__ == "__main__":
    main()
