"""The Clarabel adapter: a continuous problem with cones, by an interior-point method."""

import math
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from mmcop.cases import deadline
from mmcop.models.cones import SECOND_ORDER, Cones, Indices, Vector
from mmcop.models.matrix.program import Mask, Program

PASSES = 3
FIXED = 1e-9
FEASIBLE_MW, FEASIBLE_SHARE = 2e-5, 1e-8
OPTIMAL_SHARE, ROUGH_SHARE = 1e-6, 1e-4
ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"static_regularization_constant": 1e-11, "max_step_fraction": 0.9},
    {"equilibrate_enable": False, "max_step_fraction": 0.9},
)


class Optimum(NamedTuple):
    """`values` is None if the problem is infeasible. `of_cones` is 0 for those left out."""

    values: Vector | None
    objective: float = math.inf
    bound: float = math.inf
    of_rows: Vector = np.zeros(0)
    of_columns: Vector = np.zeros(0)
    of_cones: Vector = np.zeros(0)
    share_open: float = 0.0  # The gap, over the size of the objective.


class _Singletons(NamedTuple):
    """Rows that were turned into bounds, and whether each set its column's least or most."""

    rows: Indices
    columns: Indices
    factors: Vector
    least: Mask
    most: Mask


def minimise(program: Program, curvature: Vector) -> Optimum | None:
    """Of `cost·v + curvature·v²/2`, with integers relaxed. None if no attempt is accurate."""
    problem = _Presolved(program, curvature)
    if not problem.feasible:
        return Optimum(None)
    rough = []
    for found in filter(None, map(problem.solve, ATTEMPTS)):
        if found.values is None or found.share_open <= OPTIMAL_SHARE:
            return found
        rough.append(found)
    return min(rough, key=lambda found: found.share_open, default=None)


