"""Splits a problem into those that share no row, once its fixed columns are taken out.

Each solve by HiGHS has a cost in proportion to the problem's size, however little has changed.
A search is therefore many times quicker on the years or days one by one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Program
from mmcop.models.solvers.solver import Solver


class Component(NamedTuple):
    rows: Indices
    columns: Indices


class Components:
    """Only those that have integers."""

    def __init__(self, solver: Solver) -> None:
        self._program, self._blocks = solver.program(), solver.blocks
        self._found = list(_connected(self._program))

    def __len__(self) -> int:
        return len(self._found)

    def each(self, values: Vector) -> Iterator[tuple[Indices, Solver]]:
        """Its columns, and its problem, with the fixed columns at `values`."""
        for rows, columns in self._found:
            yield columns, cut_out(self._program, self._blocks, values, rows, columns)


def cut_out(
    program: Program, blocks: list[Indices], values: Vector, rows: Indices, columns: Indices
) -> Solver:
    """With the other columns at `values`. `rows` ascend."""
    solver = Solver.of(program.around(values, rows, columns))
    solver.blocks = [np.searchsorted(rows, b) for b in blocks if np.isin(b, rows).all()]
    return solver


def _connected(program: Program) -> Iterator[Component]:
    rows = np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
    columns = np.flatnonzero(program.lower < program.upper)
    links = program.matrix[rows][:, columns]
    _, labels = connected_components(sparse.bmat([[None, links], [links.T, None]]), directed=False)
    of_row, of_column = labels[: len(rows)], labels[len(rows) :]
    for label in np.unique(of_column[program.integer[columns]]):
        yield Component(rows[of_row == label], columns[of_column == label])
