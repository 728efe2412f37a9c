"""`mmcop report` and `compare`. Heavy modules load late, so that `--help` answers at once."""

import argparse
from functools import partial
from pathlib import Path

from mmcop.cases.faults import InputError
from mmcop.cli.flags import Commands, add_command, add_moved_case
from mmcop.cli.output import Answer


def add_report(choices: Commands) -> None:
    where = "FILE.html, or FILE.xlsx for a workbook (default: RESULT/report.html)"
    _add_arguments(add_command(choices, run_report), where)


def add_compare(choices: Commands) -> None:
    where = "also write the comparison as FILE.html, or as the workbook FILE.xlsx"
    _add_arguments(add_command(choices, run_compare), where)


def _add_arguments(command: argparse.ArgumentParser, where: str) -> None:
    add, whose = command.add_argument, command.add_mutually_exclusive_group().add_argument
    add("results", type=Path, nargs="+", metavar="RESULT", help="a result's or a sweep's folder")
    add("--out", type=Path, metavar="FILE", help=where)
    whose("--area", help="hold only this area's data and the public files")
    whose("--public", action="store_true", help="hold the public files only")
    add_moved_case(command)


def run_report(options: argparse.Namespace) -> Answer:
    """write a result as a web page or a workbook"""
    return Answer({"out": _write(options)})


def run_compare(options: argparse.Namespace) -> Answer:
    """set results side by side: their costs, settings and builds"""
    from mmcop.cli.comparing import compare
    from mmcop.cli.display.comparison import print_comparison
    from mmcop.cli.display.layout import terminal
    from mmcop.reporting.data.runs import gather
    from mmcop.reporting.data.source import fitting, source_of

    shown = partial(source_of, area=options.area, public=options.public, case=options.case)
    if (runs := gather(options.results, shown)).only:
        raise InputError("Name at least two results, or the folder of a sweep.")
    with fitting():
        found = compare(runs)
    print_comparison(terminal(), found)
    return Answer({**vars(found), "out": options.out and _write(options)})


def _write(options: argparse.Namespace) -> Path:
    from mmcop.reporting.writing import report

    given = {name: getattr(options, name) for name in ("out", "area", "public", "case")}
    print(f"Wrote {(path := report(*options.results, **given))}.")
    return path
