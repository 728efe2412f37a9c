"""One model year of a plan as a PyPSA network, with the planned dispatch as its results."""

import math
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mmcop.cases.generators import Generator
from mmcop.cases.importers.pypsa_library import quiet_pypsa
from mmcop.exporting.planned import End, Planned
from mmcop.verification.year import Series, Year

AS_LOADS = (
    "custom_resource",
    "demand_response",
    "shifted_load",
    "energy_efficiency",
    "distributed_generation",
    "shunt",
    "shed",
    "imbalance",
    "spill",
)
HOUR_TO_HOUR = (
    "startup_cost",
    "shutdown_cost",
    "min_up_h",
    "min_down_h",
    "ramp_up_mw",
    "ramp_down_mw",
)
UNLIMITED_MW = 1e6


def write_pypsa(planned: Planned, path: Path) -> list[str]:
    export = _Export(planned)
    with quiet_pypsa() as pypsa:
        network = export.network(pypsa)
        (network.export_to_csv_folder if path.is_dir() else network.export_to_netcdf)(path)
    return planned.remarks()


class _Export:
    def __init__(self, planned: Planned) -> None:
        self._planned, self._study = planned, planned.study
        self._rows: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
        buses = [(area, bus) for area, year in planned.areas.items() for bus in year.area.buses]
        uses = Counter(bus.name for _, bus in buses)
        self._bus = {
            (a, b.name): b.name if uses[b.name] == 1 else f"{a}:{b.name}" for a, b in buses
        }
        self._kv = {(area, bus.name): bus.base_kv or 1 for area, bus in buses}
        self._one_run = self._study.time == "hours" and len(self._study.blocks) == 1

    def network(self, pypsa: Any) -> Any:
        for add in (self._buses, self._branches, self._loads, self._generators, self._stores):
            add()
        network = pypsa.Network(name=self._study.name)
        network.set_snapshots(range(len(self._study.periods)))
        hours = [period.hours for period in self._study.periods]
        for column in (
            "objective",
            "generators",
            *(() if self._study.time == "hours" else ("stores",)),
        ):
            network.snapshot_weightings[column] = hours
        network.meta = {
            "year": self._planned.year,
            "periods": [p.period for p in self._study.periods],
        }
        for component, rows in self._rows.items():
            self._fill(network, component, rows)
        return network

    @staticmethod
    def _fill(network: Any, component: str, rows: dict[str, dict[str, Any]]) -> None:
        defaults = network.components[component].defaults.default
        series: dict[str, dict[str, Series]] = defaultdict(dict)
        for name, row in rows.items():
            for column in [c for c, value in row.items() if isinstance(value, np.ndarray)]:
                series[column][name] = row.pop(column)
        columns = {column for row in rows.values() for column in row}
        static = {
            c: [row.get(c, defaults.get(c)) for row in rows.values()] for c in sorted(columns)
        }
        network.add(component, list(rows), **static)
        for column, values in series.items():
            table = pd.DataFrame(values, index=network.snapshots)
            network.components[component].dynamic[column] = table.rename_axis(columns="name")

    def _add(self, component: str, area: str, name: str, **values: Any) -> None:
        while name in self._rows[component]:
            name = f"{area}:{name}"
        self._rows[component][name] = values

    def _buses(self) -> None:
        for area, year in self._planned.areas.items():
            for bus in year.area.buses:
                self._planned.drop(bus, "shunt_mvar", "v_min_pu", "v_max_pu")
                _, angle = self._planned.voltage(year, bus.name)
                self._add(
                    "Bus",
                    area,
                    self._bus[area, bus.name],
                    v_nom=self._kv[area, bus.name],
                    country=area,
                    v_ang=angle,
                )

    def _ends(self, start: End, end: End, flow: Series) -> dict[str, Any]:
        return {"bus0": self._bus[start], "bus1": self._bus[end], "p0": flow}

    def _branches(self) -> None:
        planned, base = self._planned, self._study.base_mva
        for line, start, end, flow in planned.branches():
            planned.drop(line, "min_angle_deg", "max_angle_deg", "emergency_rating_mw")
            if any(planned.is_open(start[0], line, period) for period in range(len(flow))):
                planned.notes["Closed in all periods, though the plan opens it in some: line"] += 1
            rating, x_pu = line.rating_mw or UNLIMITED_MW, line.x_pu or 0
            values = self._ends(start, end, flow) | {"p1": -flow, "s_nom": rating}
            # A transformer's impedance is per unit of its own rating, and a line's is in ohms.
            turns = line.tap_ratio != 1 or line.phase_shift_deg or self._kv[start] != self._kv[end]
            per_pu = (rating if turns else self._kv[start] ** 2) / base
            values |= {"x": x_pu * per_pu, "r": line.r_pu * per_pu, "b": line.b_pu / per_pu}
            if turns:
                values |= {
                    "tap_ratio": line.tap_ratio,
                    "phase_shift": line.phase_shift_deg,
                    "model": "pi",
                }
            self._add("Transformer" if turns else "Line", start[0], line.name, **values)
        for link, start, end, flow in planned.links():
            size = max(abs(link.p_min_mw), abs(link.p_max_mw)) or 1
            limits = {
                "p_nom": size,
                "p_min_pu": link.p_min_mw / size,
                "p_max_pu": link.p_max_mw / size,
            }
            kept = 1 - link.loss_share
            self._add(
                "Link",
                start[0],
                link.name,
                **self._ends(start, end, flow),
                **limits,
                p1=-kept * flow,
                efficiency=kept,
                marginal_cost=link.variable_cost,
            )
            if link.loss_mw:
                self._add(
                    "Load", end[0], f"loss of {link.name}", bus=self._bus[end], p_set=link.loss_mw
                )

    def _loads(self) -> None:
        for year, load, mw in self._planned.loads():
            area = year.area.name
            reactive = load.q_mvar * (mw / load.p_mw if load.p_mw else 1)
            self._add(
                "Load",
                area,
                load.name,
                bus=self._bus[area, load.bus],
                p_set=mw,
                p=mw,
                q_set=reactive,
            )
        held = () if self._one_run else ("storage", "hydro")
        for end, name, mw in self._planned.injections(*AS_LOADS, *held):
            self._add("Load", end[0], name, bus=self._bus[end], p_set=-mw, p=-mw)

    def _place(self, year: Year, kind: str, item: Any) -> dict[str, Any]:
        bus = self._bus[year.area.name, item.bus]
        return {
            "bus": bus,
            "carrier": item.technology or kind,
            "p_nom": item.p_max_mw,
            "p": year.power(kind, item),
        }

    def _generators(self) -> None:
        for year, unit in self._planned.serving("generator"):
            rates, values = self._planned.rates(year, unit), self._place(year, unit.kind, unit)
            values["marginal_cost"], per_hour = rates.per_mwh, rates.per_hour
            if rates.points:
                self._planned.notes["A cost curve became the straight line through its ends"] += 1
                (low, cheap), *_, (high, dear) = rates.points
                values["marginal_cost"] += (slope := (dear - cheap) / (high - low))
                per_hour += cheap - slope * low
            self._planned.drop(unit, "q_min_mvar", "q_max_mvar", "v_set_pu")
            share = np.minimum(year.profile(unit.profile), 1)
            if unit.profile:
                values["p_max_pu"] = share
            if unit.min_profile:
                values["p_min_pu"] = np.minimum(year.profile(unit.min_profile), share)
            if unit.kind == "thermal":
                values |= self._thermal(year, unit, per_hour)
            self._add("Generator", year.area.name, unit.name, **values)

    def _thermal(self, year: Year, unit: Generator, per_hour: float) -> dict[str, Any]:
        size = unit.p_max_mw or max(-unit.p_min_mw, 1e-9)
        values: dict[str, Any] = {
            "p_min_pu": unit.p_min_mw / size,
            "marginal_cost_quadratic": unit.quadratic_cost,
        }
        if not unit.p_max_mw:
            values |= {"p_nom": size, "p_max_pu": 0.0}
        if unit.must_run and per_hour:
            self._planned.notes["Not carried over: the no-load cost of units that must run"] += 1
        elif not unit.must_run and (unit.p_min_mw or per_hour):
            on = year.series(year.tables.commitment, "thermal", unit.name)
            values |= {"committable": True, "stand_by_cost": per_hour, "status": on}
        if self._one_run:
            return values | self._hour_to_hour(year, unit, size)
        self._planned.drop(unit, *HOUR_TO_HOUR)
        return values

    def _hour_to_hour(self, year: Year, unit: Generator, size: float) -> dict[str, Any]:
        note = "PyPSA's units start from its own first state, and do not wrap around"
        self._planned.notes[note] = 1
        ramps = {
            "ramp_limit_up": unit.ramp_up_mw,
            "ramp_limit_down": unit.ramp_down_mw,
            "ramp_limit_start_up": unit.startup_ramp_mw,
            "ramp_limit_shut_down": unit.shutdown_ramp_mw,
        }
        runs = year.hours[0]  # PyPSA does not weigh starts.
        return {
            **{name: mw / size for name, mw in ramps.items() if mw is not None and mw < size},
            "min_up_time": math.ceil(unit.min_up_h),
            "min_down_time": math.ceil(unit.min_down_h),
            "start_up_cost": runs * unit.startup_cost,
            "shut_down_cost": runs * unit.shutdown_cost,
            "up_time_before": max(math.ceil(unit.min_up_h), 1),
        }

    def _stores(self) -> None:
        for kind in ("storage", "hydro") if self._one_run else ():
            for year, item in self._planned.serving(kind):
                size, values = item.p_max_mw or 1e-9, self._place(year, kind, item)
                if kind == "storage":
                    values |= {
                        "p_min_pu": -item.intake_mw / size,
                        "max_hours": item.energy_mwh / size,
                        "efficiency_store": item.charge_efficiency,
                        "efficiency_dispatch": item.discharge_efficiency,
                    }
                else:
                    self._planned.drop(item, "energy_budget_mwh", "p_min_mw")
                    inflow = (
                        values["p"]
                        if item.inflow_mw is None
                        else item.inflow_mw * year.profile(item.profile)
                    )
                    values |= {
                        "p_min_pu": 0.0,
                        "max_hours": item.reservoir_mwh / size,
                        "inflow": inflow,
                    }
                state = year.initial_state(kind, item.name, next(iter(year.blocks)))
                values |= {
                    "p_nom": size,
                    "marginal_cost": item.variable_cost,
                    "cyclic_state_of_charge": state is None,
                }
                if state is not None:
                    self._planned.notes["Not carried over: the final energy of stores"] += 1
                    values["state_of_charge_initial"] = state.energy_mwh
                self._add("StorageUnit", year.area.name, item.name, **values)
