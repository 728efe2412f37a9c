"""An RTS-GMLC `SourceData` folder as an hourly unit commitment."""

import math
from collections import defaultdict
from datetime import date
from typing import Any

import pandas as pd

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError
from mmcop.cases.importers.rts.reserves import UNSTATED, Eligibility, eligibility, spinning_product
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
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.generators import CostPoint, Generator, StartupCost
from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.resources import DistributedGeneration
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Reserve
from mmcop.cases.schema.study import Study

NOTE = (
    f"Data: {CREDIT}. The prices of lost load and of missing reserve are invented. Left out: "
    "synchronous condensers, transformer taps, real-time series, and regulation and "
    "flexibility reserves."
)
LOST_LOAD, MISSING_RESERVE = 10_000, 1_000
WITH_RESERVOIR = ("HYDRO", "ROR", "CSP")  # A solar thermal plant's heat store is one too.
TONNES_PER_POUND = 0.00045359237
NEVER_H = 9999  # The source's mark for a kind of start that a unit does not have.


def import_rts(source: RtsSource, start: date | None = None, days: int | None = None) -> Case:
    """One block that wraps around: `days` from `start`, by default all that there is."""
    hours = _window(source, start, days)
    assert source.clock is not None
    clock = source.clock[hours]
    reserves = {name: eligibility(source, name) for name in source.areas}
    changes = dict.fromkeys(f"{change}." for rule in reserves.values() for change in rule.changes)
    unstated = [f"{UNSTATED}."] * (not source.table("reserves", required=False))
    study = Study(
        format=1,
        name="rts-gmlc",
        note=" ".join([NOTE, *unstated, *changes]),
        changes=tuple(changes),
        areas=source.areas,
        years=(clock[0].year,),
        value_of_lost_load=LOST_LOAD,
        time="hours",
        tie_coupling="flow_angle",
        periods=source.hours()[hours],
        ties=tuple(source.ties()),
    )
    areas = (_AreaImport(source, name, hours, rule).area() for name, rule in reserves.items())
    return Case(study, tuple(areas))


def _window(source: RtsSource, start: date | None, days: int | None) -> slice:
    count = len(source.load_mw)
    assert source.clock is not None
    first = 0 if start is None else (pd.Timestamp(start) - source.clock[0]) // pd.Timedelta("1h")
    end = count if days is None else first + 24 * days
    if not 0 <= first < end <= count:
        span = f"{source.clock[0]:%Y-%m-%d} to {source.clock[-1]:%Y-%m-%d}"
        raise InputError(f"The series run from {span}. Choose --start and --days within that.")
    return slice(first, end)


