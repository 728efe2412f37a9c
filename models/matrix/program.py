"""A mixed-integer program as arrays, which any solver can be given."""

from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mmcop.models.cones import Cones, Indices, Vector

Mask: TypeAlias = NDArray[np.bool_]
FEASIBLE_MW, FEASIBLE_SHARE = 1e-4, 1e-9  # How far a solution may miss a row or a bound.


@dataclass(frozen=True)
class Program:
    """`min cost·v` with `row_lower ≤ matrix·v ≤ row_upper` and `lower ≤ v ≤ upper`, in `cones`."""

    cost: Vector
    lower: Vector
    upper: Vector
    integer: Mask
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    cones: Cones = field(default_factory=Cones)

    def is_met_by(self, values: Vector) -> bool:
        """Whether the residuals of its rows, bounds and integers are all within tolerance."""
        amounts = np.append(self.matrix @ values, values)
        sizes = np.append(abs(self.matrix) @ np.abs(values), np.abs(values))
        lower, upper = np.append(self.row_lower, self.lower), np.append(self.row_upper, self.upper)
        misses = np.maximum(lower - amounts, amounts - upper) - FEASIBLE_SHARE * sizes
        fractions = np.abs(values - values.round())[self.integer]
        return bool((np.append(misses, fractions) <= FEASIBLE_MW).all())

    def part(self, rows: Indices, columns: Indices) -> "Program":
        return Program(
            self.cost[columns],
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
            self.matrix[rows][:, columns],
            self.row_lower[rows],
            self.row_upper[rows],
            self.cones.part(columns),
        )

    def around(self, values: Vector, rows: Indices, columns: Indices) -> "Program":
        """Likewise, with the other columns held at `values`."""
        held, part = values.copy(), self.part(rows, columns)
        held[columns] = 0
        rest, cones = self.matrix[rows] @ held, self.cones.part(columns, held)
        return replace(
            part, row_lower=part.row_lower - rest, row_upper=part.row_upper - rest, cones=cones
        )
