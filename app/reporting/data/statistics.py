"""A year's capacity, energy, money and emissions by area and technology, at the forecast.

`result.statistics`, the workbook and the report all read these figures.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.asset import Asset, Resource
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.network import Link
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.study import Tie
from mmcop.reporting.data.branches import branches
from mmcop.reporting.data.conditions import Conditions, Running, conditions
from mmcop.reporting.data.dispatch import (
    ELECTRICITY,
    Injection,
    carrier_of,
    converters,
    injections,
    technology_of,
)
from mmcop.reporting.data.holdings import Service, holdings
from mmcop.reporting.data.rows import grouped, summed
from mmcop.reporting.data.source import Source, once

TRANSMISSION, OTHER_COSTS = "lines and ties", "other costs"
COSTS = ("investment_cost", "fixed_cost", "operating_cost")
ROUNDING = 1e-6  # Of a year's cost.
Group = tuple[str, str, int, str]  # Area, technology, year and carrier.
Entry = tuple[Group, dict[str, float]]


class Statistic(NamedTuple):
    """Energy, money and emissions are those of one calendar year, undiscounted."""

    area: str
    technology: str
    year: int
    carrier: str
    capacity_mw: float = 0.0
    new_capacity_mw: float = 0.0
    supply_mwh: float = 0.0
    withdrawal_mwh: float = 0.0
    energy_mwh: float = 0.0
    curtailment_mwh: float = 0.0
    capacity_factor: float | None = None
    investment_cost: float = 0.0
    fixed_cost: float = 0.0
    operating_cost: float = 0.0
    revenue: float = 0.0
    co2_t: float = 0.0


@once
def statistics(source: Source) -> list[Statistic]:
    sums: dict[Group, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for entries in (_capacities(source), _operation(source), _upkeep(source), _rents(source)):
        for group, figures in entries:
            for name, value in figures.items():
                sums[group][name] += value
    sums |= dict(_unassigned(source, sums))
    order, year_h = {area: i for i, area in enumerate(source.shown)}, source.study.year_h
    found = []
    for group in sorted(sums, key=lambda group: (order[group[0]], *group[1:])):
        own: dict[str, Any] = dict(sums[group])
        if (mw := own.get("capacity_mw", 0)) > 0:
            own["capacity_factor"] = own.get("supply_mwh", 0) / (mw * year_h)
        found.append(Statistic(*group, **own))
    return found


def electric(source: Source, areas: Iterable[str] | None = None) -> list[Statistic]:
    """Of these areas, or of all that are shown."""
    kept = set(source.shown if areas is None else areas)
    return [row for row in statistics(source) if row.carrier == ELECTRICITY and row.area in kept]


def _group(source: Source, area: Area, kind: str, asset: Asset, year: int) -> Group:
    """A link that converts counts with the carrier that it takes."""
    if isinstance(asset, Resource):
        bus = asset.bus
    elif isinstance(asset, Link) and (area.name, asset.name) in converters(source):
        bus = asset.from_bus
    else:
        return area.name, TRANSMISSION, year, ELECTRICITY
    technology = technology_of(source, area.name, kind, asset.name)
    return area.name, technology, year, carrier_of(area, bus)


def _capacities(source: Source) -> Iterator[Entry]:
    """What only draws power counts as negative, and so does a link that converts."""
    areas, service = {area.name: area for area in source.areas}, Service(source)
    for held in holdings(source):
        for year, mw in held.signed_mw.items():
            new_mw = np.sign(mw) * held.new_mw.get(year, 0)
            group = _group(source, areas[held.area], held.kind, held.asset, year)
            yield group, {"capacity_mw": mw, "new_capacity_mw": float(new_mw)}
    for (area, _), link in converters(source).items():
        new = service.new_sizes(area, "link", link)
        for year, mw in service.sizes(area, "link", link).items():
            figures = {"capacity_mw": -mw, "new_capacity_mw": -new.get(year, 0)}
            yield _group(source, areas[area], "link", link, year), figures


def _operation(source: Source) -> Iterator[Entry]:
    return (((r.area, r.technology, r.year, r.carrier), own) for r, own in accounts(source))


@once
def accounts(source: Source) -> list[tuple[Injection, dict[str, float]]]:
    """Each series of the dispatch, with its part of the statistics."""
    prices, none, found = source.series("prices"), 0 * source.weights, []
    for row in injections(source):
        mw, net = row.power_mw, source.over_year(row.power_mw)
        given = source.over_year(np.maximum(mw, 0))
        figures = {"supply_mwh": given, "withdrawal_mwh": given - net, "energy_mwh": net}
        figures["revenue"] = source.over_year(mw * prices.get((row.area, row.year, row.bus), none))
        met = conditions(source)[row.area, row.year]
        if running := _running(source, met, row):
            figures["co2_t"] = co2_t = source.over_year(running.co2_t)
            figures["operating_cost"] = source.over_year(running.cost) + met.co2_price * co2_t
        if row.kind == "renewable" and row.holding:
            size_mw = row.holding.mw.get(row.year, 0)
            spare = size_mw * met.available(row.holding.asset) - mw
            figures["curtailment_mwh"] = max(source.over_year(spare), 0)
        found.append((row, figures))
    return found


def _running(source: Source, met: Conditions, row: Injection) -> Running | None:
    mw, none = row.power_mw, 0 * row.power_mw
    if row.kind == "shed":
        return Running(source.study.value_of_lost_load * mw, none)
    link = converters(source).get((row.area, row.name)) if row.kind == "link" else None
    if link and row.bus == link.from_bus:
        return Running(-met.varying(link, "variable_cost") * mw, none)
    if row.holding is None:
        return None
    asset = row.holding.asset
    if isinstance(asset, Generator) and row.kind == "thermal":
        return _thermal(source, met, row, asset)
    if isinstance(asset, Storage):
        given = met.varying(asset, "variable_cost") * np.maximum(mw, 0)
        return Running(given + met.varying(asset, "charge_cost") * np.maximum(-mw, 0), none)
    price = met.varying(asset, "payment" if row.kind == "demand_response" else "variable_cost")
    return Running(price * mw, met.varying(asset, "co2_t_per_mwh") * mw)


def _thermal(source: Source, met: Conditions, row: Injection, unit: Generator) -> Running:
    on, at, none = source.series("commitment"), (row.area, row.year), 0 * row.power_mw
    if not (machines := met.area.configurations_of(unit)):
        each = (unit.module_mw or 1) / unit.p_max_mw if unit.sized else 1
        share = each * on.get((*at, "thermal", unit.name), none)
        return met.running(unit, unit, share, row.power_mw)
    output = source.series("configuration_output")
    parts = [
        met.running(unit, m, on.get((*at, "configuration", n), none), output.get((*at, n), none))
        for m in machines
        for n in [f"{unit.name}/{m.name}"]
    ]
    return Running(*np.sum(parts, axis=0))


def _upkeep(source: Source) -> Iterator[Entry]:
    """Annuities and fixed costs. Of a tie's, each area bears its share."""
    study, service = source.study, Service(source)
    built = grouped(source.rows("investments"), lambda row: (row.area, row.kind, row.name))
    for area in source.areas:
        for kind, asset in (*area.assets(), *(("tie", tie) for tie in study.ties_of(area.name))):
            lump, per_mwh = (
                getattr(asset, n, 0) or 0 for n in ("fixed_cost", "fixed_cost_per_mwh")
            )
            rows = built.get((area.name, kind, asset.name), [])
            if not (rows or lump or per_mwh or asset.fixed_cost_per_mw):
                continue
            for year, mw in service.sizes(area.name, kind, asset).items():
                fixed = lump * (mw / (asset.size_mw or 1) if asset.sized else 1)
                fixed += mw * (asset.fixed_cost_per_mw or 0)
                if isinstance(asset, Storage):
                    fixed += per_mwh * service.stored_mwh(area.name, asset, year)
                fixed *= asset.share_of(area.name) if isinstance(asset, Tie) else 1
                alive = (
                    r for r in rows if not asset.sized or r.year in study.vintages(asset, year)
                )
                costs = {"investment_cost": sum(r.annual_cost for r in alive), "fixed_cost": fixed}
                yield _group(source, area, kind, asset, year), costs


def _rents(source: Source) -> Iterator[Entry]:
    """Of an area's own lines. What it pays and earns at its ties is under its net imports."""
    for branch in branches(source):
        for year, use in branch.use.items() if branch.kind == "line" else ():
            yield (branch.ends[0][0], TRANSMISSION, year, ELECTRICITY), {"revenue": use.rent or 0}


def _unassigned(source: Source, sums: dict[Group, dict[str, float]]) -> Iterator[Entry]:
    """The rest of `costs.csv`, such as starts, wheeling and penalties."""
    stated = summed(((row.area, row.year), row.cost) for row in source.forecast("costs"))
    assigned = summed((at[::2], own.get(name, 0)) for at, own in sums.items() for name in COSTS)
    for (area, year), cost in stated.items():
        if abs(rest := cost - assigned[area, year]) > ROUNDING * abs(cost):
            yield (area, OTHER_COSTS, year, ELECTRICITY), {"operating_cost": rest}
