"""ECCG against the nested CCG on the report's IEEE 24 study, at each level of uncertainty."""

import argparse

from timing import HEADER, ratio, solve


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default="report-ieee-24")
    parser.add_argument("--levels", default="0.25,0.5,0.75,1")
    parser.add_argument("--gap", type=float, default=0.04)
    parser.add_argument("--time-limit", type=float, default=600)
    options = parser.parse_args()
    print(HEADER)
    for level in options.levels.split(","):
        flags = "--method", "central", "--time-limit", options.time_limit
        flags += "--set", f"uncertainty_level={level}", "--robust-method"
        nested, eccg = (solve(options.case, options.gap, *flags, m) for m in ("nested-ccg", "eccg"))
        print(nested.row(f"level {level}", "nested CCG"))
        print(eccg.row(f"level {level}", "ECCG", ratio(eccg, nested, options.gap)), flush=True)


if __name__ == "__main__":
    main()
