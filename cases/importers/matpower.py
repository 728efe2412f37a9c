"""A MATPOWER case as its own one-hour DC optimal power flow, with the AC data kept."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mmcop.cases.faults import InputError
from mmcop.cases.importers.grid import Draft, Grid
from mmcop.cases.importers.matpower_costs import read_costs
from mmcop.cases.importers.matpower_file import DC_LINES_ON, read_matpower
from mmcop.cases.importers.snapshot import Costs, add_unit, reactance_pu, snapshot_grid
from mmcop.cases.schema.assets.network import Bus, Line, Link
from mmcop.cases.schema.assets.resources import Load

ISOLATED = 4
LEAST_COLUMNS = {
    "bus": 13,
    "gen": 10,
    "branch": 11,
    "gencost": 4,
    "dcline": 17,
    "dclinecost": 4,
    "ne_branch": 14,
}
VERSION_1_COLUMNS = {"gen": 10, "branch": 11}
VERSION_2_GEN_COLUMNS = 21
LABELS = ("bus_name", "gen_name", "gentype", "genfuel")
READ = {"version", "baseMVA", DC_LINES_ON, *LABELS, *LEAST_COLUMNS}
WITHOUT_EFFECT = ("areas",)  # MATPOWER itself no longer uses it.


def import_matpower(path: Path) -> Grid:
    return _Import(path, read_matpower(path)).grid()


class _Import:
    def __init__(self, path: Path, fields: dict[str, Any]) -> None:
        self._path, self._fields, self._draft = path, fields, Draft()
        self._area_of: dict[str, str] = {}
        self._isolated: set[str] = set()
        self._unlimited_mw = 0.0
        for name in ("baseMVA", "bus", "gen", "branch"):
            if name not in fields:
                raise InputError(f"{path} is not a MATPOWER case: mpc.{name} is missing.")
        if not isinstance(fields["baseMVA"], int | float):
            raise InputError(f"{path}: mpc.baseMVA is not one number.")

    def grid(self) -> Grid:
        self._drop_results_of_version_1()
        self._buses()
        self._unlimited_mw = 10 * sum(abs(load.p_mw) for load in self._draft.tables["loads"])
        self._generators()
        self._branches("branch", "branch")
        self._branches("ne_branch", "new_branch")
        self._links()
        for name in sorted(self._fields.keys() - READ):
            if name in WITHOUT_EFFECT:
                self._draft.remarks[f"Not carried over: mpc.{name}"] += 1
            else:
                self._draft.change(f"Not carried over: mpc.{name}")
        base_mva = float(self._fields["baseMVA"])
        return snapshot_grid(self._draft, self._path, base_mva, self._area_of)

    def _drop_results_of_version_1(self) -> None:
        """Its further columns hold results. MATPOWER's `loadcase` tells the version likewise."""
        fields = self._fields
        matrices = (name for name in VERSION_1_COLUMNS if isinstance(fields[name], np.ndarray))
        widths = {name: fields[name].shape[1] for name in matrices if fields[name].ndim == 2}
        unstated = "1" if 0 < widths.get("gen", 0) < VERSION_2_GEN_COLUMNS else "2"
        if str(fields.get("version", unstated)) not in ("1", "1.0"):
            return
        if widths.get("branch", 0) > VERSION_1_COLUMNS["branch"]:
            self._draft.remarks[
                "As in MATPOWER, the case is of version 1, so its branches have no angle limits"
            ] += 1
        for name in widths:
            fields[name] = fields[name][:, : VERSION_1_COLUMNS[name]]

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
        if rows and not any(self._rows("gencost")):
            draft.remarks["The file has no costs, so every unit runs for free"] += 1
        for i, ((number, row), cost) in enumerate(
            zip(rows, self._costs("gencost", len(rows)), strict=True)
        ):
            if not (bus := self._in_service("gen", number, row[7], row[0])):
                continue
            least, most = self._bounded(row[9], row[8], "output limit")
            if any(row[10:16]):
                draft.remarks["Not carried over: capability curves"] += 1
            unit = {"name": names[i], "bus": bus[0], "technology": fuels[i] or kinds[i]}
            reactive = {
                "q_max_mvar": _finite(row[3]),
                "q_min_mvar": _finite(row[4]),
                "v_set_pu": row[5],
            }
            switching = {"startup_cost": max(cost[1][1], 0), "shutdown_cost": max(cost[1][2], 0)}
            costs = self._read_costs("gencost", *cost)
            if costs.made_convex:
                draft.remarks["A cost curve was made convex, as MATPOWER's OPF makes it"] += 1
            add_unit(draft, unit | reactive | switching, least, most, costs)

    def _bounded(self, least: float, most: float, what: str) -> tuple[float, float]:
        if math.isfinite(least) and math.isfinite(most):
            return least, most
        self._draft.change(f"An infinite {what} became ten times the load")
        size = max([self._unlimited_mw, *(abs(mw) for mw in (least, most) if math.isfinite(mw))])
        return max(-size, min(least, size)), max(-size, min(most, size))

    def _branches(self, table: str, prefix: str) -> None:
        for number, row in self._rows(table):
            if not (ends := self._in_service(table, number, row[10], *row[:2])):
                continue
            if ends[0] == ends[1]:
                raise self._fault(table, number, f"both ends are bus {ends[0]}")
            r_pu, x_pu, b_pu, rating, emergency, third, tap, shift = row[2:10]
            low, high = (*row[11:13], 0, 0)[:2]
            candidate = table == "ne_branch"
            line = Line(
                name=f"{prefix}{number}",
                from_bus=ends[0],
                to_bus=ends[1],
                x_pu=reactance_pu(self._draft, x_pu),
                r_pu=r_pu,
                b_pu=b_pu,
                rating_mw=_finite(rating) or None,
                emergency_rating_mw=_finite(emergency) or None,
                rating_c_mw=_finite(third) or None,
                tap_ratio=tap or 1.0,
                transformer=bool(tap),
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
        rows, on = list(self._rows("dcline")), self._fields.get(DC_LINES_ON)
        for (number, row), cost in zip(rows, self._costs("dclinecost", len(rows)), strict=True):
            status = 0 if on is False else row[2]
            if not (ends := self._in_service("dcline", number, status, *row[:2])):
                continue
            if on is not True:
                self._draft.change(
                    "DC lines are in service, though MATPOWER ignores them until toggle_dcline "
                    "is called"
                )
            least, most = self._bounded(row[9], row[10], "limit of a DC line")
            costs = self._read_costs("dclinecost", *cost)
            if costs.quadratic or costs.points or costs.constant:
                raise self._fault("dclinecost", number, "only a cost per MWh is supported")
            link = Link(
                name=f"dcline{number}",
                from_bus=ends[0],
                to_bus=ends[1],
                p_min_mw=least,
                p_max_mw=most,
                loss_mw=row[15],
                loss_share=row[16],
                variable_cost=costs.linear,
            )
            self._draft.tables["links"].append(link)
            self._draft.remarks["Not carried over: the reactive limits of DC lines"] += 1


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
