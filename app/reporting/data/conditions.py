"""What an area's resources meet in one model year, at the forecast: weather, fuel and CO2."""

from typing import Any, NamedTuple

import numpy as np

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.asset import Resource
from mmcop.cases.schema.assets.generators import Generator, Machine
from mmcop.cases.schema.conditions.rules import policy_in
from mmcop.cases.schema.conditions.trends import in_force, trend_factor
from mmcop.cases.schema.fields import Varying
from mmcop.reporting.data.source import Series, Source, once


class Running(NamedTuple):
    """By period, what a machine costs and emits in an hour. The cost is without that of CO2."""

    cost: Series
    co2_t: Series


class Conditions:
    def __init__(self, source: Source, area: Area, year: int) -> None:
        self.area, self.year = area.in_year(year), year
        self._profiles: dict[str | None, Series] = {None: np.ones(len(source.hours))}
        rules = area.policies, source.study.policies
        self.co2_price = sum(policy_in(rows, year).co2_price for rows in rules)

    def profile(self, name: str | None) -> Series:
        if name is not None and name not in self._profiles:
            self._profiles[name] = np.array(self.area.profiles[name])
        return self._profiles[name]

    def available(self, resource: Any) -> Series:
        """The share of its capacity."""
        return np.minimum(self.profile(getattr(resource, "profile", None)), 1)

    def firm_mw(self, item: Resource, peak: int) -> float:
        """What it counts for in a reserve margin, at its greatest size."""
        if item.capacity_credit is not None:
            return item.capacity_credit * item.p_max_mw
        return item.firm_mw(self.area.factor(getattr(item, "profile", None), peak))

    def varying(self, record: Any, column: str, of: Any = None) -> Series:
        """A column of the record, or `of` one of its configurations, times the record's profile."""
        profile = record.profile_of(column) if isinstance(record, Varying) else None
        value: float = getattr(of or record, column, 0.0)
        if column == "variable_cost" and (trend := getattr(record, "variable_cost_trend", None)):
            value *= trend_factor(self.area.trends, trend, self.year)
        return value * self.profile(profile)

    def running(self, unit: Generator, machine: Machine, on: Series, mw: Series) -> Running:
        """`on` is the share of the machine, at its greatest size, that is on."""
        fuel = in_force((fuel for fuel in self.area.fuels if fuel.name == unit.fuel), self.year)
        cost = self.varying(unit, "variable_cost", machine) * mw
        cost += self.varying(unit, "no_load_cost", machine) * on
        co2_t = self.varying(unit, "co2_t_per_mwh", machine) * mw
        if fuel is not None:
            burnt = self.varying(unit, "heat_rate", machine) * mw + machine.no_load_heat * on
            cost += self.varying(fuel, "price") * burnt
            co2_t += fuel.co2_t * burnt
        name = "" if machine is unit else machine.name
        curve = [p for p in self.area.details("cost_curves", unit) if p.configuration == name]
        if curve or machine.quadratic_cost:
            each_mw = np.divide(mw, on, out=np.zeros(len(mw)), where=on > 0)
            points = sorted((point.p_mw, point.cost_per_hour) for point in curve)
            cost += on * (machine.quadratic_cost * each_mw**2 + _on_curve(points, each_mw))
        return Running(cost, co2_t)


def _on_curve(points: list[tuple[float, float]], mw: Series) -> Series:
    """A convex curve is the highest of its pieces, and its end pieces run on."""
    if len(points) < 2:
        return np.zeros(len(mw))
    x, y = np.array(points).T
    highest: Series = (y[:-1] + np.diff(y) / np.diff(x) * (mw[:, None] - x[:-1])).max(axis=1)
    return highest


@once
def conditions(source: Source) -> dict[tuple[str, int], Conditions]:
    """By area and year. Of several scenarios, the first is the forecast."""
    return {
        (area.name, year): Conditions(source, first, year)
        for area in source.areas
        for _, first in area.by_scenario()[:1]
        for year in source.study.years
    }
