"""Among solutions of equal cost, the one that moves least power over ties or links."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from mmcop.models.cones import Indices
from mmcop.models.solvers.solver import Solver

TOLL = 1e-5  # Per MW, in a matrix's money: well above the solver's tolerance, far below a price.


class Movement:
    """`flow = forward − backward`, in rows that are idle but while a toll is charged on both."""

    def __init__(self, solver: Solver, flows: Indices) -> None:
        self._solver, each = solver, sparse.eye(len(flows))
        self._ways = solver.add_columns(np.zeros(2 * len(flows)), 0, 0)
        terms = (each, flows), (sparse.hstack([-each, each]), self._ways)
        self._rows = solver.add_rows(-np.inf, np.inf, *terms)

    @contextmanager
    def tolled(self) -> Iterator[None]:
        """No bound may be taken from a solve within the block."""
        solver = self._solver
        solver.set_cost(self._ways, TOLL)
        solver.set_row_bounds(self._rows, 0, 0)
        try:
            with solver.within(self._ways, 0, np.inf):
                yield
        finally:
            solver.set_cost(self._ways, 0)
            solver.set_row_bounds(self._rows, -np.inf, np.inf)
