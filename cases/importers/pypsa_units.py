"""PyPSA's generators and storage units, and the sizes in which a component is offered."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from mmcop.cases.generators import Generator
from mmcop.cases.importers.grid import Draft
from mmcop.cases.importers.pypsa_library import Component
from mmcop.cases.initial_state import InitialState
from mmcop.cases.resources import Hydro
from mmcop.cases.storage import Storage

STEPS = 4  # A capacity that PyPSA would choose freely is offered in this many equal parts.
MOST_MODULES = 50
NOT_HOURLY = "as snapshots are not single hours"


def add_profile(draft: Draft, part: Component, name: str, column: str) -> str:
    title = f"{part.name}_{name}_{column}".lower()
    draft.profiles[title] = part.series(name, column)
    return title


def sizes(
    draft: Draft, part: Component, name: str, row: Any, nominal: str
) -> Iterator[tuple[dict[str, Any], float]]:
    """What exists and what may be added, each with its size."""
    if not row[f"{nominal}_extendable"]:
        if row[nominal] > 0:
            yield {"name": name}, row[nominal]
        return
    least, most, module = (row[f"{nominal}_{end}"] for end in ("min", "max", "mod"))
    remarks = draft.remarks
    if math.isinf(most):
        remarks[f"Kept at today's size, having no {nominal}_max: extendable {part.title}"] += 1
        least = most = max(least, row[nominal])
    if least > 0:
        remarks[f"Not carried over: the cost of the least size of {part.title}"] += 1
        yield {"name": name}, least
    if most > least and not (module and (most - least) / module <= MOST_MODULES):
        remarks[f"Offered in {STEPS} equal parts: extendable {part.title}"] += 1
        module = (most - least) / STEPS
    for k in range(int((most - least) / module + 1e-9) if most > least else 0):
        cost = row["capital_cost"] * module
        yield {"name": f"{name}_new{k + 1}", "candidate": True, "annual_cost": cost}, module


def add_generators(draft: Draft, part: Component, co2_t: Mapping[str, float], hourly: bool) -> None:
    """One that only follows a series is renewable. `co2_t` is by carrier, per MWh of fuel."""
    for name, row in part.rows():
        unit = _placed(row)
        if part.varies(name, "p_max_pu") or row["p_max_pu"] != 1:
            unit["profile"] = add_profile(draft, part, name, "p_max_pu")
        emitted = co2_t.get(row["carrier"], 0) / (row["efficiency"] or 1)
        plain = not (row["committable"] or emitted or row["marginal_cost_quadratic"])
        ramped = _is_ramped(row)
        follows = part.varies(name, "p_max_pu") and plain and not ramped and row["p_min_pu"] >= 0
        if follows and (part.varies(name, "p_min_pu") or row["p_min_pu"]):
            unit["min_profile"] = add_profile(draft, part, name, "p_min_pu")
        for asset, size in sizes(draft, part, name, row, "p_nom"):
            more: dict[str, Any] = {"kind": "renewable"}
            if not follows:
                more = _thermal(draft, asset["name"], row, size, hourly)
                more["co2_t_per_mwh"] = emitted
            draft.tables["generators"].append(Generator(**asset, **unit, **more, p_max_mw=size))


def _placed(row: Any) -> dict[str, Any]:
    return {"bus": row["bus"], "technology": row["carrier"], "variable_cost": row["marginal_cost"]}


def _is_ramped(row: Any) -> bool:
    return not (math.isnan(row["ramp_limit_up"]) and math.isnan(row["ramp_limit_down"]))


def _thermal(draft: Draft, name: str, row: Any, size: float, hourly: bool) -> dict[str, Any]:
    least = size * row["p_min_pu"]
    unit = {"kind": "thermal", "p_min_mw": least, "quadratic_cost": row["marginal_cost_quadratic"]}
    for way in ("up", "down"):
        share = row[f"ramp_limit_{way}"]
        unit[f"ramp_{way}_mw"] = None if math.isnan(share) else size * share
    if _is_ramped(row):
        draft.remarks["Ramps also hold into the first hour, where PyPSA has none"] += 1
    if (_is_ramped(row) or row["committable"]) and not hourly:
        draft.remarks[f"Not applied, {NOT_HOURLY}: ramps, starts and minimum times"] += 1
    if not row["committable"]:
        return unit | {"must_run": bool(least)}
    if hourly:
        on, off = int(row["up_time_before"]), int(row["down_time_before"])
        state = InitialState(name=name, on=on > 0, for_h=on or off or None)
        draft.tables["initial_state"].append(state)
    first, last = (row[f"ramp_limit_{event}"] for event in ("start_up", "shut_down"))
    return unit | {
        "no_load_cost": row["stand_by_cost"],
        "startup_cost": row["start_up_cost"],
        "shutdown_cost": row["shut_down_cost"],
        "min_up_h": row["min_up_time"],
        "min_down_h": row["min_down_time"],
        "startup_ramp_mw": size if math.isnan(first) else max(size * first, least),
        "shutdown_ramp_mw": size if math.isnan(last) else max(size * last, least),
    }


def add_stores(draft: Draft, part: Component, hourly: bool) -> None:
    """One that cannot charge is a hydro plant, whose water counts by what it gives."""
    for name, row in part.rows():
        unit, out = _placed(row), row["efficiency_dispatch"]
        kind = "storage" if row["p_min_pu"] else "hydro"
        if not hourly:
            draft.remarks[f"Balanced over the year only, {NOT_HOURLY}: storage units"] += 1
        for asset, size in sizes(draft, part, name, row, "p_nom"):
            held, exists = size * row["max_hours"], not asset.get("candidate")
            sized = asset | unit | {"p_max_mw": size * row["p_max_pu"]}
            if kind == "hydro":
                sized |= {"inflow_mw": out * exists, "reservoir_mwh": held * out}
                inflow = add_profile(draft, part, name, "inflow")
                draft.tables[kind].append(Hydro(**sized, profile=inflow))
            else:
                sized |= {"charge_efficiency": row["efficiency_store"], "discharge_efficiency": out}
                intake = -size * row["p_min_pu"]
                draft.tables[kind].append(Storage(**sized, energy_mwh=held, charge_mw=intake))
            if hourly and not row["cyclic_state_of_charge"]:
                first = min(row["state_of_charge_initial"], held) * exists
                first *= out if kind == "hydro" else 1
                start: dict[str, Any] = {"kind": kind, "energy_mwh": first, "final_energy_mwh": 0}
                draft.tables["initial_state"].append(InitialState(name=asset["name"], **start))
