"""Reads a case's corridors, and checks them against its buses and assets."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError, suggest
from mmcop.cases.io.tables.reader import Reader
from mmcop.cases.routing.corridors import Corridor, LineCorridor, TieCorridor
from mmcop.cases.schema.assets.asset import Asset
from mmcop.cases.schema.assets.network import Bus
from mmcop.cases.schema.fields import Objection


class End(NamedTuple):
    area: str
    bus: Bus

    @property
    def file(self) -> str:
        return f"areas/{self.area}/buses.csv"


@dataclass(frozen=True)
class Request:
    """A corridor with its two buses. `area` is None for one between areas."""

    area: str | None
    corridor: Corridor
    ends: tuple[End, End]

    @property
    def file(self) -> str:
        return "corridors.csv" if self.area is None else f"areas/{self.area}/corridors.csv"

    def base_ohm(self, base_mva: float) -> float | None:
        kv = self.corridor.voltage_kv or self.ends[0].bus.base_kv or self.ends[1].bus.base_kv
        return None if kv is None else kv**2 / base_mva


def read_requests(reader: Reader, case: Case) -> list[Request]:
    """The corridors whose two ends lie in the areas that `case` holds."""
    reader.code_page, reader.decimal_mark = case.study.code_page, case.study.decimal_mark
    ends = {area.name: {b.name: End(area.name, b) for b in area.buses} for area in case.areas}
    requests = list(_between_areas(reader, case, ends))
    _check(reader, requests, case.study.ties, case.study.ties)
    for area in case.areas:
        for table in ("buses", "sites", "trends"):
            reader.names[table] = {record.name for record in getattr(area, table)}
        own = [
            Request(area.name, c, (ends[area.name][c.from_bus], ends[area.name][c.to_bus]))
            for c in reader.table(f"areas/{area.name}/corridors.csv", LineCorridor)
            if {c.from_bus, c.to_bus} <= ends[area.name].keys()
        ]
        resources = [asset for assets in area.resources.values() for asset in assets]
        _check(reader, own, area.lines, [*area.lines, *area.links, *resources])
        requests += own
    for end in dict.fromkeys(end for request in requests for end in request.ends):
        for column in ("x", "y"):
            if getattr(end.bus, column) is None:
                problem = f"a corridor ends at '{end.bus.name}', but the cell is blank"
                reader.fault(end.file, problem, "Give its coordinates", end.bus.row, column)
    reader.raise_faults()
    if not requests:
        raise InputError(
            f"{reader.folder} has no corridor to route. List those inside an area in "
            "areas/NAME/corridors.csv, and those between areas in corridors.csv."
        )
    return requests


def _between_areas(
    reader: Reader, case: Case, ends: dict[str, dict[str, End]]
) -> Iterator[Request]:
    file, areas = "corridors.csv", case.study.areas
    reader.names["trends"] = {trend.name for trend in case.study.trends}
    for corridor in reader.table(file, TieCorridor):
        found = []
        for side in ("from", "to"):
            area, bus = getattr(corridor, f"{side}_area"), getattr(corridor, f"{side}_bus")
            if area not in areas:
                problem = f"'{area}' is not among the areas in study.toml"
                reader.fault(file, problem, suggest(area, areas), corridor.row, f"{side}_area")
            elif area in ends and bus not in ends[area]:
                problem = f"'{bus}' is not in areas/{area}/buses.csv"
                reader.fault(file, problem, suggest(bus, ends[area]), corridor.row, f"{side}_bus")
            elif area in ends:
                found.append(ends[area][bus])
        if corridor.from_area == corridor.to_area:
            problem = f"both ends lie in '{corridor.to_area}'"
            remedy = "Move it to that area's corridors.csv"
            reader.fault(file, problem, remedy, corridor.row, "to_area")
        elif len(found) == 2:
            yield Request(None, corridor, (found[0], found[1]))
        elif {corridor.from_area, corridor.to_area} & (set(areas) - set(ends)):
            logging.getLogger("mmcop").warning(
                f"Note: the corridor {corridor.name} is not routed, since it needs the buses of "
                f"both {corridor.from_area} and {corridor.to_area}."
            )


def _check(
    reader: Reader, requests: list[Request], branches: Sequence[Asset], assets: Sequence[Asset]
) -> None:
    """Routes share their names with `branches`, and their exclusive groups with `assets`."""
    for request in requests:
        found = *_end_objections(request), *_clashes(request.corridor, branches, assets)
        for column, problem, remedy in found:
            reader.fault(request.file, problem, remedy, request.corridor.row, column)


def _end_objections(request: Request) -> Iterator[Objection]:
    corridor, (start, end) = request.corridor, (end.bus for end in request.ends)
    if start.x is not None and (start.x, start.y) == (end.x, end.y):
        problem = f"'{start.name}' and '{end.name}' lie at the same point"
        yield Objection("to_bus", problem, "Name two buses that lie apart")
    levels = {start.base_kv, end.base_kv} - {None}
    if corridor.x_ohm_per_km is not None and corridor.voltage_kv is None and len(levels) != 1:
        buses = f"are at {start.base_kv} and {end.base_kv} kV" if levels else "have no base_kv"
        problem = f"the cell is blank, and the buses {buses}"
        yield Objection("voltage_kv", problem, "Give the line's voltage")


def _clashes(
    corridor: Corridor, branches: Sequence[Asset], assets: Sequence[Asset]
) -> Iterator[Objection]:
    for branch in branches:
        if corridor.has_route(branch) and not branch.candidate:
            problem = f"'{branch.name}', which is built, has the name of one of its routes"
            yield Objection("name", problem, "Rename or remove the corridor")
    rivals = [a for a in assets if a.exclusive_group == corridor.name and not corridor.has_route(a)]
    if rivals and corridor.exclusive_group is None:
        problem = f"'{corridor.name}' is also the exclusive_group of '{rivals[0].name}'"
        remedy = "Rename the corridor, or give it that exclusive_group if only one may be built"
        yield Objection("name", problem, remedy)
