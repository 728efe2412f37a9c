"""The forecast's dispatch, each series with its technology and its carrier."""

from typing import NamedTuple

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.network import Link
from mmcop.reporting.data.holdings import Holding, holdings, label
from mmcop.reporting.data.source import Series, Source, once

ELECTRICITY = "electricity"
LOAD, IMPORTS, UNSERVED, LOSSES = "load", "net imports", "unserved load", "losses"
LINKS = ("link", "link_output")
OTHER_TERMS = {"load": LOAD, "tie": IMPORTS, "shed": UNSERVED, "spill": "spilt"}
OTHER_TERMS |= dict.fromkeys((*LINKS, "shunt", "tie_loss"), LOSSES)
HELD_AS = {"thermal": "generator", "renewable": "generator", "tripped": "generator"}


class Injection(NamedTuple):
    """`holding` is the resource that it is of, if any."""

    area: str
    year: int
    kind: str
    name: str
    bus: str
    power_mw: Series
    technology: str
    carrier: str
    holding: Holding | None


@once
def injections(source: Source) -> list[Injection]:
    areas, found = {area.name: area for area in source.areas}, []
    for (area, year, kind, name, bus), mw in source.series("dispatch").items():
        what = technology_of(source, area, kind, name), carrier_of(areas[area], bus)
        holding = _held(source).get((area, HELD_AS.get(kind) or kind, name))
        found.append(Injection(area, year, kind, name, bus, mw, *what, holding))
    return found


def electricity(source: Source) -> list[Injection]:
    return [row for row in injections(source) if row.carrier == ELECTRICITY]


def carrier_of(area: Area, bus: str) -> str:
    return ELECTRICITY if area.is_electric(bus) else area.bus_named[bus].carrier


def technology_of(source: Source, area: str, kind: str, name: str) -> str:
    """Of a row of `dispatch.csv`. What is no resource has a name such as "load"."""
    if holding := _held(source).get((area, HELD_AS.get(kind, kind), name)):
        return holding.technology
    if kind in LINKS and (link := converters(source).get((area, name))):
        return link.technology or "conversion"
    return OTHER_TERMS.get(kind) or label(kind)


@once
def _held(source: Source) -> dict[tuple[str, str, str], Holding]:
    return {(h.area, h.kind, h.asset.name): h for h in holdings(source)}


@once
def converters(source: Source) -> dict[tuple[str, str], Link]:
    """By area and name, the links that reach another carrier than electricity."""
    return {
        (area.name, link.name): link
        for area in source.areas
        for link in area.links
        for bus in (link.from_bus, link.to_bus, *(output.bus for output in area.outputs_of(link)))
        if not area.is_electric(bus)
    }


@once
def demand_mw(source: Source) -> dict[tuple[str, int], Series]:
    """For electricity, by area and year."""
    demand = {(area, y): 0 * source.weights for area in source.shown for y in source.study.years}
    for row in electricity(source):
        if row.kind == "load":
            demand[row.area, row.year] -= row.power_mw
    return demand
