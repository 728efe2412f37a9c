"""One block's linear program, which keeps its basis and holds only the rows that it has needed.

With the master's `x` fixed, a row with a single column is a bound. Flows and angles follow from the
injections, so they are eliminated, and a line's limit becomes a row of distribution factors once
it is broken. Every other inequality waits likewise. The duals of all the original rows are then
recovered, and give the tangent `Q(x, v) ≥ q + g·(x − x̂) + h·(v − v̂)` to the block's true cost.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Mask
from mmcop.models.solvers.choice import new_backend
from mmcop.models.solvers.solution import SolverError

BROKEN = 1e-6  # By more than this, a row that was left out is added.
NEGLIGIBLE_FACTOR = 1e-10
ROWS_AT_ONCE = 100  # Their distribution factors are dense.


class BlockProgram(NamedTuple):
    """`min cost·y + on_cost·x`, with `matrix·y + on_master·x ≤ 0` or, where `equal`, `= 0`.

    `x[0]` is 1. The last columns are the `segments`-fold priced quantities `v`. The rows `laws`
    determine the columns `eliminated`. Those that are `dormant` stay out until they would pay.
    """

    matrix: sparse.csr_array
    on_master: sparse.csr_array
    equal: Mask
    cost: Vector
    on_cost: Vector
    lower: Vector
    upper: Vector
    laws: Indices
    eliminated: Indices
    dormant: Mask
    segments: Indices


class Terms(NamedTuple):
    """On a block's quantities: `price·v`, and chords of these slopes and widths about `target`."""

    price: Vector
    target: Vector
    lower: Vector
    upper: Vector
    slopes: Vector
    widths: Vector


class Operated(NamedTuple):
    """`cost` is without the terms. The slopes are in `x` and in `v`."""

    values: Vector
    duals: Vector
    cost: float
    master_slope: Vector
    quantity_slope: Vector


def _factorised(network: sparse.csr_array) -> Any:
    parts = network.data, network.indices.astype(np.int32), network.indptr.astype(np.int32)
    return _factors_of(*(part.tobytes() for part in parts))


@lru_cache(maxsize=8)
def _factors_of(data: bytes, indices: bytes, starts: bytes) -> Any:
    """Blocks with the same network share its factors, which take more memory than all else."""
    parts = np.frombuffer(data), np.frombuffer(indices, np.int32), np.frombuffer(starts, np.int32)
    return splu(sparse.csr_array(parts, shape=(len(parts[2]) - 1,) * 2).tocsc())


