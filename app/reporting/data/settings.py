"""The settings and the data in which the studies of several results differ."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from mmcop.cases.io.area_files import read_area
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.fields import Record, declared
from mmcop.cases.schema.study import PUBLIC_TABLES, Study
from mmcop.reporting.data.source import Source

OPTIONS = {
    "method": "--method",
    "robust_method": "--robust-method",
    "target_gap": "--gap",
    "sync": "--sync",
}
PROSE = ("note", "changes")  # They change no plan.
MOST_CELLS = 6  # Of one table. With more differences, the table is only named.


@dataclass(frozen=True)
class Setting:
    """`values` are by result. None is blank."""

    name: str
    values: dict[str, Any]


def differing_settings(sources: Mapping[str, Source]) -> list[Setting]:
    """An area is compared only if every result shows it."""
    found = _differing({name: _public_settings(source) for name, source in sources.items()})
    for table in PUBLIC_TABLES:
        found += _in_table(table, {n: getattr(s.study, table) for n, s in sources.items()})
    for area in next(iter(sources.values())).shown if sources else ():
        if all(area in source.shown for source in sources.values()):
            found += _in_area({n: read_area(s.case, s.study, area) for n, s in sources.items()})
    return found


def _public_settings(source: Source) -> dict[str, Any]:
    study = source.study
    return {
        **{key: getattr(study, key) for key in declared(Study) if key not in PROSE},
        **{f"security.{key}": value for key, value in study.security},
        **{flag: source.summary.get(key) for key, flag in OPTIONS.items()},
    }


def _in_area(areas: Mapping[str, Area]) -> Iterator[Setting]:
    first = next(iter(areas.values()))
    for part in (each.name for each in fields(Area) if each.compare and each.name != "name"):
        title, own = f"{first.name}: {part}", {n: getattr(a, part) for n, a in areas.items()}
        if isinstance(own_first := getattr(first, part), Record):
            yield from _differing({n: _cells(f"{title}.", each) for n, each in own.items()})
        elif isinstance(own_first, tuple):
            yield from _in_table(title, own)
        else:
            yield from _versions(title, own)


def _in_table(title: str, tables: Mapping[str, Sequence[Record]]) -> list[Setting]:
    """The cells that differ, if the tables have the same rows and those cells are few."""
    if not (whole := _versions(title, tables)):
        return []
    cells = {
        name: {
            key: value
            for number, row in enumerate(rows, 2)  # As in a spreadsheet, the header is row 1.
            for label in [getattr(row, "name", "") or f"row {number}"]
            for key, value in _cells(f"{title}, {label}, ", row).items()
        }
        for name, rows in tables.items()
    }
    same_rows = len({frozenset(own) for own in cells.values()}) == 1
    found = _differing(cells)
    return found if same_rows and 0 < len(found) <= MOST_CELLS else whole


def _cells(prefix: str, record: Record) -> dict[str, Any]:
    return {prefix + key: getattr(record, key) for key in declared(type(record))}


def _differing(by_result: Mapping[str, Mapping[str, Any]]) -> list[Setting]:
    keys = dict.fromkeys(key for own in by_result.values() for key in own)
    first = next(iter(by_result.values()), {})
    return [
        Setting(key, {name: own.get(key) for name, own in by_result.items()})
        for key in keys
        if any(own.get(key) != first.get(key) for own in by_result.values())
    ]


def _versions(title: str, tables: Mapping[str, Any]) -> list[Setting]:
    """Equal tables get the same number. Nothing, if all are equal."""
    versions: list[Any] = []
    for table in tables.values():
        versions += [table] * (table not in versions)
    described = {
        name: f"version {versions.index(table) + 1}"
        + f" ({len(table):,} row{'s' * (len(table) != 1)})" * isinstance(table, tuple)
        for name, table in tables.items()
    }
    return [Setting(title, described)] * (len(versions) > 1)


def as_words(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return ", ".join(map(as_words, value)) or "blank"
    if isinstance(value, float):
        return f"{value:,.12g}"
    return "blank" if value in (None, "") else str(value)
