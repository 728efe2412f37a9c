"""Writes a case as a folder."""

import csv
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import tomli_w

from mmcop.cases.faults import InputError
from mmcop.cases.io.tables.text import as_text
from mmcop.cases.schema.area import AREA_SECTIONS, AREA_TABLES, Area
from mmcop.cases.schema.fields import Record, declared
from mmcop.cases.schema.study import FOLDER_NAME, PUBLIC_TABLES, Study


class Writable(Protocol):
    """A `Case`, which itself calls this module."""

    @property
    def study(self) -> Study: ...

    @property
    def areas(self) -> tuple[Area, ...]: ...


def write_new_case(case: Writable, folder: Path) -> None:
    """All at once, and never over other files."""
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} is there already. Name a new folder.")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder.parent) as scratch:
            write_case(case, staging := Path(scratch) / "case")
            if folder.exists():
                folder.rmdir()
            staging.rename(folder)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}.") from None


def write_case(case: Writable, folder: Path) -> None:
    """Write into `folder`, leaving out what is at its default."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.toml").write_text(tomli_w.dumps(study_settings(case.study)), encoding="utf-8")
    for table in PUBLIC_TABLES:
        write_records(folder / f"{table}.csv", getattr(case.study, table))
    for area in case.areas:
        if not FOLDER_NAME.fullmatch(area.name):
            raise InputError(f"The area '{area.name}' cannot be a folder's name.")
        _write_area(area, case.study, folder / "areas" / area.name)


def study_settings(study: Study) -> dict[str, Any]:
    # How its own files were spelt says nothing about these.
    settings = given(replace(study, code_page=None, decimal_mark=None))
    return settings | ({"security": dict(study.security)} if study.security else {})


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        for row in chain([header], rows):
            writer.writerow([_cell(value) for value in row])


def _write_area(area: Area, study: Study, folder: Path) -> None:
    folder.mkdir(parents=True)
    sections = {title: own for title in AREA_SECTIONS if (own := given(getattr(area, title)))}
    if sections:
        (folder / "area.toml").write_text(tomli_w.dumps(sections), encoding="utf-8")
    for table in AREA_TABLES:
        write_records(folder / f"{table}.csv", own_records(study, area, table))
    if area.profiles:
        write_csv(folder / "profiles.csv", *profile_rows(area, study))


def own_records(study: Study, area: Area, table: str) -> Sequence[Record]:
    """Shared scenarios stand in the public table alone."""
    return () if table == "scenarios" and study.scenarios else getattr(area, table)


def profile_rows(area: Area, study: Study) -> tuple[list[str], list[list[Any]]]:
    """The header, and the rows."""
    area = replace(area, scenarios=study.scenarios or area.scenarios)
    rows: list[list[Any]] = []
    for scenario, variant in area.by_scenario():
        series = [variant.profiles[name] for name in area.profiles]
        if any(len(values) != len(study.periods) for values in series):
            raise InputError(f"Each profile of the area '{area.name}' needs one value per period.")
        lead = [scenario.name] * bool(area.scenarios)
        rows += ([*lead, p.period, *row] for p, *row in zip(study.periods, *series, strict=True))
    return [*["scenario"] * bool(area.scenarios), "period", *area.profiles], rows


def given(record: Record) -> dict[str, Any]:
    """What is not at its default, and the columns that a user has added."""
    added = *getattr(record, "parameters", ()), *getattr(record, "series", ())
    return dict(added) | {
        name: getattr(record, name)
        for name, field in declared(type(record)).items()
        if getattr(record, name) != field.default
    }


def write_records(path: Path, records: Sequence[Record]) -> None:
    if records:
        rows = [given(record) for record in records]
        filled = dict.fromkeys(name for row in rows for name in row)
        header = [name for name in {**declared(type(records[0])), **filled} if name in filled]
        write_csv(path, header, ([row.get(name) for name in header] for row in rows))


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else as_text(value) if isinstance(value, str) else str(value)
