"""PyPSA's storage units and stores."""

import math
from typing import Any

import numpy as np

from mmcop.cases.importers.from_pypsa import dispatch
from mmcop.cases.importers.from_pypsa.sizes import (
    AMPLE,
    AMPLE_FOR_ENERGY,
    Range,
    asset_columns,
    size_range,
)
from mmcop.cases.importers.from_pypsa.source import Item, Source
from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.initial_state import InitialState, SetLevel
from mmcop.cases.schema.assets.storage import Storage

LEAST_EFFICIENCY = 1e-9
# Its flag for a cycle, its first level and its set levels.
LEVELS = {
    "Store": ("e_cyclic", "e_initial", "e_set"),
    "StorageUnit": ("cyclic_state_of_charge", "state_of_charge_initial", "state_of_charge_set"),
}


def first_level(item: Item) -> float | None:
    """In PyPSA's unit; None if it ends as it begins."""
    cyclic, initial, _ = LEVELS[item.component.name]
    by_period = item[f"{cyclic}_per_period"] or item[f"{initial}_per_period"]
    wraps = item[f"{cyclic}_per_period" if by_period and item.source.time.staged else cyclic]
    return None if wraps else item[initial]


def counts_in_limits(item: Item) -> bool:
    """What it is drawn down by counts as primary energy."""
    return not item[LEVELS[item.component.name][0]] and first_level(item) is not None


def add_storage_units(source: Source) -> None:
    for item in source.items("StorageUnit"):
        if item.sign <= 0:
            item.changed("A sign of {} that is not positive is left out")
            item.sign = 1.0
        if (size := size_range(item, "p_nom", AMPLE)).most:
            (_add_hydro if _is_reservoir(item, size) else _add_storage_unit)(item, size)
            dispatch.require_set_power(item, "power")


def _is_reservoir(item: Item, size: Range) -> bool:
    """It cannot charge, and nothing depends on its level."""
    unset = ("p_min_pu", "standing_loss", "spill_cost", "marginal_cost_storage")
    limited = counts_in_limits(item) and not item.source.network.global_constraints.empty
    return not (
        size.sized
        or limited
        or any(item.series(column).any() for column in unset)
        or any(item.varies(column) for column in ("p_max_pu", "efficiency_dispatch"))
        or not np.isnan(item.series("state_of_charge_set")).all()
        or item.series("inflow").min() < 0
        or not 0 <= (first_level(item) or 0) <= size.most * item["max_hours"] < math.inf
    )


def _add_hydro(item: Item, size: Range) -> None:
    """Its water counts by what it gives."""
    item.place("hydro")
    out = item.sign * item["efficiency_dispatch"]
    item.add(
        "hydro",
        Hydro,
        bus=item["bus"],
        technology=item["carrier"],
        p_max_mw=item.sign * size.most * item["p_max_pu"],
        reservoir_mwh=out * size.most * item["max_hours"],
        inflow_mw=out,
        profile=item.profile("inflow", item.series("inflow")),
        variable_cost=item.follow("variable_cost", item.series("marginal_cost") / item.sign),
        **asset_columns(item, size),
    )
    _begin(item, out)


def _add_storage_unit(item: Item, size: Range) -> None:
    item.place("storage")
    sign = item.sign
    giving = sign * item.clipped("p_max_pu", item.series("p_max_pu"), 0, math.inf)
    taking = sign * item.clipped("-p_min_pu", -item.series("p_min_pu"), 0, math.inf)
    item.scale = giving.max() or sign
    held = sign * min(size.most * item["max_hours"], AMPLE_FOR_ENERGY * max(size.most, 1))
    room = max(held, sign * (first_level(item) or 0))
    inflow = item.follow("inflow_mw", sign * item.series("inflow"))
    columns: dict[str, Any] = {
        "p_max_mw": item.follow("p_max_mw", size.most * giving, size.most * item.scale),
        "charge_mw": item.follow("charge_mw", size.most * taking),
        "energy_mwh": item.follow("energy_mwh", held, room),
        "inflow_mw": inflow,
        "spill_cost": inflow and item.follow("spill_cost", item.series("spill_cost") / sign),
        "variable_cost": item.follow("variable_cost", item.series("marginal_cost") / sign),
    }
    ways = {"discharge_efficiency": "efficiency_dispatch"}
    ways |= {"charge_efficiency": "efficiency_store"} if taking.any() else {}
    for column, theirs in ways.items():
        share = np.maximum(item.clipped(theirs, item.series(theirs), 0, 1), LEAST_EFFICIENCY)
        columns[column] = item.follow(column, share)
    _add_storage(item, **asset_columns(item, size), **columns)


