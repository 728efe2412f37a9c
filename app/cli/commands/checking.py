"""`mmcop example` and `check`. Heavy modules load late, so that `--help` answers at once."""

import argparse
import shlex
from pathlib import Path

from mmcop.cases.examples.catalogue import EXAMPLES, build_example
from mmcop.cases.faults import InputError, Note, as_warning
from mmcop.cli.commands.studies import PASSED, sizes_of
from mmcop.cli.flags import (
    Commands,
    add_command,
    add_set,
)


def add_example(choices: Commands) -> None:
    example = add_command(choices, run_example)
    example.add_argument("name", choices=EXAMPLES, help="; ".join(map(": ".join, EXAMPLES.items())))
    forms = "the folder to create, or one .xlsx or .zip file"
    example.add_argument("case", type=Path, metavar="CASE", help=forms)
    example.add_argument("--workbooks", action="store_true", help="one workbook for each area")
    example.add_argument("--years", type=int, metavar="N", help="how many model years")
    example.add_argument("--states", type=int, metavar="N", help="how many system states")


def run_example(options: argparse.Namespace) -> int:
    """write a ready-made study as a case folder"""
    from mmcop.cases.examples.terrain import route_options, write_routing_inputs
    from mmcop.cases.io.packing import write_area_workbooks, write_case_file
    from mmcop.cases.io.tables.store import CASE_FILES
    from mmcop.cases.io.writer import write_case
    from mmcop.results.folders import staged

    then = f"solve {options.case} --out RESULT"
    if options.case.suffix.lower() in CASE_FILES:
        if options.workbooks or options.name == "terrain":
            what = "--workbooks" if options.workbooks else "The example terrain, with its maps,"
            raise InputError(f"{what} needs a folder, not {options.case}.")
        write_case_file(build_example(options.name, options.years, options.states), options.case)
        print(f"Wrote {options.case}. Next: mmcop {then}")
        return PASSED
    with staged(options.case) as folder:
        write = write_area_workbooks if options.workbooks else write_case
        write(build_example(options.name, options.years, options.states), folder)
        if options.name == "terrain":
            write_routing_inputs(folder)
            words = [str(options.case), *route_options(options.case)]
            then = f"route {shlex.join(words)} --out NEW_CASE"
    print(f"Wrote {options.case}. Next: mmcop {then}")
    return PASSED


def add_check(choices: Commands) -> None:
    check = add_command(choices, run_check)
    check.add_argument(
        "case", metavar="CASE", help="a case folder, workbook or zip file, or an example"
    )
    only = "check only this one, as in an owner's bundle; may be repeated"
    check.add_argument("--area", action="append", default=[], help=only)
    add_set(check)


def run_check(options: argparse.Namespace) -> int:
    """report every fault in a case"""
    from mmcop.cases.case import read_areas, warnings_of
    from mmcop.cases.examples.reading import read_quietly
    from mmcop.cases.validation.annuities import annuities
    from mmcop.cases.validation.sizing import unused_technologies

    if options.area:
        case = read_areas(Path(options.case), options.area, dict(options.set))
    else:
        case = read_quietly(options.case, dict(options.set))
    where = f" in its public files or in {', '.join(options.area)}" * bool(options.area)
    warnings = warnings_of(case.study, case.areas)
    count = sum(not isinstance(warning, Note) for warning in warnings)
    but = f", but {count} warning{'s' * (count > 1)}" * bool(count)
    print(f"{options.case} has no faults{where}{but} ({sizes_of(case.study)}).")
    for warning in warnings:
        print(as_warning(warning))
    for annuity in annuities(case.study, case.areas):
        print(annuity)
    if not options.area and (unknown := unused_technologies(case.study, case.areas)):
        print(f"Note: policies.csv limits {', '.join(unknown)}, which no area has.")
    return PASSED
