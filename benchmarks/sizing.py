"""Times hourly studies by both methods, and against PyPSA: `sizing.py [--pypsa ipm] CASE...`.

A case is a folder, a PyPSA network (`.nc`), or `activsg-week`. Each time is of a whole process,
with its start-up, verification and report.
"""

import argparse
import tempfile
from pathlib import Path

import mmcop
from mmcop.cases.io.writer import write_case
from timing import HEADER, Run, solve, timed
from workloads import activsg_week


def folder_of(source, scratch):
    if source.suffix == ".nc":
        mmcop.import_case(source, scratch / "case")
    elif source.name == "activsg-week":
        write_case(activsg_week(), scratch / "case")
    else:
        return source
    return scratch / "case"


def race(source, folder, options):
    flags = ("--workers", options.workers) * bool(options.workers)
    theirs = None
    if options.pypsa:
        given = source if source.suffix == ".nc" else folder
        printed, used = timed(
            Path(__file__).with_name("sizing_with_pypsa.py"), given, options.pypsa
        )
        theirs = Run(float(printed.split()[-1]), 0, *used)
        print(theirs.row(source.stem, "PyPSA"), flush=True)
    for method in options.methods.split(","):
        ours = solve(folder, options.gap, "--method", method, *flags)
        ratio = f"{theirs.seconds / ours.seconds:.1f}" if theirs else ""
        print(ours.row(source.stem, method, ratio), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, nargs="+")
    parser.add_argument("--pypsa", choices=["ipm", "simplex"], help="its method in HiGHS")
    parser.add_argument("--methods", default="admm,central")
    parser.add_argument("--gap", type=float, default=0.0025)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    print(HEADER)
    for source in options.cases:
        with tempfile.TemporaryDirectory() as scratch:
            race(source, folder_of(source, Path(scratch)), options)


if __name__ == "__main__":
    main()
