"""`mmcop benefit`. Heavy modules load inside it, so that `--help` answers at once."""

import argparse
from pathlib import Path
from typing import Any

from mmcop.cli.flags import Commands, add_command, add_result, given_options, share
from mmcop.cli.output import Answer, announce, warn
from mmcop.solving.options import CHOICES

LEGEND = (
    "Present values. TOOT takes the project out of the planned grid; PINT puts it into today's.\n"
    "The benefit is proven to lie in its range. A change is with the project less without it."
)
OPEN = (
    "By {approach}, it is not known whether {project} pays: its cost lies within the proven range "
    "of its benefit."
)
WIDE = (
    "By {approach}, the range of {project} is wide. The areas' figures rest on prices, which can "
    "differ far more between such plans. Lower --gap before you split the cost."
)
WIDE_FROM = 0.1  # Of the benefit. With a wider range, not even its first digit is sure.
NO_SPLIT = "By {approach}, {project} saves less than it costs, so every split leaves a loser."


def add_benefit(choices: Commands) -> None:
    command = add_command(choices, run_benefit)
    add = command.add_argument
    add_result(command)
    names = "a tie, a group of ties or AREA:LINE; several are one project (default: each one built)"
    add("project", nargs="*", metavar="NAME", help=names)
    add("--approach", choices=("toot", "pint"), help="take it out, or put it in (default: both)")
    add("--mw", type=float, help="what to add to a sized candidate (default: as planned)")
    add("--gap", type=share, help="of the first solves (default: the result's target)")
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve")
    add("--solver", choices=CHOICES["solver"], help="of the linear and integer programs")
    add_new_solves(command)
    add("--ties", type=Path, metavar="FILE", help="planned_ties.csv, if RESULT does not show all")


def add_new_solves(command: argparse.ArgumentParser) -> None:
    """How the variants of a study are solved: here, or together with other organisations."""
    add = command.add_argument
    add("--method", choices=CHOICES["method"], help="of the new solves (default: the result's)")
    add("--transport", choices=CHOICES["transport"], help="where the areas run (default: ray)")
    add("--prepare", type=Path, metavar="FOLDER", help="only write the cases that are to be solved")
    add("--collect", type=Path, metavar="FOLDER", help="read their results from FOLDER/results")


def run_benefit(options: argparse.Namespace) -> Answer:
    """find what a tie or line is worth to each area, and how to split its cost"""
    from mmcop.cli.display.layout import terminal
    from mmcop.studies.benefit.assessing import benefit

    console = terminal()
    totals, areas = benefit(**given_options(options), announce=announce)
    if options.prepare is not None:
        return Answer({"prepared": options.prepare})
    for project, own in areas.groupby("project", sort=False):
        console.print(_by_area(project, own))
    console.print(_totals(totals))
    console.print(LEGEND)
    for row in totals.itertuples():
        if words := _caution(row):
            warn(words.format(approach=row.approach.upper(), project=row.project))
    console.print(f"Wrote the figures into {options.result} and its report.")
    return Answer({"totals": totals, "areas": areas})


def _caution(row: Any) -> str:
    if row.verdict == "not known":
        return OPEN
    if row.net_benefit < 0:
        return NO_SPLIT
    narrow = row.benefit_at_most - row.benefit_at_least <= WIDE_FROM * abs(row.benefit) + 1
    return "" if narrow else WIDE


def _totals(totals: Any) -> Any:
    from mmcop.cli.display.layout import number, table
    from mmcop.results.later_tables import TOTAL_TITLES

    shown = table(["project", "by", "verdict"], list(TOTAL_TITLES.values()))
    for row in totals.itertuples():
        cells = (number(getattr(row, c), "z.2f" if c == "ratio" else "z,.0f") for c in TOTAL_TITLES)
        shown.add_row(row.project, row.approach.upper(), row.verdict, *cells)
    return shown


def _by_area(project: str, rows: Any) -> Any:
    from rich.console import Group

    from mmcop.cli.display.layout import number, table
    from mmcop.results.later_tables import AREA_TITLES

    tables = []
    for approach, own in rows.groupby("approach", sort=False):
        several = len(own) > 1
        shown = table([f"{project}, by {approach.upper()}"], [*own.area, *["all areas"] * several])
        for column, title in AREA_TITLES.items():
            values = [*own[column], *[own[column].sum(skipna=False)] * several]
            last = column in ("investment_avoided", "net_benefit")
            shown.add_row(title, *(number(value, "z,.0f") for value in values), end_section=last)
        tables.append(shown)
    return Group(*tables)
