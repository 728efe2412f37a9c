"""`mmcop aggregate`. Heavy modules load late, so that `--help` answers at once."""

import argparse
from pathlib import Path

from mmcop.cli.flags import Commands, add_command
from mmcop.cli.output import Answer, warn


def add_aggregate(choices: Commands) -> None:
    command = add_command(choices, run_aggregate)
    add = command.add_argument
    add("case", type=Path, metavar="HOURLY_CASE", help="a case with one or more years of hours")
    add("--out", type=Path, required=True, metavar="CASE", help="the folder to create")
    add("--area", action="append", default=[], help="read and write only this one; may be repeated")
    add("--scenarios", type=int, metavar="N", help="also draw N scenarios from the hours")
    meaning = "the hours run over calendar years from this one; each becomes a shared scenario"
    add("--weather-years", type=int, metavar="FIRST", help=meaning)
    choose = command.add_mutually_exclusive_group(required=True).add_argument
    choose("--days", type=int, metavar="N", help="typical days")
    choose("--weeks", type=int, metavar="N", help="typical weeks")
    choose("--states", type=int, metavar="N", help="system states")
    choose("--like", type=Path, metavar="OTHER", help="the periods that another party has chosen")


def run_aggregate(options: argparse.Namespace) -> Answer:
    """replace a year of hours by typical days, typical weeks or system states"""
    from mmcop.cases.io.public_files import read_study
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.summary import print_aggregation_errors
    from mmcop.studies.aggregating import LEAP_YEAR_H, SEVERAL_YEARS, aggregate

    names = "days", "weeks", "states", "like", "scenarios", "weather_years"
    choice = {name: getattr(options, name) for name in names}
    errors = shown = aggregate(options.case, options.out, areas=options.area, **choice)
    study = read_study(options.out)
    if study.scenarios:
        print(f"Shared scenarios: {', '.join(scenario.name for scenario in study.scenarios)}.")
        print(study.note)
        print("Each figure below is the largest of any scenario.")
        by_series = errors.drop(columns="scenario").groupby(["area", "series"], sort=False)
        shown = by_series.agg(lambda values: max(values, key=abs)).reset_index()
    print_aggregation_errors(terminal(), shown)
    if round(study.year_h) > LEAP_YEAR_H:
        warn(f"Note: the periods stand for {study.year_h:,.0f} hours a year. {SEVERAL_YEARS}")
    print(f"Wrote {options.out}. Next: mmcop solve {options.out} --out RESULT")
    return Answer({"out": options.out, "errors": errors})
