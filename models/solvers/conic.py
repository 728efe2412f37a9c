"""A solver with cones: Clarabel when all is continuous, and linear cuts to choose integers."""

import math
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import AreaModel
from mmcop.models.matrix.program import Program
from mmcop.models.solvers.interior import Optimum, minimise
from mmcop.models.solvers.solution import Effort, Solution, SolverError
from mmcop.models.solvers.solver import Solver

OPTIMA_KEPT = 2
ROUGH, FINE = 2e-3, 1e-7  # By what share a cone may be missed.
ROUGH_ROUNDS, FINE_ROUNDS = 3, 300
QUICK_SEARCHES, MOST_SEARCHES = 3, 100


def solver_for(models: Iterable[AreaModel]) -> Solver:
    """An empty one, to which these models can be added."""
    return ConicSolver() if any(model.conic for model in models) else Solver()


def solver_of(program: Program) -> Solver:
    return (ConicSolver if len(program.cones) else Solver).of(program)


class OuterSolver(Solver):
    """Knows its cones only by cuts. Every bound holds, but a solution may lie outside them."""

    def solve_relaxed(self) -> Solution:
        return self.refine(ROUGH, ROUGH_ROUNDS)[0]

    def refine(self, tolerance: float, rounds: int) -> tuple[Solution, bool]:
        """Solve and cut by turns. Also says whether the cones were then met."""
        for left in reversed(range(rounds)):
            found = super().solve_relaxed()
            if found.values is None:
                break
            cuts = self.cones.separate(found.values, tolerance)
            if not len(cuts[1]):
                break
            if not left:
                return found, False
            self.cut(*cuts)
        return found, True

    def cut(self, matrix: sparse.csr_array, least: Vector) -> None:
        self.add_rows(least, np.inf, (matrix, np.arange(matrix.shape[1])))


class ConicSolver(Solver):
    """Every solution that it gives lies in its cones."""

    def __init__(self) -> None:
        super().__init__()
        self._optima: deque[tuple[Vector, Vector]] = deque(maxlen=OPTIMA_KEPT)
        self._last: tuple[bytes, Optimum | None] = b"", None
        self._curved: Indices = np.zeros(0, dtype=np.intp)
        self._curvature: Vector = np.zeros(0)
        self._duals: tuple[Vector, Vector] = np.zeros(0), np.zeros(0)

    def set_curvature(self, columns: Indices, curvature: ArrayLike) -> None:
        """Adds `curvature·v²/2` to the cost. It must be 0 while integers are searched."""
        self._curved, self._curvature = columns, np.full(len(columns), curvature, dtype=float)

    def solve_relaxed(self) -> Solution:
        program, curvature = self.program(), np.zeros(len(self.lower))
        curvature[self._curved] = self._curvature
        numbers = program.cost, program.lower, program.upper, program.row_lower, program.row_upper
        # Rows and cones are only ever added, so this tells whether the problem is the same.
        posed = np.concatenate([*numbers, curvature, program.cones.offset]).tobytes()
        if posed != self._last[0]:
            self._last = posed, minimise(program, curvature)
        if (found := self._last[1]) is None:
            return self._solve_by_cuts(len(program.row_lower))
        if found.values is not None:
            self._optima.append((self.cones.at(found.values), found.of_cones))
            self._duals = found.of_rows, found.of_columns
        values = None if found.values is None else found.values.copy()
        return Solution(values, found.objective, found.bound)

    def _solve_by_cuts(self, rows: int) -> Solution:
        """Slower, but it does not mind numbers of very different sizes."""
        outer = self.linearised()
        found, met = outer.refine(FINE, 1 if self._curvature.any() else FINE_ROUNDS)
        if found.values is not None and (self._curvature.any() or not met):
            raise SolverError("Neither Clarabel nor linear cuts solved a conic problem accurately.")
        of_rows, of_columns = outer.duals()
        self._duals = of_rows[:rows], of_columns
        return found

    def duals(self) -> tuple[Vector, Vector]:
        return self._duals

    def linearised(self) -> OuterSolver:
        outer = OuterSolver.of(self.program())
        for optimum in self._optima:
            outer.cut(*self.cones.support(*optimum))
        return outer

    def branch_and_bound(
        self,
        effort: Effort,
        start: Vector | None = None,
        bounds: tuple[Vector, Vector] | None = None,
        enough: Callable[[float], bool] | None = None,
        good_enough: float = -math.inf,
    ) -> Solution:
        """Outer approximation: each choice of integers is solved exactly, and adds its cuts."""
        best = Solution(None, math.inf, -math.inf) if start is None else self.solve_fixed(start)
        outer, bound = self.linearised(), -math.inf
        outer.solve_relaxed()
        quick = QUICK_SEARCHES if enough is None or self.few_integers else 1
        for _ in range(MOST_SEARCHES if effort.exhaustive else quick):
            found = outer.branch_and_bound(effort.share(0.5), best.values, bounds, enough)
            bound = max(bound, found.bound)
            noise = FINE * abs(found.objective)
            if found.values is None or found.objective >= best.objective - effort.gap / 2 - noise:
                break
            exact = self.solve_fixed(found.values)
            best = min(best, exact, key=lambda solution: solution.objective)
            missed = self.cones.separate(found.values, FINE)
            done = best.objective - bound <= effort.gap or best.objective <= good_enough
            if done or effort.stop() or not len(missed[1]):
                break
            outer.cut(*missed)
            if exact.values is not None and self._optima:
                outer.cut(*self.cones.support(*self._optima[-1]))
        return best.with_bound(bound)
