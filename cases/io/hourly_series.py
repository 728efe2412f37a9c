"""Reads a table of hourly series by time. A gap is reported, and never filled."""

import re
from collections.abc import Iterable
from dataclasses import MISSING, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from mmcop.cases.faults import InputError
from mmcop.cases.io.clock import TIME_TITLES, check_hours, time_columns, without_skipped, zone_of
from mmcop.cases.io.tables.columns import holds_text, is_descriptive
from mmcop.cases.io.tables.reader import Reader
from mmcop.cases.io.tables.rows import TOTAL
from mmcop.cases.io.tables.sheets import REMARKS, Sheet, plain_name, plain_title, split_title
from mmcop.cases.io.tables.values.units import unit_of
from mmcop.cases.schema.fields import Field

LABELS = ("series", "name", "variable", "area", "zone", "region", "unit", "generator", "profile")
VALUES = ("value", "values", "mw", "power")  # Of the long form.
LABEL = "SERIES"
ENTSO_E = re.compile(r"(actual|day-ahead) total load\b[^(\[]*([(\[]\w+[)\]])?", re.I)


def read_hourly_series(path: Path, timezone: str | None) -> tuple[pd.DataFrame, list[str]]:
    """A column for each series, in MW if the file states a unit; and notes for the user.

    `timezone` says whose clock changes stamps without an offset follow.
    """
    reader = Reader(path.parent)
    sheet = reader.sheet(path.name, (*TIME_TITLES, "load"), required=True)
    reader.raise_faults()
    assert sheet is not None
    (top, header), *body = sheet.rows
    while len(body) > 1 and TOTAL.fullmatch(last := next(filter(None, body[-1][1]))):
        problem = f"'{last}' looks like a total, and is left out"
        reader.log(path.name).warn(problem, "Remove the row", body.pop()[0])
    roles = time_columns(header, body[len(body) // 2][1])
    zone = zone_of(timezone, [header[index] for index in roles.values()])
    sheet = replace(sheet, rows=[(top, header), *without_skipped(body, roles, zone)])
    label, names, unread = _series_columns(sheet, set(roles.values()))
    if not roles or not names:
        raise InputError(f"{path} needs a first column 'time', and then a column for each series.")
    keys = {role.upper(): index for role, index in roles.items()}  # Apart from any series' name.
    table = _table(
        reader, path.name, sheet, keys if label is None else keys | {LABEL: label}, names
    )
    times = table[list(keys)].set_axis(list(roles), axis=1)
    notes = [f"The column '{title}' of {path.name} is not read." for title in unread]
    if label is not None:
        (value,) = names.values()
        return _from_long_form(
            path, table[value].groupby(table[LABEL], sort=False), times, zone, notes
        )
    notes += check_hours(path, times, zone)
    return table[list(names.values())].reset_index(drop=True), notes


def _from_long_form(
    path: Path,
    groups: Iterable[tuple[str, pd.Series]],
    times: pd.DataFrame,
    zone: ZoneInfo | None,
    notes: list[str],
) -> tuple[pd.DataFrame, list[str]]:
    series = dict(iter(groups))
    first, *others = series
    hours = times.loc[series[first].index]
    notes = notes + check_hours(path, hours, zone)
    for name in others:
        if times.loc[series[name].index].to_numpy().tolist() != hours.to_numpy().tolist():
            raise InputError(
                f"{path}: '{name}' has other hours than '{first}'. Give each series a row for "
                "every hour, in order."
            )
    return pd.DataFrame({name: values.to_numpy() for name, values in series.items()}), notes


def _series_columns(sheet: Sheet, taken: set[int]) -> tuple[int | None, dict[int, str], list[str]]:
    """The long form's column of names; the series by position; and the rest."""
    header = sheet.rows[0][1]
    others = {i: t for i, t in enumerate(header) if i not in taken and t}
    others = {i: t for i, t in others.items() if plain_title(t) not in REMARKS}
    has_actual = any((f := ENTSO_E.match(t)) and f[1].lower() == "actual" for t in others.values())
    names = {}
    for index, title in others.items():
        name, unit = split_title(title)
        describes = is_descriptive(title) or plain_title(title) in LABELS
        if plain_title(title) in TIME_TITLES:  # It repeats a part of the time.
            continue
        if found := ENTSO_E.match(title):
            if found[1].lower() == "actual" or not has_actual:
                names[index] = "load"
        elif not (describes and holds_text(sheet.rows, index)) and "unnamed:" not in name.lower():
            names[index] = plain_name(name if unit_of(unit) else title)
    labels = [index for index, title in others.items() if plain_title(title) in LABELS]
    values = [i for i in names if i not in labels]
    is_long = labels and len(values) == 1 and not ENTSO_E.match(header[values[0]])
    if is_long and (labels[0] not in names or plain_title(names[values[0]]) in VALUES):
        unread = [title for i, title in others.items() if i not in (labels[0], values[0])]
        return labels[0], {values[0]: names[values[0]]}, unread
    return None, names, [title for index, title in others.items() if index not in names]


def _table(
    reader: Reader, file: str, sheet: Sheet, keys: dict[str, int], names: dict[int, str]
) -> pd.DataFrame:
    """Indexed by row. The `keys` are text, and the series are numbers."""
    (top, header), *body = sheet.rows
    titles = ["note" if title else "" for title in header]
    for key, index in keys.items():
        titles[index] = key
    for index, name in names.items():
        found = ENTSO_E.match(header[index])
        titles[index] = f"{name} {found[2] or ''}".strip() if found else header[index]
    known = {key: Field(key, str, MISSING, "every row needs it") for key in keys}
    known |= {
        n: Field(n, float, MISSING, "a gap is never filled", unit="MW") for n in names.values()
    }
    parsed = reader.cells(file, replace(sheet, rows=[(top, titles), *body]), known)
    if not parsed:
        reader.fault(file, "the table is empty", "Give a header and at least one row")
    reader.raise_faults()
    return pd.DataFrame([values for _, values in parsed], index=[row for row, _ in parsed])
