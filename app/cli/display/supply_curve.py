"""For `mmcop audit`: the supply curve that the coordinator could draw, beside the true one."""

import math
from pathlib import Path
from typing import Any

from rich.console import Console

from mmcop.cases.faults import InputError
from mmcop.cases.io.area_files import read_area
from mmcop.cli.display.layout import number, table
from mmcop.models.solvers.solution import SolverError
from mmcop.results.stored import StoredResult
from mmcop.studies.audit.border import Border
from mmcop.studies.audit.conversation import Conversation
from mmcop.studies.audit.curve import SHARP, Curve, draw
from mmcop.studies.audit.truth import true_costs

DECIMALS = 4  # Of a cost per MWh.
WHOLE = (
    "True costs are those of the area's own model, with units and candidates divisible. Loop "
    "flows, and worst cases that it had not yet found, set a reading apart from them."
)
BY_BLOCKS = (
    "The area works by blocks, so each reading holds for the capacities of its round. True costs "
    "are for that day alone, at the forecast, with the plan built."
)


def print_supply_curve(
    console: Console,
    result: StoredResult,
    case: Path,
    border: Border,
    heard: Conversation,
    period: str | None,
) -> dict[str, Any] | None:
    if (curve := draw(border, heard.exchanges, period)) is None:
        console.print("It proposed no flow at any price, so no supply curve can be drawn.")
        return None
    console.print(
        f"The coordinator can read its marginal cost to within {SHARP:.0%} in "
        f"{curve.sharp_slots:,} of {len(border.slots):,} slots."
    )
    year, step = curve.slot
    scenario, when = border.study.steps[step]
    where = ", ".join(filter(None, (str(year), scenario.name, when.period)))
    console.print(f"Its supply curve at the border in {where}, per MWh:")
    truth, remark = _truth(result, case, border, heard, curve)
    rows = table(
        ["at the end of"], ["round", "net export MW", "read", "±", *["true"] * bool(truth)]
    )
    for k, point in enumerate(curve.points):
        seen = math.isfinite(point.error)
        read = (_cost(point.cost), f"{point.error:.2g}") if seen else ("not seen", "")
        true = [_between(*truth[k])] if truth else []
        if seen or true not in ([], ["-"]):
            at = border.ties[point.flow].name, number(point.round), f"{point.export_mw:z,.1f}"
            rows.add_row(*at, *read, *true)
    if rows.row_count:
        console.print(rows)
    console.print(remark)
    slot = {"year": year, "scenario": scenario.name, "period": when.period}
    sharp = {"sharp_slots": curve.sharp_slots, "slots": len(border.slots)}
    return {**slot, **sharp, "points": _points(border, curve, truth), "remark": remark}


def _points(border: Border, curve: Curve, truth: list[tuple[float, float]]) -> list[dict[str, Any]]:
    return [
        {
            "tie": border.ties[point.flow].name,
            "round": point.round,
            "export_mw": point.export_mw,
            "read": point.cost if math.isfinite(point.error) else None,
            "error": point.error,
            "true": truth[k] if truth else None,
        }
        for k, point in enumerate(curve.points)
    ]


def _truth(
    result: StoredResult, case: Path, border: Border, heard: Conversation, curve: Curve
) -> tuple[list[tuple[float, float]], str]:
    if not (case / "areas" / border.area).is_dir():
        return [], "The area's own data is not here. Its owner's audit shows the true curve too."
    try:
        costs = true_costs(result, read_area(case, border.study, border.area), border, heard, curve)
    except (InputError, SolverError) as error:
        return [], f"The true curve cannot be computed. {error}"
    return costs, BY_BLOCKS if heard.by_blocks else WHOLE


def _cost(value: float) -> str:
    return number(value, f"z,.{DECIMALS}f")


def _between(last: float, following: float) -> str:
    """On the edge between two steps, the costs of both."""
    known = [_cost(cost) for cost in (last, following) if not math.isnan(cost)]
    return " to ".join(dict.fromkeys(known)) or "-"
