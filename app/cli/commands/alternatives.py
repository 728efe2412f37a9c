"""`mmcop alternatives`. Heavy modules load inside it, so that `--help` answers at once."""

import argparse
from typing import Any

from mmcop.cli.flags import Commands, add_command, add_result, given_options, share
from mmcop.cli.output import Answer, announce, warn
from mmcop.solving.options import CHOICES


def add_alternatives(choices: Commands) -> None:
    command = add_command(choices, run_alternatives)
    add = command.add_argument
    add_result(command)
    add("only", nargs="*", metavar="NAME", help="technologies, ties or lines (default: all)")
    add("--within", type=share, default=0.01, help="how much more a plan may cost (default: 1%%)")
    add("--gap", type=share, help="of the new solves (default: a tenth of that, if within reach)")
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve")
    add("--solver", choices=CHOICES["solver"], help="of the linear and integer programs")
    add("--method", choices=CHOICES["method"], help="of the new solves (default: the result's)")
    add("--transport", choices=CHOICES["transport"], help="where the areas run (default: ray)")


def run_alternatives(options: argparse.Namespace) -> Answer:
    """find which decisions are firm among the plans that cost little more"""
    from mmcop.cli.display.layout import terminal
    from mmcop.reporting.sections import alternatives as words
    from mmcop.studies.alternatives.exploring import alternatives

    console = terminal()
    projects, technologies = alternatives(**given_options(options), announce=announce)
    console.print(f"\n{words.heading(options.within)}", style="bold")
    for rows, form in ((projects, words.PROJECTS), (technologies, words.TECHNOLOGIES)):
        if len(rows):
            console.print(_table(form, list(rows.itertuples())))
            console.print(form.legend, soft_wrap=False, width=min(console.width, 100))
    if caveat := words.shortfall(list(projects.itertuples()), list(technologies.itertuples())):
        warn(caveat)
    console.print(f"Wrote the findings into {options.result} and its report.")
    return Answer({"projects": projects, "technologies": technologies})


def _table(form: Any, rows: list[Any]) -> Any:
    from mmcop.cli.display.layout import number, table

    shown = table(list(form.words.values()), list(form.numbers.values()))
    for row in form.ordered(rows):
        figures = (number(figure, "z,.0f") for figure in form.figures(row))
        shown.add_row(*(getattr(row, column) for column in form.words), *figures)
    return shown
