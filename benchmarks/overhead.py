"""What a convex round costs beside the time inside HiGHS, in CPU seconds of all processes."""

import logging
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import highspy
import numpy as np
import psutil

import mmcop
from mmcop.area_agent.agent import AreaAgent
from workloads import rts_day_angles, rts_plan

FIRST, LAST = 10, 35


class Enough(Exception):
    pass


def timed_agent(file, areas):
    """Adds its time in HiGHS to its place in a file that the processes share."""

    class Agent(AreaAgent):
        def __init__(self, assignment):
            super().__init__(assignment)
            self.inside = np.memmap(file, float)[areas.index(assignment.area) :]

        def handle(self, request):
            run = highspy.Highs.run

            def timed_run(highs):
                began, status = time.thread_time(), run(highs)
                self.inside[0] += time.thread_time() - began
                return status

            highspy.Highs.run = timed_run
            try:
                return super().handle(request)
            finally:
                highspy.Highs.run = run

    return Agent


def tree_cpu_s():
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return sum(sum(process.cpu_times()[:2]) for process in family)


def per_round(case, transport, file):
    """CPU seconds in all, and in the solver."""
    areas, marks = list(case.study.areas), []
    inside = np.memmap(file, float, "w+", shape=len(areas))

    def watch(progress):
        done = progress.round >= LAST or progress.phase not in ("start", "prices")
        if done or (progress.round >= FIRST and not marks):
            marks.append((progress.round, tree_cpu_s(), float(inside.sum())))
        if done:
            raise Enough

    with patch("mmcop.solving.transports.AreaAgent", timed_agent(file, areas)), suppress(Enough):
        mmcop.solve(case, sync=True, transport=transport, progress=watch)
    rounds, total, solver = (last - first for first, last in zip(*marks, strict=True))
    return total / rounds, solver / rounds


def main():
    logging.getLogger("mmcop").setLevel(logging.ERROR)
    print("| Case | Areas | In HiGHS, ms | Overhead |\n|---|---|--:|--:|")
    for case in (rts_plan(), rts_day_angles()):
        for transport in ("in-process", "ray"):
            with tempfile.TemporaryDirectory() as folder:
                total, solver = per_round(case, transport, Path(folder) / "seconds")
            figures = f"{1000 * solver:.0f} | {total / solver - 1:.0%}"
            print(f"| `{case.study.name}` | {transport} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
