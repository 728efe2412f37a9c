"""A PGLib-UC JSON file as a case of one area and one bus."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.generators import CostPoint, Generator, StartupCost
from mmcop.cases.schema.assets.initial_state import InitialState
from mmcop.cases.schema.assets.network import Bus
from mmcop.cases.schema.assets.resources import Load
from mmcop.cases.schema.conditions.rules import Reserve
from mmcop.cases.schema.study import Period, Study

# The library allows no lost load and no missing reserve; at this price neither pays.
PROHIBITIVE = 100_000
NOTE = f"Imported from PGLib-UC. Lost load and missing reserve cost an invented {PROHIBITIVE:,}."
AREA = BUS = "system"
YEAR = 2020  # The format has no date, and with one model year nothing depends on it.
SOME = msgspec.Meta(min_length=1)


class _Start(msgspec.Struct):
    lag: int
    cost: float


class _Point(msgspec.Struct):
    mw: float
    cost: float


class _Thermal(msgspec.Struct):
    must_run: Literal[0, 1]
    power_output_minimum: float
    power_output_maximum: float
    ramp_up_limit: float
    ramp_down_limit: float
    ramp_startup_limit: float
    ramp_shutdown_limit: float
    time_up_minimum: float
    time_down_minimum: float
    power_output_t0: float
    unit_on_t0: Literal[0, 1]
    time_up_t0: int
    time_down_t0: int
    startup: Annotated[list[_Start], SOME]
    piecewise_production: Annotated[list[_Point], SOME]


class _Renewable(msgspec.Struct):
    power_output_minimum: list[float]
    power_output_maximum: list[float]


class _Instance(msgspec.Struct):
    time_periods: Annotated[int, msgspec.Meta(gt=0)]
    demand: list[float]
    reserves: list[float]
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable] = {}


class _Profiles(dict[str, tuple[float, ...]]):
    def __init__(self, path: Path, hours: int) -> None:
        self._path, self._hours = path, hours

    def add(self, name: str, series_mw: list[float], size_mw: float) -> str:
        if len(series_mw) != self._hours:
            count = f"{len(series_mw)} values, but time_periods is {self._hours}"
            raise InputError(f"{self._path}: the series for {name} has {count}.")
        self[name] = tuple(mw / (size_mw or 1) for mw in series_mw)
        return name


def import_pglib_uc(path: Path) -> Case:
    data = _read(path)
    area = _area(data, _Profiles(path, data.time_periods))
    study = Study(
        format=1,
        name=path.stem,
        note=NOTE,
        areas=(AREA,),
        years=(YEAR,),
        value_of_lost_load=PROHIBITIVE,
        time="hours",
        periods=tuple(Period(period=f"h{hour + 1}", hours=1) for hour in range(data.time_periods)),
    )
    return Case(study, (area,))


def _area(data: _Instance, profiles: _Profiles) -> Area:
    thermal = data.thermal_generators
    units = [_thermal(name, unit) for name, unit in thermal.items()]
    units += [_renewable(name, unit, profiles) for name, unit in data.renewable_generators.items()]
    peak, reserve = (max(map(abs, series), default=0) for series in (data.demand, data.reserves))
    demand = profiles.add("demand", data.demand, peak)
    reserves = profiles.add("reserves", data.reserves, reserve)
    return Area(
        name=AREA,
        buses=(Bus(name=BUS),),
        generators=tuple(units),
        loads=(Load(name="demand", bus=BUS, p_mw=peak, profile=demand),),
        reserve=Reserve(spinning_mw=reserve, profile=reserves, shortfall_price=PROHIBITIVE),
        cost_curves=tuple(point for item in thermal.items() for point in _curve(*item)),
        startup_costs=tuple(
            StartupCost(generator=name, within_h=colder.lag, cost=start.cost)
            for name, unit in thermal.items()
            for start, colder in pairwise(unit.startup)
        ),
        initial_state=tuple(_initial_state(*item) for item in thermal.items()),
        profiles=profiles,
    )


def _read(path: Path) -> _Instance:
    try:
        return msgspec.json.decode(path.read_bytes().removeprefix(b"\xef\xbb\xbf"), type=_Instance)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not a PGLib-UC file: {error}.") from None


def _renewable(name: str, unit: _Renewable, profiles: _Profiles) -> Generator:
    size, least = max(unit.power_output_maximum, default=0), unit.power_output_minimum
    return Generator(
        name=name,
        bus=BUS,
        kind="renewable",
        p_max_mw=size,
        profile=profiles.add(f"{name}_max", unit.power_output_maximum, size),
        min_profile=profiles.add(f"{name}_min", least, size) if any(least) else None,
    )


def _thermal(name: str, unit: _Thermal) -> Generator:
    """In the library's model the hourly ramps also hold, from the minimum, at a start or stop."""
    least, points = unit.power_output_minimum, unit.piecewise_production
    return Generator(
        name=name,
        bus=BUS,
        kind="thermal",
        p_min_mw=least,
        p_max_mw=unit.power_output_maximum,
        no_load_cost=points[0].cost,
        startup_cost=unit.startup[-1].cost,
        must_run=bool(unit.must_run),
        min_up_h=unit.time_up_minimum,
        min_down_h=unit.time_down_minimum,
        ramp_up_mw=unit.ramp_up_limit,
        ramp_down_mw=unit.ramp_down_limit,
        startup_ramp_mw=min(unit.ramp_startup_limit, least + unit.ramp_up_limit),
        shutdown_ramp_mw=min(unit.ramp_shutdown_limit, least + unit.ramp_down_limit),
    )


def _curve(name: str, unit: _Thermal) -> Iterator[CostPoint]:
    """The first point's cost is paid as the no-load cost."""
    points = unit.piecewise_production
    costs = {point.mw: round(point.cost - points[0].cost, 9) for point in points}
    for mw, cost in costs.items() if len(costs) > 1 else ():
        yield CostPoint(generator=name, p_mw=mw, cost_per_hour=cost)


def _initial_state(name: str, unit: _Thermal) -> InitialState:
    if not unit.unit_on_t0:
        return InitialState(name=name, for_h=unit.time_down_t0)
    return InitialState(name=name, on=True, for_h=unit.time_up_t0, output_mw=unit.power_output_t0)
