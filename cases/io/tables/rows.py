"""Rows that are no data, such as totals and footnotes, and rows whose cells have slipped."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise

from mmcop.cases.faults import FileLog
from mmcop.cases.io.tables.numbers import plain_number
from mmcop.cases.io.tables.sheets import REMARKS, Rows, Sheet, plain_title
from mmcop.cases.io.tables.values.cells import Column, is_placeholder
from mmcop.cases.io.tables.values.units import split_amount
from mmcop.cases.schema.fields import BadValueError

TOTAL_WORD = (
    r"((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|insgesamt|итого|合计)"
)
AVERAGE = re.compile(r"(average|mean):?", re.I)
TOTAL = re.compile(rf"{TOTAL_WORD}(\W.*)?|{AVERAGE.pattern}", re.I)
# `Total Energies 2` may be a plant of the same size as the one above it.
ONLY_A_TOTAL = re.compile(
    rf"{TOTAL_WORD}(\W+(loads?|demand|capacity|generation|hours|mw))?\W*", re.I
)
FOOTNOTE = re.compile(
    r"(sources?|notes?|nb|remarks?|quelle|fuente|fonte|data|updated)\s*:|#(?!\d)|//|[*†©]|\(?\d\)\s"
    r"|(\S+\s+){6}\S",  # Seven words are a sentence.
    re.I,
)
ADDED_UP = re.compile(r".*_mwh?|hours|probability|count|annual_cost")
ROUNDING = 0.005  # By which a printed total may miss the sum.
MOST_TOTALS = 50  # That are compared with the rows above them, which takes time.


def data_rows(
    log: FileLog,
    header: list[str],
    rows: Rows,
    columns: Mapping[int, Column],
    names: Mapping[str, Collection[str]],
) -> Rows:
    """Without the rows that cannot be data. One that only looks odd stays, with a warning."""
    kept: Rows = []
    since, totals = 0, 0
    labels = [i for i, column in columns.items() if column.field.required] or list(columns)
    label_at = next((i for i in labels if columns[i].field.type is str), None)
    for number, cells in rows:
        first = next(filter(None, cells), "")
        if (
            len(header) > 1
            and is_placeholder(first)
            and all(map(is_placeholder, filter(None, cells)))
        ):
            continue  # A rule under the header, or a row of units that has none.
        label, what = _odd_label(first, _at(cells, label_at))
        if cells == header and sum(map(bool, cells)) > 1:
            log.warn("the header comes again, and is left out", "Remove the row", number)
        elif not what or _is_referred_to(label, cells, columns, names):
            kept.append((number, cells))
        elif _cannot_be_data(cells, header, columns, names) or (
            ONLY_A_TOTAL.fullmatch(label)
            and (totals := totals + 1) <= MOST_TOTALS
            and any(_adds_up(cells, above, columns) for above in (kept, kept[since:]))
        ):
            log.warn(f"'{label}' looks like {what}, and is left out", "Remove the row", number)
            since = len(kept)
        else:
            if what != "a total" or (len(rows) > 1 and not AVERAGE.fullmatch(label)):
                problem = f"'{label}' looks like {what}, but is read as a row of the table"
                log.warn(problem, "Remove the row if it is one", number)
            kept.append((number, cells))
    return kept


def _at(cells: list[str], index: int | None) -> str:
    return cells[index] if index is not None and index < len(cells) else ""


def _odd_label(*labels: str) -> tuple[str, str]:
    """The row's first cell or its name, if that looks like a total or a note; and which."""
    for label in labels:
        if TOTAL.fullmatch(label):
            return label, "a total"
        if FOOTNOTE.match(label[:200]):
            return label, "a note"
    return "", ""


def _is_referred_to(
    label: str,
    cells: list[str],
    columns: Mapping[int, Column],
    names: Mapping[str, Collection[str]],
) -> bool:
    """Whether it is a name from another table, or the free text of a row that has more."""
    column = columns.get(cells.index(label))
    if column is None or column.field.name == "note":
        is_comment = label.startswith(("#", "//"))
        return not is_comment and not _cannot_be_data(cells, cells, columns, names)
    return label in names.get(column.field.refers or "", ())


def _cannot_be_data(
    cells: list[str],
    header: list[str],
    columns: Mapping[int, Column],
    names: Mapping[str, Collection[str]],
) -> bool:
    """It lacks what each row needs. A row that lacks only a number is faulty data instead."""
    needed = [(_at(cells, i), c.field) for i, c in columns.items() if c.field.required]
    first = next(filter(None, cells))
    is_prose = not any(cell[:1].isdigit() for cell in cells if cell != first)
    if any(cells[len(header) :]) or (is_prose and not all(cell for cell, _ in needed)):
        return True
    return any(
        not cell or (cell == first and cell not in names.get(field.refers or "", [cell]))
        for cell, field in needed
        if not field.numeric
    )


def _adds_up(cells: list[str], above: Rows, columns: Mapping[int, Column]) -> bool:
    for index in (i for i, column in columns.items() if ADDED_UP.fullmatch(column.field.name)):
        for mark in ".,":
            total = _value(_at(cells, index), mark)
            parts = sum(_value(_at(row, index), mark) for _, row in above)
            if total and math.isclose(total, parts, rel_tol=ROUNDING):
                return True
    return False


def _value(cell: str, mark: str) -> float:
    try:
        return float(plain_number(split_amount(cell)[0], mark))
    except (ValueError, BadValueError):
        return 0.0


def check_lengths(
    log: FileLog, sheet: Sheet, rows: Rows, columns: Mapping[int, Column], titled: Collection[int]
) -> None:
    """A delimiter in a cell moves the rest of its row, which shows only at the row's end."""
    header = sheet.rows[0][1]
    quote = "Remove it, or put quotes around a cell that holds a comma"
    all_longer = len({len(cells) for _, cells in rows}) == 1
    remarks = {i for i, title in enumerate(header) if plain_title(title) in REMARKS}
    untitled = [index for index in range(len(header)) if index not in titled]
    for number, cells in rows:
        if log.swamped:
            return
        longer = bool(sheet.delimiter) and len(cells) > len(header)
        problem = f"the row has more cells than the header ({len(cells)} for {len(header)})"
        stray = [*(_at(cells, index) for index in untitled), *cells[len(header) :]]
        for cell in filter(None, stray):
            log.fault(
                f"'{cell}' stands under no column name" + f": {problem}" * longer, quote, number
            )
        if any(stray) or not (longer or remarks):
            continue
        halves = dict(_split_numbers(cells, columns)) if sheet.delimiter == "," else {}
        spilt = [text for index, text in halves.items() if index in remarks]
        remedy = "Write numbers without commas, and end the row with its last column"
        if longer and spilt:
            log.fault(f"{problem}, and {spilt[0]} is read as two", remedy, number)
        elif longer and (halves or not all_longer):
            log.warn(f"{problem}, so a comma may have split a cell", remedy, number)
        elif spilt and re.search(r",\d{3}$", spilt[0]):
            log.warn(f"{spilt[0]} is read as a number and a remark", remedy, number)


def _split_numbers(cells: list[str], columns: Mapping[int, Column]) -> Iterator[tuple[int, str]]:
    """Neighbours that would make one number, by the position of the second."""
    for index, (left, right) in enumerate(pairwise(cells)):
        numeric = index in columns and columns[index].field.numeric
        if numeric and re.fullmatch(r"-?\d+,\d+(\.\d+)?", text := f"{left},{right}"):
            yield index + 1, text
