"""What the command line shows of outages, evaluations and sweeps."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import pandas as pd
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from mmcop.cases.schema.result_format import WORST_CASE
from mmcop.cli.display.layout import facts, number, table
from mmcop.reporting.sections.risk import INDICES, adequacy_rows
from mmcop.results.stored import StoredResult

if TYPE_CHECKING:
    from mmcop.studies.evaluation import Evaluation

ROWS_PER_AREA = 3


def outage_tables(result: StoredResult) -> list[Table]:
    """For each area, what is out most often in its worst case, and what binds most often."""
    worst = table(["area", "out in the worst case"], ["slots"])
    out = result.outages[lambda rows: rows.realisation == WORST_CASE]
    together = out.groupby(["area", "year", "period"], sort=False).name.agg(" + ".join)
    for area, own in together.groupby("area", sort=False):
        for title, slots in own.value_counts().head(ROWS_PER_AREA).items():
            worst.add_row(area, title, str(slots))
    binding = table(["area", "binding contingency"], ["slots", "highest price"])
    for area, own in result.contingencies.groupby("area", sort=False):
        by_slot = own.groupby(["contingency", "year", "period"]).price.max()
        ranked = by_slot.groupby("contingency").agg(["size", "max"]).sort_values(["size", "max"])
        for title, slots, price in ranked[::-1].head(ROWS_PER_AREA).itertuples():
            binding.add_row(area, title, str(slots), number(price, ",.2f"))
    return [worst, binding]


@contextmanager
def share_done(console: Console) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal; elsewhere a line for each tenth."""
    if console.is_terminal:
        with Progress(console=console, transient=True) as bar:
            task = bar.add_task("evaluating", total=1)
            yield lambda share: bar.update(task, completed=share)
        return
    shown = {0}

    def print_line(share: float) -> None:
        if (tenth := int(10 * share)) not in shown:
            shown.add(tenth)
            console.print(f"{tenth * 10}% done")

    yield print_line


def print_evaluation(console: Console, found: "Evaluation") -> None:
    shown = (_print_adequacy if "sampled_years" in found.summary else _print_costs)(console, found)
    facts(console, shown | {"Results": f"{found.folder}, after {found.seconds:.0f} s"})
    for note in found.notes:
        facts(console, {"Note": note})


def _print_adequacy(console: Console, found: "Evaluation") -> dict[str, str]:
    title = f"{found.name} in {found.year}, over {found.sampled_years:,} sampled years"
    console.print(f"\n{title}", style="bold")
    rows = table(["area", ""], [heading for heading, _ in INDICES.values()])
    for row in adequacy_rows(found.by_area, found.summary):
        rows.add_row(*row)
    console.print(rows)
    return {
        "Figures": "are expected in a year, with 95% confidence intervals",
        "Network": "each area is one bus; only the ties limit the flows",
    }


def _print_costs(console: Console, found: "Evaluation") -> dict[str, str]:
    sampled = "samples" in found.summary
    what = f"{found.samples:,} futures" if sampled else f"the {found.hours:,} hours of {found.year}"
    console.print(f"\n{found.name} in {what}{', with outages' * found.outages}", style="bold")
    rows = table(
        ["year"] * sampled + ["area"], ["operating cost", "unserved MWh", "loss-of-load hours"]
    )
    parts = pd.concat(
        {**found.areas, **({"all areas": found.system} if len(found.areas) > 1 else {})},
        names=["area"],
    )
    columns = ["operating_cost", "unserved_mwh", "loss_of_load_hours"]
    totals = parts.groupby(["year"] * sampled + ["area"], sort=False)[columns].agg(
        "mean" if sampled else "sum"
    )
    totals = (
        totals.reset_index().sort_values("year", kind="stable") if sampled else totals.reset_index()
    )
    for *keys, cost, unserved, hours in totals.itertuples(index=False):
        rows.add_row(*map(str, keys), number(cost), number(unserved, ",.1f"), number(hours, ",.2f"))
    console.print(rows)
    if sampled:
        interval = " to ".join(map(number, found.confidence_interval or ())) or "unknown"
        shown = {
            "Expected": f"{found.expected_cost:,.0f} (present value; 95% confidence: {interval})",
            "Investment": f"{found.investment_cost:,.0f} of that, with fixed costs",
            "CVaR": f"{found.cvar:,.0f} (the mean of the dearest 5% of futures)",
        }
    else:
        shown = {"Emissions": f"{found.co2_t:,.0f} t"}
    shown["Accuracy"] = f"operation is proven to be within {found.gap:.2%} of the cheapest"
    if "trade" in found.summary:
        shown["Accuracy"] += " at the agreed flows"
        saved, unserved = found.expected_cost_held - found.expected_cost, found.unserved_mwh_held
        shown["Trade"] = (
            f"saves {saved:,.0f} against the plan's own flows, "
            f"which leave {unserved:,.1f} MWh a year unserved"
        )
    return shown


def print_sweep(console: Console, runs: pd.DataFrame) -> None:
    setting = runs.columns[0]
    forms = {"objective": ",.0f", "increase": "+.2%", "gap": ".2%", "investment_cost": ",.0f"}
    forms |= {"expected_cost": ",.0f", "cvar": ",.0f", "expected_unserved_mwh": ",.1f"}
    forms = {name: form for name, form in forms.items() if name in runs}
    costs = table(
        [setting, "cost basis"],
        [name.replace("_", " ").replace("objective", "cost") for name in forms],
    )
    kinds = ["generation", "transmission", "demand_side"]
    built = table([setting, *(kind.replace("_", " ") for kind in kinds)], [])
    for row in runs.to_dict("records"):
        basis = row["cost_basis"] if row["status"] != "no_plan" else "-"
        costs.add_row(
            str(row[setting]), basis, *(number(row[name], form) for name, form in forms.items())
        )
        if row["status"] != "no_plan":
            built.add_row(
                str(row[setting]),
                *(row[kind].replace("; ", "\n") or "-" for kind in kinds),
                end_section=True,
            )
    console.print(costs, built)
    for row in runs[runs.status != "optimal"].to_dict("records"):
        console.print(f"{setting} = {row[setting]}: {row['status']}: {row['stop_reason']}")