class Block:
    def __init__(self, program: BlockProgram) -> None:
        self.program, matrix = program, program.matrix
        self.cost, self.upper = (
            program.cost.copy(),
            program.upper.copy(),
        )  # A caller may alter them.
        width = len(self.cost)
        self.quantities = np.arange(width - len(program.segments), width)
        self._transposed, self._master_transposed = matrix.T, program.on_master.T
        self._laws = matrix[program.laws]
        self._factors = (
            _factorised(self._laws[:, program.eliminated]) if len(program.laws) else None
        )
        self._kept = np.ones(width, dtype=bool)
        self._kept[program.eliminated] = False
        single = np.flatnonzero((np.diff(matrix.indptr) == 1) & ~program.equal)
        column = matrix.indices[matrix.indptr[single]]
        self._bounding = single[self._kept[column] & (column < width - len(program.segments))]
        self._bounded = matrix.indices[matrix.indptr[self._bounding]]
        self._factor = matrix.data[matrix.indptr[self._bounding]]
        self._waiting = np.diff(matrix.indptr) > 0
        self._waiting[np.append(self._bounding, program.laws)] = False
        self._pose(self._kept & ~program.dormant, np.flatnonzero(self._waiting & program.equal))

    def _pose(self, awake: Mask, rows: Indices) -> None:
        """A new problem: its columns, then each quantity's chords; their rows, then `rows`."""
        self._backend, self._awake, segments = new_backend(), awake, self.program.segments
        self._columns = np.flatnonzero(awake)
        count, chords = len(self._columns), 2 * int(segments.sum())
        self._posed = np.zeros((3, count + chords))
        self._backend.add_columns(*self._posed)
        owner = np.tile(np.repeat(np.arange(len(segments)), segments), 2)
        factors = np.concatenate([np.ones(len(segments)), np.repeat([-1.0, 1.0], chords // 2)])
        places = (
            np.append(range(len(segments)), owner),
            np.arange(count - len(segments), count + chords),
        )
        about = sparse.csr_array((factors, places), shape=(len(segments), count + chords))
        self._backend.add_rows(about, *np.zeros((2, len(segments))))
        self._rows: Indices = np.zeros(0, dtype=np.intp)
        self._add(rows)

    def _add(self, rows: Indices) -> None:
        for first in range(0, len(rows), ROWS_AT_ONCE):
            own = self.program.matrix[rows[first : first + ROWS_AT_ONCE]]
            if self._factors is not None:
                factors = self._factors.solve(own[:, self.program.eliminated].toarray().T, "T").T
                factors[np.abs(factors) < NEGLIGIBLE_FACTOR] = 0
                own = own - sparse.csr_array(factors) @ self._laws
                own.data[np.abs(own.data) < NEGLIGIBLE_FACTOR] = 0
                own.eliminate_zeros()
            own = own[:, self._columns]
            own.resize((own.shape[0], self._posed.shape[1]))
            self._backend.add_rows(own, *np.zeros((2, own.shape[0])))
        self._rows = np.append(self._rows, rows)
        self._waiting[rows] = False

    def solve(self, x: Vector, terms: Terms) -> Operated:
        program = self.program
        offset = program.on_master @ x
        limit = -offset[self._bounding] / self._factor
        lower, upper, rising = program.lower.copy(), self.upper.copy(), self._factor > 0
        np.minimum.at(upper, self._bounded[rising], limit[rising])
        np.maximum.at(lower, self._bounded[~rising], limit[~rising])
        upper = np.maximum(upper, lower)  # The master's rounding can leave it a hair below.
        cost, quantities = self.cost.copy(), self.quantities
        cost[quantities], lower[quantities], upper[quantities] = (
            terms.price,
            terms.lower,
            terms.upper,
        )
        sides = -offset - program.matrix @ self._completed(np.zeros(len(cost)), offset)
        while True:
            self._place(cost, lower, upper, sides, terms)
            if (found := self._backend.solve().values) is not None:
                values = np.zeros(len(cost))
                values[self._columns] = found[: len(self._columns)]
                missed = program.matrix @ self._completed(values, offset) + offset
                if len(broken := np.flatnonzero(self._waiting & (missed > BROKEN))):
                    self._add(broken)
                    continue
                duals = self._duals()
                reduced = self.cost - self._transposed @ duals
                if not (reduced[self._kept & ~self._awake] < -BROKEN).any():
                    break
            elif (self._awake == self._kept).all():
                raise SolverError(
                    "A block has no operation, though each of its rules may be missed."
                )
            self._pose(self._kept, self._rows)
        self._price_bounds(
            duals, reduced, np.where(rising, upper[self._bounded], lower[self._bounded]) == limit
        )
        slope = program.on_cost - self._master_transposed @ duals
        total = float(self.cost @ values + program.on_cost @ x)
        return Operated(values, duals, total, slope, reduced[quantities])

    def _place(
        self, cost: Vector, lower: Vector, upper: Vector, sides: Vector, terms: Terms
    ) -> None:
        """Give the backend what has changed."""
        own, backend = self._columns, self._backend
        posed = np.array(
            [
                np.concatenate([cost[own], terms.slopes, terms.slopes]),
                np.append(lower[own], np.zeros(2 * len(terms.widths))),
                np.concatenate([upper[own], terms.widths, terms.widths]),
            ]
        )
        differs, self._posed = posed != self._posed, posed
        if len(changed := np.flatnonzero(differs[0])):
            backend.set_cost(changed, posed[0, changed])
        if len(changed := np.flatnonzero(differs[1] | differs[2])):
            backend.set_bounds(changed, posed[1, changed], posed[2, changed])
        most = sides[self._rows]
        least = np.append(terms.target, np.where(self.program.equal[self._rows], most, -np.inf))
        backend.set_row_bounds(np.arange(len(least)), least, np.append(terms.target, most))

    def _completed(self, values: Vector, offset: Vector) -> Vector:
        """Fill in the eliminated columns, which must be 0."""
        if self._factors is not None:
            rest = self._laws @ values + offset[self.program.laws]
            values[self.program.eliminated] = -self._factors.solve(rest)
        return values

    def _duals(self) -> Vector:
        """Those of the laws are what leaves each eliminated column without a reduced cost."""
        duals = np.zeros(len(self._waiting))
        duals[self._rows] = self._backend.row_duals()[len(self.quantities) :]
        if self._factors is not None:
            rest = (self._transposed @ duals)[self.program.eliminated]
            duals[self.program.laws] = -self._factors.solve(rest, "T")
        return duals

    def _price_bounds(self, duals: Vector, reduced: Vector, tightest: Mask) -> None:
        """A column's reduced cost is the dual of one row that bounds it on that side."""
        dual = reduced[self._bounded] / self._factor
        binding = np.flatnonzero(tightest & (dual < 0))
        binding = binding[np.unique(self._bounded[binding], return_index=True)[1]]
        duals[self._bounding[binding]] = dual[binding]
