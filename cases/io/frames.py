"""A case's tables as DataFrames, and back. All areas share a table, with an `area` column."""

from collections import ChainMap
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from mmcop.cases.faults import CaseError, Fault, InputError, suggest
from mmcop.cases.io.in_memory import PUBLIC, TABLES, Draft, Numbered, Row, rows_of, with_changes
from mmcop.cases.io.tables.sheets import plain_name, plain_title
from mmcop.cases.schema.area import AREA_TABLES, Area
from mmcop.cases.schema.fields import Field, declared
from mmcop.cases.schema.study import PUBLIC_TABLES, Study

RECORDS = ChainMap(AREA_TABLES, PUBLIC_TABLES)
ONLY_PUBLIC = PUBLIC_TABLES.keys() - AREA_TABLES.keys()
LONE_AREA = "main"


def frame_of(table: str, study: Study, areas: Collection[Area]) -> pd.DataFrame:
    """The columns in use come first. The others follow, at their defaults."""
    _check_name(table)
    found = rows_of(table, study, areas)
    fields = declared(RECORDS[table]) if table in RECORDS else {}
    used = dict.fromkeys(column for _, row in found for column in row)
    first = [name for name, field in fields.items() if field.required or name in used]
    lead = ["scenario"] * ("scenario" in used) + ["period"] if table == "profiles" else first
    columns = {} if table in ONLY_PUBLIC else {"area": pd.Series([a or None for a, _ in found])}
    for name in dict.fromkeys([*lead, *used, *fields]):
        columns[name] = _column([row.get(name) for _, row in found], fields.get(name))
    return pd.DataFrame(columns)


def _column(values: list[Any], field: Field | None) -> pd.Series:
    if field is None:
        return pd.Series(values)
    if not field.required:
        values = [field.default if value is None else value for value in values]
    if field.type is bool:
        return pd.Series(values, dtype="boolean" if field.default is None else bool)
    return pd.Series(values, dtype={float: float, int: "Int64"}.get(field.type, object))


def new_draft(given: Mapping[str, Any]) -> Draft:
    """From tables and settings. Without `areas`, they are those of the buses."""
    buses = _records("buses", given.get("buses", []))
    named = dict.fromkeys(plain_name(str(row["area"]).strip()) for _, row in buses if "area" in row)
    draft = Draft({PUBLIC: {"format": 1, "name": "study", "areas": list(named) or [LONE_AREA]}})
    put(draft, given)
    return draft


def put(draft: Draft, given: Mapping[str, Any]) -> None:
    """Replace tables, and the study's settings that stand among them."""
    settings = {name: value for name, value in given.items() if not _is_table(name, value)}
    draft.settings[PUBLIC] = with_changes(draft.settings[PUBLIC], settings)
    for table in (name for name in given if name not in settings):
        _check_name(table)
        draft.tables[table] = {}
        _distribute(draft, table, _records(table, given[table]))


def _is_table(name: str, value: Any) -> bool:
    has_rows = isinstance(value, list) and any(isinstance(row, Mapping) for row in value)
    return name in TABLES or isinstance(value, pd.DataFrame) or has_rows


def add_rows(draft: Draft, table: str, columns: Mapping[str, Any]) -> None:
    _check_name(table)
    several = any(pd.api.types.is_list_like(value) for value in columns.values())
    rows = _records(table, columns if several else [columns])
    if not rows:
        raise InputError(f"Give the columns of the new row of {table}, such as name=...")
    start = sum(map(len, draft.tables[table].values()))
    _distribute(draft, table, [(start + i, row) for i, (_, row) in enumerate(rows)])


def _check_name(table: str) -> None:
    if table not in TABLES:
        raise InputError(f"A case has no table {table!r}. {suggest(str(table), TABLES)}.")


def _records(table: str, data: Any) -> Numbered:
    """Rows without their blank cells, numbered by the index if it counts them."""
    try:
        frame = pd.DataFrame(data)
    except (ValueError, TypeError):
        raise InputError(
            f"What is given for {table} does not make a table. Give a DataFrame, a list of "
            "dictionaries, or columns of one length."
        ) from None
    key = RECORDS[table].KEY[0] if table in RECORDS else "period"
    frame = frame.rename(columns=lambda c: "area" if plain_title(str(c)) == "area" else str(c))
    counts = pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique
    if index := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame, counts = frame.reset_index(index), False
    elif not counts and key not in map(plain_title, frame.columns) and frame.index.nlevels == 1:
        frame = frame.rename_axis(key).reset_index()
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise CaseError([Fault(table, "the column appears twice", "Remove one", None, twice[0])])
    numbers = frame.index if counts and not (frame.index < 0).any() else range(len(frame))
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    filled = ({c: v for c, v in row.items() if v is not None} for row in rows)
    return [(int(number), row) for number, row in zip(numbers, filled, strict=True) if row]


def _distribute(draft: Draft, table: str, rows: Numbered) -> None:
    areas = draft.settings[PUBLIC].get("areas")
    areas = [str(area) for area in areas] if isinstance(areas, list | tuple) else []
    faults: dict[str, Fault] = {}
    for number, row in rows:
        area = _area_of(table, row, areas)
        if area in areas or (area == PUBLIC and table in PUBLIC_TABLES) or not areas:
            draft.tables[table].setdefault(area, []).append((number, row))
        elif area == PUBLIC:
            remedy = f"Give one of: {', '.join(areas)}"
            faults.setdefault(area, Fault(table, "it names no area", remedy, number, "area"))
        else:
            problem = f"'{area}' is not among the areas"
            faults.setdefault(area, Fault(table, problem, suggest(area, areas), number, "area"))
    if faults:
        raise CaseError(faults.values())


def _area_of(table: str, row: Row, areas: list[str]) -> str:
    """It is taken out of the row."""
    if table in ONLY_PUBLIC:
        return PUBLIC
    only = areas[0] if len(areas) == 1 and table != "trends" else PUBLIC
    return plain_name(str(row.pop("area", only)).strip())
