"""What is built, and what is in service in each year."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from mmcop.cases.schema.assets.asset import Asset, Resource
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.study import Tie
from mmcop.cases.transform.as_built import additions_by_asset, size_in
from mmcop.reporting.data.rows import grouped
from mmcop.reporting.data.source import Series, Source, once
from mmcop.results.columns import Key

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
    energy_mwh: float | None = None


@dataclass(frozen=True)
class Holding:
    """`mw` has its size in each year of service, and `new_mw` what the plan has built of that."""

    area: str
    kind: str
    asset: Resource
    technology: str
    mw: dict[int, float]
    new_mw: dict[int, float]
    electric: bool

    @property
    def signed_mw(self) -> dict[int, float]:
        """Negative if it only draws power. A stand-in for no limit is no capacity."""
        asset = self.asset
        if asset.unlimited and asset.existing_mw == asset.p_max_mw:
            return {}
        sign = -1 if getattr(asset, "direction", "") == "draws" else 1
        return {year: sign * mw for year, mw in self.mw.items()}


def label(kind: str, technology: str = "") -> str:
    return technology or kind.replace("_", " ")


def builds(source: Source) -> list[Build]:
    found = []
    rows = source.rows("investments")
    energy = {(r.area, r.kind, r.name, r.year): r.energy_mwh for r in source.rows("additions")}
    for row, *others in grouped(
        rows, lambda r: (r.kind == "tie" or r.area, r.kind, r.name, r.year)
    ).values():
        areas = ", ".join(each.area for each in (row, *others))
        cost = sum(each.annual_cost for each in (row, *others))
        what = label(row.kind, row.technology), row.location, row.capacity_mw
        mwh = energy.get((row.area, row.kind, row.name, row.year))
        found.append(Build(row.year, areas, row.kind, row.name, *what, cost, mwh))
    return sorted(found, key=lambda build: (build.year, build.area, build.what, build.name))


@once
def builds_with_public_ties(source: Source) -> list[Build]:
    """The public schedule also shows the whole ties that other areas build."""
    found = builds(source)
    listed = {build.name for build in found if build.kind == "tie"}
    for tie, years in ties_in_service(source):
        if tie.candidate and not tie.sized and years and tie.name not in listed:
            where = " - ".join(map(":".join, tie.ends))
            areas = f"{tie.from_area}, {tie.to_area}"
            found.append(Build(years[0], areas, "tie", tie.name, "tie", where, tie.rating_mw, None))
    return sorted(found, key=lambda build: build.year)


def ties_in_service(source: Source) -> Iterator[tuple[Tie, list[int]]]:
    """Those in the schedule. An area's own result has the schedule of its own ties only."""
    for tie in source.study.ties:
        if years := [year for year in source.study.years if (tie.name, year) in tie_flows(source)]:
            yield tie, years


@once
def tie_flows(source: Source) -> dict[Key, Series]:
    """MW, by tie and year."""
    return source.tie_series("tie_flows", "flow_mw")[0]


class Service:
    """The model years in which each of the areas' assets serves."""

    def __init__(self, source: Source) -> None:
        self._study = source.study
        self._first, self._gone = (
            {(row.area, row.kind, row.name): row.year for row in source.rows(table)}
            for table in ("investments", "retirements")
        )
        by_area = grouped(source.rows("additions"), lambda row: row.area)
        self._added = {area: additions_by_asset(rows) for area, rows in by_area.items()}

    def sizes(self, area: str, kind: str, asset: Asset) -> dict[int, float]:
        """Its MW in each of those years; 0 for a branch without a rating."""
        study, key = self._study, (area, kind, asset.name)
        years = [year for year in study.years if study.may_serve(asset, year)]
        if asset.sized:
            added = self._added.get(area, {}).get(key[1:], ())
            return {y: size[0] for y in years if any(size := size_in(study, asset, added, y))}
        first = self._first.get(key, math.inf) if asset.candidate else 0
        return {y: asset.size_mw or 0 for y in years if first <= y < self._gone.get(key, math.inf)}

    def new_sizes(self, area: str, kind: str, asset: Asset) -> dict[int, float]:
        """Likewise, of what the plan has built."""
        sizes = self.sizes(area, kind, asset) if asset.candidate else {}
        if not asset.sized:
            return sizes
        old = {year: size_in(self._study, asset, (), year)[0] for year in sizes}
        return {year: mw - old[year] for year, mw in sizes.items() if mw > old[year]}

    def stored_mwh(self, area: str, store: Storage, year: int) -> float:
        """The most that a store in service holds."""
        if not store.sized:
            return store.energy_mwh
        added = self._added.get(area, {}).get(("storage", store.name), ())
        mw, mwh = size_in(self._study, store, added, year)
        return mwh if store.sized_apart else store.energy_mwh * mw / store.p_max_mw


@once
def holdings(source: Source) -> list[Holding]:
    service = Service(source)
    return [
        Holding(
            area.name,
            kind,
            asset,
            label(getattr(asset, "kind", kind), asset.technology),
            service.sizes(area.name, kind, asset),
            service.new_sizes(area.name, kind, asset),
            area.is_electric(asset.bus),
        )
        for area in source.areas
        for kind, assets in area.resources.items()
        for asset in assets
    ]
