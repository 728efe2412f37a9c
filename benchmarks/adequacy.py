"""Times sampled years of RTS-GMLC's adequacy, hour by hour: `python adequacy.py [YEARS]`."""

import sys
import tempfile
from pathlib import Path

import mmcop
from mmcop.cases.examples.rts_gmlc import rts_gmlc
from mmcop.cases.io.writer import write_case
from mmcop.reporting.sections.risk import adequacy_rows
from mmcop.studies.scaling.usage import watching


def main(years: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_case(rts_gmlc(years=2, states=None), folder / "year")
        settings = {"uncertainty_level": 0, "commitment": "relaxed"}
        plan = mmcop.solve(
            rts_gmlc(years=2), folder / "plan", method="central", gap=0.02, overrides=settings
        )
        with watching() as usage:
            found = mmcop.evaluate(plan, adequacy=years, hourly=folder / "year")
    print("| Area | Ties | LOLE, days | LOLE, hours | EUE, MWh |\n|---|---|--:|--:|--:|")
    for row in adequacy_rows(found.by_area, found.summary):
        print(f"| {' | '.join(row)} |")
    print(f"\n{years:,} years took {found.seconds:.0f} s and {usage.peak_bytes / 1e9:.1f} GB.")
    print(*found.notes, sep="\n")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
