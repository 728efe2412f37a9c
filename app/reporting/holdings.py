"""What is built, and what is in service in each year."""

from collections.abc import Iterator
from dataclasses import dataclass

from mmcop.cases.assets import Asset, Resource
from mmcop.cases.study import Tie
from mmcop.reporting.rows import grouped
from mmcop.reporting.source import Source

BRANCHES = ("line", "link", "tie")


@dataclass(frozen=True)
class Build:
    """A tie comes once, with the cost shares of the areas that are shown."""

    year: int
    area: str
    kind: str
    name: str
    what: str
    where: str
    capacity_mw: float | None
    annual_cost: float | None


@dataclass(frozen=True)
class Holding:
    area: str
    kind: str
    asset: Resource
    technology: str
    years: tuple[int, ...]

    @property
    def supply_mw(self) -> float:
        """Negative for a custom resource that only draws power."""
        return self.asset.p_max_mw * (-1 if getattr(self.asset, "direction", "") == "draws" else 1)


def label(kind: str, technology: str = "") -> str:
    return technology or kind.replace("_", " ")


def builds(source: Source) -> list[Build]:
    found = []
    rows = source.rows("investments")
    for row, *others in grouped(
        rows, lambda r: (r.kind == "tie" or r.area, r.kind, r.name)
    ).values():
        areas = ", ".join(each.area for each in (row, *others))
        cost = sum(each.annual_cost for each in (row, *others))
        what = label(row.kind, row.technology), row.location, row.capacity_mw
        found.append(Build(row.year, areas, row.kind, row.name, *what, cost))
    return sorted(found, key=lambda build: (build.year, build.area, build.what, build.name))


def builds_with_public_ties(source: Source) -> list[Build]:
    """The public schedule also shows the ties that other areas build."""
    found = builds(source)
    listed = {build.name for build in found if build.kind == "tie"}
    for tie, years in ties_in_service(source):
        if tie.candidate and years and tie.name not in listed:
            where = " - ".join(map(":".join, tie.ends))
            areas = f"{tie.from_area}, {tie.to_area}"
            found.append(Build(years[0], areas, "tie", tie.name, "tie", where, tie.rating_mw, None))
    return sorted(found, key=lambda build: build.year)


def ties_in_service(source: Source) -> Iterator[tuple[Tie, list[int]]]:
    """Those in the schedule. An area's own result has the schedule of its own ties only."""
    scheduled = grouped(source.rows("tie_flows"), lambda row: row.tie)
    for tie in source.study.ties:
        if tie.name in scheduled:
            yield tie, sorted({row.year for row in scheduled[tie.name]})


class Service:
    """The model years in which each of the areas' assets serves."""

    def __init__(self, source: Source) -> None:
        self._study = source.study
        self._first, self._gone = (
            {(row.area, row.kind, row.name): row.year for row in source.rows(table)}
            for table in ("investments", "retirements")
        )

    def years(self, area: str, kind: str, asset: Asset) -> tuple[int, ...]:
        key, end = (area, kind, asset.name), self._study.years[-1] + 1
        first = self._first.get(key, end) if asset.candidate else 0
        return tuple(
            year
            for year in self._study.years
            if first <= year < self._gone.get(key, end) and self._study.may_serve(asset, year)
        )


def holdings(source: Source) -> list[Holding]:
    service = Service(source)
    return [
        Holding(
            area.name,
            kind,
            asset,
            label(getattr(asset, "kind", kind), asset.technology),
            service.years(area.name, kind, asset),
        )
        for area in source.areas
        for kind, assets in area.resources.items()
        for asset in assets
    ]
