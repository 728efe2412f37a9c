"""The worst case's outages are allowed, and all scenarios of a worst case meet the same events."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.result_format import WORST_CASE
from mmcop.verification.rows import Rows
from mmcop.verification.tables import AreaTables, Slot

Lost: TypeAlias = tuple[str, str]  # Kind and name.
UNITS = ("generator", "hydro")


def check_outages(tables: AreaTables) -> Iterator[str]:
    out: dict[tuple[Any, ...], set[Lost]] = defaultdict(set)
    for realisation, year, period, kind, name in tables.outages.values:
        out[realisation, year, period].add((kind, name))
    for (realisation, year, period), lost in out.items():
        costed = tables.area.security.criterion == "worst_case"
        may_fail, listed = fallible(tables, year), listed_contingencies(tables, year).values()
        allowed = lost <= set(may_fail) and within_limits(tables.area, lost)
        allowed = allowed or lost in map(set, listed)
        if not (costed and allowed and realisation.startswith(WORST_CASE)):
            names = ", ".join(sorted(name for _, name in lost))
            yield tables.at(Slot(realisation, year, period), f"{names} may not be out")
    for rows in (tables.outages, tables.deviations):
        yield from _check_alike(tables, rows)


def _check_alike(tables: AreaTables, rows: Rows) -> Iterator[str]:
    events = Counter((*key[1:], value) for key, value in rows.values.items())
    if any(count != max(len(tables.area.scenarios), 1) for count in events.values()):
        yield f"{rows.title}: the scenarios of the worst case differ"


def within_limits(area: Area, lost: Iterable[Lost]) -> bool:
    rule, kinds = area.security, [kind in UNITS for kind, _ in lost]
    given = rule.generator_outages, rule.line_outages
    units, lines = ((rule.outages or 0) if limit is None else limit for limit in given)
    jointly = rule.outages is None or len(kinds) <= rule.outages
    return jointly and kinds.count(True) <= units and kinds.count(False) <= lines


def fallible(tables: AreaTables, year: int) -> list[Lost]:
    ties = tables.area.security.criterion == "survive" or tables.study.tie_outages
    kinds = *UNITS, "line", *["tie"] * ties
    return [
        (kind, asset.name)
        for kind in kinds
        for asset in tables.assets[kind]
        if getattr(asset, "may_fail", False) and tables.in_service(kind, asset, year)
    ]


def listed_contingencies(tables: AreaTables, year: int) -> dict[str, tuple[Lost, ...]]:
    """Without what is not in service."""
    listed: dict[str, tuple[Lost, ...]] = defaultdict(tuple)
    for row in tables.area.contingencies:
        (asset,) = (asset for asset in tables.assets[row.kind] if asset.name == row.asset)
        if tables.in_service(row.kind, asset, year):
            listed[row.name] += ((row.kind, row.asset),)
    return listed
