"""`mmcop.value_cooperation`: each area alone, against its part of the joint plan."""

import logging
import math
import os
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from mmcop.cases.case import read_areas
from mmcop.cases.faults import InputError
from mmcop.cases.io.writer import write_csv
from mmcop.cases.schema.result_format import COOPERATION_COLUMNS, COOPERATION_FILE, FORECAST
from mmcop.cases.schema.study import Study
from mmcop.cases.transform.as_built import allotted
from mmcop.reporting.writing import refresh_report
from mmcop.results.stored import (
    PathLike,
    StoredResult,
    area_table,
    case_folder,
    open_result,
    read_summary,
    with_plan,
)
from mmcop.solving.options import DEFAULT_GAP, Options, SolveError
from mmcop.studies.cooperation.alone import plan_alone
from mmcop.verification import examine_against


def value_cooperation(
    result: StoredResult | PathLike,
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str = "highs",
    case: PathLike | None = None,
    announce: Callable[[str], None] | None = None,
) -> pd.DataFrame:
    """What each area gains by the joint plan, with trade settled at the tie prices.

    It covers the areas whose tables the result holds, and writes each one's row into the result.
    `gap` and `time_limit` are for each area's plan alone. See `docs/cooperation.md`.
    """
    result = with_plan(result)
    gap = result.summary.get("target_gap", DEFAULT_GAP) if gap is None else gap
    robust_method = result.summary.get("robust_method", "eccg")
    options = Options(
        method="central",
        robust_method=robust_method,
        solver=solver,
        transport="in-process",
        gap=gap,
        time_limit=time_limit,
    )
    data = read_areas(case_folder(result, case), result.areas_to_read(), result.overrides)
    if findings := examine_against(result, data, search_s=0).findings:
        raise InputError(f"{result.folder} does not fit its case: {findings[0]}. Solve it again.")
    paid = {area.name: trade_paid(result, data.study, area.name) for area in data.areas}
    rows: list[list[str | float]] = []
    for area in data.areas:
        home = result.folder / "areas" / area.name
        together = read_summary(home / "summary.json", ("objective",))["objective"]
        if announce is not None:
            announce(f"Planning {area.name} alone ({len(rows) + 1} of {len(data.areas)})")
        cost, bound, remark = plan_alone(
            _with_allowances(result, data.study, area.name), area, options
        )
        if remark:
            (announce or logging.getLogger("mmcop").warning)(f"Note: {remark}")
        gains = [None if c is None else c - together - paid[area.name] for c in (cost, bound)]
        figures = [cost, bound, together, paid[area.name], *gains]
        _store(result, home / COOPERATION_FILE, figures)
        rows.append([area.name, *(math.nan if f is None else float(f) for f in figures)])
    refresh_report(result.folder, case)
    return pd.DataFrame(rows, columns=["area", *COOPERATION_COLUMNS])


def _with_allowances(result: StoredResult, study: Study, area: str) -> Study:
    policies = area_table(result, area, "policies")
    return allotted(study, policies[policies.realisation == FORECAST].itertuples())


def trade_paid(result: StoredResult, study: Study, area: str) -> float:
    """The present value of its imports less its exports. Both ends read one public row."""
    inward = {tie.name: 1 if tie.to_area == area else -1 for tie in study.ties_of(area)}
    hours = {period.period: period.hours for period in study.periods}
    paid = math.fsum(
        inward[row.tie] * row.flow_mw * row.price * hours[row.period] * study.year_weights[row.year]
        for row in result.table("tie_flows").itertuples()
        if row.tie in inward
    )
    if not math.isfinite(paid):
        raise InputError(f"{result.folder / 'tie_flows.csv'} lacks a price. Solve it again.")
    return paid


def _store(result: StoredResult, path: Path, figures: list[float | None]) -> None:
    if open_result(result.folder).summary != result.summary:
        raise SolveError(f"{result.folder} has been replaced meanwhile. Run this again.")
    partial = path.with_name(f"{path.name}.partial")
    try:
        partial.unlink(missing_ok=True)  # It could be a link that leads out of the result.
        write_csv(partial, COOPERATION_COLUMNS, [figures])
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)
