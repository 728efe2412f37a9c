"""What a convex round costs beside the time inside HiGHS, in CPU seconds of all processes.

Lock-step rounds repeat exactly, so the solver's time in one process holds on Ray too.
"""

import logging
import time
from contextlib import suppress
from unittest.mock import patch

import highspy
import psutil

import mmcop
from workloads import rts_day_angles, rts_plan

FIRST, LAST = 10, 35


class Enough(Exception):
    pass


def tree_cpu_s():
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return sum(sum(process.cpu_times()[:2]) for process in family)


def per_round(case, transport):
    """CPU seconds in all, and in the solver of this process."""
    inside, marks, run = [0.0], [], highspy.Highs.run

    def timed_run(highs):
        began, status = time.process_time(), run(highs)
        inside[0] += time.process_time() - began
        return status

    def watch(progress):
        done = progress.round >= LAST or progress.phase not in ("start", "prices")
        if done or (progress.round >= FIRST and not marks):
            marks.append((progress.round, tree_cpu_s(), inside[0]))
        if done:
            raise Enough

    with patch.object(highspy.Highs, "run", timed_run), suppress(Enough):
        mmcop.solve(case, sync=True, transport=transport, progress=watch)
    rounds, total, solver = (last - first for first, last in zip(*marks, strict=True))
    return total / rounds, solver / rounds


def main():
    logging.getLogger("mmcop").setLevel(logging.ERROR)
    print("| Case | In HiGHS, ms | Overhead in one process | On Ray |\n|---|--:|--:|--:|")
    for case in (rts_plan(), rts_day_angles()):
        (here, solver), (on_ray, _) = (per_round(case, way) for way in ("in-process", "ray"))
        shares = f"{here / solver - 1:.0%} | {on_ray / solver - 1:.0%}"
        print(f"| `{case.study.name}` | {1000 * solver:.0f} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
