"""`mmcop.value_cooperation`: each area's part of the joint plan, against a baseline."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError
from mmcop.cases.transform.as_built import allotted
from mmcop.reporting.writing import refresh_report
from mmcop.results.later_tables import LATER_TABLES, write_later
from mmcop.results.settlement import UNPRICED_HELP, Settlement, has_unpriced_help, settle
from mmcop.results.stored import PathLike, StoredResult, area_table, with_plan
from mmcop.solving.options import Options
from mmcop.studies.benefit import apart
from mmcop.studies.benefit.figures import own_cost
from mmcop.studies.benefit.solves import log_line, solve_options
from mmcop.studies.cooperation.alone import plan_alone
from mmcop.studies.cooperation.today import gains_over_today, plan_today, prepare_today

TABLES = {"alone": "cooperation", "today": "cooperation_today"}  # By baseline.
Rows = Iterator[tuple[str, list[float | None]]]


def value_cooperation(
    result: StoredResult | PathLike,
    *,
    baseline: str = "alone",
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str = "highs",
    method: str | None = None,
    transport: str | None = None,
    case: PathLike | None = None,
    prepare: PathLike | None = None,
    collect: PathLike | None = None,
    announce: Callable[[str], None] | None = None,
) -> pd.DataFrame:
    """What each area gains by the joint plan, with trade settled at the tie prices.

    The `baseline` is "alone", without any tie, or "today", with the ties that exist. It covers the
    areas whose tables the result holds, and writes each one's row into the result. `gap` and
    `time_limit` are for each plan of the baseline. See `docs/cooperation.md`.
    """
    result, say = with_plan(result), announce or log_line
    how, stopping = (
        {"method": method, "transport": transport},
        {"gap": gap, "time_limit": time_limit},
    )
    if baseline not in TABLES:
        raise InputError(f"The baseline is {' or '.join(TABLES)}, not {baseline!r}.")
    if baseline == "today":
        apart.check_steps(result, prepare, collect, **how, **stopping)
    else:
        _check_alone(**how, prepare=prepare, collect=collect)
    if prepare is None:
        result.areas_to_read()  # It refuses the coordinator's result, which has no area's figures.
    options = solve_options(result, solver=solver, **how, **stopping)
    data = apart.held_case(result, case)
    paid = {area.name: settle(result, data.study, area.name) for area in data.areas}
    if has_unpriced_help(result):
        say(UNPRICED_HELP)
    table, rows = TABLES[baseline], []
    found: Rows = iter(())
    if prepare is not None:
        prepare_today(data, prepare, say)
    elif baseline == "today":
        found = iter(
            gains_over_today(result, data, plan_today(data, options, collect, say)).items()
        )
    else:
        found = _gains_over_alone(result, data, paid, options, say)
    for area, figures in found:
        apart.check_unchanged(result)
        home = result.folder / "areas" / area
        write_later(home, table, [figures])
        write_later(home, "settlement", [[*paid[area], paid[area].trade_paid]])
        rows.append([area, *(math.nan if f is None else float(f) for f in figures)])
    if rows:
        refresh_report(result.folder, case)
    return pd.DataFrame(rows, columns=["area", *LATER_TABLES[table]])


def _check_alone(**for_today: object) -> None:
    if given := [name for name, value in for_today.items() if value is not None]:
        raise InputError(f"An area alone is planned here. --{given[0]} is for --baseline today.")


def _gains_over_alone(
    result: StoredResult,
    case: Case,
    paid: Mapping[str, Settlement],
    options: Mapping[str, Any],
    say: Callable[[str], None],
) -> Rows:
    here = Options(**{**options, "method": "central", "transport": "in-process", "sync": False})
    for number, area in enumerate(case.areas, 1):
        say(f"Planning {area.name} alone ({number} of {len(case.areas)})")
        study = allotted(case.study, area_table(result, area.name, "policies").itertuples())
        cost, bound, remark = plan_alone(study, area, here)
        if remark:
            say(f"Note: {remark}")
        together, trade = own_cost(result, case.study, area.name), paid[area.name].trade_paid
        gains = [None if c is None else c - together - trade for c in (cost, bound)]
        yield area.name, [cost, bound, together, trade, *gains]