class _AreaImport:
    def __init__(self, source: RtsSource, name: str, hours: slice, reserve: Eligibility) -> None:
        self._source, self._name, self._hours, self._reserve = source, name, hours, reserve
        self._tables: dict[str, list[Any]] = defaultdict(list)
        self._profiles: dict[str, tuple[float, ...]] = {}
        stores = source.table("storage", required=False)
        self._stores = {row["GEN UID"]: row for row in stores if row["position"] == "head"}

    def area(self) -> Area:
        source, name = self._source, self._name
        loads = source.bus_loads_mw(name)
        demand = self._profile("demand", source.load_mw[name], sum(loads.values()))
        for row in source.units(name):
            if row.number("PMax MW") > 0:
                self._add_unit(row)
        reserve, product = Reserve(), spinning_product(name)
        if source.has_series("Reserve", product):
            needed = source.series("Reserve", product)
            profile = self._profile("reserve", needed, most := float(needed.max()))
            reserve = Reserve(spinning_mw=most, profile=profile, shortfall_price=MISSING_RESERVE)
        tables: dict[str, Any] = {table: tuple(rows) for table, rows in self._tables.items()}
        return Area(
            name=name,
            buses=source.buses(name),
            lines=tuple(source.lines(name)),
            loads=source.loads(name, demand),
            profiles=self._profiles,
            reserve=reserve,
            **tables,
        )

    def _profile(self, name: str, hourly_mw: pd.Series, size_mw: float) -> str:
        self._profiles[name] = tuple((hourly_mw[self._hours] / (size_mw or 1)).round(6).tolist())
        return name

    def _add_unit(self, row: SourceRow) -> None:
        name, kind, most = row["GEN UID"], row["Unit Type"], row.number("PMax MW")
        unit: dict[str, Any] = {
            "name": name,
            "bus": row["Bus ID"],
            "p_max_mw": most,
            "technology": row["Category"],
        }
        unit |= {} if kind == "RTPV" else reactive_power(row)
        if kind in (*THERMAL, *WITH_RESERVOIR, "STORAGE"):
            unit["reserve_mw"] = self._reserve.reserve_mw(row)
        store = self._stores.get(name)
        held_mwh = 1000 * store.number("Max Volume GWh") if store else 0
        if kind in THERMAL:
            self._add_thermal(row, unit)
            return
        unit["variable_cost"] = row.number("VOM")
        if kind == "STORAGE":
            each_way = round(math.sqrt(max(row.number("Storage Roundtrip Efficiency"), 0) / 100), 6)
            unit |= {"charge_efficiency": each_way, "discharge_efficiency": each_way}
            intake = row.number("Pump Load MW")
            self._tables["storage"].append(Storage(**unit, energy_mwh=held_mwh, charge_mw=intake))
            return
        fed = (
            store["Storage"]
            if store and self._source.has_series("Generator", store["Storage"])
            else name
        )
        unit["profile"] = self._profile(name, self._source.series("Generator", fed, name), most)
        if kind in WITH_RESERVOIR:
            unit |= {"outage_rate": outage_rate(row), "repair_h": repair_h(row)}
            self._tables["hydro"].append(Hydro(**unit, inflow_mw=most, reservoir_mwh=held_mwh))
        elif kind == "RTPV":
            self._tables["distributed_generation"].append(DistributedGeneration(**unit))
        else:
            self._tables["generators"].append(Generator(**unit, kind="renewable"))

    def _add_thermal(self, row: SourceRow, unit: dict[str, Any]) -> None:
        """Emissions are at the rate of full output."""
        name, heat, fuel = unit["name"], heat_curve(row), row.number("Fuel Price $/MMBTU")
        per_minute, down_h = row.number("Ramp Rate MW/Min"), row.number("Min Down Time Hr")
        co2_t = row.number("Emissions CO2 Lbs/MMBTU") * TONNES_PER_POUND
        generator = Generator(
            **unit,
            kind="thermal",
            p_min_mw=row.number("PMin MW"),
            variable_cost=row.number("VOM"),
            no_load_cost=fuel * heat[0][1] if len(heat) == 1 else 0,
            co2_t_per_mwh=round(co2_t * heat[-1][1] / unit["p_max_mw"], 4),
            startup_cost=start_cost(row, "Cold"),
            shutdown_cost=row.number("Non Fuel Shutdown Cost $"),
            min_up_h=row.number("Min Up Time Hr"),
            min_down_h=down_h,
            ramp_up_mw=round(60 * per_minute, 6),
            ramp_down_mw=round(60 * per_minute, 6),
            redispatch_mw=redispatch_mw(row),
            outage_rate=outage_rate(row),
            repair_h=repair_h(row),
        )
        self._tables["generators"].append(generator)
        for mw, burnt in heat if len(heat) > 1 else ():
            point = CostPoint(
                generator=name, p_mw=round(mw, 4), cost_per_hour=round(fuel * burnt, 4)
            )
            self._tables["cost_curves"].append(point)
        for warmth, colder in (("Hot", "Warm"), ("Warm", "Cold")):
            within_h, cost = row.number(f"Start Time {colder} Hr"), start_cost(row, warmth)
            if down_h < within_h < NEVER_H and cost < generator.startup_cost:
                self._tables["startup_costs"].append(
                    StartupCost(generator=name, within_h=within_h, cost=cost)
                )
                down_h = within_h
