"""A block as arrays, which can be sent to the worker that solves it."""

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mmcop.models.blocks.elimination import Elimination
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import Exposed
from mmcop.models.matrix.program import Mask
from mmcop.models.patterns.slots import Slots
from mmcop.models.security.guard import Guard


@dataclass(eq=False)
class Shape:
    """A block's own matrix, which most days share. Rows are `≤ 0` or, where `equal`, `= 0`.

    The last columns are the priced quantities `v`, each with so many `segments` in its penalty. The
    rows `laws` determine the columns `eliminated`. Those that are `dormant` stay out until they
    would pay. The `implied` rows only help a search for the `integer` columns.
    """

    matrix: sparse.csr_array
    equal: Mask
    laws: Indices
    eliminated: Indices
    dormant: Mask
    integer: Mask
    implied: Indices
    segments: Indices

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Shape, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def digest(self) -> bytes:
        matrix, *others = self.__reduce__()[1]
        digest = hashlib.sha256()
        for part in (matrix.data, matrix.indices, matrix.indptr, *others):
            digest.update(b"%d:%b" % (len(part), part.tobytes()))
        return digest.digest()

    @cached_property
    def network(self) -> Elimination:
        return Elimination(self.matrix[self.laws], self.eliminated)

    @cached_property
    def transposed(self) -> sparse.csc_array:
        return self.matrix.T

    @cached_property
    def kept(self) -> Mask:
        return ~np.isin(np.arange(self.matrix.shape[1]), self.eliminated)

    @cached_property
    def quantities(self) -> Indices:
        return np.arange(self.matrix.shape[1] - len(self.segments), self.matrix.shape[1])

    @cached_property
    def bounding(self) -> tuple[Indices, Indices, Vector]:
        """The rows that are bounds once `x` is fixed, with the column and the factor of each."""
        matrix = self.matrix
        single = np.flatnonzero((np.diff(matrix.indptr) == 1) & ~self.equal)
        column = matrix.indices[matrix.indptr[single]]
        rows = single[self.kept[column] & (column < len(self.kept) - len(self.segments))]
        return rows, matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]

    @cached_property
    def general(self) -> Mask:
        """The rows that are neither bounds nor laws."""
        general = np.diff(self.matrix.indptr) > 0
        general[np.append(self.bounding[0], self.laws)] = False
        return general

    @cached_property
    def first_rows(self) -> tuple[Indices, sparse.csr_array]:
        """The equalities and the rows without a flow or an angle, as a solver gets them."""
        rows = np.flatnonzero(self.general & (self.equal | (abs(self.matrix) @ ~self.kept == 0)))
        return rows, self.network.reduced(self.matrix[rows])

    def with_rows(self, rows: sparse.csr_array) -> "Shape":
        other = Shape.__new__(Shape)
        vars(other).update(vars(self))
        other.matrix = sparse.vstack([self.matrix, rows], format="csr")
        other.equal = np.append(self.equal, np.zeros(rows.shape[0], dtype=bool))
        other.general = np.append(self.general, np.diff(rows.indptr) > 0)
        other.transposed = other.matrix.T
        return other


class Columns(NamedTuple):
    cost: Vector
    lower: Vector
    upper: Vector


class Links(NamedTuple):
    """The columns by which a block of a plan is fitted to the others.

    Each rule may be `missed`, and each level at the block's end may fall `short` or have a
    `surplus`, so that any `x` can be operated. `levels` are their positions in the block's `x`.
    Of each pair that is `opposed`, one must be 0. `lent` acts on `[y, x]`.
    """

    missed: Indices
    short: Indices
    surplus: Indices
    levels: Indices
    opposed: Indices
    borrowed: Indices
    wished: Indices
    lent: sparse.csr_array


class BlockProgram(NamedTuple):
    """`min cost·y + on_cost·x`, with the rows `shape.matrix·y + on_master·x`.

    Its `x` is the part of the master's that it `reads`. Each of `exposed` acts on `[y, x]`, and so
    do the `slots` of a block with a worst case.
    """

    shape: Shape
    reads: Indices
    on_master: sparse.csc_array
    on_cost: Vector
    columns: Columns
    links: Links
    exposed: list[tuple[Guard, Exposed]]
    slots: Slots | None = None
