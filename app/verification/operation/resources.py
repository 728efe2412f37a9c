"""Loads, renewables, non-wire options, and what is shed or spilt."""

import math
from collections import defaultdict

import numpy as np

from mmcop.cases.schema.assets.resources import DemandResponse, Load
from mmcop.verification.year import HAIR, Series, Year, trend


def forecast_load(year: Year, load: Load, size: float | None = None) -> Series:
    """In MW, or from another `size` in the first year."""
    grown = (1 + load.growth) ** (year.year - year.study.years[0])
    return (load.p_mw if size is None else size) * grown * year.profile(load.profile)


def electric_load(year: Year) -> Series:
    loads = (load for load in year.area.loads if year.area.bus_named[load.bus].electric)
    return sum((forecast_load(year, load) for load in loads), 0 * year.hours)


def check_demand(year: Year) -> None:
    for load in year.area.loads:
        demand = forecast_load(year, load) * year.deviation("load", load)
        year.within(f"load {load.name}", year.power("load", load), -demand, -demand)
        year.count_at(load.bus, "demand_mwh", demand)
    kind = "energy_efficiency"
    for programme in year.serving(kind, year.area.energy_efficiency):
        saved = programme.p_max_mw * year.profile(programme.profile)
        year.within(f"{kind} {programme.name}", year.power(kind, programme), saved, saved)
        year.count_at(programme.bus, "demand_mwh", -saved)


def check_shed_and_spill(year: Year) -> None:
    study = year.study
    spill_cost = study.value_of_lost_load if study.spill_cost is None else study.spill_cost
    imbalance_cost = study.imbalance_cost or 10 * study.value_of_lost_load
    load_at: dict[str, Series] = defaultdict(lambda: 0 * year.hours)
    for load in year.area.loads:
        load_at[load.bus] += (-year.power("load", load)).clip(0)
    for node in year.area.buses:
        bus = node.name
        shed, spill, imbalance = (
            year.series(year.tables.dispatch, kind, bus, bus, default=0)
            for kind in ("shed", "spill", "imbalance")
        )
        year.within(f"shed {bus}", shed, 0, math.inf)
        year.flag(shed > load_at[bus] + year.tolerance_mw, f"bus {bus} sheds more than its load")
        year.within(f"imbalance {bus}", imbalance, 0, math.inf)
        year.pay("imbalance", imbalance_cost * imbalance)
        year.within(f"spill {bus}", spill, -math.inf, 0)
        year.pay("lost_load", study.value_of_lost_load * shed)
        year.pay("spill", -spill_cost * spill)
        year.count_at(bus, "renewable_mwh", spill)
        year.may_redispatch(
            "relief", node, shed + imbalance + spill, (-spill, shed + imbalance), {bus: 1}
        )


def check_renewables(year: Year) -> None:
    area = year.area
    for unit in year.serving("generator", (u for u in area.generators if u.kind == "renewable")):
        share = np.minimum(year.profile(unit.profile) * year.deviation("renewable", unit), 1)
        share = share * year.working("generator", unit.name)
        least = np.minimum(year.profile(unit.min_profile), share) if unit.min_profile else 0
        power = year.power("renewable", unit)
        year.within(f"renewable {unit.name}", power, unit.p_max_mw * least, unit.p_max_mw * share)
        year.may_redispatch("generator", unit, power, (0, power))
        factor = trend(area.trends, unit.variable_cost_trend, year.year)
        year.pay("variable", factor * year.varying(unit, "variable_cost") * power)
        year.count_at(unit.bus, "renewable_mwh", 0 if unit.counts_as_renewable is False else power)
    kind = "distributed_generation"
    for item in year.serving(kind, area.distributed_generation):
        given = item.p_max_mw * np.minimum(
            year.profile(item.profile) * year.deviation(kind, item), 1
        )
        year.within(f"{kind} {item.name}", year.power(kind, item), given, given)
        year.pay("variable", item.variable_cost * given)
        year.count_at(item.bus, "renewable_mwh", given * item.counts_as_renewable)


def check_demand_response(year: Year) -> None:
    kind = "demand_response"
    for programme in year.serving(kind, year.area.demand_response):
        name, most = programme.name, programme.p_max_mw
        called, curtailed = year.switches(kind, name), year.power(kind, programme)
        year.within(f"{kind} {name}", curtailed, 0, most * called)
        year.may_redispatch(kind, programme, curtailed, (most * called - curtailed, curtailed))
        year.pay(kind, year.varying(programme, "payment") * curtailed)
        if (hours := float(year.hours @ called)) > programme.max_hours * (1 + HAIR) + 1e-3:
            problem = f"{name} is called for {hours:g} hours, over {programme.max_hours:g}"
            year.findings.append(f"{year}: {problem}")
        if programme.shift_hours:
            used = -year.power("shifted_load", programme)
            year.within(f"the load shifted by {name}", used, 0, most * (1 - called))
            _check_shift(year, programme, curtailed, used)


def _check_shift(year: Year, programme: DemandResponse, curtailed: Series, used: Series) -> None:
    owed = year.series(year.tables.levels, "demand_response", programme.name)
    curtailed, used = curtailed * year.duration_h, used * year.duration_h  # In MWh from here on.
    for name, block in year.blocks.items():
        if not year.wraps(name) and abs(owed[block[-1]]) > year.tolerance_mw:
            year.object(block[-1], f"{programme.name} ends the block with load still shifted")
        for i, period in enumerate(block):
            back = block[i::-1] + (block[:i:-1] if year.wraps(name) else [])
            ago_h = np.cumsum(year.duration_h[back]) - year.duration_h[period]
            window = [
                p
                for p, h in zip(back, ago_h, strict=True)
                if h < (programme.shift_hours or 0) - HAIR
            ]
            if (
                abs(owed[block[i - 1]] + curtailed[period] - used[period] - owed[period])
                > year.tolerance_mw
            ):
                year.object(period, f"what {programme.name} owes does not follow from its dispatch")
            late, early = owed[period] - curtailed[window].sum(), -owed[period] - used[window].sum()
            if max(late, early) > year.tolerance_mw:
                problem = f"{programme.name} shifts load by more than {programme.shift_hours} hours"
                year.object(period, problem)
