"""`mmcop audit`. Heavy modules load late, so that `--help` answers at once."""

import argparse

from mmcop.cli.commands.studies import PASSED
from mmcop.cli.flags import Commands, add_command, add_moved_case, add_result_folder


def add_audit(choices: Commands) -> None:
    command = add_command(choices, run_audit)
    add_result_folder(command)
    command.add_argument("--area", help="only this one (default: all that the log holds)")
    command.add_argument("--all", action="store_true", help="also list each message")
    add_moved_case(command)


def run_audit(options: argparse.Namespace) -> int:
    """show all that left an area, in plain words"""
    from mmcop.cli.display.audit import audit
    from mmcop.cli.display.layout import terminal

    audit(terminal(), options.result, options.area, options.case, options.all)
    return PASSED
