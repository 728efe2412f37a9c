"""The HiGHS backend."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from mmcop.cases import deadline
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Mask, Program
from mmcop.models.solvers.backend import Basis, Search, Statuses
from mmcop.models.solvers.solution import Solution, SolverError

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
MOST_PIVOTS = 20  # For each row and column. Beyond that it is cycling, and is started afresh.
NO_HEURISTICS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
}


class Highs:
    def __init__(self) -> None:
        self._highs = _new_highs(simplex_dual_edge_weight_strategy=DEVEX)

    @property
    def shape(self) -> tuple[int, int]:
        return self._highs.getNumRow(), self._highs.getNumCol()

    def add_columns(self, cost: Vector, lower: Vector, upper: Vector) -> None:
        none = np.zeros(0, dtype=np.int32)
        _check(self._highs.addCols(len(cost), cost, lower, upper, 0, none, none, np.zeros(0)))

    def add_rows(self, matrix: sparse.csr_array, lower: Vector, upper: Vector) -> None:
        entries = matrix.indptr[:-1], matrix.indices, matrix.data
        _check(self._highs.addRows(len(lower), lower, upper, matrix.nnz, *entries))

    def set_cost(self, columns: Indices, cost: Vector) -> None:
        _check(self._highs.changeColsCost(len(columns), columns, cost))

    def set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_row_bounds(self, rows: Indices, lower: Vector, upper: Vector) -> None:
        _check(self._highs.changeRowsBounds(len(rows), rows, lower, upper))

    def set_tolerance(self, feasibility: float) -> None:
        _check(self._highs.setOptionValue("primal_feasibility_tolerance", feasibility))

    def costs(self) -> Vector:
        return np.array(self._highs.getLp().col_cost_)

    def rows(self) -> tuple[sparse.csc_array, Vector, Vector]:
        _check(self._highs.ensureColwise())
        lp = self._highs.getLp()
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        matrix = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_))
        return matrix, np.array(lp.row_lower_), np.array(lp.row_upper_)

    def solve(self, interior_if_cold: bool = False, cutoff: float = math.inf) -> Solution:
        highs = self._highs
        status = self._run_linear(
            "ipm" if interior_if_cold and not self.basis() else "choose", cutoff
        )
        if status == Status.kObjectiveBound:
            return Solution(None, math.inf, cutoff)
        # A stale basis can end in numerical trouble; a cold start rarely does.
        for method in ("simplex", "ipm"):
            if status not in (Status.kOptimal, Status.kInfeasible):
                highs.clearSolver()
                status = self._run_linear(method, math.inf)
        if status in INFEASIBLE:
            return Solution(None, math.inf, math.inf)
        if status != Status.kOptimal:
            raise SolverError(f"HiGHS ended a linear program with '{status.name}'.")
        objective = highs.getObjectiveValue()
        return Solution(np.array(highs.getSolution().col_value), objective, objective)

    def _run_linear(self, method: str, cutoff: float) -> Any:
        self._highs.setOptionValue("solver", method)
        self._highs.setOptionValue("objective_bound", cutoff)
        self._highs.setOptionValue("simplex_iteration_limit", MOST_PIVOTS * (sum(self.shape) + 100))
        _run(self._highs)
        return self._highs.getModelStatus()

    def duals(self) -> tuple[Vector, Vector]:
        solution = self._highs.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_dual)

    def row_duals(self) -> Vector:
        return np.array(self._highs.getSolution().row_dual)

    def search(self, search: Search) -> Solution:
        options: dict[str, Any] = {"mip_abs_gap": min(search.gap, 1e19), "mip_rel_gap": 0.0}
        if search.nodes is not None:
            options |= {"mip_max_nodes": search.nodes, "mip_allow_restart": False}
        if not search.strong_branching:
            options |= {"mip_pscost_minreliable": 2}
        if not search.heuristics:
            options |= NO_HEURISTICS
        highs, every = _new_highs(time_limit=search.seconds, **options), np.arange(self.shape[1])
        _check(highs.passModel(self._highs.getLp()))
        _make_integer(highs, search.integer)
        _check(highs.changeColsBounds(len(every), every, *search.bounds))
        if search.start is not None:
            _check(highs.setSolution(len(every), every, search.start))
        _run(highs, search.done)
        return _searched(highs, bool(search.integer.any()))

    def basis(self) -> Basis | None:
        return basis if (basis := self._highs.getBasis()).valid else None

    def set_basis(self, basis: Basis | None) -> None:
        if basis is None:
            self._highs.clearSolver()
        else:
            self._highs.setBasis(basis)

    def statuses(self, basis: Basis) -> Statuses:
        return basis.col_status, basis.row_status

    def basis_of(self, statuses: Statuses) -> Basis:
        basis, status = highspy.HighsBasis(), highspy.HighsBasisStatus
        basis.col_status = [status.kNonbasic if s is None else s for s in statuses[0]]
        basis.row_status = [status.kBasic if s is None else s for s in statuses[1]]
        basis.valid = basis.alien = True  # HiGHS then mends a wrong count of basic variables.
        return basis


def write_program(
    program: Program, columns: Sequence[str], rows: Sequence[str], path: Path
) -> None:
    """With these names, as MPS or LP by the file's suffix."""
    backend = Highs()
    backend.add_columns(program.cost, program.lower, program.upper)
    backend.add_rows(program.matrix, program.row_lower, program.row_upper)
    highs = backend._highs
    _make_integer(highs, program.integer)
    lp = highs.getLp()
    lp.col_names_, lp.row_names_ = columns, rows
    _check(highs.passModel(lp))
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError(None, "HiGHS could not write it", str(path))


def _make_integer(highs: highspy.Highs, integer: Mask) -> None:
    every = np.arange(len(integer))
    _check(highs.changeColsIntegrality(len(every), every, integer.astype(np.uint8)))


def _run(highs: highspy.Highs, done: Callable[[float, float], bool] | None = None) -> None:
    """Every call of HiGHS. Raises `Halted` at the deadline; `done` may end a search before it."""
    until = deadline.current()
    passed = until.passed

    def heed(kind: int, message: str, state: Any, order: Any, given: Any) -> None:
        order.user_interrupt = passed() or (
            kind == IN_SEARCH
            and done is not None
            and done(state.mip_dual_bound, state.mip_primal_bound)
        )

    until.check()
    highs.setCallback(heed, None)  # highspy's own events would slow each simplex step.
    for kind in INTERRUPTS:
        highs.startCallback(kind)
    highs.run()
    until.check()  # An exception inside a callback has become kSolveError by now.
    if highs.getModelStatus() == Status.kMemoryLimit:
        raise MemoryError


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


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a change to the model; a number may be out of range.")
