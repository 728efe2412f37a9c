"""The report's WECC 240 study: its proven gap, time and memory, and the capacity of Figure 4."""

import argparse
import sys

import mmcop
from mmcop.studies.scaling.usage import watching


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", default="results/wecc")
    parser.add_argument("--time-limit", type=float, default=3200)
    options = parser.parse_args()
    with watching() as usage:
        result = mmcop.solve(
            "report-wecc-240",
            options.out,
            gap=0.02,
            time_limit=options.time_limit,
            progress=lambda step: print(step, file=sys.stderr, flush=True),
        )
    print("| Cost | Proven gap | Shed, MWh | Seconds | Peak GB |\n|--:|--:|--:|--:|--:|")
    print(
        f"| {result.objective:,.0f} | {result.gap:.2%} | {result.unserved_mwh:,.0f} "
        f"| {result.seconds:.0f} | {usage.peak_bytes / 1e9:.1f} |"
    )
    capacity = {bar.name: bar.y for bar in result.plot("capacity").data}
    print("\n| Technology | GW in each year |\n|---|---|")
    for technology, megawatts in capacity.items():
        print(f"| {technology} | {', '.join(f'{mw / 1000:.0f}' for mw in megawatts)} |")


if __name__ == "__main__":
    main()
