"""Puts the cuts against outages into a problem, for the slots and as far as it needs them."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import Exposed
from mmcop.models.reduction.reduced_year import ReducedYear
from mmcop.models.security.contingency_cuts import ContingencyCuts, Threat
from mmcop.models.solvers.solver import Solver


class CutPool:
    """The contingency cuts that one year's operation has needed so far, as rows of a solver.

    `columns` says where the solver has each column of the plan and then of the year, or is -1.
    A column's value is the solver's plus what was last given to `set_first_stage`.
    """

    def __init__(
        self,
        solver: Solver,
        contingency_cuts: ContingencyCuts,
        exposed: Exposed,
        columns: Indices,
        reduced: ReducedYear | None = None,
    ) -> None:
        self._add_rows = (reduced or solver).add_rows
        self._solver, self._contingency_cuts, self._exposed = solver, contingency_cuts, exposed
        self._own = np.flatnonzero(columns >= 0)
        self._columns = columns[self._own]
        self._first_stage: Vector = np.zeros(len(columns))
        self._placed: dict[tuple[int, int], None] = {}
        self._most: Vector = np.zeros(0)
        self.matrix = sparse.csr_array((0, len(columns)))
        self.rows: Indices = np.zeros(0, dtype=np.intp)

    def set_first_stage(self, values: Vector) -> None:
        """Move the fixed plan `x` to each cut's right-hand side: `A_y·y ≤ b − A_x·x`."""
        self._first_stage[: len(values)] = values
        self._solver.set_row_bounds(
            self.rows, -np.inf, self._most - self.matrix @ self._first_stage
        )

    def tighten(self, values: Vector, thorough: bool = True) -> bool:
        """Add cuts that a solution breaks. False if there are none."""
        contingency_cuts, whole = self._contingency_cuts, self._first_stage.copy()
        whole[self._own] += values[self._columns]
        states = self._exposed.states(whole)
        broken = [
            (period, cut)
            for period, state in enumerate(states)
            for cut in contingency_cuts.broken(state, thorough).tolist()
            if (period, cut) not in self._placed
        ]
        if not broken:
            return False
        periods, cuts = np.array(broken).T
        slopes = sparse.coo_array(contingency_cuts.slopes[cuts])
        entries = slopes.data, (slopes.row, slopes.col + states.shape[1] * periods[slopes.row])
        matrix = sparse.csr_array(entries, shape=(len(cuts), states.size)) @ self._exposed.matrix
        most = contingency_cuts.most[cuts]
        rows = self._add_rows(
            -np.inf, most - matrix @ self._first_stage, (matrix[:, self._own], self._columns)
        )
        self._placed.update(dict.fromkeys(broken))
        self._most, self.rows = np.append(self._most, most), np.append(self.rows, rows)
        self.matrix = sparse.vstack([self.matrix, matrix], format="csr")
        return True

    def threats(self) -> Iterator[tuple[int, int, Threat]]:
        """Each cut's row, period and contingency."""
        for row, (period, cut) in zip(self.rows.tolist(), self._placed, strict=True):
            yield row, period, self._contingency_cuts.threats[cut]
