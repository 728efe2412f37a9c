"""Studies with a worst case, at real length."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import mmcop
from mmcop.cases.examples.rts_gmlc import rts_gmlc
from mmcop.cases.schema.area import Uncertainty
from mmcop.cases.schema.conditions.security import Security
from timing import HEADER, solve


def secure_days(name):
    """Load misses by 5% and wind by 30%, each for six hours a day, and N-1 is survived."""
    case, budgets = mmcop.read_case(name), Uncertainty(load_level=0.25, renewable_level=0.25)

    def uncertain(area):
        units = tuple(
            replace(u, deviation=0.3, uncertainty_group="wind")
            if "WIND" in (u.profile or "")
            else u
            for u in area.generators
        )
        rules = {"uncertainty": budgets, "security": Security(outages=1, criterion="survive")}
        return replace(area.with_load_deviation(0.05), generators=units, **rules)

    return mmcop.Case(case.study, tuple(map(uncertain, case.areas)))


STUDIES = {
    "4-years": (lambda: rts_gmlc(years=4, states=6), 0.01),
    "10-years": (lambda: rts_gmlc(years=10, states=12), 0.01),
    "n-1": (lambda: mmcop.read_case("rts-gmlc", overrides={"security.outages": 1}), 0.03),
    "12-days": (lambda: secure_days("rts-build"), 0.01),
    "48-days": (lambda: secure_days("rts-build-48"), 0.01),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--method", default="admm")
    parser.add_argument("--time-limit", type=float, default=600)
    options = parser.parse_args()
    print(HEADER)
    for name in options.studies:
        build, gap = STUDIES[name]
        with tempfile.TemporaryDirectory() as scratch:
            build().write(folder := Path(scratch, "case"))
            flags = "--method", options.method, "--time-limit", options.time_limit
            print(solve(folder, gap, *flags).row(name, options.method), flush=True)


if __name__ == "__main__":
    main()
