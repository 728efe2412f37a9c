"""Eliminates a year's buses and firm lines, whose flows and angles follow from the injections."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import YearModel

NEGLIGIBLE_FACTOR = 1e-10
MANY_TERMS = 3


class Equivalent:
    """Each island becomes one bus, which keeps one angle. Raises `RuntimeError` if it is singular.

    Columns count through the plan's, the year's, and `nets` more: the net injections of buses with
    many terms, each defined by a row after the year's. All arrays are by period.
    """

    def __init__(self, year: YearModel) -> None:
        planned, firm = year.on_plan.shape[1], year.law_rows[0] >= 0
        self.matrix, self.nets = _with_net_injections(year)
        angles, flows = planned + year.angle_columns, planned + year.flow_columns[:, firm]
        ends = abs(self.matrix[year.balances[0]][:, flows[0]])
        island = connected_components(ends @ ends.T, directed=False)[1]
        first = np.unique(island, return_index=True)[1]
        self.islands = sparse.csr_array((np.ones(len(island)), (island, np.arange(len(island)))))
        self.balances, self.references = year.balances, angles[:, first]
        self.gone = np.hstack([np.delete(angles, first, axis=1), flows])
        self.laws = np.hstack([np.delete(year.balances, first, axis=1), year.law_rows[:, firm]])
        self.reliefs = planned + year.relief_columns
        self.lines = int(firm.sum())
        self._factors = splu(self.matrix[self.laws[0]][:, self.gone[0]].tocsc())
        self._all_laws = self.matrix[self.laws.ravel()]
        own = np.hstack([self.gone, *self.reliefs])
        entries = np.ones(own.size), (own.ravel(), np.arange(own.size) // own.shape[1])
        self._slot_of = sparse.csr_array(entries, shape=(self.matrix.shape[1], len(own)))

    def periods_of(self, matrix: sparse.csr_array) -> Indices:
        """The one period whose network each row reads, or -1."""
        reads = (abs(matrix) @ self._slot_of > 0).astype(int)
        return np.where(reads.sum(axis=1) == 1, reads @ np.arange(reads.shape[1]), -1)

    def project(
        self, matrix: sparse.csr_array, period: int, sides: Vector
    ) -> tuple[sparse.csr_array, Vector]:
        """The same rows without the eliminated columns, and what to take off their bounds.

        `sides` are the right-hand sides of the year's rows.
        """
        factors = self._factors.solve(matrix[:, self.gone[period]].toarray().T, trans="T").T
        projected = matrix - sparse.csr_array(factors) @ self.matrix[self.laws[period]]
        left = np.abs(projected.data) > NEGLIGIBLE_FACTOR
        projected.data *= left & ~np.isin(projected.indices, self.gone[period])
        projected.eliminate_zeros()
        return projected, factors @ sides[self.laws[period]]

    def restored(self, values: Vector, sides: Vector) -> Vector:
        """The eliminated columns, which are 0 in `values`."""
        rest = (self._all_laws @ values).reshape(self.laws.shape)
        return self._factors.solve((sides[self.laws] - rest).T).T


def _with_net_injections(year: YearModel) -> tuple[sparse.csr_array, int]:
    """A kept line's row reads every injection, so it pays to have few."""
    matrix = sparse.hstack([year.on_plan, year.recourse.matrix], format="csr")
    network = year.flow_columns[year.law_rows >= 0], year.relief_columns
    injects = np.ones(matrix.shape[1])
    injects[year.on_plan.shape[1] + np.concatenate([part.ravel() for part in network])] = 0
    terms = matrix[year.balances.ravel()] @ sparse.diags_array(injects)
    busy = np.flatnonzero((terms != 0).sum(axis=1) >= MANY_TERMS)
    at_bus = sparse.eye_array(matrix.shape[0], format="csr")[year.balances.ravel()[busy]].T
    blocks = [[matrix - at_bus @ terms[busy], at_bus], [terms[busy], -sparse.eye_array(len(busy))]]
    return sparse.csr_array(sparse.bmat(blocks)), len(busy)
