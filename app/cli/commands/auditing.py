"""`mmcop audit`. Heavy modules load late, so that `--help` answers at once."""

import argparse
from pathlib import Path

from mmcop.cases.faults import InputError
from mmcop.cli.flags import Commands, add_command, add_moved_case
from mmcop.cli.output import Answer, warn

REHEARSAL_S = 60.0  # The first rounds give away the most.


def add_audit(choices: Commands) -> None:
    command = add_command(choices, run_audit)
    add = command.add_argument
    add("result", type=Path, metavar="RESULT", help="a result folder; with --rehearse, a bundle")
    add("--area", help="only this one (default: all that the log holds)")
    add("--all", action="store_true", help="also list each message")
    add("--period", help="of the supply curve (default: the one that gives away the most)")
    add("--rehearse", action="store_true", help="run your own area against invented neighbours")
    meaning = f"of the rehearsal's rounds (default: {REHEARSAL_S:g})"
    add("--time-limit", type=float, metavar="SECONDS", help=meaning)
    add_moved_case(command)


def run_audit(options: argparse.Namespace) -> Answer:
    """show all that left an area, and the supply curve that it gives away"""
    from mmcop.cases.io.public_files import read_study
    from mmcop.cli.display.audit import audit, print_masking
    from mmcop.cli.display.layout import terminal
    from mmcop.results.stored import case_folder, open_result

    if options.rehearse:
        return _rehearse(options)
    if options.time_limit is not None:
        raise InputError("--time-limit is for --rehearse.")
    if (options.result / "study.toml").exists():
        raise InputError(f"{options.result} is a case. Name a result folder, or add --rehearse.")
    result, console = open_result(options.result), terminal()
    areas = audit(console, result, options.case, options.area, options.period, options.all)
    if result.summary.get("method") != "central":
        print_masking(console, read_study(case_folder(result, options.case), result.overrides))
    return Answer({"method": result.summary.get("method"), "rehearsal": False, "areas": areas})


def _rehearse(options: argparse.Namespace) -> Answer:
    from mmcop.cases.io.public_files import read_study
    from mmcop.cli.display.audit import audit, check_period, print_masking
    from mmcop.cli.display.layout import terminal
    from mmcop.studies.audit.rehearsal import rehearse

    if options.case is not None:
        raise InputError("--case is for a result. With --rehearse, name the bundle itself.")
    study, console = read_study(options.result), terminal()
    check_period(study, options.period)
    console.print(
        "A rehearsal against invented neighbours: nothing leaves this machine. In the real study "
        "prices will differ, and other parts of the curve will show."
    )
    if study.policies or study.shared_limits:
        warn("The limits that all areas share are left out.")
    limit_s = REHEARSAL_S if options.time_limit is None else options.time_limit
    result, area = rehearse(options.result, options.area, limit_s)
    areas = audit(console, result, None, area, options.period, options.all)
    print_masking(console, study)
    return Answer({"method": "admm", "rehearsal": True, "areas": areas})
