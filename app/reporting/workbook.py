"""Results as one Excel workbook, with a sheet for each table."""

import json
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from mmcop.cases.faults import InputError
from mmcop.cases.io.tables.text import FORMULA
from mmcop.cases.schema.result_format import AREA_RESULTS, PUBLIC_RESULTS
from mmcop.reporting.data.rows import Row
from mmcop.reporting.data.runs import Runs
from mmcop.reporting.data.source import EVALUATIONS, Source
from mmcop.reporting.data.statistics import statistics
from mmcop.reporting.data.yearly import yearly
from mmcop.results.later_tables import LATER_TABLES
from mmcop.results.stored import case_folder

MOST_ROWS = 1_048_575  # Excel's limit, less the header.
FIRST = ("investments", "retirements", "costs", *LATER_TABLES, "tie_flows")
TABLES = tuple(dict.fromkeys((*FIRST, *AREA_RESULTS, *PUBLIC_RESULTS, "shared_policies")))
LEFT_OUT = ("files", "case")
Sheet = tuple[Sequence[str], list[Sequence[Any]]]
Tables = Iterator[tuple[str, list[Row]]]
FORMATS = {  # By a pattern of the column's name; the first that fits. Others show in full.
    r"^(capacity_factor|gap|probability)$": "0.00%",
    r"price$|_hours|^ratio$": "#,##0.00",
    r"_(mw|mvar|mva)$": "#,##0.0",
    r"_mwh$|_t$|cost|present_value|revenue|benefit|gain|paid|_rent$|_pay$|_avoided$": "#,##0",
    r"^(objective|lower_bound)$": "#,##0",
}


def write_workbook(runs: Runs, path: Path) -> None:
    """Several results share the sheets, and are told apart by a first column."""
    sheets = _joined(runs, _worked_out) | {"summary": _summary(runs)} | _joined(runs, _tables)
    book = Workbook(write_only=True)
    for title, (columns, body) in sheets.items():
        for part, start in enumerate(range(0, len(body), MOST_ROWS), 1):
            sheet = book.create_sheet(title + f" {part}" * (part > 1))
            _fill(sheet, columns, body[start : start + MOST_ROWS])
    book.save(path)


def _joined(runs: Runs, tables_of: Callable[[Source], Tables]) -> dict[str, Sheet]:
    sheets, several = dict[str, Sheet](), runs.only is None
    for name, source in runs.sources.items():
        for title, rows in tables_of(source):
            if rows:
                header = ["result"] * several + list(rows[0]._fields)
                body = sheets.setdefault(title, (header, []))[1]
                body.extend(((name, *row) for row in rows) if several else rows)
    return sheets


def _worked_out(source: Source) -> Tables:
    """These two need the case, and the other sheets do not."""
    if not source.shown:
        return
    try:
        case_folder(source.result, source.moved_case)
    except InputError as error:
        if source.moved_case is not None:
            raise
        logging.getLogger("mmcop").warning(f"Note: the workbook has no yearly summary. {error}")
        return
    yield "years", yearly(source)
    yield "statistics", statistics(source)


def _summary(runs: Runs) -> Sheet:
    summaries = {name: source.summary for name, source in runs.sources.items()}
    summaries |= {n: {"status": "no_plan", "stop_reason": why} for n, why in runs.lost.items()}
    keys = dict.fromkeys(key for own in summaries.values() for key in own if key not in LEFT_OUT)
    header = ["key", *(summaries if runs.only is None else ["value"])]
    return header, [[key, *(own.get(key) for own in summaries.values())] for key in keys]


def _tables(source: Source) -> Tables:
    yield from ((table, source.rows(table)) for table in TABLES)
    for name in EVALUATIONS:
        if found := source.evaluation(name):
            yield name, found.rows


def _fill(sheet: Any, header: Sequence[str], rows: list[Sequence[Any]]) -> None:
    for index, column in enumerate(zip(header, *rows[:100], strict=True), 1):
        widest = max(
            min(len(str(value)), 14 if isinstance(value, float) else 50) for value in column
        )
        sheet.column_dimensions[get_column_letter(index)].width = max(
            widest + 4, 17 * bool(_figure_cell(sheet, column[0]))
        )
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{len(rows) + 1}"
    titles = [_text_cell(sheet, title) for title in header]
    for cell in titles:
        cell.font = Font(bold=True)
    sheet.append(titles)
    figures = [_figure_cell(sheet, title) for title in header]
    for row in rows:
        if header[0] == "key":  # The summary has a row for each figure.
            figures = [_figure_cell(sheet, row[0]) for _ in row]
        sheet.append([_cell(sheet, *each) for each in zip(row, figures, strict=True)])


def _figure_cell(sheet: Any, name: str) -> Any:
    """One serves a whole column, since each row is written at once. None if it has no format."""
    form = next((form for pattern, form in FORMATS.items() if re.search(pattern, name)), None)
    cell = WriteOnlyCell(sheet)
    cell.number_format = form or cell.number_format
    return cell if form else None


def _cell(sheet: Any, value: Any, figure: Any) -> Any:
    if figure is not None and isinstance(value, int | float):
        figure.value = value
        return figure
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
