"""Storage and hydro: ratings, energy balances and water."""

import math

import numpy as np

from mmcop.cases.resources import Hydro
from mmcop.verification.tables import TOLERANCE_MW
from mmcop.verification.year import Series, Year


def check_storage(year: Year) -> None:
    """Charge and discharge are read from the net power, so doing both at once shows as a loss."""
    for unit in year.serving("storage", year.area.storage):
        power = year.power("storage", unit)
        intake = unit.p_max_mw if unit.charge_mw is None else unit.charge_mw
        year.within(f"storage {unit.name}", power, -intake, unit.p_max_mw)
        gain = np.where(
            power < 0, -power * unit.charge_efficiency, -power / unit.discharge_efficiency
        )
        left = _check_store(year, "storage", unit.name, unit.energy_mwh, gain, spills=False)
        headroom = np.minimum(unit.p_max_mw - power, left * unit.discharge_efficiency)
        year.reserve("storage", unit.name, headroom, unit.reserve_mw)
        year.may_move("storage", unit, power, (headroom, power + intake))
        year.pay("variable", unit.variable_cost * power.clip(0))
        year.count("renewable_mwh", power + gain)


def check_hydro(year: Year) -> None:
    for plant in year.serving("hydro", year.area.hydro):
        power = year.power("hydro", plant)
        working = year.working("hydro", plant.name)
        year.within(
            f"hydro {plant.name}", power, working * plant.p_min_mw, working * plant.p_max_mw
        )
        budget = math.inf if plant.energy_budget_mwh is None else plant.energy_budget_mwh
        if (energy := year.hours @ power) > budget + TOLERANCE_MW * year.hours.sum():
            year.findings.append(f"{year}: {plant.name} gives {energy:,.1f} MWh, over its budget")
        headroom = np.minimum(plant.p_max_mw - power, _water_left(year, plant, power))
        year.reserve("hydro", plant.name, working * headroom, plant.reserve_mw)
        year.may_move("hydro", plant, power, (headroom, power - plant.p_min_mw))
        year.pay("variable", plant.variable_cost * power)
        year.count("renewable_mwh", power * plant.counts_as_renewable)


def _water_left(year: Year, plant: Hydro, power: Series) -> Series:
    if plant.inflow_mw is None:
        return np.full(len(power), math.inf)
    unused = plant.inflow_mw * year.profile(plant.profile) - power
    if plant.reservoir_mwh:
        return _check_store(year, "hydro", plant.name, plant.reservoir_mwh, unused, spills=True)
    year.flag(unused < -TOLERANCE_MW, f"{plant.name} gives more than its inflow")
    return unused


def _check_store(
    year: Year, kind: str, name: str, capacity: float, gain: Series, spills: bool
) -> Series:
    """Returns what is left to give in each period, water that is spilt included."""
    if not year.blocks:
        _check_states(year, name, capacity, gain, spills)
        return np.full(len(gain), capacity)
    level = year.series(year.tables.levels, kind, name)
    year.within(f"the level of {name}", level, 0, capacity)
    before = np.zeros(len(level))
    for title, block in year.blocks.items():
        before[block] = np.roll(level[block], 1)
        if (state := year.initial_state(kind, name, title)) is not None:
            before[block[0]] = state.energy_mwh
            final = state.energy_mwh if state.final_energy_mwh is None else state.final_energy_mwh
            if level[block[-1]] < final - TOLERANCE_MW:
                year.object(block[-1], f"{name} ends the block below {final:g} MWh")
    lost = before + gain - level
    wrong = (-lost if spills else np.abs(lost)) > TOLERANCE_MW
    year.flag(wrong, f"the level of {name} does not follow from its dispatch")
    return before + gain


def _check_states(year: Year, name: str, capacity: float, gain: Series, spills: bool) -> None:
    moves = year.study.transitions
    visits = [sum(m.count for m in moves if m.to_period == p != m.from_period) for p in year.names]
    fastest = capacity * np.maximum(visits, 1) / year.hours
    kept = np.minimum(gain, fastest) if spills else gain
    year.flag(np.abs(kept) > fastest + TOLERANCE_MW, f"{name} moves more in one stay than it holds")
    surplus = float(np.average(kept, weights=year.hours))
    if (-surplus if spills else abs(surplus)) > TOLERANCE_MW:
        year.findings.append(f"{year}: the energy of {name} does not balance over the year")
