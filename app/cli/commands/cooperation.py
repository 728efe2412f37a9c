"""`mmcop cooperation`. Heavy modules load inside it, so that `--help` answers at once."""

import argparse
from typing import Any

from mmcop.cli.commands.benefit import add_new_solves
from mmcop.cli.flags import Commands, add_command, add_result, add_solver, given_options, share
from mmcop.cli.output import Answer, announce, warn

HEADINGS = {
    "cost_alone": "alone",
    "cost_today": "today",
    "trade_paid_today": "trade paid today",
    "cost_together": "together",
    "energy_paid": "energy paid",
    "congestion_rent": "congestion rent",
    "security_paid": "security paid",
    "help_paid": "help paid",
    "trade_paid": "trade paid",
    "gain": "gain",
    "gain_proven": "proven gain",
}
LEGEND = (
    "Present values. gain = alone - together - trade paid, with trade settled at the tie prices.\n"
    "The proven gain holds against the best plan that an area could have alone.\n"
    "Alone, an area has no ties at all. To keep those that exist, add --baseline today."
)
LEGEND_TODAY = (
    "Present values. gain = today + trade paid today - together - trade paid.\n"
    "Over the best plan with today's ties, all areas together gain at least {} and at most {}."
)
LOSS = "At these prices {} would lose, and would need a share of the others' gain."


def add_cooperation(choices: Commands) -> None:
    command = add_command(choices, run_cooperation)
    add = command.add_argument
    add_result(command)
    baseline = "each area without any tie, or all with today's ties (default: %(default)s)"
    add("--baseline", choices=("alone", "today"), default="alone", help=baseline)
    add("--gap", type=share, help="proven gap of each new plan (default: the result's target)")
    add("--time-limit", type=float, metavar="SECONDS", help="for each new plan")
    add_solver(command)
    add_new_solves(command)


def run_cooperation(options: argparse.Namespace) -> Answer:
    """compare each area's cost on its own with its cost in the joint plan"""
    import pandas as pd

    from mmcop.cli.display.layout import number, terminal
    from mmcop.results.later_tables import read_later
    from mmcop.studies.cooperation.worth import TABLES, value_cooperation

    console = terminal()
    found = value_cooperation(**given_options(options), announce=announce)
    if options.prepare is not None:
        return Answer({"prepared": options.prepare})
    paid = (read_later(options.result / "areas" / a, "settlement", a)[0] for a in found.area)
    console.print(_by_area(settlement := pd.DataFrame(paid)))
    console.print(_by_area(found))
    if options.baseline == "today":
        ends = found.total_gain_at_least[0], found.total_gain_at_most[0]
        console.print(LEGEND_TODAY.format(*(number(end, "z,.0f") for end in ends)))
        if not ends[0] >= -0.5 and ends[1] > 0.5:
            warn("Whether they gain is not known. A lower --gap narrows that range.")
    else:
        console.print(LEGEND)
    losing = found.area[found.gain < -1e-6 * found.cost_together.abs() - 0.5]
    if len(losing) and not found.gain.sum() < 0:
        warn(LOSS.format(" and ".join(losing)))
    console.print(
        f"Wrote {TABLES[options.baseline]}.csv in each area's folder of {options.result}."
    )
    return Answer({"baseline": options.baseline, "areas": found, "settlement": settlement})


def _by_area(found: Any) -> Any:
    from mmcop.cli.display.layout import number, table

    figures = found[[column for column in HEADINGS if column in found]]
    shown = table(["area"], [HEADINGS[column] for column in figures])
    rows = list(zip(found.area, figures.to_numpy(), strict=True))
    rows += [("all areas", figures.sum(skipna=False))] * (len(rows) > 1)
    for position, (area, values) in enumerate(rows, 1):
        cells = (number(value, "z,.0f") for value in values)
        shown.add_row(area, *cells, end_section=position == len(found))
    return shown
