"""Generators, for PyPSA."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mmcop.cases.schema.assets.generators import Generator
from mmcop.exporting.planned import Rates
from mmcop.exporting.to_pypsa.components import Components, steady
from mmcop.verification.year import Series, Year

HOUR_TO_HOUR = (
    "startup_cost",
    "shutdown_cost",
    "min_up_h",
    "min_down_h",
    "ramp_up_mw",
    "ramp_down_mw",
)
HAIR = 1e-9


def add_generators(components: Components) -> None:
    planned = components.planned
    for year, unit in planned.serving("generator"):
        planned.drop(unit, "q_min_mvar", "q_max_mvar", "v_set_pu")
        planned.lost("the emissions of no_load_heat", unit.no_load_heat and components.is_capped)
        rates, power = planned.rates(year, unit), year.power(unit.kind, unit)
        size = unit.p_max_mw or max(-unit.p_min_mw, HAIR)
        least, most = _range(year, unit)
        values = {"bus": components.bus[year.area.name, unit.bus], "p_nom": size, "p": power}
        values |= _emissions(components, year, unit, rates.co2_t_per_mwh)
        costs, per_hour = _costs(components, unit, rates, size)
        if unit.kind == "thermal":
            values |= {"marginal_cost_quadratic": unit.quadratic_cost}
            values |= _commitment(components, year, unit, per_hour, least)
            if components.one_run:
                values |= _hour_to_hour(components, year, unit, values)
            else:
                planned.drop(unit, *HOUR_TO_HOUR)
        if unit.sizing == "continuous" and not unit.must_run:  # As much is on as gives power.
            costs["marginal_cost"] += steady(per_hour / np.where(most > 0, most, np.inf))
            least = np.minimum(least, 0)
        if not values.get("committable"):
            least, most = (np.where(least > most + HAIR, 0, mw) for mw in (least, most))
        values |= costs | {"p_min_pu": steady(least / size), "p_max_pu": steady(most / size)}
        if unit.kind == "renewable":
            values["p_max_pu"] = most / size
        if components.is_held(year, "generator", unit.name, "power", "on"):
            values["p_set"] = power
        components.add("Generator", year.area.name, unit.name, **values)


def _range(year: Year, unit: Generator) -> tuple[Series, Series]:
    """When it is on. A thermal unit is off wherever its least lies above its most."""
    most = unit.p_max_mw * np.minimum(year.profile(unit.profile), 1)
    floor = unit.p_max_mw * year.profile(unit.min_profile) if unit.min_profile else -np.inf
    least = np.maximum(floor, unit.p_min_mw + 0 * most)
    return (least if unit.kind == "thermal" else np.minimum(least, most)), most


def _emissions(
    components: Components, year: Year, unit: Generator, co2_t: Series
) -> dict[str, Any]:
    """PyPSA divides a carrier's emissions by the unit's efficiency."""
    largest = float(co2_t[np.abs(co2_t).argmax()])
    name, rate = components.carrier(year.area.name, unit.technology or unit.kind, largest, False)
    efficiency = steady(rate / np.where(co2_t, co2_t, HAIR * rate)) if rate else 1.0
    return {"carrier": name, "efficiency": efficiency}


def _costs(
    components: Components, unit: Generator, rates: Rates, size: float
) -> tuple[dict[str, Any], Series]:
    """Those of its output, and what is left for each hour on."""
    if not rates.points:
        return {"marginal_cost": steady(rates.per_mwh)}, rates.per_hour
    mw, cost = np.array(rates.points).T
    slopes, least = np.diff(cost) / np.diff(mw), unit.p_min_mw
    if np.ptp(rates.per_mwh) or least < 0 or unit.sizing == "continuous" or len(slopes) == 1:
        if len(slopes) > 1:
            components.planned.notes["A cost curve became the straight line through its ends"] += 1
        slope = (cost[-1] - cost[0]) / (mw[-1] - mw[0])
        at_zero = cost[0] - slope * mw[0]
        return {"marginal_cost": steady(rates.per_mwh + slope)}, rates.per_hour + at_zero
    # PyPSA's curve begins at no output and no cost, so the first piece runs on down to there.
    corners = np.array([0, *(point for point in mw[1:-1] if least < point < size), size])
    pieces = np.searchsorted(mw[1:-1], np.maximum(corners[:-1], least), side="right")
    marginal = rates.per_mwh[0] + slopes[[pieces[0], *pieces]]
    curve = pd.DataFrame({"p_pu": corners / size, "marginal_cost": marginal})
    return {"curve": curve}, rates.per_hour + cost[pieces[0]] - slopes[pieces[0]] * mw[pieces[0]]


def _commitment(
    components: Components, year: Year, unit: Generator, per_hour: Series, least: Series
) -> dict[str, Any]:
    planned = components.planned
    states = [year.initial_state("generator", unit.name, block) for block in year.blocks]
    jumps = unit.startup_ramp_mw is not None or unit.shutdown_ramp_mw is not None
    was_off = any(state and not state.on for state in states)
    switches = least.any() or per_hour.any() or jumps or was_off or unit.startup_cost
    if unit.must_run:
        planned.lost("the no-load cost of units that must run", per_hour.any())
    elif unit.sizing == "continuous":
        planned.drop(unit, "startup_cost", "shutdown_cost", "min_up_h", "min_down_h")
    elif switches:
        modules = max(round(unit.p_max_mw / unit.module_mw), 1) if unit.module_mw else 1
        values = {"committable": True, "stand_by_cost": steady(per_hour / modules)}
        values["status"] = modules * year.committed(unit)
        return values | ({"p_nom_mod": unit.p_max_mw / modules} if modules > 1 else {})
    return {}


def _hour_to_hour(
    components: Components, year: Year, unit: Generator, given: dict[str, Any]
) -> dict[str, Any]:
    size, duration_h, committed = given["p_nom"], year.duration_h, given.get("committable")
    values: dict[str, Any] = {}
    for way, event, ramp_mw, jump_mw in (
        ("up", "start_up", unit.ramp_up_mw, unit.startup_ramp_mw),
        ("down", "shut_down", unit.ramp_down_mw, unit.shutdown_ramp_mw),
    ):
        ramp = 1 + 0 * duration_h if ramp_mw is None else ramp_mw * duration_h / size
        if ramp_mw is not None:
            values[f"ramp_limit_{way}"] = steady(ramp)
        if committed and (ramp_mw, jump_mw) != (None, None):
            least = unit.p_min_mw / size
            jump = min(max(ramp.mean(), least) if jump_mw is None else jump_mw / size, 1)
            values[f"ramp_limit_{event}"] = jump
            if jump - ramp.min() > least + HAIR:
                components.planned.notes[
                    f"PyPSA reads ramp_limit_{event} as a least output too"
                ] += 1
    if committed:
        times = year.hours / duration_h * given.get("p_nom_mod", size) / size
        values |= {
            "start_up_cost": steady(times * year.varying(unit, "startup_cost")),
            "shut_down_cost": steady(times * year.varying(unit, "shutdown_cost")),
            "min_up_time": _snapshots(year, unit.min_up_h),
            "min_down_time": _snapshots(year, unit.min_down_h),
        }
    return values | (_first_state(components, year, unit, given) if values else {})


def _snapshots(year: Year, hours: float) -> int:
    return math.ceil(hours / year.duration_h.mean() - HAIR)


def _first_state(
    components: Components, year: Year, unit: Generator, given: dict[str, Any]
) -> dict[str, Any]:
    """Where the hours wrap around, it is the state in which the plan ends."""
    notes, block, runs = components.planned.notes, next(iter(year.blocks)), year.committed(unit) > 0
    state = year.initial_state("generator", unit.name, block)
    snapshots, output_mw = max(_snapshots(year, max(unit.min_up_h, unit.min_down_h)), 1), None
    if state is not None:
        on, output_mw = state.on, state.output_mw
        snapshots = _snapshots(year, state.for_h) if state.for_h else snapshots
        output_mw = unit.p_min_mw if output_mw is None and year.study.wrap else output_mw
    elif year.wraps(block):
        notes["PyPSA's units start as the plan ends, and do not wrap around"] = 1
        on, output_mw = bool(runs[-1]), given["p"][-1]
        snapshots = int(np.argmax(runs[::-1] != on)) or snapshots
    else:
        on = bool(runs[0]) and not year.study.wrap
    if "p_nom_mod" in given:
        notes["PyPSA has at most one module of a unit on before the first snapshot"] += 1
    if not given.get("committable"):
        output_mw, on = output_mw if on else 0.0 if year.study.wrap else None, True
    values: dict[str, Any] = {
        "up_time_before": snapshots * on,
        "down_time_before": snapshots * (not on),
    }
    return values | ({"p_init": float(output_mw)} if on and output_mw is not None else {})
