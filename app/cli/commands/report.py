"""`mmcop report`."""

import argparse
from pathlib import Path

from mmcop.cli.commands.studies import PASSED
from mmcop.cli.flags import add_command, add_moved_case


def add_report_command(choices: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    command = add_command(choices, run_report)
    add, whose = command.add_argument, command.add_mutually_exclusive_group().add_argument
    add("results", type=Path, nargs="+", metavar="RESULT", help="a result's or a sweep's folder")
    where = "FILE.html, or FILE.xlsx for a workbook (default: RESULT/report.html)"
    add("--out", type=Path, metavar="FILE", help=where)
    whose("--area", help="hold only this area's data and the public files")
    whose("--public", action="store_true", help="hold the public files only")
    add_moved_case(command)


def run_report(options: argparse.Namespace) -> int:
    """write a result as a web page or a workbook, or compare several results or a sweep"""
    from mmcop.reporting.writing import report

    given = {name: getattr(options, name) for name in ("out", "area", "public", "case")}
    print(f"Wrote {report(*options.results, **given)}.")
    return PASSED
