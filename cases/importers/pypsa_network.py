"""A PyPSA network as a grid. Whatever the case format cannot hold is listed, or refused."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from mmcop.cases.faults import InputError
from mmcop.cases.generators import Generator
from mmcop.cases.importers.grid import LOST_LOAD, WHOLE, Draft, Grid
from mmcop.cases.importers.pypsa_library import Component, open_network
from mmcop.cases.initial_state import InitialState
from mmcop.cases.network import Bus, Line, Link
from mmcop.cases.resources import Hydro, Load, Storage
from mmcop.cases.rules import Policy
from mmcop.cases.study import Period, Study

BASE_MVA = 100.0
STEPS = 4  # A capacity that PyPSA would choose freely is offered in this many equal parts.
MOST_MODULES = 50
READ = (
    "Bus",
    "Line",
    "Transformer",
    "Link",
    "Generator",
    "Load",
    "StorageUnit",
    "GlobalConstraint",
)
DERIVED = ("Carrier", "SubNetwork", "LineType", "TransformerType", "Shape")


def import_pypsa(path: Path) -> Grid:
    return _Import(path, open_network(path)).grid()


class _Import:
    def __init__(self, path: Path, network: Any) -> None:
        self._path, self._network, self._draft = path, network, Draft()
        self._parts = {name: Component(network, name) for name in READ}
        self._co2 = network.carriers.co2_emissions.to_dict()
        self._hourly = bool((network.snapshot_weightings.stores == 1).all())
        stamps = network.snapshots
        self._year = stamps[0].year if isinstance(stamps, pd.DatetimeIndex) else 2030

    def grid(self) -> Grid:
        network, draft = self._network, self._draft
        if isinstance(network.snapshots, pd.MultiIndex) or network.has_scenarios:
            problem = "has investment periods or scenarios, which are not supported"
            raise InputError(f"{self._path} {problem}. Export one of them, and add --years.")
        for add in (
            self._buses,
            self._lines,
            self._links,
            self._loads,
            self._generators,
            self._storage,
            self._limits,
        ):
            add()
        for part in self._parts.values():
            draft.remarks.update(f"Not carried over: {what}" for what in part.unread())
        for other in network.components:
            if other.name not in (*READ, *DERIVED) and len(other.static):
                draft.remarks[f"Not carried over: the {other.list_name}"] += len(other.static)
        weights = network.snapshot_weightings.objective
        dearest = max((unit.variable_cost for unit in draft.tables["generators"]), default=0)
        study = Study(
            format=1,
            name=self._path.stem,
            areas=(WHOLE,),
            years=(self._year,),
            value_of_lost_load=max(LOST_LOAD, 10 * dearest),
            time="hours" if self._hourly else "states",
            tie_coupling="flow_angle",
            periods=tuple(Period(period=str(at), hours=float(h)) for at, h in weights.items()),
            note=f"Imported from {self._path.name}. The value of lost load is invented.",
        )
        countries = network.buses.get("country", pd.Series("", network.buses.index)).fillna("")
        area_of = {str(bus): str(name) or WHOLE for bus, name in countries.items()}
        return Grid(study, draft.area(), area_of, draft.notes())

    def _profile(self, part: Component, name: str, column: str) -> str:
        title = f"{part.name}_{name}_{column}".lower()
        self._draft.profiles[title] = part.series(name, column)
        return title

    def _sizes(
        self, part: Component, name: str, row: Any, nominal: str
    ) -> Iterator[tuple[dict[str, Any], float]]:
        """What exists and what may be added, each with its size."""
        if not row[f"{nominal}_extendable"]:
            if row[nominal] > 0:
                yield {"name": name}, row[nominal]
            return
        least, most, module = (row[f"{nominal}_{end}"] for end in ("min", "max", "mod"))
        remarks = self._draft.remarks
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
            yield (
                {
                    "name": f"{name}_new{k + 1}",
                    "candidate": True,
                    "annual_cost": row["capital_cost"] * module,
                },
                module,
            )

    def _buses(self) -> None:
        for name, row in self._parts["Bus"].rows():
            least, most = row["v_mag_pu_min"] or None, row["v_mag_pu_max"]
            bus = Bus(
                name=name,
                base_kv=row["v_nom"],
                x=row["x"] if row["x"] or row["y"] else None,
                y=row["y"] if row["x"] or row["y"] else None,
                v_min_pu=least,
                v_max_pu=most if math.isfinite(most) else None,
            )
            self._draft.tables["buses"].append(bus)

    def _lines(self) -> None:
        direct = set(self._network.buses.index[self._network.buses.carrier == "DC"])
        for part in (self._parts["Line"], self._parts["Transformer"]):
            for name, row in part.rows():
                # On a DC grid, resistance divides the flow as reactance does on an AC one.
                x_pu = row["r_pu_eff" if row["bus0"] in direct else "x_pu_eff"] * BASE_MVA
                line: dict[str, Any] = {
                    "from_bus": row["bus0"],
                    "to_bus": row["bus1"],
                    "x_pu": x_pu,
                    "r_pu": row["r_pu_eff"] * BASE_MVA,
                    "b_pu": row["b_pu"] / BASE_MVA,
                }
                if part.name == "Transformer":
                    line |= {
                        "tap_ratio": row["tap_ratio"],
                        "phase_shift_deg": row["phase_shift"],
                        "x_pu": x_pu / row["tap_ratio"],
                    }
                    name = f"transformer_{name}" if name in self._network.lines.index else name
                rating = max(row["s_nom"], row["s_nom_min"] if row["s_nom_extendable"] else 0)
                if row["s_nom_extendable"]:
                    self._draft.remarks[
                        f"Kept at today's rating (see --reinforce): extendable {part.title}"
                    ] += 1
                # A rating of 0 is no flow to PyPSA, but still ties the angles at its ends.
                limit = max(rating * row["s_max_pu"], 1e-6)
                self._draft.tables["lines"].append(
                    Line(name=name, rating_mw=limit if math.isfinite(limit) else None, **line)
                )

    def _links(self) -> None:
        part = self._parts["Link"]
        for name, row in part.rows():
            if any(
                row[key]
                for key in part.static
                if key.startswith("bus") and key not in ("bus0", "bus1")
            ):
                raise InputError(f"{self._path}: the link {name} has more than two ends.")
            ends = {
                "from_bus": row["bus0"],
                "to_bus": row["bus1"],
                "loss_share": 1 - row["efficiency"],
                "variable_cost": row["marginal_cost"],
            }
            for asset, size in self._sizes(part, name, row, "p_nom"):
                limits = {"p_min_mw": size * row["p_min_pu"], "p_max_mw": size * row["p_max_pu"]}
                self._draft.tables["links"].append(Link(**asset, **ends, **limits))

    def _loads(self) -> None:
        part = self._parts["Load"]
        for name, row in part.rows():
            size, profile = row["p_set"], None
            if part.varies(name, "p_set"):
                profile = self._profile(part, name, "p_set")
                size = max(map(abs, self._draft.profiles[profile])) or 1
                self._draft.profiles[profile] = tuple(
                    mw / size for mw in self._draft.profiles[profile]
                )
            self._draft.tables["loads"].append(
                Load(name=name, bus=row["bus"], p_mw=size, q_mvar=row["q_set"], profile=profile)
            )

    def _generators(self) -> None:
        part = self._parts["Generator"]
        for name, row in part.rows():
            unit: dict[str, Any] = {
                "bus": row["bus"],
                "technology": row["carrier"],
                "variable_cost": row["marginal_cost"],
            }
            if part.varies(name, "p_max_pu") or row["p_max_pu"] != 1:
                unit["profile"] = self._profile(part, name, "p_max_pu")
            co2_t = self._co2.get(row["carrier"], 0) / (row["efficiency"] or 1)
            plain = not (row["committable"] or co2_t or row["marginal_cost_quadratic"])
            ramped = not (math.isnan(row["ramp_limit_up"]) and math.isnan(row["ramp_limit_down"]))
            follows = (
                part.varies(name, "p_max_pu") and plain and not ramped and row["p_min_pu"] >= 0
            )
            if follows and (part.varies(name, "p_min_pu") or row["p_min_pu"]):
                unit["min_profile"] = self._profile(part, name, "p_min_pu")
            for asset, size in self._sizes(part, name, row, "p_nom"):
                more = (
                    {"kind": "renewable"}
                    if follows
                    else self._thermal(asset, row, size, co2_t, ramped)
                )
                self._draft.tables["generators"].append(
                    Generator(**asset, **unit, **more, p_max_mw=size)
                )

    def _thermal(
        self, asset: dict[str, Any], row: Any, size: float, co2_t: float, ramped: bool
    ) -> dict[str, Any]:
        least = size * row["p_min_pu"]
        unit = {
            "kind": "thermal",
            "p_min_mw": least,
            "quadratic_cost": row["marginal_cost_quadratic"],
            "co2_t_per_mwh": co2_t,
        }
        for way in ("up", "down"):
            unit[f"ramp_{way}_mw"] = (
                None if math.isnan(share := row[f"ramp_limit_{way}"]) else size * share
            )
        if ramped:
            self._draft.remarks["Ramps also hold into the first hour, where PyPSA has none"] += 1
        if (ramped or row["committable"]) and not self._hourly:
            self._draft.remarks[
                "Not applied, as snapshots are not single hours: ramps, starts and minimum times"
            ] += 1
        if not row["committable"]:
            return unit | {"must_run": bool(least)}
        if self._hourly:
            on, off = int(row["up_time_before"]), int(row["down_time_before"])
            state = InitialState(name=asset["name"], on=on > 0, for_h=on or off or None)
            self._draft.tables["initial_state"].append(state)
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

    def _storage(self) -> None:
        part, draft = self._parts["StorageUnit"], self._draft
        for name, row in part.rows():
            unit: dict[str, Any] = {
                "bus": row["bus"],
                "technology": row["carrier"],
                "variable_cost": row["marginal_cost"],
            }
            out, kind = row["efficiency_dispatch"], "storage" if row["p_min_pu"] else "hydro"
            if not self._hourly:
                draft.remarks[
                    "Balanced over the year only, as snapshots are not single hours: storage units"
                ] += 1
            for asset, size in self._sizes(part, name, row, "p_nom"):
                held, sized = (
                    size * row["max_hours"],
                    asset | unit | {"p_max_mw": size * row["p_max_pu"]},
                )
                if kind == "hydro":
                    inflow = {
                        "inflow_mw": out * (not asset.get("candidate")),
                        "profile": self._profile(part, name, "inflow"),
                    }
                    draft.tables[kind].append(Hydro(**sized | inflow, reservoir_mwh=held * out))
                else:
                    rates = {
                        "charge_efficiency": row["efficiency_store"],
                        "discharge_efficiency": out,
                    }
                    draft.tables[kind].append(
                        Storage(**sized | rates, energy_mwh=held, charge_mw=-size * row["p_min_pu"])
                    )
                if self._hourly and not row["cyclic_state_of_charge"]:
                    first = (
                        min(row["state_of_charge_initial"], held)
                        * (out if kind == "hydro" else 1)
                        * (not asset.get("candidate"))
                    )
                    start: dict[str, Any] = {
                        "kind": kind,
                        "energy_mwh": first,
                        "final_energy_mwh": 0,
                    }
                    draft.tables["initial_state"].append(InitialState(name=asset["name"], **start))

    def _limits(self) -> None:
        weights, caps = self._network.snapshot_weightings, []
        for name, row in self._parts["GlobalConstraint"].rows():
            on_co2 = (row["type"], row["carrier_attribute"], row["sense"]) == (
                "primary_energy",
                "co2_emissions",
                "<=",
            )
            if on_co2 and weights.generators.equals(weights.objective):
                caps.append(row["constant"])
            else:
                self._draft.remarks[f"Not carried over: the global constraint {name}"] += 1
        self._draft.tables["policies"] += [Policy(co2_cap_t=min(caps))] if caps else []
