"""PyPSA's generators and loads."""

import math
from typing import Any

import numpy as np

from mmcop.cases.importers.from_pypsa import dispatch
from mmcop.cases.importers.from_pypsa.sizes import AMPLE, Range, asset_columns, size_range
from mmcop.cases.importers.from_pypsa.snapshots import Values
from mmcop.cases.importers.from_pypsa.source import Item, Source
from mmcop.cases.schema.assets.generators import CostPoint, Generator
from mmcop.cases.schema.assets.initial_state import InitialState
from mmcop.cases.schema.assets.resources import Load

HAIR = 1e-9
LINKING = ("start_up_cost", "shut_down_cost", "min_up_time", "min_down_time")


def add_loads(source: Source) -> None:
    for item in source.items("Load"):
        mw = -item.sign * item.series("p_set")
        size, profile = mw.flat[0], None
        if item.varies("p_set"):
            size = np.abs(mw).max() or 1.0
            profile = item.profile("p_set", mw / size)
        item.add("loads", Load, bus=item["bus"], p_mw=size, q_mvar=item["q_set"], profile=profile)


def add_generators(source: Source) -> None:
    for item in source.items("Generator"):
        if (size := size_range(item, "p_nom", AMPLE)).most:
            item.place("generator")
            _add_generator(item, size)
            dispatch.require_set_power(item, "power")
            dispatch.require_energy(item)


def _add_generator(item: Item, size: Range) -> None:
    """One that only follows a series is renewable."""
    least, most = dispatch.per_unit_range(item)
    if points := _cost_points(item, size):
        ends = points[0].p_mw / size.most, points[-1].p_mw / size.most
        least, most = np.maximum(least, ends[0]), np.minimum(most, ends[1])
    item.scale = max(abs(item.sign), most.max(), least.max())
    cost = 0 if points else item.follow("variable_cost", item.series("marginal_cost") / item.sign)
    columns = asset_columns(item, size) | {"variable_cost": cost}
    if item.varies("p_max_pu") or (most != item.scale).any():
        columns["profile"] = item.profile("p_max_pu", most / item.scale)
    co2_t = item.source.network.carriers.co2_emissions.get(item["carrier"], 0)
    quadratic = item.constant("marginal_cost_quadratic") / item.sign**2
    ramped = any(dispatch.ramp(item, way).limited.any() for way in ("up", "down"))
    plain = not (item["committable"] or co2_t or quadratic or points or ramped) and least.min() >= 0
    kind = "renewable" if plain and item.varies("p_max_pu") else "thermal"
    if np.ptp(least) or (kind == "renewable" and least.any()):
        columns["min_profile"] = item.profile("p_min_pu", least / item.scale)
    if kind == "thermal":
        if quadratic and size.sized:
            item.changed("marginal_cost_quadratic of extendable {} is left out")
        columns |= {
            "p_min_mw": size.most * least.min(),
            "must_run": not item["committable"] and bool(least.any()),
            "quadratic_cost": 0.0 if size.sized else quadratic,
            "co2_t_per_mwh": item.follow("co2_t_per_mwh", co2_t and co2_t / fuel_share(item)),
        }
        columns |= _from_period_to_period(item, size, least)
    item.source.draft.tables["cost_curves"] += points
    columns |= {"bus": item["bus"], "technology": item["carrier"], "kind": kind}
    item.add("generators", Generator, p_max_mw=item.scale * size.most, **columns)


def fuel_share(item: Item) -> Values:
    """The MWh given to the grid for each of primary energy."""
    if not (efficiency := item.series("efficiency")).all():
        raise item.refusal("has an efficiency of 0")
    return efficiency * item.sign


def _cost_points(item: Item, size: Range) -> list[CostPoint]:
    """Nothing, unless its marginal cost is piecewise and rises."""
    curve = item.curve("marginal_cost")
    if curve is None or size.sized or (np.diff(curve[1][1:]) < 0).any():
        return []
    output = size.most * curve[0]
    costs = np.cumsum([0, *(np.diff(output) * curve[1][1:])])
    points = sorted(zip((item.sign * output).tolist(), costs.tolist(), strict=True))
    return [CostPoint(generator=item.name, p_mw=mw, cost_per_hour=cost) for mw, cost in points]


