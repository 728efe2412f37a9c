"""What the command line shows of the network: a plan's model of it, and the AC check."""

import json
from typing import TYPE_CHECKING

from rich.console import Console

from mmcop.cases.schema.result_format import FORECAST
from mmcop.cases.schema.study import Study
from mmcop.cli.display.layout import facts, number, table
from mmcop.results.stored import StoredResult

if TYPE_CHECKING:
    from mmcop.studies.ac_check import AcCheck

ROWS_SHOWN = 15
UNITS = {"overload": "MVA", "angle": "deg", "active_power": "MW", "reactive_power": "Mvar"}


def network_facts(result: StoredResult, study: Study) -> dict[str, str]:
    lines = {}
    if study.network == "soc":
        lines["Network"] = f"AC, relaxed; to see whether it holds: mmcop ac-check {result.folder}"
        if len(short := result.reactive_dispatch.query("kind == 'shortfall'")):
            worst = short.loc[short.power_mvar.abs().idxmax()]
            lines["Reactive"] = (
                f"out of balance by up to {abs(worst.power_mvar):,.3f} Mvar, at bus {worst.bus} of "
                f"{worst.area} in {worst.year}"
            )
    if study.network_reduction and result.areas_here():
        files = (result.folder / "areas" / area / "summary.json" for area in result.areas_here())
        shares = [json.loads(file.read_text(encoding="utf-8"))["lines_kept"] for file in files]
        kept = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (min(shares), max(shares))))
        lines["Network"] = (
            f"planned with {kept} of the lines; cost and flows are the full network's"
        )
    opened = result.open_lines[lambda rows: rows.realisation == FORECAST]
    if len(opened):
        counts = opened.groupby(["area", "line"]).size().sort_values(ascending=False)
        most = (f"{line} ({count})" for (_, line), count in counts.head(5).items())
        lines["Opened"] = f"{', '.join(most)}{', ...' * (len(counts) > 5)}, by number of slots"
    return lines


def print_ac_check(console: Console, check: "AcCheck") -> None:
    found = check.summary
    console.print(f"AC power flow of {found['name']}", style="bold")
    rows = table(["area", "violation", "at", "worst in"], ["slots", "value", "limit", "unit"])
    broken = check.violations.astype({"value": float, "limit": float})
    broken = broken.assign(by=((broken.value - broken.limit).abs() / broken.limit.abs().clip(1)))
    groups = broken.sort_values("by", ascending=False, na_position="first").groupby(
        ["area", "kind", "name"], sort=False
    )
    for (area, kind, name), own in list(groups)[:ROWS_SHOWN]:
        row, unit = own.iloc[0], UNITS.get(kind, "" if kind.startswith("no_") else "pu")
        figures = (number(x, ".3f" if unit == "pu" else ",.1f") for x in (row.value, row.limit))
        when = f"{row.year}, {row.period}, {row.realisation}"
        rows.add_row(area, kind.replace("_", " "), name, when, str(len(own)), *figures, unit)
    if rows.row_count:
        console.print(rows)
    verdict = f"fails in {found['failed_slots']:,} of {found['slots']:,} slots"
    lines = {
        "Plan": "holds in every slot" if check.passed else verdict,
        "Losses": f"up to {found['max_losses_mw']:,.1f} MW; units moved from the plan by up to "
        f"{found['max_extra_mw']:,.2f} MW in all",
        "Flows": f"up to {found['max_flow_error_mw']:,.2f} MW from the plan's",
    }
    if found["network"] == "soc":
        lines["Relaxation"] = (
            f"up to {found['max_excess_loss_mva']:,.2f} MVA of losses that are not real; voltages "
            f"up to {found['max_voltage_error_pu']:.4f} pu from the plan's"
        )
    if not check.slots.converged.any():  # There is then nothing to compare.
        lines = {"Plan": lines["Plan"]}
    if not found["has_ac_data"]:
        lines["Note"] = "the case has no resistance, charging or reactive load, so this says little"
    more = f", with all {groups.ngroups} places" * (groups.ngroups > ROWS_SHOWN)
    facts(console, lines | {"Results": f"{check.folder}{more}"})
