"""A stochastic network as one network for each scenario, with the first holding what they share.

What may be a series becomes a profile in each scenario. Sizes and their costs are decided once, so
they are settled here, and any other difference is reported.
"""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mmcop.cases.faults import InputError
from mmcop.cases.importers.from_pypsa.attributes import CARRIED, LEFT_OUT
from mmcop.cases.importers.grid import Draft
from mmcop.cases.schema.conditions.profiles import Scenario

HIGHEST_CVAR_LEVEL = 0.999  # That a study takes.
NO_PREFERENCE = (
    "The file holds no risk preference; for one, set cvar_weight to its omega and cvar_level to "
    "its alpha"
)
OF_ENERGY = ("primary_energy", "operational_limit")
# PyPSA pays the expectation of the first three. The others have no bearing on its optimum.
AVERAGED = ("capital_cost", "overnight_cost", "fom_cost")
IMMATERIAL = ("v_mag_pu_min", "v_mag_pu_max", "b")
# By component: its size, and the series that are shares of it.
SIZES = {
    "Generator": ("p_nom", "p_min_pu", "p_max_pu"),
    "Link": ("p_nom", "p_min_pu", "p_max_pu"),
    "Process": ("p_nom", "p_min_pu", "p_max_pu"),
    "Line": ("s_nom", "s_max_pu"),
    "Transformer": ("s_nom",),  # Its impedance goes by its size.
    "Store": ("e_nom", "e_min_pu", "e_max_pu"),
    "StorageUnit": ("p_nom",),  # Its energy goes by its size.
}


def scenarios_of(path: Path, network: Any) -> tuple[Scenario, ...]:
    weights = network.scenario_weightings.weight if network.has_scenarios else {}
    for name, weight in weights.items():
        if not weight > 0:
            raise InputError(f"{path}: the scenario {name} has no weight. Remove it.")
    return tuple(Scenario(name=str(name), probability=float(w)) for name, w in weights.items())


def risk_settings(path: Path, network: Any, draft: Draft) -> dict[str, Any]:
    """PyPSA's objective is the study's: `(1 − ω)·E + ω·CVaR(α)` of the cost of operation.

    PyPSA 1.4 leaves a risk preference out of its files, but it saves a network's `meta`.
    """
    if not network.has_scenarios:
        return {}
    if not (preference := network.risk_preference or network.meta.get("risk_preference")):
        draft.remarks[NO_PREFERENCE] += 1
        return {}
    try:
        network.set_risk_preference(**preference)
    except (TypeError, ValueError):
        problem = f"the risk_preference in its meta is {preference}"
        raise InputError(f"{path}: {problem}. Give alpha and omega, from 0 to 1.") from None
    alpha, omega = float(preference["alpha"]), float(preference["omega"])
    # Unless a scenario is rarer than that tail, both levels give the cost of the dearest.
    rarest = network.scenario_weightings.weight.min()
    if omega and alpha > HIGHEST_CVAR_LEVEL and rarest < 1 - HIGHEST_CVAR_LEVEL:
        draft.changes[f"The risk preference's alpha became {HIGHEST_CVAR_LEVEL}"] += 1
    return {"cvar_weight": omega, "cvar_level": min(alpha, HIGHEST_CVAR_LEVEL)} if omega else {}


def networks_of(path: Path, network: Any, changes: Counter[str]) -> list[Any]:
    if not network.has_scenarios:
        return [network]
    _check(path, network)
    networks = [network.get_scenario(name) for name in network.scenarios]
    weights = network.scenario_weightings.weight.to_numpy(float)
    for kind, inputs in CARRIED.items():
        components = [each.components[kind] for each in networks]
        first = components[0]
        for column in f"{inputs} {LEFT_OUT.get(kind, '')}".split():
            if column not in first.static or column in IMMATERIAL or _may_vary(first, column):
                continue
            values = pd.concat([own.static[column] for own in components], axis=1)
            for name in values.index[values.nunique(axis=1, dropna=False) > 1]:
                if not _settle(components, name, column, values.loc[name], weights):
                    what = f"{column} of {first.list_name.replace('_', ' ')}"
                    changes[f"{what} differs between scenarios, and is that of the first"] += 1
    return networks


def _check(path: Path, network: Any) -> None:
    for component in (network.components[kind] for kind in CARRIED):
        if component.static.empty:
            continue
        counts = component.static.index.get_level_values("name").value_counts()
        for name in counts.index[counts < len(network.scenarios)]:
            problem = f"the {component.name} {name} is not in every scenario"
            raise InputError(f"{path}: {problem}. Add it to the others.")


def _may_vary(component: Any, column: str) -> bool:
    return bool(component.defaults.varying.get(column, False))


def _settle(components: list[Any], name: Any, column: str, values: pd.Series, weights: Any) -> bool:
    """Give the first scenario a value that stands for all exactly. False if there is none."""
    first = components[0]
    row, (size, *shares) = first.static.loc[name], SIZES.get(first.name, ("",))
    sized = bool(row.get(f"{size}_extendable"))
    if not row.get("active", True) or (first.name == "Bus" and column in ("x", "y")):
        return True
    if column == size:
        return sized or (bool(shares) and _as_shares(components, name, values, size, shares))
    if column in AVERAGED and not values.isna().any():
        first.static.loc[name, column] = float(weights @ values.to_numpy(float))
    elif column in (f"{size}_min", f"{size}_max"):  # One size has to keep the limits of all.
        first.static.loc[name, column] = values.max() if column.endswith("min") else values.min()
    elif column == "constant" and row["type"] not in OF_ENERGY and row["sense"] != "==":
        first.static.loc[name, column] = values.min() if row["sense"] == "<=" else values.max()
    else:
        return False
    return True


def _as_shares(
    components: list[Any], name: Any, sizes: pd.Series, size: str, shares: list[str]
) -> bool:
    """A fixed size becomes the largest, of which each scenario has its share available."""
    ramps = [column for column in components[0].static if column.startswith("ramp_limit")]
    for own in components:
        ramped = any(name in own.dynamic.get(column, ()) for column in ramps)
        ramped = ramped or own.static.loc[name, ramps].notna().any()
        if ramped or own.static.loc[name].get("committable") or not np.isfinite(sizes.max()):
            return False
    for own, part in zip(components, sizes / sizes.max(), strict=True):
        own.static.loc[name, size] = sizes.max()
        for column in shares:
            own.static.loc[name, column] *= part
            if name in own.dynamic[column]:
                own.dynamic[column][name] *= part
    return True
