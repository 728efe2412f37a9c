"""`mmcop.check_ac`: a full AC power flow of every slot of a plan, at its dispatch."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from mmcop.cases.case import Case, read_areas
from mmcop.cases.faults import InputError
from mmcop.cases.io.writer import write_csv
from mmcop.cases.schema.result_format import AC_CHECK_FOLDER, FORECAST, RESULT_FORMAT, SLOT
from mmcop.cases.validation.consistency import ac_findings
from mmcop.reporting.writing import refresh_report
from mmcop.results.evaluations import AcCheck as AcCheck
from mmcop.results.folders import files_in, staged, write_summary
from mmcop.results.stored import PathLike, StoredResult, case_folder, with_plan
from mmcop.solving.options import DEFAULT_AC_TOLERANCE
from mmcop.studies.ac_check.findings import Figures, Violation, examine
from mmcop.studies.ac_check.snapshot import PlannedGrid
from mmcop.verification import yearly_checks
from mmcop.verification.rows import MissingRowError
from mmcop.verification.tables import AreaTables
from mmcop.verification.year import Year


def check_ac(
    result: StoredResult | PathLike,
    *,
    areas: Sequence[str] = (),
    tolerance: float = DEFAULT_AC_TOLERANCE,
    out: PathLike | None = None,
    case: PathLike | None = None,
) -> AcCheck:
    """Check the whole grid, or only some `areas` with their ties held. See `docs/network.md`.

    Without `out`, the check is written inside the result.
    """
    if not 0 < tolerance < 1:
        raise InputError(f"The tolerance is a share above 0, such as 0.001, not {tolerance}.")
    result = with_plan(result)
    names = [areas] if isinstance(areas, str) else list(dict.fromkeys(areas))
    names = names or result.areas_to_read()
    data = read_areas(case_folder(result, case), names, result.overrides)
    for area in data.areas:
        for file, row, (column, problem, remedy) in ac_findings(area):
            raise InputError(f"areas/{area.name}/{file}, row {row}, {column}: {problem}. {remedy}.")
    destination = result.folder / AC_CHECK_FOLDER if out is None else Path(out)
    with staged(destination, replacing="evaluation") as folder:
        violations, slots = _examined(result, data, tolerance)
        for name, table in (("violations", violations), ("slots", slots)):
            cells = table.round(6).astype(object).where(table.notna(), None)
            write_csv(folder / f"{name}.csv", list(table.columns), cells.itertuples(index=False))
        summary = _summary(data, violations, slots, tolerance) | {"files": files_in(folder)}
        write_summary(folder, summary)
    if destination.resolve() == result.folder / AC_CHECK_FOLDER:
        refresh_report(result.folder, case)
    return AcCheck(destination.resolve(), summary, violations.empty, violations, slots)


def _examined(
    result: StoredResult, case: Case, tolerance: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    violations, slots = [], []
    try:
        for realisation, year, grid in _grids(result, case):
            for position, period in enumerate(case.study.periods):
                found, figures = examine(grid, position, case.study.base_mva, tolerance)
                violations += [(realisation, year, period.period, *each) for each in found]
                slots.append((realisation, year, period.period, *figures))
    except MissingRowError as error:
        raise InputError(f"{result.folder} does not fit its case: {error}.") from None
    return (
        pd.DataFrame(violations, columns=[*SLOT, *Violation._fields]),
        pd.DataFrame(slots, columns=[*SLOT, *Figures._fields]),
    )


def _grids(result: StoredResult, case: Case) -> Iterator[tuple[str, int, PlannedGrid]]:
    """An area without a realisation takes its nearest: the schedule is the same in all."""
    tables = {area.name: AreaTables(result, case.study, area) for area in case.areas}
    names = dict.fromkeys(name for own in tables.values() for name in own.realisations)
    for name, year in product(names, case.study.years):
        years = {}
        for area, own in tables.items():
            nearest = (n for n in (name, name.partition(":")[0], FORECAST) if n in own.realisations)
            years[area] = Year(own, next(nearest), year)
            for check in yearly_checks():  # They also work out each unit's room.
                check(years[area])
            if findings := years[area].findings:
                raise InputError(f"{result.folder} does not pass verification: {findings[0]}.")
        yield name, year, PlannedGrid(years)


def _summary(
    case: Case, violations: pd.DataFrame, slots: pd.DataFrame, tolerance: float
) -> dict[str, Any]:
    largest = {
        f"max_{name}": None
        if slots[name].isna().all()
        else round(float(slots[name].abs().max()), 6)
        for name in Figures._fields[1:]
    }
    lines = [*case.study.ties, *(line for area in case.areas for line in area.lines)]
    loads = (load for area in case.areas for load in area.loads)
    return {
        "format": RESULT_FORMAT,
        "kind": "evaluation",
        "name": case.study.name,
        "areas": [area.name for area in case.areas],
        "network": case.study.network,
        "has_ac_data": any(ln.r_pu or ln.b_pu for ln in lines) or any(d.q_mvar for d in loads),
        "tolerance": tolerance,
        "passed": violations.empty,
        "slots": len(slots),
        "failed_slots": len(violations.drop_duplicates(list(SLOT))),
        **largest,
    }
