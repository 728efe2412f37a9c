"""Writes a case as a folder."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import tomli_w

from mmcop.cases.area import AREA_SECTIONS, AREA_TABLES, Area
from mmcop.cases.case import Case
from mmcop.cases.faults import InputError
from mmcop.cases.fields import Record, declared
from mmcop.cases.study import FOLDER_NAME, PUBLIC_TABLES, Study
from mmcop.cases.text import as_text


def write_case(case: Case, folder: Path) -> None:
    """Write into `folder`, leaving out what is at its default."""
    folder.mkdir(parents=True, exist_ok=True)
    # How its own files were spelt says nothing about these.
    settings = _given(replace(case.study, code_page=None, decimal_mark=None))
    settings |= {"security": dict(case.study.security)} if case.study.security else {}
    (folder / "study.toml").write_text(tomli_w.dumps(settings), encoding="utf-8")
    for table in PUBLIC_TABLES:
        write_records(folder / f"{table}.csv", getattr(case.study, table))
    for area in case.areas:
        if not FOLDER_NAME.fullmatch(area.name):
            raise InputError(f"The area '{area.name}' cannot be a folder's name.")
        _write_area(area, case.study, folder / "areas" / area.name)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        for row in chain([header], rows):
            writer.writerow([_cell(value) for value in row])


def _write_area(area: Area, study: Study, folder: Path) -> None:
    folder.mkdir(parents=True)
    sections = {title: given for title in AREA_SECTIONS if (given := _given(getattr(area, title)))}
    if sections:
        (folder / "area.toml").write_text(tomli_w.dumps(sections), encoding="utf-8")
    for table in AREA_TABLES:
        write_records(folder / f"{table}.csv", getattr(area, table))
    if area.profiles:
        _write_profiles(area, study, folder / "profiles.csv")


def _write_profiles(area: Area, study: Study, path: Path) -> None:
    rows: list[list[Any]] = []
    for scenario, variant in area.by_scenario():
        series = [variant.profiles[name] for name in area.profiles]
        if any(len(values) != len(study.periods) for values in series):
            raise InputError(f"Each profile of the area '{area.name}' needs one value per period.")
        lead = [scenario.name] * bool(area.scenarios)
        rows += ([*lead, p.period, *row] for p, *row in zip(study.periods, *series, strict=True))
    write_csv(path, [*["scenario"] * bool(area.scenarios), "period", *area.profiles], rows)


def _given(record: Record) -> dict[str, Any]:
    return {
        name: getattr(record, name)
        for name, field in declared(type(record)).items()
        if getattr(record, name) != field.default
    }


def write_records(path: Path, records: Sequence[Record]) -> None:
    if records:
        rows = [_given(record) for record in records]
        header = [name for name in declared(type(records[0])) if any(name in row for row in rows)]
        write_csv(path, header, ([row.get(name) for name in header] for row in rows))


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else as_text(value) if isinstance(value, str) else str(value)
