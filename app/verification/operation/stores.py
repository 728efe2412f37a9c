"""Storage and hydro: ratings, energy balances and water."""

import math
from typing import NamedTuple

import numpy as np

from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.storage import Storage
from mmcop.verification.year import Series, Year


class _Store(NamedTuple):
    """By period: its limits, and the share of its level that outlasts the period."""

    kind: str
    name: str
    least: Series
    most: Series
    kept: Series


def check_storage(year: Year) -> None:
    for unit in year.serving("storage", year.area.storage):
        power = year.power("storage", unit)
        giving = year.varying(unit, "p_max_mw")
        taking = year.varying(unit, "charge_mw", unit.p_max_mw if unit.charge_mw is None else None)
        year.within(f"storage {unit.name}", power, -taking, giving)
        gain = _gain_mw(year, unit, power, (taking, giving))
        store = _Store(
            "storage",
            unit.name,
            unit.energy_mwh * year.varying(unit, "min_level"),
            year.varying(unit, "energy_mwh"),
            (1 - year.varying(unit, "standing_loss")) ** year.duration_h,
        )
        left, risen = _check_store(year, store, gain, spills=False)
        headroom = np.minimum(giving - power, left * year.varying(unit, "discharge_efficiency"))
        year.reserve("storage", unit.name, headroom, unit.reserve_mw, unit.bus)
        year.may_redispatch("storage", unit, power, (headroom, power + taking))
        year.count_at(unit.bus, "renewable_mwh", power + risen)
        if year.blocks:
            _check_levels(year, unit)


def _gain_mw(year: Year, unit: Storage, power: Series, limits: tuple[Series, Series]) -> Series:
    """Unless it may run both ways, its charge follows from its net power."""
    charge, spilt, tables = (-power).clip(0), 0 * power, year.tables
    inflow = year.varying(unit, "inflow_mw")
    if unit.both_ways or unit.inflow_mw or year.study.seasonal_storage:
        listed, spilt = (
            year.series(rows, "storage", unit.name) for rows in (tables.charged, tables.spilt)
        )
        most = np.minimum(limits[0], limits[1] - power) if unit.both_ways else charge
        year.within(f"the charge of {unit.name}", listed, charge, most)
        year.within(f"what {unit.name} spills", spilt, 0, inflow.clip(0))
        charge = listed
    discharge = power + charge
    for column, mw in (
        ("variable_cost", discharge),
        ("charge_cost", charge),
        ("spill_cost", spilt),
    ):
        year.pay("variable", year.varying(unit, column) * mw)
    stored = charge * year.varying(unit, "charge_efficiency") + inflow - spilt
    return stored - discharge / year.varying(unit, "discharge_efficiency")


def _check_levels(year: Year, unit: Storage) -> None:
    """The levels that are set, and what levels cost, earn and emit."""
    level = year.series(year.tables.levels, "storage", unit.name)
    year.pay("variable", year.varying(unit, "holding_cost") * level)
    for row in (row for row in year.area.set_levels if row.name == unit.name):
        if (
            abs(level[period := year.tables.position[row.period]] - row.energy_mwh)
            > year.tolerance_mw
        ):
            year.object(period, f"{unit.name} is not at its set level of {row.energy_mwh:g} MWh")
    for title, (*_, last) in year.blocks.items():
        if (state := year.initial_state("storage", unit.name, title)) is not None:
            times = year.hours[last] / year.duration_h[last]
            year.costs["end_value"] -= times * unit.end_value * level[last]
            year.totals["co2_t"] += times * unit.co2_t_per_mwh * (state.energy_mwh - level[last])


def check_hydro(year: Year) -> None:
    for plant in year.serving("hydro", year.area.hydro):
        power, least = year.power("hydro", plant), year.varying(plant, "p_min_mw")
        working = year.working("hydro", plant.name)
        year.within(f"hydro {plant.name}", power, working * least, working * plant.p_max_mw)
        budget = math.inf if plant.energy_budget_mwh is None else plant.energy_budget_mwh
        if (energy := year.hours @ power) > budget + year.tolerance_mw * year.hours.sum():
            year.findings.append(f"{year}: {plant.name} gives {energy:,.1f} MWh, over its budget")
        headroom = np.minimum(plant.p_max_mw - power, _water_left(year, plant, power))
        year.reserve("hydro", plant.name, working * headroom, plant.reserve_mw, plant.bus)
        year.may_redispatch("hydro", plant, power, (headroom, power - least))
        year.pay("variable", year.varying(plant, "variable_cost") * power)
        year.count_at(plant.bus, "renewable_mwh", power * plant.counts_as_renewable)


