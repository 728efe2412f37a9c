"""The whole grid in one model year of a plan, at the forecast."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mmcop.cases.examples.reading import read_case
from mmcop.cases.faults import InputError, suggest
from mmcop.cases.importers.grid import sentences
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.network import Branch, Line, Link
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.schema.fields import declared
from mmcop.cases.schema.result_format import FORECAST
from mmcop.results.stored import StoredResult
from mmcop.verification import verify
from mmcop.verification.operation.resources import forecast_load
from mmcop.verification.tables import AreaTables
from mmcop.verification.year import Series, Year, latest, policy_of, trend

End = tuple[str, str]


class Rates(NamedTuple):
    """A generator's costs and emissions in each period, with its fuel's."""

    per_hour: Series
    per_mwh: Series
    co2_t_per_mwh: Series
    points: list[tuple[float, float]]


class Planned:
    def __init__(self, result: StoredResult, year: int | None) -> None:
        if result.status != "no_plan" and result.areas_to_read():
            raise InputError(f"{result.folder} cannot be exported: it lacks the other areas.")
        if findings := verify(result):
            raise InputError(f"{result.folder} cannot be exported: {findings[0]}.")
        case = read_case(result.folder / result.case, overrides=result.overrides)
        self.study = study = case.study
        self.year = study.years[-1] if year is None else year
        if self.year not in study.years:
            raise InputError(f"{year} is not among the model years, {list(study.years)}.")
        self.areas = {
            a.name: Year(AreaTables(result, study, a), FORECAST, self.year) for a in case.areas
        }
        self.notes: Counter[str] = Counter()
        if study.tie_coupling == "flow" and any(tie.x_pu for tie in study.ties):
            self.notes["The plan ignores loop flows on its ties; a power flow will differ"] += 1
        if study.network == "soc":
            self.notes["The plan is a relaxation, without angles; a power flow will differ"] += 1

    def voltage(self, year: Year, bus: str) -> tuple[Series, Series]:
        """Per unit, and in radians. A plan has only one of the two."""
        if self.study.network == "soc":
            return year.series(year.tables.voltages, bus), np.zeros(len(year.hours))
        return np.ones(len(year.hours)), year.series(year.tables.angles, bus)

    def is_open(self, area: str, branch: Branch, period: int) -> bool:
        return isinstance(branch, Line) and bool(self.areas[area].opened(branch)[period])

    def position(self, period: str | None) -> int:
        names = [period.period for period in self.study.periods]
        if period is None:
            return int(np.argmax(sum((mw for *_, mw in self.loads()), np.zeros(len(names)))))
        if period not in names:
            raise InputError(f"There is no period '{period}'. {suggest(period, names)}.")
        return names.index(period)

    def serving(self, kind: str) -> Iterator[tuple[Year, Any]]:
        return (
            (y, item)
            for y in self.areas.values()
            for item in y.serving(kind, y.tables.assets[kind])
        )

    def loads(self) -> Iterator[tuple[Year, Any, Series]]:
        for year in self.areas.values():
            yield from ((year, load, forecast_load(year, load)) for load in year.area.loads)

    def others(self, *modelled: str) -> Iterator[tuple[End, str, str, Series]]:
        """The place, kind, name and planned power of all other kinds of dispatch."""
        modelled += "thermal", "renewable", "load", "link", "tie", "tie_loss", "tripped"
        for area, year in self.areas.items():
            keys = (
                key[2:]
                for key in year.tables.dispatch.by_series
                if key[:2] == (FORECAST, self.year)
            )
            for kind, name, bus in dict.fromkeys(key for key in keys if key[0] not in modelled):
                mw = year.series(year.tables.dispatch, kind, name, bus, default=0)
                yield (area, bus), kind, name, mw

    def injections(self, *modelled: str) -> Iterator[tuple[End, str, Series]]:
        """Those others, for the other tool to take as given."""
        for end, kind, name, mw in self.others(*modelled):
            self.note_held(kind)
            yield end, f"{kind} {name}", mw

    def note_held(self, kind: str) -> None:
        self.notes[f"Held at the planned power, as a load: {kind.replace('_', ' ')}"] += 1

    def branches(self) -> Iterator[tuple[Branch, End, End, Series]]:
        """Lines and AC ties, with their flows."""
        for year, line in self.serving("line"):
            ends = (year.area.name, line.from_bus), (year.area.name, line.to_bus)
            yield line, *ends, year.series(year.tables.flows, line.name)
        yield from ((tie, tie.ends[0], tie.ends[1], flow) for tie, flow in self._ties() if tie.x_pu)

    def links(self) -> Iterator[tuple[Link, End, End, Series]]:
        """Links and DC ties, with their flows."""
        for year, link in self.serving("link"):
            ends = (year.area.name, link.from_bus), (year.area.name, link.to_bus)
            yield link, *ends, -year.series(year.tables.dispatch, "link", link.name, link.from_bus)
        for tie, flow in self._ties():
            if not tie.x_pu:
                link = Link(
                    name=tie.name,
                    from_bus=tie.from_bus,
                    to_bus=tie.to_bus,
                    p_min_mw=-tie.rating_mw,
                    p_max_mw=tie.rating_mw,
                )
                yield link, tie.ends[0], tie.ends[1], flow

    def _ties(self) -> Iterator[tuple[Any, Series]]:
        for year, tie in self.serving("tie"):
            if year.area.name == tie.to_area:
                yield tie, year.series(year.tables.dispatch, "tie", tie.name, tie.to_bus)

    def rates(self, year: Year, unit: Generator) -> Rates:
        area = year.area
        machine = max(area.configurations_of(unit), key=lambda c: c.p_max_mw, default=None) or unit
        if machine is not unit:
            self.notes["A plant has the costs of its largest configuration, and no minimum"] += 1
        fuel = latest((row for row in area.fuels if row.name == unit.fuel), self.year)
        price, co2_t = (year.varying(fuel, "price"), fuel.co2_t) if fuel else (0, 0)
        co2_price = sum(policy_of(o.policies, self.year).co2_price for o in (area, self.study))

        def series(column: str) -> Series:
            return year.varying(unit, column, getattr(machine, column))

        emitted = series("co2_t_per_mwh") + co2_t * series("heat_rate")
        own = trend(area.trends, unit.variable_cost_trend, self.year) * series("variable_cost")
        return Rates(
            series("no_load_cost") + (price + co2_price * co2_t) * machine.no_load_heat,
            own + price * series("heat_rate") + co2_price * emitted,
            emitted,
            year.cost_curve(unit) if machine is unit else [],
        )

    def varying(self, end: End, item: Any, column: str, value: float | None = None) -> Series:
        """A branch's column in each period. A tie's follow no series."""
        year, value = self.areas[end[0]], getattr(item, column) if value is None else value
        return (
            year.varying(item, column, value) if hasattr(item, "series") else value + 0 * year.hours
        )

    def lost(self, what: str, there: Any) -> None:
        if there:
            self.notes[f"Not carried over: {what}"] += 1

    def drop(self, item: Any, *columns: str) -> None:
        """Note those of an item's columns that are set."""
        for column in columns:
            self.lost(column, getattr(item, column) != declared(type(item))[column].default)

    def remarks(self) -> list[str]:
        for year in self.areas.values():
            area = year.area
            present = {
                "spinning reserve": area.reserve.required,
                "policy limits": any(
                    replace(row, year=0, row=None, co2_cap_t=None, co2_price=0) != Policy()
                    for row in (*area.policies, *self.study.policies)
                ),
                "hot starts": area.startup_costs,
                "uncertainty": len(year.tables.realisations) > 1,
                "security against outages": area.security.limits[2] or area.contingencies,
            }
            for what, there in present.items():
                self.lost(what, there)
        return sentences(self.notes)
