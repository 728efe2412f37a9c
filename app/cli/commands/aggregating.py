"""`mmcop aggregate`. Heavy modules load late, so that `--help` answers at once."""

import argparse
from pathlib import Path

from mmcop.cli.commands.studies import PASSED
from mmcop.cli.flags import (
    Commands,
    add_command,
)


def add_aggregate(choices: Commands) -> None:
    command = add_command(choices, run_aggregate)
    add = command.add_argument
    add("case", type=Path, metavar="HOURLY_CASE", help="a case with a year of hours")
    add("--out", type=Path, required=True, metavar="CASE", help="the folder to create")
    add("--area", action="append", default=[], help="read and write only this one; may be repeated")
    add("--scenarios", type=int, metavar="N", help="also draw N scenarios from the hours")
    choose = command.add_mutually_exclusive_group(required=True).add_argument
    choose("--days", type=int, metavar="N", help="typical days")
    choose("--weeks", type=int, metavar="N", help="typical weeks")
    choose("--states", type=int, metavar="N", help="system states")
    choose("--like", type=Path, metavar="OTHER", help="the periods that another party has chosen")


def run_aggregate(options: argparse.Namespace) -> int:
    """replace a year of hours by typical days, typical weeks or system states"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.summary import print_aggregation_errors
    from mmcop.studies.preparing import aggregate

    choice = {
        name: getattr(options, name) for name in ("days", "weeks", "states", "like", "scenarios")
    }
    errors = aggregate(options.case, options.out, areas=options.area, **choice)
    print_aggregation_errors(terminal(), errors)
    print(f"Wrote {options.out}. Next: mmcop solve {options.out} --out RESULT")
    return PASSED
