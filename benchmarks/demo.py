"""Runs the demo and the smaller `rts-gmlc`, and sets each gap against what the plan invests."""

import time

import mmcop
from mmcop.studies.scaling.usage import watching

GAPS = {"rts-gmlc-region": 0.035, "rts-gmlc": 0.02}


def main() -> None:
    print("| Study | Cost | Proven gap | Investment | Gap, of that | Seconds | Peak GB |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, gap in GAPS.items():
        began = time.perf_counter()
        with watching() as usage:
            result = mmcop.solve(name, gap=gap)
        seconds = time.perf_counter() - began
        costs = result.costs.query("term == 'investment' and realisation == 'forecast'")
        invested = costs.present_value.sum()
        print(
            f"| `{name}` | {result.objective:,.0f} | {result.gap:.2%} | {invested:,.0f} "
            f"| {(result.objective - result.lower_bound) / invested:.0%} "
            f"| {seconds:.0f} | {usage.peak_bytes / 1e9:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
