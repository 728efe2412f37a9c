"""A PyPSA network as a grid. Whatever the case format cannot hold is listed, or refused."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from mmcop.cases.faults import InputError
from mmcop.cases.importers.grid import LOST_LOAD, WHOLE, Draft, Grid
from mmcop.cases.importers.pypsa_library import Component, open_network
from mmcop.cases.importers.pypsa_units import add_generators, add_profile, add_stores, sizes
from mmcop.cases.network import Bus, Line, Link
from mmcop.cases.resources import Load
from mmcop.cases.rules import Policy
from mmcop.cases.study import Period, Study

BASE_MVA = 100.0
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
        self._hourly = bool((network.snapshot_weightings.stores == 1).all())
        stamps = network.snapshots
        self._year = stamps[0].year if isinstance(stamps, pd.DatetimeIndex) else 2030

    def grid(self) -> Grid:
        network, draft = self._network, self._draft
        if isinstance(network.snapshots, pd.MultiIndex) or network.has_scenarios:
            problem = "has investment periods or scenarios, which are not supported"
            raise InputError(f"{self._path} {problem}. Export one of them, and add --years.")
        self._buses()
        self._lines()
        self._links()
        self._loads()
        co2_t = network.carriers.co2_emissions.to_dict()
        add_generators(draft, self._parts["Generator"], co2_t, self._hourly)
        add_stores(draft, self._parts["StorageUnit"], self._hourly)
        self._limits()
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
            for asset, size in sizes(self._draft, part, name, row, "p_nom"):
                limits = {"p_min_mw": size * row["p_min_pu"], "p_max_mw": size * row["p_max_pu"]}
                self._draft.tables["links"].append(Link(**asset, **ends, **limits))

    def _loads(self) -> None:
        part = self._parts["Load"]
        for name, row in part.rows():
            size, profile = row["p_set"], None
            if part.varies(name, "p_set"):
                profile = add_profile(self._draft, part, name, "p_set")
                size = max(map(abs, self._draft.profiles[profile])) or 1
                self._draft.profiles[profile] = tuple(
                    mw / size for mw in self._draft.profiles[profile]
                )
            self._draft.tables["loads"].append(
                Load(name=name, bus=row["bus"], p_mw=size, q_mvar=row["q_set"], profile=profile)
            )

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