def _water_left(year: Year, plant: Hydro, power: Series) -> Series:
    if plant.inflow_mw is None:
        return np.full(len(power), math.inf)
    unused, each = plant.inflow_mw * year.profile(plant.profile) - power, np.ones(len(power))
    if not plant.reservoir_mwh:
        year.flag(unused < -year.tolerance_mw, f"{plant.name} gives more than its inflow")
        return unused
    store = _Store("hydro", plant.name, 0 * each, plant.reservoir_mwh * each, each)
    if not year.study.seasonal_storage:
        return _check_store(year, store, unused, spills=True)[0]
    spilt = year.series(year.tables.spilt, "hydro", plant.name)
    year.within(
        f"the charge of {plant.name}", year.series(year.tables.charged, "hydro", plant.name), 0, 0
    )
    year.within(f"what {plant.name} spills", spilt, 0, math.inf)
    return _check_store(year, store, unused - spilt, spills=False)[0] + spilt * year.duration_h


def _check_store(year: Year, store: _Store, gain: Series, spills: bool) -> tuple[Series, Series]:
    """By period: what is left to give, water that is spilt included; and the MW that it rises."""
    if not year.blocks:
        _check_states(year, store.name, store.most[0], gain, spills)
        return store.most, gain
    level, gain = year.series(year.tables.levels, store.kind, store.name), gain * year.duration_h
    year.within(f"the level of {store.name}", level, store.least, store.most)
    before, kept = np.zeros(len(level)), store.kept.copy()
    for title, block in year.blocks.items():
        first, last = block[0], block[-1]
        before[block] = np.roll(level[block], 1)
        if year.study.seasonal_storage:  # The calendar decides with what a block begins.
            before[first] = (level[first] - gain[first]) / (kept[first] or math.inf)
        elif (state := year.initial_state(store.kind, store.name, title)) is not None:
            share = year.share(store.kind, store.name) if store.kind == "hydro" else 1
            before[first], kept[first] = share * state.energy_mwh, 1
            final = state.energy_mwh if state.final_energy_mwh is None else state.final_energy_mwh
            if final and level[last] < share * final - year.tolerance_mw:
                year.object(last, f"{store.name} ends the block below {share * final:g} MWh")
    lost = kept * before + gain - level
    wrong = (-lost if spills else np.abs(lost)) > year.tolerance_mw
    year.flag(wrong, f"the level of {store.name} does not follow from its dispatch")
    if year.study.seasonal_storage:
        _check_calendar(year, store, gain, level)
    return level + lost - store.least, (level - before) / year.duration_h


def _check_calendar(year: Year, store: _Store, gain_mwh: Series, emptiest: Series) -> None:
    """Run the store through every hour of the calendar, and back to where it began."""
    rows, what, calendar = (
        year.tables.seasonal_levels,
        (store.kind, store.name),
        year.study.calendar,
    )
    when = year.realisation, year.year
    level = first = rows.get(*when, calendar[0].hour, *what)
    for row in calendar:
        stated, period = (
            rows.get(*when, row.hour, *what, default=level),
            year.tables.position[row.period],
        )
        carried, level = level, store.kept[period] * stated + gain_mwh[period]
        within = (
            emptiest[period] - year.tolerance_mw <= level <= store.most[period] + year.tolerance_mw
        )
        if abs(stated - carried) > year.tolerance_mw or not within:
            year.findings.append(f"{year}: {store.name} cannot hold {level:,.3f} MWh at {row.hour}")
            return
    if abs(level - first) > year.tolerance_mw:
        year.findings.append(f"{year}: {store.name} does not end the year as it began")


def _check_states(year: Year, name: str, capacity: float, gain: Series, spills: bool) -> None:
    moves = year.study.transitions
    visits = [sum(m.count for m in moves if m.to_period == p != m.from_period) for p in year.names]
    fastest = capacity * np.maximum(visits, 1) / year.hours
    kept = np.minimum(gain, fastest) if spills else gain
    year.flag(
        np.abs(kept) > fastest + year.tolerance_mw, f"{name} moves more in one stay than it holds"
    )
    surplus = float(np.average(kept, weights=year.hours))
    if (-surplus if spills else abs(surplus)) > year.tolerance_mw:
        year.findings.append(f"{year}: the energy of {name} does not balance over the year")