def add_stores(source: Source) -> None:
    """A store's power has no limit, so it gets one that its energy keeps it from reaching."""
    for item in source.items("Store"):
        size = size_range(item, "e_nom", AMPLE_FOR_ENERGY)
        initial = item.sign * (first_level(item) or 0)
        if not (size.most or initial):
            continue
        item.place("storage")
        least, most = dispatch.per_unit_range(item, "e")
        most = item.clipped("e_max_pu", most, 0, math.inf)
        item.scale = max(most.max(), initial / (size.most or math.inf)) or abs(item.sign)
        room = max(item.scale * size.most, initial)
        swing_mw = (room - min(size.most * least.min(), 0)) / source.time.duration_h.min()
        power_mw = min(swing_mw, AMPLE**2 * source.usual_mw)
        columns = asset_columns(item, size._replace(sized=size.sized and bool(size.most)), "mwh")
        if columns.get("candidate"):
            columns["existing_mw"] = power_mw
        cost = item.series("marginal_cost") / item.sign
        _add_storage(
            item,
            p_max_mw=power_mw,
            energy_mwh=item.follow("energy_mwh", most * size.most, room),
            min_level=item.follow("min_level", least * size.most / room),
            variable_cost=item.follow("variable_cost", cost),
            charge_cost=item.follow("charge_cost", -cost),
            **columns,
        )
        dispatch.require_set_power(item, "power")


def _add_storage(item: Item, **columns: Any) -> None:
    source, time = item.source, item.source.time
    loss = item.clipped("standing_loss", item.series("standing_loss"), 0, 1)
    holding_cost = item.series("marginal_cost_storage") / item.sign
    co2_t = source.network.carriers.co2_emissions.get(item["carrier"], 0) * counts_in_limits(item)
    item.add(
        "storage",
        Storage,
        bus=item["bus"],
        technology=item["carrier"],
        both_ways=True,
        standing_loss=item.follow("standing_loss", loss),
        holding_cost=item.follow("holding_cost", holding_cost),
        # Emissions count under the weights of the cost, as those of generators do.
        co2_t_per_mwh=co2_t / item.sign * time.duration_h[-1] / (time.energy_h[-1] or 1),
        **columns,
    )
    _begin(item, item.sign)
    column = LEVELS[item.component.name][2]
    levels = item.sign * item.series(column)[:, [time.years.index(year) for year in item.years]]
    if not all(np.array_equal(scenario, levels[0], equal_nan=True) for scenario in levels):
        item.changed(f"{column} of {{}} differs between scenarios, and is that of the first")
    levels = levels[0]
    if not all(np.array_equal(year, levels[0], equal_nan=True) for year in levels):
        item.changed(f"{column} of {{}} is that of their first investment period in every one")
    source.draft.tables["set_levels"] += (
        SetLevel(name=item.name, period=period.period, energy_mwh=level)
        for period, level in zip(time.periods, levels[0].tolist(), strict=True)
        if not math.isnan(level)
    )


def _begin(item: Item, per_unit: float) -> None:
    cyclic, initial, _ = LEVELS[item.component.name]
    if len(item.years) > 1 and not (item[f"{cyclic}_per_period"] or item[f"{initial}_per_period"]):
        item.changed("No energy is carried by {} from one investment period to the next")
    if (level := first_level(item)) is not None:
        energy_mwh = float(item.clipped(initial, per_unit * level, 0, math.inf))
        state: dict[str, Any] = {"kind": item.kind, "energy_mwh": energy_mwh, "final_energy_mwh": 0}
        item.source.draft.tables["initial_state"].append(InitialState(name=item.name, **state))
