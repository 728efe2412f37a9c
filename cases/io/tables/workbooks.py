"""An Excel workbook's sheets as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

from mmcop.cases.io.tables.numbers import Exact, Percent
from mmcop.cases.io.tables.sheets import (
    Rows,
    Sheet,
    SheetError,
    cell_text,
    from_header,
    known_titles,
    plain_title,
    within_limits,
)
from mmcop.cases.schema import limits

LAST_ROW = 2**20  # Of a sheet in Excel.
MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})")
FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
CONTENT = re.compile(rb"<(?:\w+:)?(?:v|is|f)[ >]")
NOT_CALCULATED = re.compile(rb"fullCalcOnLoad=[\"'](1|true)")
RESAVE = "Open the workbook in a spreadsheet program and save it"


class Workbook:
    """A sheet is parsed only when it is asked for. Every method may raise `SheetError`."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._rows: dict[str, Rows] = {}
        self._formulas: Any = None
        with _guarded():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            if problem := limits.size_problem(sum(i.file_size for i in self._archive.infolist())):
                raise SheetError(f"unpacked, {problem}", "Save it as CSV")
            self._values = self._load(data_only=True)
            self.titles: list[str] = [sheet.title for sheet in self._values.worksheets]

    def title_of(self, table: str) -> str | None:
        alike = [title for title in self.titles if plain_title(title) in (table, f"{table}.csv")]
        return alike[0] if alike else None

    def is_empty(self, title: str) -> bool:
        return not CONTENT.search(self._xml(title))

    def rows(self, title: str) -> Rows:
        if title not in self._rows:
            with _guarded():
                self._rows[title] = within_limits(self._read(title))
        return self._rows[title]

    def sheet(self, title: str, columns: Collection[str]) -> Sheet:
        """From its header on, which is known by the names of `columns`."""
        rows = [(number, list(cells)) for number, cells in from_header(self.rows(title), columns)]
        with _guarded():
            _unmerge(rows, [found.decode() for found in MERGED.findall(self._xml(title))])
        return Sheet(rows)

    def main_title(self, table: str, columns: Collection[str]) -> str | None:
        """The sheet named like the table or, failing that, the only one that holds such a table."""
        if (title := self.title_of(plain_title(table))) is not None:
            return title
        filled = {t: rows for t in self.titles if (rows := from_header(self.rows(t), columns))}
        fitting = [title for title, rows in filled.items() if known_titles(rows[0][1], columns)]
        if len(fitting) > 1:
            raise SheetError("several of its sheets hold a table", f"Name the right one '{table}'")
        return next(iter(fitting or filled), None)

    def _load(self, data_only: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only)

    def _xml(self, title: str) -> bytes:
        """openpyxl's streaming reader tells nothing of merged cells."""
        with _guarded():
            return self._archive.read(self._values[title]._worksheet_path)

    def _read(self, title: str) -> Iterator[tuple[int, list[str]]]:
        if FORMULA.search(self._xml(title)):
            self._check_formulas(title)
        for number, row in _numbered(self._values[title]):
            if any(cells := [_cell(cell) for cell in row]):
                yield number, cells

    def _check_formulas(self, title: str) -> None:
        """Libraries that write formulas store no value, or 0 and a request to calculate."""
        self._formulas = self._formulas or self._load(data_only=False)
        both = zip(_numbered(self._values[title]), _numbered(self._formulas[title]), strict=True)
        first, all_zero = None, True
        for (number, values), (_, typed) in both:
            for value, cell in zip(values, typed, strict=True):
                if cell.data_type != "f":
                    continue
                problem = f"the formula in {cell.coordinate} has no value"
                if value.value is None and value.data_type != "str":  # That is a saved "".
                    raise SheetError(problem, RESAVE, number)
                first = first or SheetError(problem, f"{RESAVE}, once it has recalculated", number)
                all_zero &= value.value == 0
        if first and all_zero and NOT_CALCULATED.search(self._archive.read("xl/workbook.xml")):
            raise first


@contextmanager
def _guarded() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except SheetError:
        raise
    except Exception as error:  # openpyxl lets the errors of every layer below it through.
        raise SheetError(
            f"it is not a workbook that can be read ({error})", "Save it as .xlsx"
        ) from None


def _numbered(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > LAST_ROW:
            raise SheetError(f"a sheet has at most {LAST_ROW:,} rows", RESAVE)
        yield number, row


def _cell(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool | str) or value is None:
        return "" if value is None else cell_text(str(value))
    if isinstance(value, datetime):
        # A workbook counts in days, which leaves fractions of a second.
        seconds = round((value - datetime.min).total_seconds())
        return str(datetime.min + timedelta(seconds=seconds))
    if isinstance(value, timedelta):  # 24:00 is stored as a day.
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if not isinstance(value, int | float):
        return str(value)
    shown = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "") if cell.has_style else ""
    return Percent(repr(value)) if "%" in shown else Exact(repr(value))


def _unmerge(rows: Rows, ranges: list[str]) -> None:
    """A cell that is merged downwards holds for each of its rows. Across columns it is refused."""
    from openpyxl.utils import range_boundaries

    by_number = dict(rows[1:])
    for merged in ranges:
        left, top, right, bottom = range_boundaries(merged)
        cells = by_number.get(top, [])
        if len(cells) < left or not (value := cells[left - 1]):
            continue
        if any(rows[0][1][left:right]) and sum(map(bool, cells)) > 1:
            remedy = "Unmerge them, and give each column its own value"
            raise SheetError(f"the cells {merged} are merged across columns", remedy, top)
        for number in range(top + 1, min(bottom, rows[-1][0]) + 1):
            if (below := by_number.get(number)) is not None:
                below.extend([""] * (left - len(below)))
                below[left - 1] = value
