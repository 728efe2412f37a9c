"""Cuts a whole grid into areas. A line between two of them becomes a tie."""

import ast
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mmcop.cases.case import Case
from mmcop.cases.custom.formulas import parse
from mmcop.cases.custom.subjects import literal_name
from mmcop.cases.faults import InputError
from mmcop.cases.io.tables.reader import Reader
from mmcop.cases.schema.area import AREA_TABLES, GENERATOR_DETAILS, Area, area_fields
from mmcop.cases.schema.assets.network import Branch, Line, Link, LinkOutput
from mmcop.cases.schema.conditions.profiles import Profiles
from mmcop.cases.schema.fields import Record, declare, declared
from mmcop.cases.schema.study import FOLDER_NAME, Study, Tie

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
    cut = _Cut(grid, area_of)
    areas = tuple(cut.area(name, alone=len(names) == 1) for name in names)
    shared = grid.policies if len(names) > 1 else ()
    return Case(replace(study, areas=tuple(names), ties=tuple(cut.ties), policies=shared), areas)


def _in_natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


class _Cut:
    """What a tie cannot hold stays with the sender, up to a bus at the border."""

    def __init__(self, grid: Area, area_of: Mapping[str, str]) -> None:
        self._grid, self._area_of = grid, area_of
        self._tables: Tables = defaultdict(lambda: defaultdict(list))
        self._formulas = [
            *(("constraints", row, row.rule) for row in grid.constraints),
            *(("contributions", row, row.formula) for row in grid.contributions),
        ]
        self.ties: list[Tie] = []
        for bus in grid.buses:
            self._tables[area_of[bus.name]]["buses"].append(bus)
        named = {_subject(formula) for *_, formula in self._formulas}
        for line in grid.lines:
            self._place_line(line, plain=not line.series and ("line", line.name) not in named)
        for link in grid.links:
            self._place_link(link)
        self._place_resources()

    def _place_line(self, line: Line, plain: bool) -> None:
        start, end = self._area_of[line.from_bus], self._area_of[line.to_bus]
        if start != end and plain:
            shared = {key: getattr(line, key) for key in (*declared(Branch), "from_bus", "to_bus")}
            self.ties.append(Tie(**shared, from_area=start, to_area=end))
            return
        if start != end:  # It and its tie have half of the impedance each.
            halves = {name: getattr(line, name) / 2 for name in ("x_pu", "r_pu", "b_pu")}
            tie = halves | {"x_pu": line.effective_x_pu / 2, "rating_mw": line.rating_mw}
            angles = {
                name: (angle + line.phase_shift_deg) / 2
                for name in ("min_angle_deg", "max_angle_deg")
                if (angle := getattr(line, name)) is not None
            }
            border = self._border(f"line_{line.name}", start, line.to_bus, **tie)
            line = replace(line, to_bus=border, **halves, **angles)
        self._tables[start]["lines"].append(line)

    def _place_link(self, link: Link) -> None:
        start, most = self._area_of[link.from_bus], max(abs(link.p_min_mw), abs(link.p_max_mw), 1)

        def reached(name: str, bus: str, efficiency: float) -> str:
            if self._area_of[bus] == start:
                return bus
            rating_mw = most * max(abs(efficiency), 1) + abs(link.loss_mw)
            return self._border(name, start, bus, rating_mw=rating_mw)

        end = reached(link.name, link.to_bus, link.delivered_share)
        self._tables[start]["links"].append(replace(link, to_bus=end))
        for output in self._grid.outputs_of(link):
            bus = reached(f"{link.name}_{output.bus}", output.bus, output.efficiency)
            self._tables[start]["link_outputs"].append(replace(output, bus=bus))

    def _border(self, name: str, area: str, far_bus: str, **columns: Any) -> str:
        """A new bus in `area`, with a tie from there."""
        far, bus = self._grid.bus_named[far_bus], f"{name}_border"
        self._tables[area]["buses"].append(replace(far, name=bus, shunt_mw=0, shunt_mvar=0))
        columns |= {"from_area": area, "from_bus": bus, "to_area": self._area_of[far_bus]}
        self.ties.append(Tie(name=f"{name}_tie", to_bus=far_bus, **columns))
        return bus

    def _place_resources(self) -> None:
        grid, tables = self._grid, self._tables
        for table, record in AREA_TABLES.items():
            at_a_bus = "bus" in declared(record) and record is not LinkOutput
            for row in getattr(grid, table) if at_a_bus else ():
                tables[self._area_of[row.bus]][table].append(row)
        home = {
            (kind, asset.name): self._area_of[vars(asset).get("bus") or vars(asset)["from_bus"]]
            for kind, asset in grid.assets()
        }
        for table in GENERATOR_DETAILS:
            for row in getattr(grid, table):
                tables[home["generator", row.generator]][table].append(row)
        for state in grid.initial_state:
            tables[home[state.kind, state.name]]["initial_state"].append(state)
        for level in grid.set_levels:
            tables[home["storage", level.name]]["set_levels"].append(level)
        for table, row, formula in self._formulas:
            tables[home[_subject(formula)]][table].append(row)

    def area(self, name: str, alone: bool) -> Area:
        grid, tables = self._grid, self._tables[name]
        used = {title for rows in tables.values() for row in rows for title in _profiles(row)}
        tables["yearly_profiles"] = [row for row in grid.yearly_profiles if row.profile in used]
        used |= {row.values for row in tables["yearly_profiles"]}
        parts: dict[str, Any] = {table: tuple(rows) for table, rows in tables.items()}

        def own(profiles: Profiles) -> Profiles:
            return {title: values for title, values in profiles.items() if title in used}

        return Area(
            name=name,
            profiles=own(grid.profiles),
            scenarios=grid.scenarios,
            scenario_profiles={key: own(each) for key, each in grid.scenario_profiles.items()},
            policies=grid.policies if alone else (),
            **area_fields(parts),
        )


def _calls(formula: str) -> list[ast.Call]:
    return [node for node in ast.walk(parse(formula)) if isinstance(node, ast.Call)]


def _subject(formula: str) -> tuple[str, str]:
    """An importer's formula is about one asset, which it names with its kind."""
    named = next(keyword for call in _calls(formula) for keyword in call.keywords)
    return named.arg or "", literal_name(named.value)


def _profiles(row: Record) -> Iterator[str | None]:
    yield from (getattr(row, column, None) for column in ("profile", "min_profile"))
    yield from (title for _, title in getattr(row, "series", ()))
    for call in _calls(getattr(row, "rule", "") or getattr(row, "formula", "0")):
        if ast.unparse(call.func) == "profile":
            yield literal_name(call.args[0])
