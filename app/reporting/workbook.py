"""Results as one Excel workbook, with a sheet for each table."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from mmcop.cases.io.tables.text import FORMULA
from mmcop.cases.schema.result_format import AREA_RESULTS, PUBLIC_RESULTS
from mmcop.reporting.data.rows import Row
from mmcop.reporting.data.runs import Runs
from mmcop.reporting.data.source import EVALUATIONS, Source
from mmcop.results.later_tables import LATER_TABLES

MOST_ROWS = 1_048_575  # Excel's limit, less the header.
FIRST = ("investments", "retirements", "costs", *LATER_TABLES, "tie_flows")
TABLES = tuple(dict.fromkeys((*FIRST, *AREA_RESULTS, *PUBLIC_RESULTS, "shared_policies")))
LEFT_OUT = ("files", "case")
Sheet = tuple[Sequence[str], list[Sequence[Any]]]


def write_workbook(runs: Runs, path: Path) -> None:
    """Several results share the sheets, and are told apart by a first column."""
    sheets, several = {"summary": _summary(runs)}, runs.only is None
    for name, source in runs.sources.items():
        for title, rows in _tables(source):
            if rows:
                header = ["result"] * several + list(rows[0]._fields)
                body = sheets.setdefault(title, (header, []))[1]
                body.extend(((name, *row) for row in rows) if several else rows)
    book = Workbook(write_only=True)
    for title, (columns, body) in sheets.items():
        for part, start in enumerate(range(0, len(body), MOST_ROWS), 1):
            sheet = book.create_sheet(title + f" {part}" * (part > 1))
            _fill(sheet, columns, body[start : start + MOST_ROWS])
    book.save(path)


def _summary(runs: Runs) -> Sheet:
    summaries = {name: source.summary for name, source in runs.sources.items()}
    summaries |= {n: {"status": "no_plan", "stop_reason": why} for n, why in runs.lost.items()}
    keys = dict.fromkeys(key for own in summaries.values() for key in own if key not in LEFT_OUT)
    header = ["key", *(summaries if runs.only is None else ["value"])]
    return header, [[key, *(own.get(key) for own in summaries.values())] for key in keys]


def _tables(source: Source) -> Iterator[tuple[str, list[Row]]]:
    yield from ((table, source.rows(table)) for table in TABLES)
    for name in EVALUATIONS:
        if found := source.evaluation(name):
            yield name, found.rows


def _fill(sheet: Any, header: Sequence[str], rows: list[Sequence[Any]]) -> None:
    for index, column in enumerate(zip(header, *rows[:100], strict=True), 1):
        widest = max(
            min(len(str(value)), 16 if isinstance(value, float) else 50) for value in column
        )
        sheet.column_dimensions[get_column_letter(index)].width = widest + 4
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{len(rows) + 1}"
    titles = [_text_cell(sheet, title) for title in header]
    for cell in titles:
        cell.font = Font(bold=True)
    sheet.append(titles)
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, list | dict):
        value = json.dumps(value, ensure_ascii=False)
    return (_text_cell(sheet, value) if value else None) if isinstance(value, str) else value


def _text_cell(sheet: Any, words: str) -> Any:
    """Never a formula or an error value, not even after it has been edited."""
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", words))
    cell.data_type = "s"
    if FORMULA.match(words):
        cell.quotePrefix = True
    return cell
