"""`mmcop cooperation`. Heavy modules load inside it, so that `--help` answers at once."""

import argparse
from pathlib import Path

from mmcop.cli.commands.studies import PASSED
from mmcop.cli.flags import add_command, add_solver

HEADINGS = {
    "cost_alone": "alone",
    "cost_together": "together",
    "trade_paid": "trade paid",
    "gain": "gain",
    "gain_proven": "proven gain",
}
LEGEND = (
    "Present values. gain = alone - together - trade paid, with trade settled at the tie prices.\n"
    "The proven gain holds against the best plan that an area could have alone."
)
LOSS = "At these prices {} would lose, and would need a share of the others' gain."


def add_cooperation(choices: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    command = add_command(choices, run_cooperation)
    add = command.add_argument
    add("result", type=Path, metavar="RESULT", help="a result folder")
    add("--gap", type=float, help="proven gap of each plan alone (default: the result's target)")
    add("--time-limit", type=float, metavar="SECONDS", help="for each area's plan alone")
    add("--case", type=Path, help="the case folder, if it has moved")
    add_solver(command)


def run_cooperation(options: argparse.Namespace) -> int:
    """compare each area's cost on its own with its cost in the joint plan"""
    from mmcop.cli.display.layout import number, table, terminal
    from mmcop.studies.cooperation.worth import value_cooperation

    console, given = terminal(), {name: v for name, v in vars(options).items() if name != "run"}
    found = value_cooperation(**given, announce=console.print)
    figures, shown = found[list(HEADINGS)], table(["area"], list(HEADINGS.values()))
    rows = list(zip(found.area, figures.to_numpy(), strict=True))
    rows += [("all areas", figures.sum(skipna=False))] * (len(rows) > 1)
    for position, (area, values) in enumerate(rows, 1):
        cells = (number(round(value, 0) + 0) for value in values)
        shown.add_row(area, *cells, end_section=position == len(found))
    console.print(shown)
    console.print(LEGEND)
    losing = found.area[found.gain < -1e-6 * found.cost_together.abs() - 0.5]
    if len(losing) and not found.gain.sum() < 0:
        console.print(LOSS.format(" and ".join(losing)))
    console.print(f"Wrote cooperation.csv in each area's folder of {options.result}.")
    return PASSED