def _from_period_to_period(item: Item, size: Range, least: Values) -> dict[str, Any]:
    committed = item["committable"]
    columns = _commitment(item, size) if committed else {}
    output_mw = None
    if _has_plain_ramps(item, size, least):
        ramps = _ramps(item, size)
        if ramps and not math.isnan(item["p_init"]):
            output_mw = item.sign * item["p_init"]
        columns |= ramps
    else:
        dispatch.require_ramps(item, size, "power", committed)
    on = dispatch.was_on(item) or not committed
    if committed or output_mw is not None:
        snapshots = item["up_time_before" if on else "down_time_before"] * committed
        for_h = float(snapshots * item.source.time.duration_h.mean()) or None
        state = InitialState(
            name=item.name, on=on, for_h=for_h, output_mw=output_mw if on else None
        )
        item.source.draft.tables["initial_state"].append(state)
    return columns


def _commitment(item: Item, size: Range) -> dict[str, Any]:
    time, units = item.source.time, size.most / (size.module or size.most)
    linked = any(item.series(column).any() for column in LINKING)
    linked = linked or any(dispatch.ramp(item, way).limited.any() for way in ("up", "down"))
    if size.sized and not size.module:
        item.changed("Extendable {} without p_nom_mod can be partly on, and start at no cost")
        units = 0
    elif size.sized and linked:
        item.changed("Before the first snapshot, all modules of committable {} are as the first is")
    if linked and len(time.years) > 1:
        item.changed("Committable {} begin every investment period in their first state")
    if not time.evenly_spaced and max(item["min_up_time"], item["min_down_time"]) > 1:
        item.changed("The minimum times of {} go by the mean duration of the snapshots")
    columns = {
        "no_load_cost": item.follow("no_load_cost", units * item.series("stand_by_cost")),
    }
    for column, theirs in (("startup_cost", "start_up_cost"), ("shutdown_cost", "shut_down_cost")):
        cost = item.clipped(theirs, item.series(theirs), 0, math.inf)
        columns[column] = item.follow(column, units * cost / time.event_weights)
    for way in ("up", "down"):
        snapshots = item[f"min_{way}_time"]
        single = snapshots <= 1 and not time.evenly_spaced
        columns[f"min_{way}_h"] = 0.0 if single else snapshots * time.duration_h.mean()
    return columns


def _has_plain_ramps(item: Item, size: Range, least: Values) -> bool:
    """Whether a generator's own columns say all that PyPSA's inequalities do."""
    ramps, time = [dispatch.ramp(item, way) for way in ("up", "down")], item.source.time
    if not any(ramp.limited.any() for ramp in ramps):
        return True
    lowest, committed = least.min() / item.sign, item["committable"]
    steady = not any(np.ptp(ramp.running) or np.ptp(ramp.limited) for ramp in ramps)
    begins = math.isnan(item["p_init"]) or (
        not size.sized and len(time.years) == 1 and lowest <= item["p_init"] / size.most <= 1
    )
    switches = not committed or all(
        not size.sized and ramp.switching - ramp.running.min() - HAIR <= lowest <= ramp.switching
        for ramp in ramps
        if ramp.limited.any()
    )
    return time.evenly_spaced and item.sign > 0 and lowest >= 0 and steady and begins and switches


def _ramps(item: Item, size: Range) -> dict[str, float]:
    columns, size_mw = {}, item.sign * size.most
    for way, event in (("up", "startup"), ("down", "shutdown")):
        if (ramp := dispatch.ramp(item, way)).limited.any():
            per_hour = ramp.running.flat[0] / item.source.time.duration_h[0]
            columns[f"ramp_{way}_mw"] = size_mw * per_hour
            if item["committable"]:
                columns[f"{event}_ramp_mw"] = size_mw * ramp.switching
    return columns
