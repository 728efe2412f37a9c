"""`mmcop import`. Heavy modules load late, so that `--help` answers at once."""

import argparse
from datetime import date
from pathlib import Path

from mmcop.cli.commands.checking import outline_of, sizes_of
from mmcop.cli.flags import (
    Commands,
    add_command,
    given_options,
    share,
)
from mmcop.cli.output import Answer, warn

HOURS_IN_A_MONTH = 744


def add_import(choices: Commands) -> None:
    command = add_command(choices, run_import)
    add = command.add_argument
    kinds = (
        "MATPOWER .m or .mat; PSS/E .raw; PyPSA .nc or CSV folder; PGLib-UC .json; "
        "RTS-GMLC SourceData"
    )
    add("source", type=Path, metavar="SOURCE", help=kinds)
    add("--out", type=Path, required=True, metavar="CASE", help="the folder to create")
    add("--areas", type=int, metavar="N", help="cut the grid, or merge its own areas, into N")
    add("--area-table", type=Path, metavar="FILE", help="or a table with the columns bus and area")
    add("--costs", type=Path, metavar="FILE", help="PSS/E: units' costs (default: NAME_costs.csv)")
    add("--start", type=_date, metavar="YYYY-MM-DD", help="RTS-GMLC: the first day")
    add = command.add_argument_group("from a snapshot to a study").add_argument
    add("--years", type=_years, metavar="Y,Y,...", help="the model years")
    add("--growth", type=share, metavar="G", help="of all loads, per year, such as 0.02")
    add("--discount-rate", type=share, metavar="R", help="per year, such as 0.06")
    add("--profiles", type=Path, metavar="FILE", help="hourly series (default: RTS-GMLC's load)")
    add("--timezone", metavar="ZONE", help="of those series, if they follow the clock changes")
    add("--states", type=int, metavar="N", help="system states to make of them")
    add("--days", type=int, metavar="N", help="or typical days; for RTS-GMLC, the days to take")
    add("--reinforce", type=int, metavar="N", help="offer a second circuit on N corridors")
    add("--line-cost", type=float, metavar="C", help="its cost per MW and year (default: 5000)")
    add("--deviation", type=share, metavar="D", help="by which loads may miss, such as 0.05")


def run_import(options: argparse.Namespace) -> Answer:
    """turn another tool's files into a case folder"""
    from mmcop.reporting.cautions import change_lines, other_notes
    from mmcop.studies.preparing import import_case

    study = import_case(**given_options(options)).study
    for line in change_lines(study):
        warn(line)
    print(
        f"Wrote {options.out} ({sizes_of(study)}).\n  " + other_notes(study).replace(". ", ".\n  ")
    )
    hourly = all(period.hours == period.duration_h == 1 for period in study.periods)
    if hourly and len(study.periods) > HOURS_IN_A_MONTH:
        print(f"That is too long to solve. Next: mmcop aggregate {options.out} --days 8 --out CASE")
    else:
        robust = " --set uncertainty_level=0.5" * bool(options.deviation)
        print(f"Next: mmcop solve {options.out} --out RESULT{robust}")
    notes = {"changes": study.changes, "note": other_notes(study)}
    return Answer({"out": options.out, **outline_of(study), **notes})


def _years(text: str) -> list[int]:
    years = text.replace(",", " ").split()
    if not years or not all(len(year) == 4 and year.isdecimal() for year in years):
        raise argparse.ArgumentTypeError(f"'{text}' is not a list of years such as 2030,2035")
    return list(map(int, years))


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a date such as 2020-07-06") from None
