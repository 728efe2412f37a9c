"""What the command line shows: progress while solving, and the closing summary."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pandas as pd
from rich.console import Console, Group
from rich.live import Live
from rich.spinner import Spinner
from rich.table import Table

from mmcop.cases.io.public_files import read_study
from mmcop.cases.schema.result_format import FORECAST, WORST_CASE
from mmcop.cases.schema.shared_limits import SHARED
from mmcop.cases.schema.study import Study
from mmcop.cli.display.layout import facts, number, table
from mmcop.cli.display.network import network_facts
from mmcop.cli.display.risk import outage_tables
from mmcop.coordinator import checkpoint
from mmcop.coordinator.progress import Progress
from mmcop.reporting.cautions import (
    asset_warnings,
    change_lines,
    checked,
    gap_explanation,
    imbalance_warning,
    other_notes,
    unserved_warning,
)
from mmcop.reporting.data.loop_flows import loop_flow_warning
from mmcop.reporting.data.rows import MISSED_FROM
from mmcop.reporting.data.source import Source, source_of
from mmcop.results.folders import REPORT
from mmcop.results.stored import StoredResult

HEADINGS = ("seconds", "phase", "round", "mismatch MW", "best cost", "bound", "gap")
WIDTHS = (7, 10, 5, 11, 15, 15, 7)
QUIET_S = 5
ROWS_SHOWN = 8


@contextmanager
def progress_display(console: Console) -> Iterator[Callable[[Progress], None]]:
    """A live table on a terminal; elsewhere a line for each better plan, and every few seconds."""
    shown: list[Progress] = []

    def newsworthy(step: Progress) -> bool:
        if not shown or step.objective != shown[-1].objective or step.phase == "write":
            return True
        return step.seconds >= shown[-1].seconds + QUIET_S

    def print_line(step: Progress) -> None:
        if not shown:
            console.print(_line(HEADINGS))
        if newsworthy(step):
            shown.append(step)
            console.print(_line(_cells(step)))

    if not console.is_terminal:
        yield print_line
        return
    spinner = Spinner("dots", "working; Ctrl-C stops and keeps the best plan")
    with Live(spinner, console=console, refresh_per_second=4, transient=True) as live:

        def redraw(step: Progress) -> None:
            rows = [HEADINGS, *map(_cells, [*shown[-ROWS_SHOWN:], step])]
            live.update(Group(*map(_line, rows), spinner))
            if newsworthy(step):
                shown.append(step)

        yield redraw


def _cells(step: Progress) -> tuple[str, ...]:
    return (
        f"{step.seconds:.1f}",
        step.phase,
        str(step.round),
        number(step.mismatch_mw, ".3f"),
        number(step.objective),
        number(step.lower_bound),
        number(step.gap, ".2%"),
    )


def _line(cells: tuple[str, ...]) -> str:
    return " ".join(cell.rjust(width) for cell, width in zip(cells, WIDTHS, strict=True))


def print_summary(console: Console, result: StoredResult) -> None:
    if result.status == "no_plan":
        console.print(f"\nNo plan: {result.stop_reason}.")
        if (result.folder / checkpoint.FILE).exists():
            console.print("To go on, run the same command with --resume.")
        return
    study = read_study(result.folder / result.case, result.overrides)
    console.print(f"\nPlan for {result.name}, {study.years[0]} to {study.years[-1]}", style="bold")
    for line in change_lines(study):
        console.print(line, markup=False)
    if study.note:
        console.print(other_notes(study), soft_wrap=False, width=min(console.width, 100))
    here, costs = result.areas_here(), result.costs
    robust = bool((costs.realisation == WORST_CASE).any())
    if here:
        whose = f" in {', '.join(here)}" * (len(here) < len(study.areas))
        console.print(_investments(result) or f"\nNothing needs to be built{whose}.\n")
        for extra in (_retirements(result), _policies(result), *outage_tables(result)):
            if extra.row_count:
                console.print(extra)
        console.print(_costs(result, robust))
    elif (shared := _policies(result)).row_count:
        console.print(shared)
    facts(console, _closing_facts(result, study, robust))


def _closing_facts(result: StoredResult, study: Study, robust: bool) -> dict[str, str]:
    scenarios = bool((result.realisations.scenario != "").any())
    basis = "expected " * scenarios + "present value" + ", worst case at most" * robust
    basis += f", {study.cvar_weight:.0%} of it as CVaR" * bool(study.cvar_weight)
    base = result.summary.get("gap_base")
    of_base = f" of {base:,.6g}, since the cost itself is about 0" if base else ""
    relaxed, found = study.commitment == "relaxed", result.summary.get("dearest_found")
    source = source_of(result)
    verified, unchecked = checked(study, source.areas, robust)
    lines = {
        "Cost": f"{result.objective:,.0f} ({basis})",
        **({"Worst found": f"{found:,.0f} (the dearest realisation)"} if found else {}),
        "Lower bound": f"{number(result.lower_bound)} (no plan costs less)",
        "Proven gap": f"{number(result.gap, '.2%')}{of_base} (target {result.target_gap:.3%})",
        "Unserved": f"{result.unserved_mwh:,.1f} MWh{' at the forecast' * (robust or scenarios)}",
        **({"Commitment": "relaxed, so the cost is for screening only"} if relaxed else {}),
        **network_facts(result, study),
        **_cautions(source, robust),
        "Status": f"{result.status}: {result.stop_reason}, after {result.seconds:.0f} s",
        "Verified": verified,
        "Not checked": unchecked,
        "Results": str(result.folder),
    }
    if result.summary.get("apart"):
        total = "present value for all areas; under uncertainty, their worst case at most"
        lines["Cost"] = f"{result.objective:,.0f} ({total})"
        lines["Unserved"] = f"{result.unserved_mwh:,.1f} MWh in all areas, at the forecast"
        lines["Verified"] = "by each area that was there at the end, for its own part"
        if len(result.areas_here()) < len(study.areas):
            lines["Results"] += "; each area keeps its own tables"
    if (result.folder / REPORT).exists():
        lines["Report"] = str(result.folder / REPORT)
    if (result.folder / checkpoint.FILE).exists():
        lines["To go on"] = "run the same command with --resume"
    return lines


def _cautions(source: Source, robust: bool) -> dict[str, str]:
    result, study, lines = source.result, source.study, {}
    if why := gap_explanation(result, study):
        lines["Open gap"] = why
    if imbalance := imbalance_warning(result):
        lines["Imbalance"] = imbalance
    if unserved := unserved_warning(result, study, result.areas_here()):
        lines["Not served"] = unserved
    lines |= asset_warnings(result, study, source.areas)
    if loops := loop_flow_warning(source):
        lines["Loop flows"] = loops
    if study.uncertainty_level and not robust and len(result.areas_here()) == len(study.areas):
        lines["Not robust"] = (
            "uncertainty_level had no effect: no load or renewable has a deviation, or it rounds "
            "to no slot"
        )
    if len(missed := result.constraints[lambda rows: rows.slack < -MISSED_FROM]):
        names = dict.fromkeys(missed.name + " in " + missed.area)
        lines["Missed"] = f"{', '.join(names)}, at a penalty; see constraints.csv"
    return lines


def _investments(result: StoredResult) -> Table | None:
    built = result.investments
    if built.empty:
        return None
    added = result.additions[["area", "kind", "name", "year", "energy_mwh"]]
    built = built.merge(added, how="left") if len(added) else built.assign(energy_mwh=math.nan)
    stores = bool(built.energy_mwh.gt(0).any())
    rows = table(
        ["year", "area", "build", "what", "where"], ["MW", *["MWh"] * stores, "cost a year"]
    )
    # Both areas list a tie, each with its share of the cost.
    twice = (built.kind == "tie") & built.duplicated(["kind", "name"], keep=False)
    built = built.assign(area=built.area.where(~twice, "both"))
    keys = ["year", "area", "kind", "name", "technology", "location"]
    totals = built.groupby(keys).agg(
        {"capacity_mw": "max", "energy_mwh": "max", "annual_cost": "sum"}
    )
    for (year, area, kind, name, technology, where), size, mwh, cost in totals.itertuples():
        what = technology or kind.replace("_", " ")
        rows.add_row(
            str(year), area, name, what, where, number(size), *[number(mwh)] * stores, number(cost)
        )
    return rows


def _retirements(result: StoredResult) -> Table:
    rows = table(["year", "area", "retire"], ["units", "MW"])
    gone = result.retirements.query("kind != 'tie'")
    gone = gone.assign(what=gone.technology.where(gone.technology != "", gone.kind))
    totals = gone.groupby(["year", "area", "what"]).capacity_mw.agg(["size", "sum"])
    for (year, area, what), count, size in totals.itertuples():
        rows.add_row(str(year), area, what.replace("_", " "), str(count), number(size))
    return rows


def _policies(result: StoredResult) -> Table:
    """The limits that were set, at the forecast."""
    rows = table(["year", "area", "rule"], ["limit", "value", "shadow price"])
    own = result.policies.query("realisation == @FORECAST").dropna(subset="limit")
    tables = (
        result.shared_policies.assign(area="all"),
        own[[not r.startswith(SHARED) for r in own.rule]],
    )
    for row in (
        r for each in tables if len(each) for r in each.sort_values(["rule", "year"]).itertuples()
    ):
        figures = number(row.limit), number(row.value), number(row.shadow_price, ",.2f")
        scenario = getattr(row, "scenario", "")
        rows.add_row(
            str(row.year), row.area, row.rule + f" in {scenario}" * bool(scenario), *figures
        )
    return rows


def _costs(result: StoredResult, robust: bool) -> Table:
    realisations = {"operation": FORECAST} | ({"in worst case": WORST_CASE} if robust else {})
    rows = table(["area"], ["investment", *realisations])
    likely = result.realisations[["area", "realisation", "probability"]]
    for area, costs in result.costs.merge(likely).groupby("area", sort=False):
        invested, base = costs.term == "investment", costs.realisation.str.partition(":")[0]
        by_realisation = (costs.present_value * costs.probability * ~invested).groupby(base).sum()
        figures = [costs[invested & (costs.realisation == FORECAST)].present_value.sum()]
        figures += [by_realisation.get(r, by_realisation[FORECAST]) for r in realisations.values()]
        rows.add_row(area, *map(number, figures))
    return rows


def print_aggregation_errors(console: Console, errors: pd.DataFrame) -> None:
    console.print("Error of the periods against the hours; all but energy as a share of the peak")
    rows = table(["area", "series"], ["peak MW", "energy", "peak", "hourly RMS", "sorted RMS"])
    for area, series, peak_mw, *shares in errors.itertuples(index=False):
        rows.add_row(area, series, number(peak_mw), *(f"{round(s, 3) + 0:.1%}" for s in shares))
    console.print(rows)
