"""A MATPOWER case as its own one-hour DC optimal power flow, with the AC data kept."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mmcop.cases.faults import InputError
from mmcop.cases.importers.grid import LOST_LOAD, WHOLE, Draft, Grid, sentences
from mmcop.cases.importers.matpower_costs import Costs, read_costs
from mmcop.cases.importers.matpower_file import read_matpower
from mmcop.cases.schema.assets.generators import CostPoint, Generator
from mmcop.cases.schema.assets.network import Bus, Line, Link
from mmcop.cases.schema.assets.resources import Load
from mmcop.cases.schema.study import Period, Study

YEAR = 2030  # The format has no date, and with one model year nothing depends on it.
ISOLATED = 4
JUMPER_PU = 1e-6
LEAST_COLUMNS = {
    "bus": 13,
    "gen": 10,
    "branch": 11,
    "gencost": 4,
    "dcline": 17,
    "dclinecost": 4,
    "ne_branch": 14,
}
READ = {"version", "baseMVA", "bus_name", "gen_name", "gentype", "genfuel", *LEAST_COLUMNS}


def import_matpower(path: Path) -> Grid:
    return _Import(path, read_matpower(path)).grid()


class _Import:
    def __init__(self, path: Path, fields: dict[str, Any]) -> None:
        self._path, self._fields, self._draft = path, fields, Draft()
        self._area_of: dict[str, str] = {}
        self._isolated: set[str] = set()
        for name in ("baseMVA", "bus", "gen", "branch"):
            if name not in fields:
                raise InputError(
                    f"{path} is not a MATPOWER case of version 2: mpc.{name} is missing."
                )
        if not isinstance(fields["baseMVA"], int | float):
            raise InputError(f"{path}: mpc.baseMVA is not one number.")

    def grid(self) -> Grid:
        self._buses()
        self._generators()
        self._branches("branch", "branch")
        self._branches("ne_branch", "new_branch")
        self._links()
        for name in sorted(self._fields.keys() - READ):
            self._draft.change(f"Not carried over: mpc.{name}")
        study = Study(
            changes=tuple(sentences(self._draft.changes)),
            format=1,
            name=self._path.stem,
            areas=(WHOLE,),
            years=(YEAR,),
            value_of_lost_load=self._price_of_lost_load(),
            base_mva=float(self._fields["baseMVA"]),
            tie_coupling="flow_angle",
            quadratic_tolerance=self._quadratic_tolerance(),
            periods=(Period(period="snapshot", hours=1),),
            note=f"Imported from {self._path.name}. The value of lost load is invented.",
        )
        return Grid(study, self._draft.area(), self._area_of, self._draft.notes())

    def _price_of_lost_load(self) -> float:
        """MATPOWER sheds nothing, so this lies far above any unit's cost."""
        units = self._draft.tables["generators"]
        dearest = max(
            (u.variable_cost + 2 * u.quadratic_cost * u.p_max_mw for u in units), default=0
        )
        return float(max(LOST_LOAD, round(50 * min(dearest, 1e6), -3)))

    def _quadratic_tolerance(self) -> float:
        """Chords are measured at capacity, so they must be finer where the load is far below it."""
        units = self._draft.tables["generators"]
        capacity = sum(unit.p_max_mw for unit in units) or 1
        share = sum(load.p_mw for load in self._draft.tables["loads"]) / capacity
        running, full = (
            sum(
                abs(u.variable_cost * s * u.p_max_mw) + u.quadratic_cost * (s * u.p_max_mw) ** 2
                for u in units
            )
            for s in (min(share, 1), 1)
        )
        return float(f"{max(2e-5 * running / (full or 1), 1e-8):.0e}")

    def _rows(self, name: str) -> Iterator[tuple[int, list[float]]]:
        table = self._fields.get(name, np.zeros(0))
        least = LEAST_COLUMNS[name]
        if not isinstance(table, np.ndarray) or (
            table.size and (table.ndim != 2 or table.shape[1] < least)
        ):
            raise InputError(
                f"{self._path}: mpc.{name} must be a matrix of at least {least} columns."
            )
        for number, row in enumerate(table if table.size else (), 1):
            if np.isnan(row[: least + 2 if name == "branch" else least]).any():
                raise self._fault(name, number, "a value is NaN")
            yield number, row.tolist()

    def _fault(self, table: str, number: int, problem: str) -> InputError:
        return InputError(f"{self._path}, row {number} of mpc.{table}: {problem}.")

    def _labels(self, name: str, count: int) -> list[str]:
        rows = self._fields.get(name)
        rows = [[rows]] if isinstance(rows, str) else rows
        if isinstance(rows, list) and len(rows) == 1:
            rows = [[cell] for cell in rows[0]] if count > 1 else rows
        if isinstance(rows, list) and len(rows) == count:
            return [row[0].strip() for row in rows]
        if rows is not None:
            self._draft.remarks[f"Not carried over: mpc.{name}, which has not one name a row"] += 1
        return [""] * count

    def _in_service(self, table: str, number: int, status: float, *buses: float) -> list[str]:
        """The names of its buses; none if it is out, or hangs on an isolated bus."""
        names = [f"{bus:.15g}" for bus in buses]
        for name in names:
            if name not in self._area_of and name not in self._isolated:
                raise self._fault(table, number, f"there is no bus {name}")
        if status > 0 and self._isolated.isdisjoint(names):
            return names
        self._draft.remarks[f"Left out, being out of service: rows of mpc.{table}"] += 1
        return []

    def _buses(self) -> None:
        rows, tables = list(self._rows("bus")), self._draft.tables
        for (number, row), label in zip(rows, self._labels("bus_name", len(rows)), strict=True):
            bus, kind, p_mw, q_mvar, shunt_mw, shunt_mvar, area, _, _, kv, _, high, low = row[:13]
            if (name := f"{bus:.15g}") in self._area_of or name in self._isolated:
                raise self._fault("bus", number, f"bus {name} is there twice")
            if kind == ISOLATED:
                self._isolated.add(name)
                self._draft.remarks["Left out, with their loads: isolated buses"] += 1
                continue
            self._area_of[name] = f"area{area:.15g}"
            limits = {"v_min_pu": _finite(low), "v_max_pu": _finite(high), "base_kv": kv or None}
            more: dict[str, Any] = {"shunt_mw": shunt_mw, "shunt_mvar": shunt_mvar, **limits}
            tables["buses"].append(Bus(name=name, note=label, **more))
            if p_mw or q_mvar:
                tables["loads"].append(Load(name=f"load{name}", bus=name, p_mw=p_mw, q_mvar=q_mvar))
        if not self._area_of:
            raise InputError(f"{self._path} has no bus in service.")

    def _costs(self, table: str, count: int) -> list[tuple[int, list[float]]]:
        rows = list(self._rows(table))
        if not rows:
            return [(0, [2.0, 0.0, 0.0, 0.0])] * count
        if len(rows) not in (count, 2 * count):
            raise InputError(f"{self._path}: mpc.{table} has {len(rows)} rows, for {count} units.")
        if len(rows) > count:
            self._draft.remarks["Not carried over: the costs of reactive power"] += 1
        return rows[:count]

    def _read_costs(self, table: str, number: int, row: list[float]) -> Costs:
        try:
            return read_costs(row)
        except (ValueError, ArithmeticError) as error:
            raise self._fault(table, number, str(error)) from None

    def _generators(self) -> None:
        rows, draft = list(self._rows("gen")), self._draft
        names, kinds, fuels = (
            self._labels(f, len(rows)) for f in ("gen_name", "gentype", "genfuel")
        )
        if not all(names) or len(set(names)) < len(names):
            names = [f"gen{number}" for number, _ in rows]
        if rows and not len(self._fields.get("gencost", ())):
            draft.remarks["The file has no costs, so every unit runs for free"] += 1
        unlimited_mw = 10 * sum(abs(load.p_mw) for load in draft.tables["loads"])
        for i, ((number, row), cost) in enumerate(
            zip(rows, self._costs("gencost", len(rows)), strict=True)
        ):
            if not (bus := self._in_service("gen", number, row[7], row[0])):
                continue
            if math.isinf(row[8]) or math.isinf(row[9]):
                draft.change("An infinite output limit became ten times the load")
            most, least = (
                math.copysign(unlimited_mw, mw) if math.isinf(mw) else mw for mw in row[8:10]
            )
            if any(row[10:16]):
                draft.remarks["Not carried over: capability curves"] += 1
            unit = {"name": names[i], "bus": bus[0], "technology": fuels[i] or kinds[i]}
            reactive = {
                "q_max_mvar": _finite(row[3]),
                "q_min_mvar": _finite(row[4]),
                "v_set_pu": row[5],
            }
            switching = {"startup_cost": max(cost[1][1], 0), "shutdown_cost": max(cost[1][2], 0)}
            self._add_unit(
                unit | reactive | switching, least, most, self._read_costs("gencost", *cost)
            )

    def _add_unit(self, unit: dict[str, Any], least: float, most: float, costs: Costs) -> None:
        tables, name = self._draft.tables, unit["name"]
        if most < 0:  # What it must take is a load.
            tables["loads"].append(Load(name=f"{name}_intake", bus=unit["bus"], p_mw=-most))
            least, most, costs = least - most, 0.0, costs.shifted(most)
        if costs.made_convex:
            self._draft.remarks["A cost curve was made convex, as MATPOWER's OPF makes it"] += 1
        prices: dict[str, Any] = {
            "no_load_cost": costs.constant,
            "variable_cost": costs.linear,
            "quadratic_cost": costs.quadratic,
        }
        tables["generators"].append(
            Generator(**unit | prices, kind="thermal", p_min_mw=least, p_max_mw=most, must_run=True)
        )
        tables["cost_curves"] += (
            CostPoint(generator=name, p_mw=mw, cost_per_hour=c) for mw, c in costs.points
        )

    def _branches(self, table: str, prefix: str) -> None:
        for number, row in self._rows(table):
            if not (ends := self._in_service(table, number, row[10], *row[:2])):
                continue
            if ends[0] == ends[1]:
                raise self._fault(table, number, f"both ends are bus {ends[0]}")
            r_pu, x_pu, b_pu, rating, emergency, _, tap, shift = row[2:10]
            low, high = (*row[11:13], 0, 0)[:2]
            if abs(x_pu) < 1e-8:
                self._draft.change(f"A reactance of 0 became {JUMPER_PU:g} per unit")
            candidate = table == "ne_branch"
            line = Line(
                name=f"{prefix}{number}",
                from_bus=ends[0],
                to_bus=ends[1],
                x_pu=JUMPER_PU if abs(x_pu) < 1e-8 else x_pu,
                r_pu=r_pu,
                b_pu=b_pu,
                rating_mw=_finite(rating) or None,
                emergency_rating_mw=_finite(emergency) or None,
                tap_ratio=tap or 1.0,
                phase_shift_deg=shift,
                min_angle_deg=low if (low or high) and low > -360 else None,
                max_angle_deg=high if (low or high) and high < 360 else None,
                candidate=candidate,
                annual_cost=row[13] if candidate else 0.0,
            )
            self._draft.tables["lines"].append(line)
            if candidate:
                self._draft.change("A construction cost became the line's annual cost")

    def _links(self) -> None:
        rows = list(self._rows("dcline"))
        for (number, row), cost in zip(rows, self._costs("dclinecost", len(rows)), strict=True):
            if not (ends := self._in_service("dcline", number, row[2], *row[:2])):
                continue
            costs = self._read_costs("dclinecost", *cost)
            if costs.quadratic or costs.points or costs.constant:
                raise self._fault("dclinecost", number, "only a cost per MWh is supported")
            link = Link(
                name=f"dcline{number}",
                from_bus=ends[0],
                to_bus=ends[1],
                p_min_mw=row[9],
                p_max_mw=row[10],
                loss_mw=row[15],
                loss_share=row[16],
                variable_cost=costs.linear,
            )
            self._draft.tables["links"].append(link)
            self._draft.remarks["Not carried over: the reactive limits of DC lines"] += 1


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
