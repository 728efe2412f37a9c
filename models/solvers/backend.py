"""What mmcop needs of a solver of linear and mixed-integer programs."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeAlias

from scipy import sparse

from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Mask
from mmcop.models.solvers.solution import Solution

Basis: TypeAlias = Any  # Only the backend that gave it can read it.
Statuses: TypeAlias = tuple[list[Any], list[Any]]  # Of a basis's columns, and of its rows.


class Search(NamedTuple):
    """A branch-and-bound search. It ends at an absolute `gap`, after `nodes` or `seconds`, or when
    `done`, which is shown the bound and the best cost, says so."""

    integer: Mask
    bounds: tuple[Vector, Vector]
    start: Vector | None
    gap: float
    nodes: int | None
    seconds: float
    heuristics: bool
    strong_branching: bool
    done: Callable[[float, float], bool]


class Backend(Protocol):
    """`min cost·v` with `row_lower ≤ matrix·v ≤ row_upper` and `lower ≤ v ≤ upper`.

    The problem only grows. Each solve heeds `deadline.current()`, and raises `Halted` once that has
    passed. An infeasible problem gives a `Solution` without values and with an infinite bound.
    """

    @property
    def shape(self) -> tuple[int, int]:
        """Its rows and its columns."""

    def add_columns(self, cost: Vector, lower: Vector, upper: Vector) -> None: ...

    def add_rows(self, matrix: sparse.csr_array, lower: Vector, upper: Vector) -> None: ...

    def set_cost(self, columns: Indices, cost: Vector) -> None: ...

    def set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None: ...

    def set_row_bounds(self, rows: Indices, lower: Vector, upper: Vector) -> None: ...

    def set_tolerance(self, feasibility: float) -> None:
        """By how much a row may be missed."""

    def costs(self) -> Vector: ...

    def rows(self) -> tuple[sparse.csc_array, Vector, Vector]:
        """The matrix, and the bounds of its rows."""

    def solve(self, interior_if_cold: bool = False, cutoff: float = math.inf) -> Solution:
        """The linear program, from the last basis. It may give up once its bound is `cutoff`."""

    def duals(self) -> tuple[Vector, Vector]:
        """Of the last linear program's rows and columns."""

    def row_duals(self) -> Vector:
        """The first of those alone, which is quicker."""

    def search(self, search: Search) -> Solution:
        """It leaves the linear program and its basis as they were."""

    def basis(self) -> Basis | None:
        """None if there is none, or if this backend keeps only its last."""

    def set_basis(self, basis: Basis | None) -> None:
        """One of the problem's present shape, or None for a cold start."""

    def statuses(self, basis: Basis) -> Statuses: ...

    def basis_of(self, statuses: Statuses) -> Basis:
        """Where a status is None, a column is at a bound and a row is slack."""
