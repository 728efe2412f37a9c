"""A table as rows of text from its header on, and a CSV file as such a table."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

from mmcop.cases.io.tables.text import from_text
from mmcop.cases.schema import limits

Rows = list[tuple[int, list[str]]]
DELIMITERS = ",;\t|"
TITLE_ROWS = 30
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
INVISIBLE = " \t\r\n\u00a0\u200b\u202f\ufeff"
UNIT_ENDINGS = (
    *("_mw", "_mwh", "_mvar", "_kv", "_pu", "_deg", "_h", "_years", "_t"),
    *("_per_mw", "_per_mwh", "_t_per_mwh", "_per_hour"),
)
BRACKETED = re.compile(r"([^(\[]+)[(\[](.*)[)\]]", re.DOTALL)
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
    delimiter: str = ""


@lru_cache(maxsize=4096)
def plain_title(title: str) -> str:
    """`P Max MW` is `p_max_mw`."""
    return re.sub(r"[\s_-]+", "_", title.strip(INVISIBLE).casefold())


def split_title(title: str) -> tuple[str, str]:
    """`p_max (MW)` as name and unit."""
    found = BRACKETED.fullmatch(title)
    return (found[1].strip().rstrip("_"), found[2].strip()) if found else (title, "")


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
            ((known_titles(cells, titles), len(cells)) for _, cells in rows),
            default=(0, 0),
            key=lambda s: s[0],
        )

    delimiter = stated[1] if stated and stated[1] in DELIMITERS else max(DELIMITERS, key=fit)
    rows = from_header(within_limits(_csv_rows(text, delimiter, strict=True)), titles)
    return Sheet(rows, "." if delimiter == "," else None, delimiter)


def _csv_rows(text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Strict parsing finds a quote that is never closed, which would swallow the rows after it."""
    text = re.sub(rf'(?<=") +(?=[\r\n{delimiter}]|$)', "", text) if '" ' in text else text
    file = io.StringIO(text.rstrip("\x1a"), newline="")
    parser = csv.reader(file, delimiter=delimiter, strict=strict, skipinitialspace=True)
    try:
        for number, cells in enumerate(parser, 1):
            cells = [cell_text(cell) for cell in cells]
            if any(cells):
                yield number, cells
    except csv.Error as error:
        raise SheetError(
            f"it is not valid CSV ({error})", "Check the quotes", parser.line_num
        ) from None


def cell_text(cell: str) -> str:
    cell = cell.strip(INVISIBLE)
    if cell.startswith(("'", '="')):  # Two ways to tell a spreadsheet that a cell is text.
        return cell[2:-1] if cell[0] == "=" and cell.endswith('"') else from_text(cell)
    return cell


def known_titles(cells: list[str], titles: Collection[str]) -> int:
    """How many of `titles` a row has, with or without a unit."""
    names = {plain_title(cell) for cell in cells[: limits.MOST_COLUMNS]}
    for name, unit in map(split_title, cells[: limits.MOST_COLUMNS]):
        names.update(plain_title(name) + end for end in ("", *UNIT_ENDINGS) if unit)
    return len(names.intersection(titles))


def within_limits(rows: Iterable[tuple[int, list[str]]]) -> Rows:
    kept: Rows = []
    for number, cells in rows:
        if len(kept) > limits.MOST_ROWS or len(cells) > limits.MOST_COLUMNS:
            most = f"{limits.MOST_ROWS:,} rows and {limits.MOST_COLUMNS:,} columns"
            raise SheetError(f"a table may have at most {most}", "Split the area", number)
        kept.append((number, cells))
    return kept


def from_header(rows: Rows, titles: Collection[str]) -> Rows:
    """What stands above the row with the most known titles is a title, and is passed over."""
    scores = [known_titles(cells, titles) for _, cells in rows[:TITLE_ROWS]]
    return rows[scores.index(max(scores)) :] if rows else []
