"""Runs the demo with and without uncertainty, and prints its gap, time, memory and builds."""

import tempfile
from pathlib import Path

import mmcop
from mmcop.studies.scaling.usage import watching


def main() -> None:
    print("| Study | Cost | Proven gap | Shed, MWh | Investment | Seconds | Peak GB |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for title, overrides in (("robust", {}), ("no uncertainty", {"uncertainty_level": 0})):
        with tempfile.TemporaryDirectory() as folder, watching() as usage:
            result = mmcop.solve("rts-gmlc", Path(folder) / "r", gap=0.02, overrides=overrides)
            costs = result.costs.query("term == 'investment' and realisation == 'forecast'")
        print(
            f"| {title} | {result.objective:,.0f} | {result.gap:.2%} | {result.unserved_mwh:.3f} "
            f"| {costs.present_value.sum():,.0f} | {result.seconds:.0f} "
            f"| {usage.peak_bytes / 1e9:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
