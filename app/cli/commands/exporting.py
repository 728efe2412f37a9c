"""`mmcop export`. Heavy modules load late, so that `--help` answers at once."""

import argparse
from pathlib import Path

from mmcop.cli.flags import Commands, add_command
from mmcop.cli.output import Answer, remember


def add_export(choices: Commands) -> None:
    export = add_command(choices, run_export)
    source = "a result folder; for .mps and .lp, a case folder or an example will do"
    export.add_argument("result", type=Path, metavar="RESULT", help=source)
    formats = "FILE.m for MATPOWER; FILE.nc or a folder for PyPSA; FILE.mps or FILE.lp for a solver"
    export.add_argument("--out", type=Path, required=True, metavar="PATH", help=formats)
    export.add_argument("--year", type=int, help="the model year (default: the last)")
    export.add_argument("--period", help="for MATPOWER (default: that of peak load)")


def run_export(options: argparse.Namespace) -> Answer:
    """write a plan for MATPOWER or PyPSA, or a case's problem for any solver"""
    from mmcop.exporting import export

    notes = export(options.result, options.out, year=options.year, period=options.period)
    print("\n  ".join([f"Wrote {options.out}.", *notes]))
    remember(notes)
    return Answer({"out": options.out})
