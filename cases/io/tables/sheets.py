"""A CSV file or an Excel workbook as rows of text, from its header on."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from mmcop.cases.io.tables.numbers import Exact
from mmcop.cases.io.tables.text import from_text
from mmcop.cases.schema import limits

Rows = list[tuple[int, list[str]]]
DELIMITERS = ",;\t|"
TITLE_ROWS = 30
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
INVISIBLE = " \t\r\n\u00a0\u200b\u202f\ufeff"
WHOLE_NAME = re.compile(r"(\d+)[.,]0+")


class SheetError(ValueError):
    def __init__(self, problem: str, remedy: str, row: int | None = None) -> None:
        super().__init__(problem)
        self.problem, self.remedy, self.row = problem, remedy, row


@dataclass(frozen=True)
class Sheet:
    """Rows that are not empty, with their numbers. `likely_mark` is the decimal one, if implied."""

    rows: Rows
    likely_mark: str | None = None


@lru_cache(maxsize=4096)
def plain_title(title: str) -> str:
    """`P Max MW` is `p_max_mw`."""
    return re.sub(r"[\s_-]+", "_", title.strip(INVISIBLE).casefold())


def plain_name(cell: str) -> str:
    """A spreadsheet turns the name `101` into `101.0`."""
    found = WHOLE_NAME.fullmatch(cell)
    return found[1] if found else str(cell)


def from_csv(text: str, titles: Collection[str]) -> Sheet:
    """The delimiter is the one under which a row near the top has the most known `titles`."""
    stated = re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE)
    text, head = text[stated.end() :] if stated else text, text[:100_000]

    def fit(delimiter: str) -> tuple[int, int]:
        try:
            rows = list(islice(_csv_rows(head, delimiter, strict=False), TITLE_ROWS))
        except SheetError:
            return 0, 0
        return max(
            ((_known(cells, titles), len(cells)) for _, cells in rows),
            default=(0, 0),
            key=lambda s: s[0],
        )

    delimiter = stated[1] if stated and stated[1] in DELIMITERS else max(DELIMITERS, key=fit)
    rows = _from_header(_csv_rows(text, delimiter, strict=True), titles)
    return Sheet(rows, "." if delimiter == "," else None)


def _csv_rows(text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Strict parsing finds a quote that is never closed, which would swallow the rows after it."""
    text = re.sub(rf'(?<=") +(?=[\r\n{delimiter}]|$)', "", text) if '" ' in text else text
    file = io.StringIO(text.rstrip("\x1a"), newline="")
    parser = csv.reader(file, delimiter=delimiter, strict=strict, skipinitialspace=True)
    try:
        for number, cells in enumerate(parser, 1):
            cells = [_text(cell) for cell in cells]
            if any(cells):
                yield number, cells
    except csv.Error as error:
        raise SheetError(
            f"it is not valid CSV ({error})", "Check the quotes", parser.line_num
        ) from None


def _text(cell: str) -> str:
    cell = cell.strip(INVISIBLE)
    if cell.startswith(("'", '="')):  # Two ways to tell a spreadsheet that a cell is text.
        return cell[2:-1] if cell[0] == "=" and cell.endswith('"') else from_text(cell)
    return cell


def from_workbook(path: Path, titles: Collection[str]) -> Sheet:
    """The sheet named like the file or, failing that, the only one that holds such a table."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if problem := limits.size_problem(sum(item.file_size for item in archive.infolist())):
                raise SheetError(f"unpacked, {problem}", "Save it as CSV")
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            books = [
                openpyxl.load_workbook(file, read_only=True, data_only=v) for v in (True, False)
            ]
            pairs = list(zip(*(book.worksheets for book in books), strict=True))
            named = [pair for pair in pairs if plain_title(pair[0].title) == plain_title(path.stem)]
            tables = [_from_header(_sheet_rows(*pair), titles) for pair in named or pairs]
    except SheetError:
        raise
    except Exception as error:  # openpyxl lets the errors of every layer below it through.
        raise SheetError(
            f"it is not a workbook that can be read ({error})", "Save it as .xlsx"
        ) from None
    tables = [rows for rows in tables if rows]
    tables = [rows for rows in tables if _known(rows[0][1], titles)] or tables[:1]
    if len(tables) > 1:
        raise SheetError("several of its sheets hold a table", f"Name the right one '{path.stem}'")
    return Sheet(tables[0] if tables else [])


def _sheet_rows(values: Any, formulas: Any) -> Iterator[tuple[int, list[str]]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs state them wrongly.
    for number, (row, typed) in enumerate(zip(values.values, formulas.iter_rows(), strict=True), 1):
        for value, cell in zip(row, typed, strict=True):
            if value is None and cell.data_type == "f" and '""' not in str(cell.value):
                remedy = "Open the workbook in a spreadsheet program and save it"
                raise SheetError(f"the formula in {cell.coordinate} has no value", remedy, number)
        if any(cells := [_cell(value) for value in row]):
            yield number, cells


def _cell(value: Any) -> str:
    if isinstance(value, bool | str) or value is None:
        return "" if value is None else _text(str(value))
    if isinstance(value, datetime):
        # A workbook counts in days, which leaves fractions of a second.
        seconds = round((value - datetime.min).total_seconds())
        return str(datetime.min + timedelta(seconds=seconds))
    return Exact(repr(value)) if isinstance(value, int | float) else str(value)


def _known(cells: list[str], titles: Collection[str]) -> int:
    return len({plain_title(cell) for cell in cells[: limits.MOST_COLUMNS]}.intersection(titles))


def _from_header(rows: Iterable[tuple[int, list[str]]], titles: Collection[str]) -> Rows:
    """What stands above the row with the most known titles is a title, and is passed over."""
    kept: Rows = []
    for number, cells in rows:
        if len(kept) > limits.MOST_ROWS or len(cells) > limits.MOST_COLUMNS:
            most = f"{limits.MOST_ROWS:,} rows and {limits.MOST_COLUMNS:,} columns"
            raise SheetError(f"a table may have at most {most}", "Split the area", number)
        kept.append((number, cells))
    scores = [_known(cells, titles) for _, cells in kept[:TITLE_ROWS]]
    return kept[scores.index(max(scores)) :] if kept else []