class _Presolved:
    """What is switched off leaves no interior, so it is taken out first."""

    def __init__(self, program: Program, curvature: Vector) -> None:
        self._program, self._curvature = program, curvature
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self._pattern = (program.matrix != 0).astype(float)
        self._rows = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        self._singletons = [self._tighten() for _ in range(PASSES)]
        free, self._fixed = self._free_and_fixed()
        self._free, self._rest = np.flatnonzero(free), program.matrix @ self._fixed
        self._rows &= self._pattern @ free > 0
        settled = self._pattern @ free == 0
        missed = np.maximum(program.row_lower - self._rest, self._rest - program.row_upper)
        crossed = np.append(missed[settled], self._lower - self._upper)
        self.feasible = bool((crossed <= FEASIBLE_MW).all())

    def _free_and_fixed(self) -> tuple[Mask, Vector]:
        free = self._upper - self._lower > FIXED
        return free, np.where(free, 0, np.minimum(self._lower, self._upper))

    def _tighten(self) -> _Singletons:
        program, (free, fixed) = self._program, self._free_and_fixed()
        rows = np.flatnonzero(self._rows & (self._pattern @ free == 1))
        columns = (self._pattern @ (free * np.arange(len(free))))[rows].round().astype(np.intp)
        factors, rest = (program.matrix @ free)[rows], (program.matrix @ fixed)[rows]
        sides = [(side[rows] - rest) / factors for side in (program.row_lower, program.row_upper)]
        least, most = np.sort(sides, axis=0)
        np.maximum.at(self._lower, columns, least)
        np.minimum.at(self._upper, columns, most)
        self._rows[rows] = False
        binding = least == self._lower[columns], most == self._upper[columns]
        return _Singletons(rows, columns, factors, *binding)

    def solve(self, options: dict[str, Any]) -> Optimum | None:
        program, free = self._program, self._free
        rows = np.flatnonzero(self._rows)
        linear = sparse.vstack([program.matrix[rows][:, free], sparse.eye_array(len(free))], "csr")
        low = np.append((program.row_lower - self._rest)[rows], self._lower[free])
        high = np.append((program.row_upper - self._rest)[rows], self._upper[free])
        equal = np.flatnonzero(high - low <= FIXED)
        above, below = (np.flatnonzero(np.isfinite(b) & (high - low > FIXED)) for b in (high, low))
        order = np.concatenate([equal, above, below])
        sign = np.where(np.arange(len(order)) < len(order) - len(below), 1.0, -1.0)
        cones = program.cones.part(free, self._fixed)
        cones = cones if len(cones) else Cones().widened(len(free))
        money = max(float(np.abs(program.cost[free]).max(initial=0)) / 1e3, 1)
        solver = clarabel.DefaultSolver(
            sparse.diags(self._curvature[free] / money, format="csc"),
            program.cost[free] / money,
            sparse.vstack([sparse.diags_array(sign) @ linear[order], -cones.matrix], "csc"),
            np.concatenate([high[equal], high[above], -low[below], cones.offset]),
            _kinds(len(equal), len(above) + len(below), cones.orders),
            _settings(options),
        )
        until = deadline.current()
        solver.set_termination_callback(lambda _: until.passed())
        found = solver.solve()
        until.check()
        if found.status == clarabel.SolverStatus.PrimalInfeasible:
            return Optimum(None)
        if found.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            return None
        values, duals = self._fixed.copy(), money * np.array(found.z)
        values[free] = np.clip(found.x, self._lower[free], self._upper[free])
        of_rows, of_cones = np.zeros(len(self._rows)), np.zeros(len(program.cones.offset))
        of_rows[rows] = np.bincount(order, -sign * duals[: len(order)], len(low))[: len(rows)]
        of_cones[np.repeat(program.cones.touching(free), program.cones.sizes)] = duals[len(order) :]
        objective = float(program.cost @ values + self._curvature @ values**2 / 2)
        gap = money * abs(found.obj_val - found.obj_val_dual)
        share_open = gap / max(abs(objective), money)
        if share_open > ROUGH_SHARE or found.r_dual > OPTIMAL_SHARE or not self._holds(values):
            return None
        of_columns = self._postsolve(values, of_rows, of_cones)
        return Optimum(
            values, objective, objective - gap, of_rows, of_columns, of_cones, share_open
        )

    def _holds(self, values: Vector) -> bool:
        """Clarabel's own test is relative to the largest number in the problem."""
        program = self._program
        amounts, sizes = program.matrix @ values, abs(program.matrix) @ np.abs(values)
        missed = np.maximum(program.row_lower - amounts, amounts - program.row_upper)
        largest = abs(program.matrix).max(axis=1).toarray().ravel().clip(1)
        within = (missed <= FEASIBLE_MW * np.sqrt(largest) + FEASIBLE_SHARE * sizes).all()
        return bool(within) and not len(program.cones.separate(values, OPTIMAL_SHARE)[1])

    def _postsolve(self, values: Vector, of_rows: Vector, of_cones: Vector) -> Vector:
        """Hands each bound's dual back to the row that it came from, and gives the columns'."""
        program = self._program
        slope = program.cost + self._curvature * values - of_cones @ program.cones.matrix
        for rows, columns, factors, least, most in reversed(self._singletons):
            reduced = (slope - of_rows @ program.matrix)[columns]
            held = np.flatnonzero(np.where(reduced > 0, least, most))
            held = held[np.unique(columns[held], return_index=True)[1]]
            of_rows[rows[held]] = reduced[held] / factors[held]
        return slope - of_rows @ program.matrix


def _kinds(equal: int, unequal: int, orders: Indices) -> list[Any]:
    second_order = clarabel.SecondOrderConeT(4)
    curved = (
        second_order if order == SECOND_ORDER else clarabel.PSDTriangleConeT(order)
        for order in orders.tolist()
    )
    return [clarabel.ZeroConeT(equal), clarabel.NonnegativeConeT(unequal), *curved]


def _settings(options: dict[str, Any]) -> Any:
    settings = clarabel.DefaultSettings()
    usual = {"verbose": False, "max_threads": 1, "chordal_decomposition_enable": False}
    usual_tolerances = {"tol_feas": 1e-9, "tol_gap_rel": 1e-8, "direct_solve_method": "qdldl"}
    for name, value in (usual | usual_tolerances | options).items():
        setattr(settings, name, value)
    return settings
