"""Storage and hydro, for PyPSA: as a storage unit if that can hold it, and else as a store."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.storage import Storage
from mmcop.exporting.to_pypsa.components import Components, steady
from mmcop.verification.year import Series, Year

LEAST_SIZE = 1e-9


class _Plant(NamedTuple):
    """`first_mwh` is None if its level wraps around. `held` is its power, if that is given."""

    unit: Storage
    place: dict[str, Any]
    power: Series
    inflow: Series
    least_mwh: Series
    holding_cost: Series
    first_mwh: float | None
    set_mwh: Series
    held: Series


def add_stores(components: Components) -> None:
    for kind in ("storage", "hydro") if components.one_run else ():
        for year, item in components.planned.serving(kind):
            plant = _plant(components, year, kind, item)
            unit, follows = plant.unit, plant.unit.profile_of("energy_mwh")
            plain = not (plant.least_mwh.any() or unit.charge_cost or follows)
            (_add_storage_unit if plain else _add_store)(components, year, plant)
            if unit.intake_mw and not unit.both_ways:
                components.planned.notes["PyPSA's stores may charge and discharge at once"] = 1


def _plant(components: Components, year: Year, kind: str, item: Any) -> _Plant:
    power, unset = year.power(kind, item), np.full(len(year.hours), np.nan)
    held = components.is_held(year, kind, item.name, "power")
    if kind == "hydro":
        unit, inflow = _as_storage(year, item, power)
        if item.energy_budget_mwh is not None or item.p_min_mw:
            components.planned.notes["Held as planned: hydro with a budget or a minimum"] += 1
            held = True
    else:
        unit, inflow = item, year.varying(item, "inflow_mw")
    least, holding = (
        unit.energy_mwh * year.varying(unit, "min_level"),
        year.varying(unit, "holding_cost"),
    )
    state, first = year.initial_state(kind, item.name, next(iter(year.blocks))), None
    if state is not None:
        first = state.energy_mwh * (year.share(kind, item.name) if kind == "hydro" else 1)
        if final := first if state.final_energy_mwh is None else state.final_energy_mwh:
            least[-1] = max(least[-1], final)
        holding[-1] -= unit.end_value / year.duration_h[-1]
    set_mwh = unset.copy()
    for level in year.area.set_levels if kind == "storage" else ():
        if level.name == item.name:
            set_mwh[year.names.index(level.period)] = level.energy_mwh
    if components.is_held(year, kind, item.name, "level"):
        set_mwh = year.series(year.tables.levels, kind, item.name)
    co2_t = unit.co2_t_per_mwh * year.hours[-1] / year.duration_h[-1]
    carrier, _ = components.carrier(year.area.name, item.technology or kind, co2_t, exact=True)
    place = {"bus": components.bus[year.area.name, item.bus], "carrier": carrier}
    return _Plant(
        unit, place, power, inflow, least, holding, first, set_mwh, power if held else unset
    )


def _as_storage(year: Year, plant: Hydro, power: Series) -> tuple[Storage, Series]:
    same = ("name", "bus", "p_max_mw", "variable_cost", "series")
    unit = Storage(**{key: getattr(plant, key) for key in same}, energy_mwh=plant.reservoir_mwh)
    inflow = power if plant.inflow_mw is None else plant.inflow_mw * year.profile(plant.profile)
    return replace(unit, charge_mw=0), inflow


def _given(**series: Series) -> dict[str, Series]:
    return {column: values for column, values in series.items() if not np.isnan(values).all()}


def _add_storage_unit(components: Components, year: Year, plant: _Plant) -> None:
    unit, size = plant.unit, plant.unit.p_max_mw or LEAST_SIZE
    series = {
        "p_max_pu": year.varying(unit, "p_max_mw") / size,
        "p_min_pu": -year.varying(unit, "charge_mw", unit.intake_mw) / size,
        "efficiency_store": year.varying(unit, "charge_efficiency"),
        "efficiency_dispatch": year.varying(unit, "discharge_efficiency"),
        "standing_loss": year.varying(unit, "standing_loss"),
        "marginal_cost": year.varying(unit, "variable_cost"),
        "marginal_cost_storage": plant.holding_cost,
        "spill_cost": year.varying(unit, "spill_cost"),
        "inflow": plant.inflow,
    }
    components.add(
        "StorageUnit",
        year.area.name,
        unit.name,
        p_nom=size,
        p=plant.power,
        max_hours=unit.energy_mwh / size,
        cyclic_state_of_charge=plant.first_mwh is None,
        state_of_charge_initial=plant.first_mwh or 0.0,
        **plant.place,
        **{column: steady(values) for column, values in series.items()},
        **_given(state_of_charge_set=plant.set_mwh, p_set=plant.held),
    )


def _add_store(components: Components, year: Year, plant: _Plant) -> None:
    """It stands at a bus of its own, with a link each way."""
    unit, area, size = plant.unit, year.area.name, plant.unit.energy_mwh or LEAST_SIZE
    grid, carrier = plant.place["bus"], plant.place["carrier"]
    bus = components.add("Bus", area, f"{unit.name} store", carrier=carrier, country=area)
    charge = year.series(year.tables.charged, "storage", unit.name, default=0)
    charge = np.maximum(charge, -plant.power)
    stored, drawn = (year.varying(unit, f"{way}_efficiency") for way in ("charge", "discharge"))
    taking, giving = year.varying(unit, "charge_mw", unit.intake_mw), year.varying(unit, "p_max_mw")
    ways = {
        "charge": (grid, bus, taking, stored, year.varying(unit, "charge_cost"), charge),
        "discharge": (
            bus,
            grid,
            giving / drawn,
            drawn,
            year.varying(unit, "variable_cost") * drawn,
            (plant.power + charge) / drawn,
        ),
    }
    for way, (start, end, most, efficiency, cost, flow) in ways.items():
        if most.any():
            values = {"p_nom": most.max(), "p_max_pu": steady(most / most.max())}
            values |= {"efficiency": steady(efficiency), "marginal_cost": steady(cost)}
            values |= {"p0": flow, "p1": -efficiency * flow} | _given(p_set=flow + 0 * plant.held)
            components.add("Link", area, f"{unit.name} {way}", bus0=start, bus1=end, **values)
    if plant.inflow.any():
        components.add("Load", area, f"{unit.name} inflow", bus=bus, p_set=-plant.inflow)
        spill = {"sign": -1.0, "p_nom": 1.0, "p_max_pu": plant.inflow.clip(0)}
        spill["marginal_cost"] = steady(year.varying(unit, "spill_cost"))
        components.add("Generator", area, f"{unit.name} spill", bus=bus, **spill)
    components.add(
        "Store",
        area,
        unit.name,
        bus=bus,
        carrier=carrier,
        e_nom=size,
        e_min_pu=steady(plant.least_mwh / size),
        e_max_pu=steady(year.varying(unit, "energy_mwh") / size),
        e_cyclic=plant.first_mwh is None,
        e_initial=plant.first_mwh or 0.0,
        standing_loss=steady(year.varying(unit, "standing_loss")),
        marginal_cost_storage=steady(plant.holding_cost),
        **_given(e_set=plant.set_mwh),
    )
