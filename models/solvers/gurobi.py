"""The Gurobi backend, which needs the package `gurobipy` and a licence."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy import sparse

from mmcop.cases import deadline
from mmcop.cases.faults import InputError
from mmcop.models.cones import Indices, Vector
from mmcop.models.solvers.backend import Basis, Search, Statuses
from mmcop.models.solvers.solution import Solution, SolverError

CUT_SHORT = (GRB.INTERRUPTED, GRB.NODE_LIMIT, GRB.TIME_LIMIT)
INFEASIBLE = (GRB.INFEASIBLE, GRB.INF_OR_UNBD)  # Every problem here is bounded.
AUTOMATIC, DUAL_SIMPLEX, BARRIER = -1, 1, 2


@cache
def _environment() -> Any:
    """One for the process, since each holds a licence."""
    try:
        return gurobipy.Env(params={"OutputFlag": 0, "Threads": 1})
    except gurobipy.GurobiError as error:
        raise InputError(
            f"Gurobi has no valid licence ({str(error).rstrip('.')}): mend that, or use "
            "--solver highs."
        ) from None


class Gurobi:
    """Gurobi's rows have one side. A row with two gets a slack column, which carries its bounds."""

    def __init__(self) -> None:
        self._model: Any = gurobipy.Model(env=_environment())
        self._columns: list[Any] = []
        self._rows: list[Any] = []
        self._slacks: dict[int, Any] = {}
        self._row_bounds: Vector = np.zeros((2, 0))
        self._duals: tuple[Vector, Vector] = np.zeros(0), np.zeros(0)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._rows), len(self._columns)

    def add_columns(self, cost: Vector, lower: Vector, upper: Vector) -> None:
        if len(cost):
            self._columns += self._model.addMVar(len(cost), lower, upper, cost).tolist()

    def add_rows(self, matrix: sparse.csr_array, lower: Vector, upper: Vector) -> None:
        first, count = len(self._rows), len(lower)
        if count:
            self._rows += self._model.addMConstr(
                matrix, self._columns, "=", np.zeros(count)
            ).tolist()
            self._row_bounds = np.hstack([self._row_bounds, np.zeros((2, count))])
            self.set_row_bounds(np.arange(first, first + count), lower, upper)

    def set_cost(self, columns: Indices, cost: Vector) -> None:
        self._set("Obj", self._columns, columns, cost)

    def set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        self._set("LB", self._columns, columns, lower)
        self._set("UB", self._columns, columns, upper)

    def set_row_bounds(self, rows: Indices, lower: Vector, upper: Vector) -> None:
        self._row_bounds[:, rows] = lower, upper
        ranged = np.isfinite(lower) & np.isfinite(upper) & (lower != upper)
        ranged |= np.isin(rows, list(self._slacks))
        for row, least, most in zip(
            rows[ranged].tolist(), lower[ranged], upper[ranged], strict=True
        ):
            if row not in self._slacks:
                self._slacks[row] = self._model.addVar(column=gurobipy.Column(-1, self._rows[row]))
            self._slacks[row].LB, self._slacks[row].UB = least, most
        sense = np.where(ranged | (lower == upper), "=", np.where(np.isfinite(lower), ">", "<"))
        self._set("Sense", self._rows, rows, sense)
        self._set(
            "RHS", self._rows, rows, np.where(ranged, 0, np.where(sense == "<", upper, lower))
        )

    def _set(self, attribute: str, items: list[Any], chosen: Indices, values: Any) -> None:
        if len(chosen):
            self._model.setAttr(attribute, [items[i] for i in chosen.tolist()], values.tolist())

    def _get(self, attribute: str, items: list[Any]) -> Vector:
        return np.array(self._model.getAttr(attribute, items) if items else [], dtype=float)

    def set_tolerance(self, feasibility: float) -> None:
        self._model.Params.FeasibilityTol = min(max(feasibility, 1e-9), 1e-2)  # Its own range.

    def costs(self) -> Vector:
        self._model.update()
        return self._get("Obj", self._columns)

    def rows(self) -> tuple[sparse.csc_array, Vector, Vector]:
        self._model.update()
        whole = sparse.csc_array(self._model.getA() if self._rows else (0, self._model.NumVars))
        lower, upper = self._row_bounds.copy()
        return whole[:, [column.index for column in self._columns]], lower, upper

    def solve(self, interior_if_cold: bool = False, cutoff: float = math.inf) -> Solution:
        model = self._model
        model.Params.Method = BARRIER if interior_if_cold and not len(self._duals[1]) else AUTOMATIC
        if _run(model) not in (GRB.OPTIMAL, GRB.INFEASIBLE):  # A cold start is more robust.
            model.reset()
            model.Params.Method = DUAL_SIMPLEX
            _run(model)
        if model.Status in INFEASIBLE:
            return Solution(None, math.inf, math.inf)
        if model.Status != GRB.OPTIMAL:
            raise SolverError(f"Gurobi ended a linear program with status {model.Status}.")
        # Gurobi forgets them at the next change.
        self._duals = self._get("Pi", self._rows), self._get("RC", self._columns)
        return Solution(self._get("X", self._columns), model.ObjVal, model.ObjVal)

    def duals(self) -> tuple[Vector, Vector]:
        return self._duals

    def row_duals(self) -> Vector:
        return self._duals[0]

    def search(self, search: Search) -> Solution:
        self._model.update()
        model = self._model.copy()
        every = model.getVars()
        columns = [every[column.index] for column in self._columns]
        given = {"VType": np.where(search.integer, "I", "C"), "Start": search.start}
        for attribute, values in (
            given | dict(zip(("LB", "UB"), search.bounds, strict=True))
        ).items():
            if values is not None:
                model.setAttr(attribute, columns, values.tolist())
        settings = model.Params
        settings.MIPGap, settings.MIPGapAbs, settings.TimeLimit = 0, search.gap, search.seconds
        settings.IntFeasTol, settings.NodeLimit = 1e-6, search.nodes or math.inf
        if (status := _run(model, search.done)) in INFEASIBLE:
            return Solution(None, math.inf, math.inf)
        if status != GRB.OPTIMAL and status not in CUT_SHORT:
            raise SolverError(f"Gurobi ended an integer program with status {status}.")
        solved = model.ObjVal if status == GRB.OPTIMAL else -math.inf
        bound = getattr(model, "ObjBound", -math.inf) if model.IsMIP else solved
        if not model.SolCount:
            return Solution(None, math.inf, bound)
        return Solution(np.array(model.getAttr("X", columns)), model.ObjVal, bound)

    def basis(self) -> Basis | None:
        return None

    def set_basis(self, basis: Basis | None) -> None:
        self._model.reset()

    def statuses(self, basis: Basis) -> Statuses:
        return [], []

    def basis_of(self, statuses: Statuses) -> Basis:
        return None


def _run(model: Any, done: Callable[[float, float], bool] | None = None) -> int:
    """Every call of Gurobi. Raises `Halted` at the deadline; `done` may end a search before it."""
    until, seen = deadline.current(), GRB.Callback

    def heed(model: Any, where: int) -> None:
        figures = map(model.cbGet, (seen.MIP_OBJBND, seen.MIP_OBJBST))
        if until.passed() or (where == seen.MIP and done is not None and done(*figures)):
            model.terminate()

    until.check()
    try:
        model.optimize(heed)
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise InputError(
                f"A problem of {model.NumVars:,} columns and {model.NumConstrs:,} rows is over the "
                "limit of this Gurobi licence: use a full licence, or --solver highs."
            ) from None
        raise SolverError(f"Gurobi failed: {error}") from None
    until.check()
    return model.Status
