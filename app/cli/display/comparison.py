"""What `mmcop compare` shows."""

import math

from rich.console import Console
from rich.table import Table

from mmcop.cli.comparing import Addition, Comparison
from mmcop.cli.comparing.costs import Difference, Plan
from mmcop.cli.display.layout import money, number, table
from mmcop.cli.output import warn
from mmcop.reporting.data.settings import as_words


def print_comparison(console: Console, found: Comparison) -> None:
    for name, reason in found.without_plan.items():
        warn(f"{name} has no plan: {reason}")
    if not found.plans:
        return
    names = [plan.result for plan in found.plans]
    console.print("Costs, as present values", style="bold")
    console.print(_costs(found.plans))
    for plan, each in zip(found.plans[1:], found.differences, strict=True):
        if each.unlike:
            pair = f"{each.result} against {each.against}"
            warn(f"Warning: {pair} is not like for like: {'; '.join(each.unlike)}.")
        if each.amount is not None:
            currency = plan.currency if plan.currency == found.plans[0].currency else ""
            console.print(_difference(each, each.amount, plan, found.plans[0], currency))
            console.print(f"  {_proof(each, currency)}")
    console.print("\nSettings that differ", style="bold")
    settings = table(["setting", *names], [])
    for setting in found.settings:
        settings.add_row(setting.name, *map(as_words, setting.values.values()))
    console.print(settings if found.settings else "None.\n")
    console.print("What each builds, with the differences first", style="bold")
    console.print(_builds(found, names) if found.builds else "Nothing that can be seen here.")
    for note in found.notes:
        warn(f"Note: {note}")


def _costs(plans: list[Plan]) -> Table:
    rows = table(["result", "cost basis", "years"], ["cost", "lower bound", "gap", "unserved MWh"])
    for plan in plans:
        rows.add_row(
            plan.result,
            plan.cost_basis,
            "-".join(map(str, dict.fromkeys([plan.first_year, plan.last_year]))),
            money(plan.objective, plan.currency),
            number(plan.lower_bound),
            number(plan.gap, ".2%"),
            number(plan.unserved_mwh, ",.1f"),
        )
    return rows


def _difference(found: Difference, amount: float, plan: Plan, first: Plan, currency: str) -> str:
    own, other = (f"{each.result} ({each.cost_basis})" for each in (plan, first))
    if not round(amount):
        return f"{own} costs the same as {other}."
    share = "" if found.share is None else f" ({abs(found.share):.2%})"
    way = "more" if amount > 0 else "less"
    return f"{own} costs {money(abs(amount), currency)}{share} {way} than {other}."


def _proof(found: Difference, currency: str) -> str:
    ends = [end for end in (found.at_least, found.at_most) if end is not None]
    if found.proven:
        least = money(min(map(abs, ends)), currency)
        return f"That is proven: the best plans of the two differ by at least {least}."
    if not all(map(math.isfinite, ends)):
        return "No difference is proven, since a lower bound is missing."
    if not any(map(round, ends)):
        return "Both are optimal, so the best plans of the two cost the same."
    least, most = (money(end, currency, "+z,.0f") for end in ends)
    return (
        f"No difference is proven: between the best plans of the two it is {least} to {most}. "
        "A lower --gap narrows that."
    )


def _builds(found: Comparison, names: list[str]) -> Table:
    rows = table(["build", "area", "what", *names], [])
    cells = [
        [p.name, p.area, p.what, *("\n".join(map(_added, own)) or "-" for own in p.built.values())]
        for p in found.builds
    ]
    for row in sorted(cells, key=lambda row: len(set(row[3:])) == 1):
        rows.add_row(*row)
    return rows


def _added(added: Addition) -> str:
    sizes = ((added.capacity_mw, "MW"), (added.energy_mwh, "MWh"))
    size = ", ".join(
        f"{number(value, ',.0f' if value >= 10 else '.2g')} {unit}"
        for value, unit in sizes
        if value and not math.isnan(value)
    )
    return f"{size} in {added.year}".lstrip()
