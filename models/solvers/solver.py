"""The HiGHS adapter: a problem that can grow, and is solved again from its last basis."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any, Self

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mmcop.cases import deadline
from mmcop.models.cones import Cones, Indices, Vector
from mmcop.models.matrix.program import Mask, Program
from mmcop.models.solvers.bases import Bases
from mmcop.models.solvers.solution import Effort, Solution, SolverError

Status = highspy.HighsModelStatus
CUT_SHORT = (Status.kInterrupt, Status.kHighsInterrupt, Status.kSolutionLimit, Status.kTimeLimit)
# Every problem here is bounded, so this pair can only mean infeasible.
INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
Callback = highspy.cb.HighsCallbackType
IN_SEARCH = int(Callback.kCallbackMipInterrupt)
INTERRUPTS = (
    Callback.kCallbackSimplexInterrupt,
    Callback.kCallbackIpmInterrupt,
    Callback.kCallbackMipInterrupt,
)
DEVEX = 1  # As quick as the default pricing on small problems, and twice as quick on large ones.
MOST_NODES = 200
FEW_INTEGERS = 120
MANY_CONES = 400
WHOLE = 1e-6  # An integer may be this far from whole, if no row moves by more than the next.
ROUNDING_MW = 1e-2
PRECISION = 1e-14  # Of a sum of floating-point numbers, as a share of the largest.
NO_HEURISTICS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
}


class Solver:
    """Minimises. Columns and rows are added in batches, and known by the indices returned."""

    def __init__(self) -> None:
        self._highs = _new_highs(simplex_dual_edge_weight_strategy=DEVEX)
        self.bases = Bases(self._highs)
        self.lower: Vector = np.zeros(0)
        self.upper: Vector = np.zeros(0)
        self.integer: Mask = np.zeros(0, dtype=bool)
        self._largest: Vector = np.zeros(0)  # Of each column's coefficients.
        self.cones = Cones()  # Only `mmcop.models.conic` solves with them.
        # For each block of hours, its balance rows by hour. A search cuts long problems by them.
        self.blocks: list[Indices] = []
        # Free sizes join all periods, and the simplex method is then slow from a cold start.
        self.interior_first = False

    @classmethod
    def of(cls, program: Program) -> Self:
        solver = cls()
        columns = solver.add_columns(program.cost, program.lower, program.upper, program.integer)
        solver.add_rows(program.row_lower, program.row_upper, (program.matrix, columns))
        solver.add_cones(program.cones, columns)
        return solver

    def program(self) -> Program:
        matrix, *row_bounds = self.rows()
        columns = self.costs(), self.lower.copy(), self.upper.copy(), self.integer
        cones = self.cones.widened(len(self.lower))
        return Program(*columns, matrix.tocsr(), row_bounds[0], row_bounds[1], cones)

    def linearised(self) -> "Solver":
        """The solver in which integers are rounded."""
        return self

    @property
    def few_integers(self) -> bool:
        """Whether HiGHS can be expected to finish its search in a fraction of a second."""
        free = int(np.sum(self.integer & (self.lower < self.upper)))
        return free <= FEW_INTEGERS and not self.many_cones

    @property
    def many_cones(self) -> bool:
        """Whether its cuts make every search by HiGHS slow."""
        return len(self.cones) > MANY_CONES

    def is_fractional(self, values: Vector, columns: Indices) -> Mask:
        """A unit of 1e9 MW that is on by 1e-7 is not off: it gives 100 MW."""
        off = np.abs(values[columns] - values[columns].round())
        return np.asarray((off > WHOLE) | (off * self._largest[columns] > ROUNDING_MW))

    def add_columns(
        self, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike, integer: ArrayLike = False
    ) -> Indices:
        """One column per entry of `cost`; the other arguments may be single values."""
        cost = np.asarray(cost, dtype=float)
        count, first = len(cost), len(self.lower)
        self.lower = np.append(self.lower, np.broadcast_to(lower, count))
        self.upper = np.append(self.upper, np.broadcast_to(upper, count))
        self.integer = np.append(self.integer, np.broadcast_to(integer, count))
        self._largest = np.append(self._largest, np.zeros(count))
        none = np.zeros(0, dtype=np.int32)
        bounds = self.lower[first:], self.upper[first:]
        _check(self._highs.addCols(count, cost, *bounds, 0, none, none, np.zeros(0)))
        return np.arange(first, first + count)

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, *terms: tuple[Any, Indices]) -> Indices:
        """`lower ≤ Σ matrix · v[columns] ≤ upper`, for terms `(matrix, columns)`."""
        joined = sparse.hstack([sparse.coo_array(matrix) for matrix, _ in terms], format="csr")
        columns = np.concatenate([columns for _, columns in terms])[joined.indices]
        np.maximum.at(self._largest, columns, np.abs(joined.data))
        count, first = joined.shape[0], self._highs.getNumRow()
        bounds = _floats(lower, count), _floats(upper, count)
        entries = joined.indptr[:-1], columns, joined.data.astype(float)
        _check(self._highs.addRows(count, *bounds, joined.nnz, *entries))
        return np.arange(first, first + count)

    def add_cones(self, cones: Cones, columns: Indices) -> None:
        if len(cones):
            self.cones += cones.placed(columns, len(self.lower))

    def set_cost(self, columns: Indices, cost: ArrayLike) -> None:
        _check(self._highs.changeColsCost(len(columns), columns, _floats(cost, len(columns))))

    def set_bounds(self, columns: Indices, lower: ArrayLike, upper: ArrayLike) -> None:
        changed = (self.lower[columns] != lower) | (self.upper[columns] != upper)
        self.lower[columns], self.upper[columns] = lower, upper
        if len(columns := columns[changed]):
            bounds = self.lower[columns], self.upper[columns]
            _check(self._highs.changeColsBounds(len(columns), columns, *bounds))

    def set_row_bounds(self, rows: Indices, lower: ArrayLike, upper: ArrayLike) -> None:
        bounds = _floats(lower, len(rows)), _floats(upper, len(rows))
        _check(self._highs.changeRowsBounds(len(rows), rows, *bounds))

    def costs(self) -> Vector:
        return np.array(self._highs.getLp().col_cost_)

    def rows(self) -> tuple[sparse.csc_array, Vector, Vector]:
        """The matrix, and the bounds of its rows."""
        _check(self._highs.ensureColwise())
        lp = self._highs.getLp()
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        matrix = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_))
        return matrix, np.array(lp.row_lower_), np.array(lp.row_upper_)

    def solve_relaxed(self) -> Solution:
        """The linear relaxation, from the last basis."""
        highs = self._highs
        self.bases.apply_suggestions()
        cold = self.interior_first and not highs.getBasis().valid
        self._run_linear("ipm" if cold else "choose")
        # A stale basis can end in numerical trouble; a cold start rarely does.
        for method in ("simplex", "ipm"):
            if highs.getModelStatus() not in (Status.kOptimal, Status.kInfeasible):
                highs.clearSolver()
                self._run_linear(method)
        if highs.getModelStatus() in INFEASIBLE and self._widen_tolerance():
            return self.solve_relaxed()
        status = highs.getModelStatus()
        if status in INFEASIBLE:
            return Solution(None, math.inf, math.inf)
        if status != Status.kOptimal:
            raise SolverError(f"HiGHS ended a linear program with '{status.name}'.")
        objective = highs.getObjectiveValue()
        return Solution(np.array(highs.getSolution().col_value), objective, objective)

    def _widen_tolerance(self) -> bool:
        """Among numbers of 1e9, rounding alone breaks a row by more than HiGHS allows."""
        option, needed = "primal_feasibility_tolerance", PRECISION * self._largest.max(initial=0)
        if needed <= self._highs.getOptionValue(option)[1]:
            return False
        self._highs.setOptionValue(option, needed)
        self._highs.clearSolver()
        return True

    def _run_linear(self, method: str, most: float = math.inf) -> None:
        self._highs.setOptionValue("solver", method)
        self._highs.setOptionValue("objective_bound", most)
        _run(self._highs)

    def start_cold(self) -> None:
        """Without a basis HiGHS presolves, which pays where most columns have been fixed."""
        self.bases.turn_to(None)
        self._highs.clearSolver()

    def solve_below(self, most: float) -> Solution:
        """The linear relaxation; without values if it is soon seen to cost more than `most`."""
        self._run_linear("choose", most)
        if self._highs.getModelStatus() == Status.kObjectiveBound:
            return Solution(None, math.inf, most)
        return self.solve_relaxed()

    def solve_fixed(self, values: Vector) -> Solution:
        """The linear program with the integers held at their rounded `values`; later ones at 0."""
        values = np.append(values, np.zeros(len(self.lower) - len(values)))
        whole = np.round(values)
        if np.any(self.integer & ((whole < self.lower) | (whole > self.upper))):
            return Solution(None, math.inf, -math.inf)
        with self.holding(np.flatnonzero(self.integer), np.round(values[self.integer])):
            return replace(self.solve_relaxed(), bound=-math.inf)

    def duals_fixed(self, values: Vector) -> Vector:
        """What raising each row's bounds by one adds to the cost, with the integers held."""
        with self.holding(np.flatnonzero(self.integer), np.round(values[self.integer])):
            self.solve_relaxed().require()
            return self.duals()[0]

    def duals(self) -> tuple[Vector, Vector]:
        """Of the last linear program's rows and columns."""
        solution = self._highs.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_dual)

    def holding(self, columns: Indices, values: Vector) -> AbstractContextManager[None]:
        """Fix columns for the length of the block."""
        return self.within(columns, values, values)

    @contextmanager
    def within(self, columns: Indices, least: ArrayLike, most: ArrayLike) -> Iterator[None]:
        lower, upper = self.lower[columns], self.upper[columns]
        self.set_bounds(columns, least, most)
        try:
            yield
        finally:
            self.set_bounds(columns, lower, upper)

    def turn_to(self, purpose: str) -> None:
        """Go on from the basis that was last used for this purpose, if there is one."""
        self.bases.turn_to(purpose)

    def keep_basis(self) -> None:
        """What is solved from here on does not count for the present purpose."""
        self.bases.turn_to(None)

    def forget(self, purpose: str) -> None:
        """The next turn to it goes on from the present basis."""
        self.bases.forget(purpose)

    def start_like(self, other: "Solver", columns: Indices, rows: Indices) -> None:
        """New columns and rows start as the first ones of another problem have ended."""
        self.bases.suggest(other._highs.getBasis(), columns, rows)

    def branch_and_bound(
        self,
        effort: Effort,
        start: Vector | None = None,
        bounds: tuple[Vector, Vector] | None = None,
        enough: Callable[[float], bool] | None = None,
        good_enough: float = -math.inf,
    ) -> Solution:
        """HiGHS's own search, on a copy, so that the relaxation keeps its basis.

        `enough` is shown the bound as it rises and may end the search, which then spends no
        time on heuristics. A solution that is `good_enough` ends it too.
        """
        options: dict[str, Any] = {"mip_abs_gap": min(effort.gap, 1e19), "mip_rel_gap": 0.0}
        if not effort.exhaustive:
            options |= {"mip_max_nodes": effort.nodes or MOST_NODES, "mip_allow_restart": False}
        elif start is not None:
            options |= {"time_limit": max(effort.seconds_left(), 1.0)}
        if effort.nodes:  # Less strong branching.
            options |= {"mip_pscost_minreliable": 2}
        lower, upper = bounds or (self.lower, self.upper)
        few = np.sum(self.integer & (lower < upper)) <= FEW_INTEGERS
        # HiGHS calls back too seldom in a search for a callback alone to keep the deadline.
        left = max(deadline.current().seconds_left(), 0)
        options["time_limit"] = min(options.get("time_limit", left), left)
        highs = _new_highs(
            **options, **(NO_HEURISTICS if enough or (start is not None and few) else {})
        )
        _check(highs.passModel(self._highs.getLp()))
        every = np.arange(len(self.integer))
        _check(highs.changeColsIntegrality(len(every), every, self.integer.astype(np.uint8)))
        if bounds is not None:
            _check(highs.changeColsBounds(len(every), every, *bounds))
        if start is not None:
            _check(highs.setSolution(len(every), every, start))

        def done(state: Any) -> bool:
            bounded = enough is not None and enough(state.mip_dual_bound)
            return bounded or state.mip_primal_bound <= good_enough or effort.stop()

        _run(highs, done)
        return _searched(highs, bool(self.integer.any()))


