"""The settings and the tables in which compared results differ."""

from collections.abc import Iterator, Mapping
from typing import Any

from mmcop.cases.schema.area import AREA_SECTIONS, AREA_TABLES
from mmcop.cases.schema.fields import declared
from mmcop.cases.schema.study import PUBLIC_TABLES, Study
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Block, Note, Number, Table

OF_SOLVE = ("method", "robust_method", "target_gap", "mmcop_version")
WORDS = ("name", "note", "changes")


def differences(plans: Mapping[str, Source]) -> Iterator[Block]:
    """An area's settings and tables are compared only where every result shows that area."""
    common = set.intersection(*(set(source.shown) for source in plans.values()))
    settings = [dict(_settings(source, common)) for source in plans.values()]
    tables = [dict(_tables(source, common)) for source in plans.values()]
    rows: list[list[str | Number]] = [
        [key, *map(_shown, values)] for key, values in _differing(settings)
    ]
    for key, values in _differing(tables):
        distinct = [value for at, value in enumerate(values) if value not in values[:at]]
        rows.append([key, *(f"version {distinct.index(value) + 1}" for value in values)])
    caption = "Of a table, results with the same version have the same rows."
    yield Table("", ["Setting", *plans], rows, caption * any(_differing(tables)))
    if not rows:
        yield Note("The settings and tables that this page may read are the same in all.")


def _differing(each: list[dict[str, Any]]) -> Iterator[tuple[str, list[Any]]]:
    for key in dict.fromkeys(key for own in each for key in own):
        values = [own.get(key) for own in each]
        if any(value != values[0] for value in values):
            yield key, values


def _settings(source: Source, areas: set[str]) -> Iterator[tuple[str, Any]]:
    yield from ((key, getattr(source.study, key)) for key in declared(Study) if key not in WORDS)
    yield from ((f"security.{key}", value) for key, value in source.study.security)
    yield from ((key, source.summary.get(key)) for key in OF_SOLVE)
    for area in (area for area in source.areas if area.name in areas):
        for section, record in AREA_SECTIONS.items():
            for key in declared(record):
                yield f"{area.name}: {section}.{key}", getattr(getattr(area, section), key)


def _tables(source: Source, areas: set[str]) -> Iterator[tuple[str, Any]]:
    yield from ((f"{table}.csv", getattr(source.study, table)) for table in PUBLIC_TABLES)
    for area in (area for area in source.areas if area.name in areas):
        yield from ((f"{area.name}: {table}.csv", getattr(area, table)) for table in AREA_TABLES)
        yield f"{area.name}: profiles.csv", (area.profiles, area.scenario_profiles)


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_shown, value)) or "blank"
    return (
        "blank"
        if value in (None, "")
        else f"{value:,.10g}"
        if isinstance(value, float)
        else str(value)
    )
