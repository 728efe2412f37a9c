"""A problem that can grow, and is solved again from its last basis by the chosen backend."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mmcop.cases import deadline
from mmcop.models.cones import Cones, Indices, Vector
from mmcop.models.matrix.program import Mask, Program
from mmcop.models.solvers.backend import Search
from mmcop.models.solvers.bases import Bases
from mmcop.models.solvers.choice import new_backend
from mmcop.models.solvers.solution import Effort, Solution

MOST_NODES = 200
FEW_INTEGERS = 120
MANY_CONES = 400
WHOLE = 1e-6  # An integer may be this far from whole, if no row moves by more than the next.
ROUNDING_MW = 1e-2
PRECISION = 1e-14  # Of a sum of floating-point numbers, as a share of the largest.
TOLERANCE = 1e-7  # By which a row may be missed, unless rounding alone does more.


class Solver:
    """Minimises. Columns and rows are added in batches, and known by the indices returned."""

    def __init__(self) -> None:
        self._backend = new_backend()
        self.bases = Bases(self._backend)
        self._tolerance = TOLERANCE
        self.lower: Vector = np.zeros(0)
        self.upper: Vector = np.zeros(0)
        self.integer: Mask = np.zeros(0, dtype=bool)
        self._largest: Vector = np.zeros(0)  # Of each column's coefficients.
        self.cones = Cones()  # Only `ConicSolver` solves with them.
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
        """Whether a search can be expected to finish in a fraction of a second."""
        free = int(np.sum(self.integer & (self.lower < self.upper)))
        return free <= FEW_INTEGERS and not self.many_cones

    @property
    def many_cones(self) -> bool:
        """Whether its cuts make every search slow."""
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
        self._backend.add_columns(cost, self.lower[first:], self.upper[first:])
        return np.arange(first, first + count)

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, *terms: tuple[Any, Indices]) -> Indices:
        """`lower ≤ Σ matrix · v[columns] ≤ upper`, for terms `(matrix, columns)`."""
        joined = sparse.hstack([sparse.coo_array(matrix) for matrix, _ in terms], format="csr")
        columns = np.concatenate([columns for _, columns in terms])[joined.indices]
        np.maximum.at(self._largest, columns, np.abs(joined.data))
        count, first = joined.shape[0], self._backend.shape[0]
        entries = joined.data.astype(float), columns, joined.indptr
        matrix = sparse.csr_array(entries, shape=(count, len(self.lower)))
        self._backend.add_rows(matrix, _floats(lower, count), _floats(upper, count))
        return np.arange(first, first + count)

    def add_cones(self, cones: Cones, columns: Indices) -> None:
        if len(cones):
            self.cones += cones.placed(columns, len(self.lower))

    def set_cost(self, columns: Indices, cost: ArrayLike) -> None:
        self._backend.set_cost(columns, _floats(cost, len(columns)))

    def set_bounds(self, columns: Indices, lower: ArrayLike, upper: ArrayLike) -> None:
        changed = (self.lower[columns] != lower) | (self.upper[columns] != upper)
        self.lower[columns], self.upper[columns] = lower, upper
        if len(columns := columns[changed]):
            self._backend.set_bounds(columns, self.lower[columns], self.upper[columns])

    def set_row_bounds(self, rows: Indices, lower: ArrayLike, upper: ArrayLike) -> None:
        self._backend.set_row_bounds(rows, _floats(lower, len(rows)), _floats(upper, len(rows)))

    def costs(self) -> Vector:
        return self._backend.costs()

    def rows(self) -> tuple[sparse.csc_array, Vector, Vector]:
        """The matrix, and the bounds of its rows."""
        return self._backend.rows()

    def solve_relaxed(self) -> Solution:
        """The linear relaxation, from the last basis."""
        self.bases.apply_suggestions()
        found = self._backend.solve(self.interior_first)
        # Among numbers of 1e9, rounding alone breaks a row by more than the usual tolerance.
        if found.values is None and (needed := PRECISION * self._largest.max()) > self._tolerance:
            self._tolerance = needed
            self._backend.set_tolerance(needed)
            self._backend.set_basis(None)
            return self._backend.solve(self.interior_first)
        return found

    def start_cold(self) -> None:
        """Without a basis the backend presolves, which pays where most columns have been fixed."""
        self.bases.turn_to(None)
        self._backend.set_basis(None)

    def solve_below(self, most: float) -> Solution:
        """The linear relaxation; without values if it is soon seen to cost more than `most`."""
        return self._backend.solve(cutoff=most)

    def solve_fixed(self, values: Vector) -> Solution:
        """The linear program with the integers held at their rounded `values`; later ones at 0."""
        values = np.append(values, np.zeros(len(self.lower) - len(values)))
        whole = np.round(values)
        if np.any(self.integer & ((whole < self.lower) | (whole > self.upper))):
            return Solution(None, math.inf, -math.inf)
        with self.fixing(np.flatnonzero(self.integer), np.round(values[self.integer])):
            return replace(self.solve_relaxed(), bound=-math.inf)

    def duals_fixed(self, values: Vector) -> Vector:
        """What raising each row's bounds by one adds to the cost, with the integers held."""
        with self.fixing(np.flatnonzero(self.integer), np.round(values[self.integer])):
            self.solve_relaxed().require()
            return self.duals()[0]

    def duals(self) -> tuple[Vector, Vector]:
        """Of the last linear program's rows and columns."""
        return self._backend.duals()

    def fixing(self, columns: Indices, values: Vector) -> AbstractContextManager[None]:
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
        self.bases.suggest(other.bases.statuses(), columns, rows)

    def branch_and_bound(
        self,
        effort: Effort,
        start: Vector | None = None,
        bounds: tuple[Vector, Vector] | None = None,
        enough: Callable[[float], bool] | None = None,
        good_enough: float = -math.inf,
    ) -> Solution:
        """The backend's own search. The relaxation keeps its basis.

        `enough` is shown the bound as it rises and may end the search, which then spends no
        time on heuristics. A solution that is `good_enough` ends it too.
        """
        lower, upper = bounds or (self.lower, self.upper)
        few = np.sum(self.integer & (lower < upper)) <= FEW_INTEGERS
        # A search may call back too seldom for a callback alone to keep the deadline.
        seconds = max(deadline.current().seconds_left(), 0)
        if effort.exhaustive and start is not None:
            seconds = min(seconds, max(effort.seconds_left(), 1.0))

        def done(bound: float, cost: float) -> bool:
            return (enough is not None and enough(bound)) or cost <= good_enough or effort.stop()

        search = Search(
            self.integer,
            (lower, upper),
            start,
            effort.gap,
            nodes=None if effort.exhaustive else effort.nodes or MOST_NODES,
            seconds=seconds,
            heuristics=not (enough or (start is not None and few)),
            strong_branching=not effort.nodes,
            done=done,
        )
        return self._backend.search(search)


def _floats(values: ArrayLike, count: int) -> Vector:
    return np.full(count, values, dtype=float)
