"""`mmcop example` and `check`. Heavy modules load late, so that `--help` answers at once."""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmcop.cases.examples.catalogue import EXAMPLES, build_example
from mmcop.cases.faults import InputError, Note, as_warning
from mmcop.cli.flags import (
    Commands,
    add_command,
    add_set,
)
from mmcop.cli.output import Answer, warn

if TYPE_CHECKING:
    from mmcop.cases.schema.study import Study


def add_example(choices: Commands) -> None:
    example = add_command(choices, run_example)
    described = "; ".join(map(": ".join, EXAMPLES.items()))
    example.add_argument("name", choices=EXAMPLES, metavar="NAME", help=described)
    forms = "the folder to create, or one .xlsx or .zip file"
    where = example.add_argument("case", type=Path, metavar="CASE", help=forms)
    where.required = False  # With nargs="?", an option could not stand between the two names.
    example.add_argument("--out", type=Path, metavar="CASE", help="the same, as in other commands")
    example.add_argument("--workbooks", action="store_true", help="one workbook for each area")
    example.add_argument("--years", type=int, metavar="N", help="how many model years")
    example.add_argument("--states", type=int, metavar="N", help="how many system states")


def run_example(options: argparse.Namespace) -> Answer:
    """write a ready-made study as a case folder"""
    from mmcop.cases.examples.terrain import route_options, write_routing_inputs
    from mmcop.cases.io.packing import write_area_workbooks, write_case_file
    from mmcop.cases.io.tables.store import CASE_FILES
    from mmcop.cases.io.writer import write_case
    from mmcop.results.folders import staged

    if (options.case is None) == (options.out is None):
        raise InputError(f"Say once where to write it: mmcop example {options.name} --out CASE")
    options.case = options.case or options.out
    then = f"solve {options.case} --out RESULT"
    if options.case.suffix.lower() in CASE_FILES:
        if options.workbooks or options.name == "terrain":
            what = "--workbooks" if options.workbooks else "The example terrain, with its maps,"
            raise InputError(f"{what} needs a folder, not {options.case}.")
        write_case_file(build_example(options.name, options.years, options.states), options.case)
    else:
        with staged(options.case) as folder:
            write = write_area_workbooks if options.workbooks else write_case
            write(build_example(options.name, options.years, options.states), folder)
            if options.name == "terrain":
                write_routing_inputs(folder)
                words = [str(options.case), *route_options(options.case)]
                then = f"route {shlex.join(words)} --out NEW_CASE"
    print(f"Wrote {options.case}. Next: mmcop {then}")
    return Answer({"name": options.name, "out": options.case})


def add_check(choices: Commands) -> None:
    check = add_command(choices, run_check)
    check.add_argument(
        "case", metavar="CASE", help="a case folder, workbook or zip file, or an example"
    )
    only = "check only this one, as in an owner's bundle; may be repeated"
    check.add_argument("--area", action="append", default=[], help=only)
    add_set(check)


def run_check(options: argparse.Namespace) -> Answer:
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
        warn(as_warning(warning))
    for annuity in (yearly := list(annuities(case.study, case.areas))):
        print(annuity)
    if not options.area and (unknown := unused_technologies(case.study, case.areas)):
        warn(f"Note: policies.csv limits {', '.join(unknown)}, which no area has.")
    checked = {"case": options.case, "areas_checked": [area.name for area in case.areas]}
    return Answer({**checked, **outline_of(case.study), "annuities": list(map(str, yearly))})


def sizes_of(study: "Study") -> str:
    return ", ".join(
        f"{name}: {len(getattr(study, name))}" for name in ("areas", "ties", "years", "periods")
    )


def outline_of(study: "Study") -> dict[str, Any]:
    counts = {"ties": len(study.ties), "periods": len(study.periods)}
    return {"name": study.name, "areas": study.areas, "years": study.years, **counts}
