"""Takes flows and angles out of a block's rows, since they follow from the injections."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from mmcop.models.cones import Indices, Vector

NEGLIGIBLE_FACTOR = 1e-10


class Elimination:
    """`laws·y + offset = 0` determines the `columns`. Distribution factors replace them."""

    def __init__(self, laws: sparse.csr_array, columns: Indices) -> None:
        self._laws, self._columns = laws, columns
        if len(columns):
            square = laws[:, columns]
            parts = square.data, square.indices.astype(np.int32), square.indptr.astype(np.int32)
            self._factors, self._of_law, self._of_column = _factorised(
                *(p.tobytes() for p in parts)
            )

    def complete(self, values: Vector, offset: Vector) -> Vector:
        """Fill in the eliminated columns, which must be 0."""
        if len(self._columns):
            values[self._columns] = -self._factors.solve(self._laws @ values + offset)
        return values

    def duals(self, reduced_costs: Vector) -> Vector:
        """Those of the laws, which leave each eliminated column without a reduced cost."""
        own = reduced_costs[self._columns]
        return self._factors.solve(own, "T") if len(own) else own

    def reduced(self, rows: sparse.csr_array) -> sparse.csr_array:
        """Each island in each hour is a system of its own, so one solve serves a row of each."""
        own = rows[:, self._columns].tocoo()
        if not own.nnz:
            return rows
        keys = self._of_column[own.col].astype(np.int64) * rows.shape[0] + own.row
        pairs, pair_of = np.unique(keys, return_inverse=True)
        island, row = np.divmod(pairs, rows.shape[0])
        turn = np.arange(len(pairs)) - np.searchsorted(island, island)
        sides = np.zeros((len(self._columns), turn.max() + 1), order="F")
        sides[own.col, turn[pair_of]] = own.data
        solved = self._factors.solve(sides, "T")
        row_of = np.zeros((self._of_column.max() + 1, sides.shape[1]), dtype=np.intp)
        row_of[island, turn] = row
        law, turns = np.nonzero(np.abs(solved) > NEGLIGIBLE_FACTOR)
        entries = solved[law, turns], (row_of[self._of_law[law], turns], law)
        rows = rows - sparse.csr_array(entries, shape=own.shape) @ self._laws
        rows.data[np.abs(rows.data) < NEGLIGIBLE_FACTOR] = 0
        rows.eliminate_zeros()
        return rows


@lru_cache(maxsize=8)
def _factorised(data: bytes, indices: bytes, starts: bytes) -> tuple[Any, Indices, Indices]:
    """With the island of each law and column. Blocks with one network share this, for its size."""
    parts = np.frombuffer(data), np.frombuffer(indices, np.int32), np.frombuffer(starts, np.int32)
    square = sparse.csr_array(parts, shape=(len(parts[2]) - 1,) * 2)
    _, labels = connected_components(sparse.bmat([[None, square], [square.T, None]]))
    return splu(square.tocsc(), relax=1), labels[: square.shape[0]], labels[square.shape[0] :]
