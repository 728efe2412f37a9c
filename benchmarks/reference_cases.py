"""Solves a folder of cases with known answers, by both methods, and prints a Markdown table.

    python benchmarks/reference_cases.py [--folder FOLDER] [--method METHOD] [NAME ...]

The folder's `answers.json` gives each case's cost: a number, or an object with `objective` or
`best_known`.
"""

import argparse
import json
import logging
from pathlib import Path

import mmcop

METHODS = {"central": {"gap": 1e-5}, "admm": {}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument(
        "--folder", type=Path, default=Path(__file__).parents[1] / "tests/reference"
    )
    parser.add_argument("--method", choices=METHODS)
    options = parser.parse_args()
    logging.getLogger("mmcop").setLevel(logging.ERROR)
    answers = json.loads((options.folder / "answers.json").read_text())
    print("| Case | Method | Above the known cost | Proven gap | Rounds | Seconds |")
    print("|---|---|--:|--:|--:|--:|")
    for name in options.names or answers:
        known = answers[name]
        if isinstance(known, dict):
            known = known.get("objective") or known["best_known"]
        for method in [options.method] if options.method else METHODS:
            result = mmcop.solve(options.folder / name, method=method, **METHODS[method])
            above = round(result.objective / known - 1, 5) + 0
            figures = f"{above:.3%} | {result.gap:.2%} | {result.rounds} | {result.seconds:.0f}"
            print(f"| `{name}` | {method} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
