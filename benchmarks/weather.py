"""`rts-build` under one weather year and under several, which should take linear time.

The years are invented: each has the typical days' wind and sun in another order.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import mmcop
from mmcop.cases.schema.conditions.profiles import Scenario
from timing import HEADER, solve


def with_weather(case, count):
    years = tuple(Scenario(name=f"w{k}", probability=1 / count) for k in range(count))

    def shifted(area):
        names = {unit.profile for unit in area.generators if unit.kind == "renewable"} - {None}
        return {
            year.name: {n: tuple(np.roll(area.profiles[n], 24 * k).tolist()) for n in names}
            for k, year in enumerate(years)
            if k
        }

    areas = tuple(replace(area, scenario_profiles=shifted(area)) for area in case.areas)
    return mmcop.Case(replace(case.study, scenarios=years), areas)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=8)
    parser.add_argument("--gap", type=float, default=0.005)
    options, case = parser.parse_args(), mmcop.read_case("rts-build")
    print(HEADER)
    with tempfile.TemporaryDirectory() as scratch:
        for count in (1, options.years):
            with_weather(case, count).write(folder := Path(scratch, str(count)))
            for method in ("admm", "central"):
                run = solve(folder, options.gap, "--method", method)
                print(run.row(f"{count} weather years", method), flush=True)


if __name__ == "__main__":
    main()
