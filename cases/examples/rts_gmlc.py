"""A robust expansion study on RTS-GMLC. Growth, uncertainty and all candidates are invented."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError
from mmcop.cases.importers.rts_source import (
    CREDIT,
    THERMAL,
    RtsSource,
    SourceRow,
    heat_curve,
    outage_rate,
    reactive_power,
    redispatch_mw,
    repair_h,
    start_cost,
)
from mmcop.cases.schema.area import Area, Uncertainty
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.network import Line
from mmcop.cases.schema.assets.resources import DemandResponse
from mmcop.cases.schema.study import Study, Tie
from mmcop.cases.transform.typical_periods import Calendar, system_states

NOTE = (
    f"Network, units and hourly series: {CREDIT}. "
    "Load growth, uncertainty and all candidates are invented."
)
INVENTED = "invented"
FIRST_YEAR, HORIZON = 2030, 10
GROWTH = {"area1": 0.035, "area2": 0.045, "area3": 0.025}
LOAD_DEVIATION, WIND_DEVIATION, LEVEL = 0.05, 0.3, 0.25
# Buses are given by their last two digits, which are alike in the three areas.
COMBINED_CYCLE_BUSES, TURBINE_BUSES, RESPONSE_BUSES = ("13", "18"), ("03", "08", "15"), ("10", "15")
WIND_SITES = {
    "area1": ("119", "122_WIND_1"),
    "area2": ("219", "317_WIND_1"),
    "area3": ("319", "303_WIND_1"),
}
DOUBLED = ("A11", "A27", "B11", "B27", "C6", "C27", "AB1", "CB-1")
Branch = TypeVar("Branch", Line, Tie)


def rts_gmlc(years: int = 4, states: int | None = 6) -> Case:
    """`years` model years, spread evenly from 2030 to 2040, of `states` states or of all hours."""
    if not 1 <= years <= HORIZON + 1 or not (states is None or 2 <= states <= 200):
        raise InputError(f"rts-gmlc takes 1 to {HORIZON + 1} years and 2 to 200 states.")
    source = RtsSource()
    renewables = [unit for area in GROWTH for unit in _existing_units(source, area) if unit.profile]
    output_mw = pd.DataFrame({u.name: source.series("Generator", u.name) for u in renewables})
    features = source.load_mw.assign(
        wind=output_mw.filter(like="WIND").sum(axis=1),
        solar=output_mw.filter(like="PV").sum(axis=1),
    )
    load = source.load_mw.sum(axis=1)
    clustered = _every_hour(source) if states is None else system_states(features, load, states)
    study = Study(
        format=1,
        name="rts-gmlc",
        note=NOTE,
        areas=tuple(GROWTH),
        years=tuple(FIRST_YEAR + HORIZON * k // max(years - 1, 1) for k in range(years)),
        discount_rate=0.06,
        value_of_lost_load=10_000,
        time="hours" if states is None else "states",
        periods=clustered.periods,
        transitions=clustered.transitions,
        ties=_with_second_circuits(source.ties(), source),
    )
    return Case(study, tuple(_area(name, source, clustered) for name in study.areas))


def _every_hour(source: RtsSource) -> Calendar:
    periods, every = source.hours(), np.ones(len(source.load_mw), dtype=bool)
    return Calendar(periods, (), np.arange(len(periods)), every, every)


def _area(name: str, source: RtsSource, states: Calendar) -> Area:
    bus_loads = source.bus_loads_mw(name)
    existing = _existing_units(source, name)
    capacity = {
        unit.name: unit.p_max_mw for area in GROWTH for unit in _existing_units(source, area)
    }
    units = [
        replace(unit, deviation=WIND_DEVIATION, uncertainty_group="wind")
        if unit.technology == "Wind"
        else unit
        for unit in (*existing, *_candidate_units(name))
    ]
    profiles = {"demand": _profile(states, source.load_mw[name] / sum(bus_loads.values()))}
    for series in (unit.profile for unit in units if unit.profile):
        profiles[series] = _profile(states, source.series("Generator", series) / capacity[series])
    loads = (
        replace(load, growth=GROWTH[name], deviation=LOAD_DEVIATION, uncertainty_group="demand")
        for load in source.loads(name, "demand")
    )
    return Area(
        name=name,
        buses=source.buses(name),
        lines=_with_second_circuits(source.lines(name), source),
        generators=tuple(units),
        loads=tuple(loads),
        demand_response=tuple(_programme(name[-1] + bus) for bus in RESPONSE_BUSES),
        profiles=profiles,
        uncertainty=Uncertainty(load_level=LEVEL, renewable_level=LEVEL),
    )


def _profile(states: Calendar, hourly: pd.Series) -> tuple[float, ...]:
    return tuple(states.sample(hourly.to_numpy()).round(4).tolist())


def _existing_units(source: RtsSource, area: str) -> list[Generator]:
    """Thermal units, and those with an hourly series. A unit's profile has its own name."""
    return [
        _generator(row)
        for row in source.units(area)
        if row["Unit Type"] in THERMAL or source.has_series("Generator", row["GEN UID"])
    ]


