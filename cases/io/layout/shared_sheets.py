"""Sheets that no single file stands behind: settings, and a table that all areas share."""

from collections.abc import Collection
from pathlib import PurePosixPath
from typing import Any

from mmcop.cases.faults import FileLog, suggest
from mmcop.cases.io.tables.rows import FOOTNOTE, TOTAL
from mmcop.cases.io.tables.sheets import Rows, Sheet, SheetError, plain_name, plain_title
from mmcop.cases.io.tables.text import as_seen
from mmcop.cases.io.tables.values.units import unit_of
from mmcop.cases.schema.study import PUBLIC_TABLES

AREA = "area"
PUBLIC_OR_OWN = ("trends", "scenarios", "policies")  # A row without an area is public.
OWN_COLUMNS = ("profiles", "custom_resources")  # Each area names the columns that it uses.


class Typed(str):
    """A setting from a single cell."""


def settings_of(sheet: Sheet) -> dict[str, Any]:
    """A list runs on to the right, and `SECTION.KEY` is a key of that section."""
    if not sheet.rows:
        return {}
    (top, header), *rows = sheet.rows
    titles = [plain_title(title) for title in header]
    if not {"key", "value"} <= set(titles):
        raise SheetError("it lacks the columns key and value", "Give it that header", top)
    at, first = titles.index("key"), titles.index("value")
    settings: dict[str, Any] = {}
    for number, cells in rows:
        key = "".join(cells[at : at + 1])
        untitled = (c for i, c in enumerate(cells) if i > first and not any(titles[i : i + 1]))
        values = [str(cell) for cell in (*cells[first : first + 1], *untitled) if cell]
        if not values:
            continue
        section, _, name = plain_title(key).rpartition(".")
        within = settings.setdefault(section, {}) if section else settings
        if not name or not isinstance(within, dict) or name in within:
            problem = f"'{key}' is given twice" if name else f"'{values[0]}' has no key"
            raise SheetError(problem, "Give each key one row", number)
        within[name] = values if len(values) > 1 else Typed(values[0])
    return settings


def rows_of_area(log: FileLog, sheet: Sheet, file: PurePosixPath, areas: Collection[str]) -> Sheet:
    """The rows that would be in this file, without the column `area`."""
    table, owner = file.stem, as_seen(file.parent.name)
    if not sheet.rows or (table in (*PUBLIC_TABLES, "study") and table not in PUBLIC_OR_OWN):
        return sheet
    (top, header), *rows = sheet.rows
    at = next((i for i, title in enumerate(header) if plain_title(title) == AREA), None)
    if at is None and table in PUBLIC_OR_OWN:
        return Sheet([]) if owner else sheet
    if at is None:
        if len(areas) > 1:
            raise SheetError("the column area is missing", "Add it: whose each row is", top)
        return sheet
    units = rows[:1] if rows and _states_units(rows[0][1], at) else []
    known = {as_seen(area) for area in areas} | ({""} if table in PUBLIC_OR_OWN else set())
    own = []
    for number, cells in rows[len(units) :]:
        area = as_seen(plain_name("".join(cells[at : at + 1])))
        if area == owner:
            own.append((number, cells))
        elif area not in known and owner:
            _disown(log, number, next(filter(None, cells)), area, areas)
    unused = {at} | (_blank_columns(own, len(header)) if table in OWN_COLUMNS else set())
    kept = [(top, header), *units, *own] if own else []
    kept = [(n, [cell for i, cell in enumerate(cells) if i not in unused]) for n, cells in kept]
    return Sheet([(number, cells) for number, cells in kept if any(cells)])


def _states_units(cells: list[str], area_at: int) -> bool:
    has_numbers = any(cell[:1].isdigit() for cell in cells)
    return "".join(cells[area_at : area_at + 1]) in ("", "-") and (
        any(cell == "-" or unit_of(cell) for cell in cells) and not has_numbers
    )


def _disown(log: FileLog, row: int, first: str, area: str, areas: Collection[str]) -> None:
    if TOTAL.fullmatch(first) or FOOTNOTE.match(first[:200]):
        log.warn(f"'{first}' looks like a total or a note, and is left out", "Remove the row", row)
    else:
        problem = f"'{area}' is not among the study's areas" if area else "the cell is blank"
        log.fault(problem, suggest(area, areas), row, AREA)


def _blank_columns(rows: Rows, width: int) -> set[int]:
    return {i for i in range(width) if not any(i < len(cells) and cells[i] for _, cells in rows)}
