"""Cuts a whole grid into areas. A line between two of them becomes a tie."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mmcop.cases.area import AREA_TABLES, GENERATOR_DETAILS, Area
from mmcop.cases.case import Case
from mmcop.cases.faults import InputError
from mmcop.cases.fields import Record, declare, declared
from mmcop.cases.network import Branch, Bus, Link
from mmcop.cases.reader import Reader
from mmcop.cases.study import FOLDER_NAME, Study, Tie

Tables = dict[str, dict[str, list[Any]]]


@dataclass(frozen=True, kw_only=True)
class BusArea(Record):
    """A row of a table that puts each bus in an area."""

    KEY = ("bus",)

    bus: str = declare("a bus of the grid", refers="the grid's buses")
    area: str = declare("its area")


def read_area_table(path: Path, grid: Area) -> dict[str, str]:
    reader = Reader(path.parent)
    reader.names["the grid's buses"] = {bus.name for bus in grid.buses}
    area_of = {row.bus: row.area for row in reader.table(path.name, BusArea, required=True)}
    reader.raise_faults()
    if missing := [bus.name for bus in grid.buses if bus.name not in area_of]:
        raise InputError(f"{path} gives no area for {len(missing)} buses, such as {missing[0]}.")
    return area_of


def split(study: Study, grid: Area, area_of: Mapping[str, str]) -> Case:
    names = sorted(set(area_of.values()), key=_in_natural_order)
    for name in names:
        if not FOLDER_NAME.fullmatch(name):
            raise InputError(
                f"The area '{name}' cannot be a folder's name. Use letters and digits."
            )
    if len({name.lower() for name in names}) < len(names):
        raise InputError("Two areas differ only in letter case. Spell them alike.")
    tables: Tables = {name: defaultdict(list) for name in names}
    ties: list[Tie] = []
    for bus in grid.buses:
        tables[area_of[bus.name]]["buses"].append(bus)
    for line in grid.lines:
        start, end = area_of[line.from_bus], area_of[line.to_bus]
        if start == end:
            tables[start]["lines"].append(line)
        else:
            shared = {key: getattr(line, key) for key in (*declared(Branch), "from_bus", "to_bus")}
            ties.append(Tie(**shared, from_area=start, to_area=end))
    for link in grid.links:
        ties += _place_link(link, area_of, tables)
    _place_resources(grid, area_of, tables)
    areas = tuple(_area(name, grid, tables[name], alone=len(names) == 1) for name in names)
    return Case(replace(study, areas=tuple(names), ties=tuple(ties)), areas)


def _in_natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _place_link(link: Link, area_of: Mapping[str, str], tables: Tables) -> list[Tie]:
    """Between areas its limits and losses stay with the sender, up to a bus at the border."""
    start, end = area_of[link.from_bus], area_of[link.to_bus]
    if start == end:
        tables[start]["links"].append(link)
        return []
    border = f"{link.name}_border"
    tables[start]["buses"].append(Bus(name=border))
    tables[start]["links"].append(replace(link, to_bus=border))
    most = max(abs(link.p_min_mw), abs(link.p_max_mw), 1) * max(1 - link.loss_share, 1)
    ends = {"from_area": start, "from_bus": border, "to_area": end, "to_bus": link.to_bus}
    more: dict[str, Any] = {"rating_mw": most + abs(link.loss_mw), **ends}
    return [Tie(name=f"{link.name}_tie", **more)]


def _place_resources(grid: Area, area_of: Mapping[str, str], tables: Tables) -> None:
    for table, record in AREA_TABLES.items():
        for row in getattr(grid, table) if "bus" in declared(record) else ():
            tables[area_of[row.bus]][table].append(row)
    home = {(kind, i.name): area_of[i.bus] for kind, items in grid.resources.items() for i in items}
    for table in GENERATOR_DETAILS:
        for row in getattr(grid, table):
            tables[home["generator", row.generator]][table].append(row)
    for state in grid.initial_state:
        tables[home[state.kind, state.name]]["initial_state"].append(state)


def _area(name: str, grid: Area, tables: dict[str, list[Any]], alone: bool) -> Area:
    rows = [row for table in tables.values() for row in table]
    used = {getattr(row, column, None) for row in rows for column in ("profile", "min_profile")}
    parts: dict[str, Any] = {table: tuple(rows) for table, rows in tables.items()}
    profiles = {title: values for title, values in grid.profiles.items() if title in used}
    return Area(name=name, profiles=profiles, policies=grid.policies if alone else (), **parts)
