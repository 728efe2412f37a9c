"""Convex cones on a problem's columns, and the linear cuts that approximate them from outside."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
SECOND_ORDER = 0
SLACK_OF_IDLE = 0.2  # A cone with more room than this share gets no cut.


@cache
def triangle(order: int) -> tuple[Indices, Indices, Vector]:
    """Row, column and weight of each entry in which a symmetric matrix is listed."""
    columns, rows = np.tril_indices(order)
    return rows, columns, np.where(rows == columns, 1, math.sqrt(2))


@dataclass(frozen=True)
class Cones:
    """`matrix·v + offset` lies in one cone after another.

    One of `SECOND_ORDER` has the entries `t, a, b, c` with `a² + b² + c² ≤ t²`. Any other is a
    positive semidefinite matrix of that order. Each is its own dual, so any point `z` in it gives
    the valid cut `z · entries ≥ 0`.
    """

    matrix: sparse.csr_array = field(default_factory=lambda: sparse.csr_array((0, 0)))
    offset: Vector = field(default_factory=lambda: np.zeros(0))
    orders: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))

    def __len__(self) -> int:
        return len(self.orders)

    @cached_property
    def sizes(self) -> Indices:
        return np.where(self.orders == SECOND_ORDER, 4, self.orders * (self.orders + 1) // 2)

    def touching(self, columns: Indices) -> NDArray[np.bool_]:
        owner = np.repeat(np.arange(len(self)), self.sizes)
        return np.bincount(owner, np.diff(self.matrix[:, columns].indptr), len(self)) > 0

    def part(self, columns: Indices, origin: Vector | None = None) -> "Cones":
        """Those that touch `columns`, in these alone. All columns count from `origin`."""
        if not len(self):
            return self
        kept = self.touching(columns)
        rows = np.repeat(kept, self.sizes)
        offset = self.offset if origin is None else self.at(origin)
        return Cones(self.matrix[rows][:, columns], offset[rows], self.orders[kept])

    def placed(self, columns: Indices, width: int) -> "Cones":
        """The same, among `width` columns."""
        entries = self.matrix.data, columns[self.matrix.indices], self.matrix.indptr
        matrix = sparse.csr_array(entries, shape=(len(self.offset), width))
        return Cones(matrix, self.offset, self.orders)

    def widened(self, width: int) -> "Cones":
        return self.placed(np.arange(self.matrix.shape[1]), width)

    def __add__(self, other: "Cones") -> "Cones":
        matrix = sparse.vstack([self.widened(other.matrix.shape[1]).matrix, other.matrix], "csr")
        offset, orders = np.append(self.offset, other.offset), np.append(self.orders, other.orders)
        return Cones(matrix, offset, orders)

    def at(self, values: Vector) -> Vector:
        return self.matrix @ values[: self.matrix.shape[1]] + self.offset

    def separate(self, values: Vector, tolerance: float) -> tuple[sparse.csr_array, Vector]:
        """A cut `matrix·v ≥ least` for each cone that the values miss by more than that share."""
        entries, found = self.at(values), []
        for order, rows in self._by_order():
            normal = _deepest(order, entries[rows])
            depth = -(normal * entries[rows]).sum(axis=1)
            missed = depth > tolerance * (np.abs(entries[rows]).max(axis=1) + 1)
            found.append((rows[missed], normal[missed]))
        return self._cuts(found)

    def support(self, entries: Vector, duals: Vector) -> tuple[sparse.csr_array, Vector]:
        """The cuts with which a linear program has the same optimum as the conic one.

        `entries` and `duals` are the optimum's, and may be from before later cones were added.
        """
        missing = np.zeros(len(self.offset) - len(duals))
        entries, duals, found = np.append(entries, missing), np.append(duals, missing), []
        for order, rows in self._by_order():
            normal = _extreme(order, duals[rows])
            room = (normal * entries[rows]).sum(axis=1)
            near = room <= SLACK_OF_IDLE * np.abs(entries[rows]).max(axis=1)
            near &= duals[rows].any(axis=1)
            found.append((rows[near], normal[near]))
        return self._cuts(found)

    def _by_order(self) -> Iterator[tuple[int, Indices]]:
        first = np.cumsum(self.sizes) - self.sizes
        for order in np.unique(self.orders).tolist():
            alike = self.orders == order
            yield order, first[alike, np.newaxis] + np.arange(self.sizes[alike][0])

    def _cuts(self, found: list[tuple[Indices, Vector]]) -> tuple[sparse.csr_array, Vector]:
        parts = [sparse.csr_array((0, len(self.offset)))]
        for rows, normal in found:
            entries = normal.ravel(), rows.ravel(), rows.shape[1] * np.arange(len(rows) + 1)
            parts.append(sparse.csr_array(entries, shape=(len(rows), len(self.offset))))
        normals = sparse.vstack(parts, format="csr")
        return normals @ self.matrix, -(normals @ self.offset)


def _deepest(order: int, entries: Vector) -> Vector:
    """For each row, the unit point of the cone that has the least product with it."""
    if order == SECOND_ORDER:
        return _extreme(order, -entries)
    lowest = np.linalg.eigh(_unfolded(order, entries))[1][:, :, 0]
    rows, columns, weights = triangle(order)
    return lowest[:, rows] * lowest[:, columns] * weights


def _extreme(order: int, points: Vector) -> Vector:
    """Each row scaled to a unit point that is sure to lie in the cone."""
    if order == SECOND_ORDER:
        length = np.linalg.norm(points[:, 1:], axis=1, keepdims=True)
        return np.hstack([np.ones_like(length), points[:, 1:] / length.clip(1e-300)])
    values, vectors = np.linalg.eigh(_unfolded(order, points))
    values = values.clip(0) / values[:, -1:].clip(1e-300)
    rows, columns, weights = triangle(order)
    return np.einsum("ke,kne,kne->kn", values, vectors[:, rows], vectors[:, columns]) * weights


def _unfolded(order: int, entries: Vector) -> Vector:
    rows, columns, weights = triangle(order)
    matrices = np.zeros((len(entries), order, order))
    matrices[:, rows, columns] = matrices[:, columns, rows] = entries / weights
    return matrices
