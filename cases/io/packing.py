"""Writes a case as a workbook, as a workbook for each area, or as a zip archive."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mmcop.cases.faults import InputError
from mmcop.cases.io.in_memory import TABLES, Row, rows_of
from mmcop.cases.io.layout.shared_sheets import AREA
from mmcop.cases.io.tables.text import as_text
from mmcop.cases.io.writer import Writable, given, study_settings, write_case
from mmcop.cases.schema.area import AREA_SECTIONS, AREA_TABLES, Area
from mmcop.cases.schema.study import PUBLIC_TABLES

Sheets = dict[str, list[list[Any]]]


def write_case_file(case: Writable, path: Path) -> None:
    """As one `.xlsx` or `.zip` file, all at once and never over another."""
    if path.exists():
        raise InputError(f"{path} is there already. Name a new file.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=path.parent) as scratch:
            staging = Path(scratch, f"case{path.suffix.lower()}")
            if staging.suffix == ".zip":
                write_case(case, Path(scratch, "case"))
                shutil.make_archive(str(Path(scratch, "case")), "zip", Path(scratch, "case"))
            else:
                _save(_sheets_of_case(case), staging)
            staging.rename(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def write_area_workbooks(case: Writable, folder: Path) -> None:
    """The public files as usual, and `areas/NAME/NAME.xlsx` for all that is an area's."""
    write_case(case, folder)
    for area in case.areas:
        home = folder / "areas" / area.name
        shutil.rmtree(home)
        home.mkdir()
        settings = list(_settings(_sections(area)))
        sheets: Sheets = {AREA: [["key", "value"], *settings]} if settings else {}
        for table in (*AREA_TABLES, "profiles"):
            if rows := [row for owner, row in rows_of(table, case.study, [area]) if owner]:
                sheets[table] = _table(rows)
        _save(sheets, home / f"{area.name}.xlsx")


def _sheets_of_case(case: Writable) -> Sheets:
    sheets: Sheets = {"study": [["key", "value"], *_settings(study_settings(case.study))]}
    if own := [[area.name, *row] for area in case.areas for row in _settings(_sections(area))]:
        sheets[AREA] = [[AREA, "key", "value"], *own]
    for table in TABLES:
        private = table in AREA_TABLES or table not in PUBLIC_TABLES
        rows = rows_of(table, case.study, case.areas)
        if private and any(AREA in map(str.lower, row) for _, row in rows):
            raise InputError("One workbook cannot hold a profile named 'area'. Rename it.")
        if rows:
            sheets[table] = _table([{AREA: a or None} | row if private else row for a, row in rows])
    return sheets


def _sections(area: Area) -> Row:
    return {title: given(getattr(area, title)) for title in AREA_SECTIONS}


def _settings(values: Mapping[str, Any], section: str = "") -> Iterator[list[Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _settings(value, f"{key}.")
        else:
            yield [section + key, *(value if isinstance(value, tuple) else [value])]


def _table(rows: list[Row]) -> list[list[Any]]:
    header = list(dict.fromkeys(column for row in rows for column in row))
    return [header, *([row.get(column) for column in header] for row in rows)]


def _save(sheets: Sheets, path: Path) -> None:
    import openpyxl
    from openpyxl.utils.exceptions import IllegalCharacterError

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        try:
            for row in rows:
                sheet.append(_cells(row))
        except IllegalCharacterError:
            raise InputError(f"A text in {title} has a character that no workbook holds.") from None
        for cell in sheet[1]:
            sheet.column_dimensions[cell.column_letter].width = max(len(str(cell.value)) + 3, 18)
    book.save(path)


def _cells(row: Iterable[Any]) -> list[Any]:
    return [as_text(value) if isinstance(value, str) else value for value in row]
