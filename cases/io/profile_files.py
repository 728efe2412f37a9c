"""Reads `profiles.csv`, whose columns the user names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, replace
from typing import Any

from mmcop.cases.io.tables.columns import holds_text, is_descriptive
from mmcop.cases.io.tables.numbers import Percent
from mmcop.cases.io.tables.reader import Parsed, Reader
from mmcop.cases.io.tables.sheets import REMARKS, Sheet, plain_name, plain_title, split_title
from mmcop.cases.io.tables.text import as_seen
from mmcop.cases.io.tables.values.units import SHARE
from mmcop.cases.schema.conditions.profiles import Profiles, Scenario
from mmcop.cases.schema.fields import Field
from mmcop.cases.schema.study import Study

PERIOD = Field("period", str, MISSING, "a period of periods.csv", refers="periods")
SCENARIO = Field("scenario", str, "", "a scenario of scenarios.csv", refers="scenarios")
KEYS = {"period": PERIOD, "scenario": SCENARIO}
LABELS = ("profile", "name", "series", "variable")  # Of the long form.


def read_profiles(
    reader: Reader, file: str, study: Study, scenarios: Sequence[Scenario]
) -> list[Profiles]:
    """For each scenario, or for the one forecast, the values in the order of the periods.

    A row without a scenario stands for every scenario that has none of its own for that period.
    """
    reader.names.pop("profiles", None)
    wanted = [scenario.name for scenario in scenarios] or [""]
    sheet = reader.sheet(file, ["period"])
    if sheet is None:
        return [{} for _ in wanted]
    titles = [plain_title(title) for title in sheet.rows[0][1]] if sheet.rows else []
    labels = [t for i, t in enumerate(titles) if t in LABELS and holds_text(sheet.rows, i)]
    is_long = labels and "value" in (plain_title(split_title(title)[0]) for title in titles)
    names, parsed = _long(reader, file, sheet, labels[0]) if is_long else _wide(reader, file, sheet)
    reader.names["profiles"] = [reader.spelt(name) for name in names]
    rows = {(values.get("scenario", ""), values.get("period")): values for _, values in parsed}
    undeclared = not scenarios and any(scenario for scenario, _ in rows)  # Reported row by row.
    profiles: list[Profiles] = []
    for scenario in wanted:
        own = {
            p.period: rows.get((scenario, p.period)) or rows.get(("", p.period), {})
            for p in study.periods
        }
        if names and not undeclared and not reader.swamped(file):
            _check_complete(reader, file, scenario, own)
        profiles.append(
            {
                reader.spelt(n): tuple(own[p.period].get(n, 0.0) for p in study.periods)
                for n in names
            }
        )
    return profiles


def _values(name: str) -> Field:
    return Field(name, float, MISSING, "the profile's value", unit=SHARE)


def _wide(reader: Reader, file: str, sheet: Sheet) -> tuple[list[str], Parsed]:
    """A column for each profile."""
    if not sheet.rows:
        return [], []
    (top, titles), *body = sheet.rows
    spellings: dict[str, str] = {}  # So that two titles that look the same count as a repeat.
    header = [spellings.setdefault(as_seen(title), title) for title in titles]
    names = []
    for index, title in enumerate(header):
        is_extra = not reader.strict and is_descriptive(title) and holds_text(sheet.rows, index)
        if plain_title(title) in ("", *KEYS, *REMARKS) or is_extra:
            continue
        name, unit = split_title(title)
        if unit != "%" or name in header or reader.strict:
            name = title
        elif not any(_is_percentage(cells[index]) for _, cells in body if index < len(cells)):
            problem = "its header says %, but its values look like shares, and are read as such"
            reader.log(file).warn(problem, "Give shares, and remove (%)", top, title)
            header[index] = name
        names.append(plain_name(name))
    known = KEYS | {name: _values(name) for name in names}
    parsed = reader.cells(file, replace(sheet, rows=[(top, header), *body]), known)
    reader.unique(file, parsed, [PERIOD, SCENARIO])
    return names, parsed


def _is_percentage(cell: str) -> bool:
    """It says so, or it is 2 or more."""
    return isinstance(cell, Percent) or bool(re.match(r"-?([2-9]|1\d)(?!.*e-)|.*%", cell, re.I))


def _long(reader: Reader, file: str, sheet: Sheet, label: str) -> tuple[list[str], Parsed]:
    """A row for each profile and period, which are gathered into rows as `_wide` gives them."""
    named = Field(label, str, MISSING, "the profile's name")
    parsed = reader.cells(file, sheet, {**KEYS, label: named, "value": _values("value")})
    reader.unique(file, parsed, [PERIOD, SCENARIO, named])
    rows: dict[tuple[str, str], tuple[int, dict[str, Any]]] = {}
    names: dict[str, None] = {}
    for number, values in parsed:
        if values.get(label) in KEYS:
            reader.fault(file, f"no profile can be named '{values[label]}'", "Rename it", number)
        elif label in values and "period" in values:
            key = values.get("scenario", ""), values["period"]
            row = rows.setdefault(key, (number, {"scenario": key[0], "period": key[1]}))[1]
            row[values[label]], names[values[label]] = values.get("value", 0.0), None
    for (_, period), (number, row) in rows.items():
        row |= rows.get(("", period), (0, {}))[1] | row
        if missing := [name for name in names if name not in row]:
            problem = f"'{missing[0]}' has no row for {period}"
            reader.fault(file, problem, "Give each profile a row for every period", number)
    return list(names), list(rows.values())


def _check_complete(reader: Reader, file: str, scenario: str, rows: Mapping[str, Any]) -> None:
    if missing := [period for period, values in rows.items() if not values]:
        problem = f"no row for {', '.join(missing[:8])}{', ...' if len(missing) > 8 else ''}"
        problem += f" in the scenario {scenario}" * bool(scenario)
        reader.fault(file, problem, "Add a row for every period of periods.csv", column="period")
