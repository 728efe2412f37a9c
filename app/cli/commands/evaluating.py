"""`mmcop evaluate`. Heavy modules load late, so that `--help` answers at once."""

import argparse
from pathlib import Path

from mmcop.cli.flags import (
    Commands,
    add_choice,
    add_command,
    add_result,
    add_solver,
    given_options,
    share,
)
from mmcop.cli.output import Answer, remember
from mmcop.solving.options import DEFAULT_EVALUATION_GAP


def add_evaluate(choices: Commands) -> None:
    command = add_command(choices, run_evaluate)
    add, choose = (
        command.add_argument,
        command.add_mutually_exclusive_group().add_argument,
    )
    add_result(command)
    choose("--samples", type=int, metavar="N", help="how many futures to draw")
    choose("--hourly", type=Path, metavar="HOURLY_CASE", help="or a year of hours to run through")
    add("--trade", action="store_true", help="with --samples, agree the tie flows in each future")
    add(
        "--adequacy",
        type=int,
        metavar="YEARS",
        help="sample so many years hour by hour, for their loss of load with trade and without",
    )
    add("--year", type=int, help="with --hourly or --adequacy, the model year (default: the last)")
    add("--seed", type=int, default=0, help="of the draws (default: %(default)s)")
    add_choice(command, "distribution", "of the deviations")
    add("--outages", action="store_true", help="assets fail at random, by their outage_rate")
    add("--outage-rate", type=share, metavar="R", help="likewise, with R for those without one")
    add(
        "--gap",
        type=share,
        default=DEFAULT_EVALUATION_GAP,
        help="aimed at in each operation (default: %(default)s)",
    )
    add("--out", type=Path, metavar="FOLDER", help="where to write (default: inside RESULT)")
    add_choice(command, "transport", "where the areas run")
    add_solver(command)


def run_evaluate(options: argparse.Namespace) -> Answer:
    """run a plan through sampled futures or a year of hours, or assess its adequacy"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.risk import print_evaluation, share_done
    from mmcop.studies.evaluation import evaluate

    with share_done(console := terminal()) as show:
        found = evaluate(**given_options(options), progress=show)
    print_evaluation(console, found)
    remember(found.notes)
    return Answer({**found.summary, "out": found.folder})
