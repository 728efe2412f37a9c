"""`mmcop.import_case` and `mmcop.aggregate`: they make case folders, and check them first."""

import os
from collections.abc import Iterable
from datetime import date
from pathlib import Path

import pandas as pd

from mmcop.cases import aggregation
from mmcop.cases.area import read_area
from mmcop.cases.case import Case, read_case
from mmcop.cases.faults import CaseError, InputError, suggest
from mmcop.cases.importers.pglib_uc import import_pglib_uc
from mmcop.cases.importers.rts import import_rts
from mmcop.cases.importers.rts_source import RtsSource
from mmcop.cases.study import read_study
from mmcop.cases.writer import write_case
from mmcop.folders import staged

PathLike = str | os.PathLike[str]


def import_case(
    source: PathLike, out: PathLike, *, start: date | None = None, days: int | None = None
) -> Case:
    """Write a PGLib-UC file, or an RTS-GMLC `SourceData` folder, as the new case folder `out`.

    `start` and `days` choose a part of RTS-GMLC's year.
    """
    with staged(Path(out), replace_result=False) as folder:
        write_case(_imported(Path(source), start, days), folder)
        try:
            return read_case(folder)
        except CaseError as error:
            raise InputError(f"{source} does not make a valid case. {error}") from None


def _imported(source: Path, start: date | None, days: int | None) -> Case:
    for folder in (source, source / "SourceData", source / "RTS_Data" / "SourceData"):
        if (folder / "gen.csv").is_file():
            return import_rts(RtsSource(folder), start, days)
    if not source.exists():
        raise InputError(f"{source} is not there.")
    if not source.is_file() or source.suffix.lower() != ".json":
        kinds = "a PGLib-UC .json file nor an RTS-GMLC SourceData folder with gen.csv"
        raise InputError(f"{source} is neither {kinds}.")
    if start is not None or days is not None:
        raise InputError("--start and --days are for RTS-GMLC; a PGLib-UC file is taken whole.")
    return import_pglib_uc(source)


def aggregate(
    case: PathLike,
    out: PathLike,
    *,
    days: int | None = None,
    weeks: int | None = None,
    states: int | None = None,
    like: PathLike | None = None,
    areas: Iterable[str] = (),
) -> pd.DataFrame:
    """Write an hourly case with typical days or weeks, states, or the periods of the case `like`.

    With `areas`, only those are read and written. Returns the error made in each series.
    """
    counts = {u: n for u, n in (("day", days), ("week", weeks), ("state", states)) if n is not None}
    if len(counts) + (like is not None) != 1:
        raise InputError("Give one of days, weeks, states and like.")
    with staged(Path(out), replace_result=False) as folder:
        hourly = _read_areas(Path(case), list(dict.fromkeys(areas)))
        aggregation.check_hourly(hourly.study)
        hours = [period.period for period in hourly.study.periods]
        if like is None:
            calendar = aggregation.choose_calendar(hourly, *counts.popitem())
        else:
            calendar = aggregation.read_calendar(Path(like), hours)
        typical = aggregation.apply_calendar(hourly, calendar)
        write_case(typical, folder)
        aggregation.write_calendar(calendar, hours, folder)
        _read_areas(folder, [area.name for area in typical.areas])
        tables = []
        for before, after in zip(hourly.areas, typical.areas, strict=True):
            table = aggregation.errors(before, after, calendar)
            table.to_csv(folder / "areas" / before.name / "aggregation_error.csv", index=False)
            table.insert(0, "area", before.name)
            tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _read_areas(folder: Path, names: list[str]) -> Case:
    if not names:
        return read_case(folder)
    study = read_study(folder)
    for name in names:
        if name not in study.areas:
            raise InputError(f"The study has no area '{name}'. {suggest(name, study.areas)}.")
    return Case(study, tuple(read_area(folder, study, name) for name in names))
