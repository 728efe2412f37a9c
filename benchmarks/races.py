"""Races both methods against one MILP in HiGHS, or against PyPSA, to the same proven gap.

    python benchmarks/races.py plan | day | tiled [--areas 3,6,12,24] [--case FOLDER]

Each of the baseline's settings is tried once, and the quickest is repeated.
"""

import argparse
import tempfile
from pathlib import Path

import mmcop
from baselines import SETTINGS
from mmcop.cases.io.writer import write_case
from mmcop.cases.transform.tiling import tiled
from timing import HEADER, baseline, medians, ratio, solve
from workloads import rts_day_angles, rts_plan

RACES = {
    "plan": (rts_plan, 0.01, "plain_milp.py", "one MILP"),
    "tiled": (rts_plan, 0.01, "plain_milp.py", "one MILP"),
    "day": (rts_day_angles, 0.005, "with_pypsa.py", "PyPSA"),
}
SHORTEST_LIMIT_S = 120


def race(title, folder, options):
    _, gap, script, rival = RACES[options.race]
    ours = {
        method: medians([solve(folder, gap, "--method", method) for _ in range(options.repeats)])
        for method in options.methods.split(",")
    }
    limit_s = max(options.patience * min(run.seconds for run in ours.values()), SHORTEST_LIMIT_S)
    tried = {}
    for setting in options.settings.split(","):
        tried[setting] = run = baseline(script, folder, gap, setting, limit_s)
        limit_s = min(limit_s, run.seconds + 1) if run.gap <= gap else limit_s
    best = min(tried, key=lambda setting: (max(tried[setting].gap, gap), tried[setting].seconds))
    runs = [tried[best]]
    if runs[0].gap <= gap:
        again = range(options.repeats - 1)
        runs += [baseline(script, folder, gap, best, 2 * limit_s) for _ in again]
    print((theirs := medians(runs)).row(title, f"{rival}, `{best}`"))
    for method, run in ours.items():
        print(run.row(title, method, ratio(run, theirs, gap)), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("race", choices=RACES)
    parser.add_argument("--case", type=Path, help="a folder, in place of the usual case")
    parser.add_argument("--areas", default="3,6,12,24")
    parser.add_argument("--methods", default="admm,central")
    parser.add_argument("--settings", default=",".join(SETTINGS))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--patience", type=float, default=6, help="its time limit, over our time")
    options = parser.parse_args()
    case = mmcop.read_case(options.case) if options.case else RACES[options.race][0]()
    cases = {case.study.name: case}
    if options.race == "tiled":
        cases = {f"{count} areas": tiled(case, int(count)) for count in options.areas.split(",")}
    print(HEADER)
    for title, each in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            write_case(each, Path(folder) / "case")
            race(title, Path(folder) / "case", options)


if __name__ == "__main__":
    main()