def _run(highs: highspy.Highs, done: Callable[[Any], bool] | None = None) -> None:
    """Every call of HiGHS. Raises `Halted` at the deadline; `done` may end a search before it."""
    until = deadline.current()
    passed = until.passed

    def heed(kind: int, message: str, state: Any, order: Any, given: Any) -> None:
        order.user_interrupt = passed() or (done is not None and kind == IN_SEARCH and done(state))

    until.check()
    highs.setCallback(heed, None)  # highspy's own events would slow each simplex step.
    for kind in INTERRUPTS:
        highs.startCallback(kind)
    highs.run()
    until.check()  # An exception inside a callback has become kSolveError by now.


def _searched(highs: highspy.Highs, branched: bool) -> Solution:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in INFEASIBLE:
        return Solution(None, math.inf, math.inf)
    if status != Status.kOptimal and status not in CUT_SHORT:
        raise SolverError(f"HiGHS ended an integer program with '{status.name}'.")
    bound = info.mip_dual_bound if branched else info.objective_function_value
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Solution(None, math.inf, bound if branched else -math.inf)
    return Solution(np.array(highs.getSolution().col_value), info.objective_function_value, bound)


def _new_highs(**options: Any) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "parallel": "off", **options}.items():
        _check(highs.setOptionValue(name, value))
    return highs


def _floats(values: ArrayLike, count: int) -> Vector:
    return np.full(count, values, dtype=float)


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a change to the model; a number may be out of range.")
