"""The closing summary of a solve."""

import math
from typing import Any

import pandas as pd
from rich.console import Console
from rich.table import Table

from mmcop.cases.schema.result_format import FORECAST, WORST_CASE
from mmcop.cases.schema.shared_limits import SHARED
from mmcop.cases.schema.study import Study
from mmcop.cli.display.layout import facts, in_currency, money, number, table
from mmcop.cli.display.network import network_facts
from mmcop.cli.display.risk import outage_tables
from mmcop.cli.output import Answer, remember, warn
from mmcop.coordinator import checkpoint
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
from mmcop.reporting.data.yearly import cost_basis
from mmcop.results.folders import REPORT
from mmcop.results.stored import StoredResult


def print_summary(console: Console, result: StoredResult) -> Answer:
    told = {key: fact for key, fact in result.summary.items() if key not in ("format", "files")}
    told |= {"out": result.folder, "resumable": (result.folder / checkpoint.FILE).exists()}
    if result.status == "no_plan":
        console.print(f"\nNo plan: {result.stop_reason}.")
        if told["resumable"]:
            console.print("To go on, run the same command with --resume.")
        return Answer(told, f"No plan: {result.stop_reason}.")
    study = (source := source_of(result)).study
    console.print(f"\nPlan for {result.name}, {study.years[0]} to {study.last_year}", style="bold")
    for line in change_lines(study):
        warn(line)
    if study.note:
        console.print(other_notes(study), soft_wrap=False, width=min(console.width, 100))
    here, costs = result.areas_here(), result.costs
    robust = bool((costs.realisation == WORST_CASE).any())
    if here:
        whose = f" in {', '.join(here)}" * (len(here) < len(study.areas))
        console.print(_investments(result, study) or f"\nNothing needs to be built{whose}.\n")
        for extra in (_retirements(result), _policies(result, study), *outage_tables(result)):
            if extra.row_count:
                console.print(extra)
        console.print(_costs(result, study, robust))
    elif (shared := _policies(result, study)).row_count:
        console.print(shared)
    cautions = _cautions(source, robust)
    facts(console, lines := _closing_facts(source, robust, cautions))
    grave = [*cautions, "Reactive", *["Proven gap", "Status"] * (result.status != "optimal")]
    remember(f"{title}: {line}" for title, line in lines.items() if title in grave)
    return Answer(told | _plan(source))


def _plan(source: Source) -> dict[str, Any]:
    """What `--json` gives besides the summary. The tables are of the areas that are here."""
    result, report = source.result, source.result.folder / REPORT
    tables = "investments", "retirements", "costs", "policies", "shared_policies"
    return {
        "cost_basis": cost_basis(source),
        "currency": source.study.currency,
        "years": source.study.years,
        "last_year": source.study.last_year,
        "areas_here": source.shown,
        "report": report if report.exists() else None,
        **{name: result.table(name) for name in tables},
    }


def _closing_facts(source: Source, robust: bool, cautions: dict[str, str]) -> dict[str, str]:
    result, study = source.result, source.study
    scenarios = bool((result.realisations.scenario != "").any())
    basis = "expected " * scenarios + "present value" + ", worst case at most" * robust
    basis += f", {study.cvar_weight:.0%} of it as CVaR" * bool(study.cvar_weight)
    base = result.summary.get("gap_base")
    of_base = f" of {base:,.6g}, since the cost itself is about 0" if base else ""
    relaxed, found = study.commitment == "relaxed", result.summary.get("dearest_found")
    cost, bound = (
        money(result.summary[key], study.currency) for key in ("objective", "lower_bound")
    )
    verified, unchecked = checked(study, source.areas, robust)
    lines = {
        "Cost": f"{cost} ({basis})",
        **(
            {"Worst found": f"{money(found, study.currency)} (the dearest realisation)"}
            if found
            else {}
        ),
        "Lower bound": f"{bound} (no plan costs less)",
        "Proven gap": f"{number(result.gap, '.2%')}{of_base} (target {result.target_gap:.3%})",
        "Unserved": f"{result.unserved_mwh:,.1f} MWh{' at the forecast' * (robust or scenarios)}",
        **({"Commitment": "relaxed, so the cost is for screening only"} if relaxed else {}),
        **network_facts(result, study),
        **cautions,
        "Status": f"{result.status}: {result.stop_reason}, after {result.seconds:.0f} s",
        "Verified": verified,
        "Not checked": unchecked,
        "Results": str(result.folder),
    }
    if result.summary.get("apart"):
        total = "present value for all areas; under uncertainty, their worst case at most"
        lines["Cost"] = f"{cost} ({total})"
        lines["Unserved"] = f"{result.unserved_mwh:,.1f} MWh in all areas, at the forecast"
        lines["Verified"] = "by each area that was there at the end, for its own part"
        if len(result.areas_here()) < len(study.areas):
            lines["Results"] += "; each area keeps its own tables"
    return lines | _next_steps(result)


def _next_steps(result: StoredResult) -> dict[str, str]:
    lines = {}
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


def _investments(result: StoredResult, study: Study) -> Table | None:
    built = result.investments
    if built.empty:
        return None
    added = result.additions[["area", "kind", "name", "year", "energy_mwh"]]
    built = built.merge(added, how="left") if len(added) else built.assign(energy_mwh=math.nan)
    stores = bool(built.energy_mwh.gt(0).any())
    rows = table(
        ["year", "area", "build", "what", "where"],
        ["MW", *["MWh"] * stores, in_currency("cost a year", study.currency)],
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


def _policies(result: StoredResult, study: Study) -> Table:
    """The limits that were set, at the forecast."""
    rows = table(
        ["year", "area", "rule"], ["limit", "value", in_currency("shadow price", study.currency)]
    )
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


def _costs(result: StoredResult, study: Study, robust: bool) -> Table:
    realisations = {"operation": FORECAST} | ({"in worst case": WORST_CASE} if robust else {})
    rows = table(["area"], [in_currency(h, study.currency) for h in ("investment", *realisations)])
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
