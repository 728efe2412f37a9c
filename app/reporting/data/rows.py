"""A result's tables as named tuples. A report follows every solve, and pandas is too slow here."""

import csv
from collections import defaultdict, namedtuple
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from mmcop.cases.faults import InputError
from mmcop.cases.io.tables.text import from_text
from mmcop.cases.schema.result_format import SCENARIO, TEXT_COLUMNS
from mmcop.results.columns import WHOLE_COLUMNS

Row = Any
K = TypeVar("K")
V = TypeVar("V")
MISSED_FROM = 1e-3  # A constraint's slack within this of 0 is the solver's rounding.


def read_rows(path: Path, columns: Sequence[str], area: str | None = None) -> list[Row]:
    """Blank numbers are None. With `area`, each row has that as its first field."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            header, *lines = (line for line in csv.reader(file) if line)
        if columns[-1] == SCENARIO and SCENARIO not in header:
            header, lines = [*header, SCENARIO], [[*line, ""] for line in lines]
        if missing := [column for column in columns if column not in header]:
            raise ValueError(f"it lacks {', '.join(missing)}")
        if any(len(line) != len(header) for line in lines):
            raise ValueError("a row has too few or too many cells")
        cells = dict(zip(header, zip(*lines, strict=True), strict=False))
        parsed = {column: _parsed(column, cells.get(column, ())) for column in columns}
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"{path} is not a table as mmcop wrote it: {error}") from None
    if area is not None:
        parsed = {"area": [area] * len(lines), **parsed}
    return list(map(_row_type(tuple(parsed))._make, zip(*parsed.values(), strict=True)))


def _parsed(column: str, cells: Sequence[str]) -> list[Any]:
    if column in TEXT_COLUMNS or column == "first_hour":
        return list(map(from_text, cells))
    whole = column in WHOLE_COLUMNS and all(cell.lstrip("-").isdigit() for cell in cells)
    kind = int if whole or column == "year" else float  # A unit can be partly on.
    return [kind(cell) if cell else None for cell in cells]


@cache
def _row_type(columns: tuple[str, ...]) -> Any:
    return namedtuple("Row", columns)


def grouped(items: Iterable[V], key: Callable[[V], K]) -> dict[K, list[V]]:
    groups: dict[K, list[V]] = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def summed(pairs: Iterable[tuple[K, float]]) -> dict[K, float]:
    """A key that is not there reads as 0."""
    totals: dict[K, float] = defaultdict(float)
    for key, value in pairs:
        totals[key] += value
    return totals


def of_forecast(rows: list[Row]) -> list[Row]:
    """Of a public table under shared scenarios, the rows of the first, and those of none."""
    first = next((row.scenario for row in rows if row.scenario), "")
    return [row for row in rows if row.scenario in (first, "")]