def _generator(row: SourceRow) -> Generator:
    """A thermal unit's cost is the straight line through the ends of its heat-rate curve."""
    name, most = row["GEN UID"], row.number("PMax MW")
    unit = Generator(
        name=name, bus=row["Bus ID"], kind="thermal", p_max_mw=most, technology=row["Category"]
    )
    unit = replace(unit, **reactive_power(row))
    if row["Unit Type"] not in THERMAL:
        return replace(unit, kind="renewable", profile=name)
    fuel = row.number("Fuel Price $/MMBTU")
    (low_mw, low_heat), *_, (high_mw, high_heat) = heat_curve(row)
    slope = fuel * (high_heat - low_heat) / (high_mw - low_mw)
    return replace(
        unit,
        p_min_mw=row.number("PMin MW"),
        variable_cost=round(slope + row.number("VOM"), 3),
        no_load_cost=round(fuel * low_heat - slope * low_mw, 2),
        startup_cost=start_cost(row, "Cold"),
        redispatch_mw=redispatch_mw(row),
        outage_rate=outage_rate(row),
        repair_h=repair_h(row),
        min_up_h=row.number("Min Up Time Hr"),
        min_down_h=row.number("Min Down Time Hr"),
    )


def _candidate_units(area: str) -> list[Generator]:
    new = Generator(name="", bus="", kind="thermal", p_max_mw=0, candidate=True, note=INVENTED)
    combined_cycle = replace(
        new,
        technology="Gas CC",
        p_min_mw=140,
        q_min_mvar=-25,
        q_max_mvar=150,
        p_max_mw=350,
        variable_cost=23,
        no_load_cost=500,
        startup_cost=18_000,
        redispatch_mw=125,
        outage_rate=0.033,
        annual_cost=350 * 85_000,
    )
    turbine = replace(
        new,
        technology="Gas CT",
        p_min_mw=40,
        q_min_mvar=-40,
        q_max_mvar=50,
        p_max_mw=150,
        variable_cost=36,
        no_load_cost=350,
        startup_cost=4_000,
        outage_rate=0.031,
        annual_cost=150 * 55_000,
    )
    wind_bus, series = WIND_SITES[area]
    wind = replace(new, kind="renewable", technology="Wind", p_max_mw=300, annual_cost=300 * 80_000)
    wind = replace(wind, q_min_mvar=0, q_max_mvar=0)
    return [
        *(
            replace(combined_cycle, name=f"new_cc_{area[-1]}{bus}", bus=area[-1] + bus)
            for bus in COMBINED_CYCLE_BUSES
        ),
        *(
            replace(turbine, name=f"new_ct_{area[-1]}{bus}", bus=area[-1] + bus)
            for bus in TURBINE_BUSES
        ),
        replace(wind, name=f"new_wind_{wind_bus}", bus=wind_bus, profile=series),
    ]


def _programme(bus: str) -> DemandResponse:
    return DemandResponse(
        name=f"new_dr_{bus}",
        bus=bus,
        p_max_mw=50,
        payment=200,
        max_hours=100,
        candidate=True,
        annual_cost=50 * 30_000,
        note=INVENTED,
    )


def _with_second_circuits(branches: list[Branch], source: RtsSource) -> tuple[Branch, ...]:
    """A second circuit costs 400,000 a year for its bays and 80,000 a year per mile."""
    miles = {row["UID"]: row.number("Length") for row in source.table("branch")}
    candidates: list[Branch] = [
        replace(
            branch,
            name=f"new_{branch.name}",
            candidate=True,
            annual_cost=400_000 + 80_000 * miles[branch.name],
            note=INVENTED,
        )
        for branch in branches
        if branch.name in DOUBLED
    ]
    return tuple(branches + candidates)
