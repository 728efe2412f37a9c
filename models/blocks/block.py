"""One block's linear program, which keeps its basis and holds only the rows that it has needed.

With the master's `x` fixed, a row with a single column is a bound. Flows and angles follow from the
injections, so they are eliminated, and a line's limit becomes a row of distribution factors once
it is broken. The duals of all the original rows are then
recovered, and give the tangent `Q(x, v) ≥ q + g·(x − x̂) + h·(v − v̂)` to the block's true cost.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mmcop.models.blocks.block_program import BlockProgram, Columns
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import FEASIBLE_MW, Mask, Program
from mmcop.models.security.contingency_cuts import Threat
from mmcop.models.solvers.backend import Basis
from mmcop.models.solvers.choice import new_backend

BROKEN = 1e-6  # By more than this, a row that was left out is added.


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


class Block:
    """`threats` gives each cut against outages its row, by place in `exposed`, period and cut."""

    def __init__(self, program: BlockProgram) -> None:
        self.program, self.shape, self._on_master = program, program.shape, program.on_master
        self.threats: dict[tuple[int, int, int], tuple[int, Threat]] = {}
        self._waiting, self._master_transposed = self.shape.general.copy(), program.on_master.T
        self.objective = math.inf  # Of the last solve, with its terms.
        self._basis: Basis | None = None  # From which the next solve starts.
        self._base = np.zeros(0), np.zeros(0)
        self._usable = self.shape.kept & (
            (program.columns.lower != 0) | (program.columns.upper != 0)
        )
        self._usable[self.shape.quantities] = True
        self._pose(self._usable & ~self.shape.dormant)

    @property
    def height(self) -> int:
        """How many rows it has needed."""
        return len(self._rows)

    def start_like(self, other: "Block") -> None:
        """Before its first solve, from the binding rows and the basis of a block of its shape."""
        if other.shape is self.shape:
            self.start_from(other, np.arange(len(self._awake)), np.arange(len(self._waiting)))

    def start_from(self, other: "Block", columns: Indices, rows: Indices) -> None:
        """Likewise, given the other's position of each of its own columns and rows, or -1."""
        if other.objective == math.inf or (basis := other._backend.basis()) is None:
            return
        self.wake(np.append(other._awake, False)[columns])
        theirs, their_rows = (np.array(s, dtype=object) for s in other._backend.statuses(basis))
        priced, binding = len(self.shape.segments), np.zeros(len(other._waiting) + 1, dtype=bool)
        binding[other._rows] = other._backend.row_duals()[priced:] != 0
        self._add(np.flatnonzero(binding[rows] & self._waiting))
        of_columns, of_rows = np.full(len(other._awake) + 1, None), np.full(len(binding), None)
        of_columns[other._columns] = theirs[: len(other._columns)]
        of_rows[other._rows] = their_rows[priced:]
        statuses = (
            [*of_columns[columns[self._columns]], *theirs[len(other._columns) :]],
            [*their_rows[:priced], *of_rows[rows[self._rows]]],
        )
        self._basis = self._backend.basis_of(statuses)

    def _pose(self, awake: Mask) -> None:
        """A new problem: its columns, then each quantity's chords; their rows, then the others."""
        self._backend, self._awake, segments = new_backend(), awake, self.shape.segments
        self._columns = np.flatnonzero(awake)
        count, chords = len(self._columns), 2 * int(segments.sum())
        self._posed = np.zeros((3, count + chords))
        self._backend.add_columns(*self._posed)
        owner = np.tile(np.repeat(np.arange(len(segments)), segments), 2)
        factors = np.concatenate([np.ones(len(segments)), np.repeat([-1.0, 1.0], chords // 2)])
        places = (
            np.append(np.arange(len(segments)), owner),
            np.arange(count - len(segments), count + chords),
        )
        self._about = sparse.csr_array((factors, places), shape=(len(segments), count + chords))
        self._backend.add_rows(self._about, *np.zeros((2, len(segments))))
        self._rows: Indices = np.zeros(0, dtype=np.intp)
        self._add(*self.shape.first_rows)
        self._add(np.setdiff1d(np.flatnonzero(self.shape.general & ~self._waiting), self._rows))
        # Any basis spares it the presolve, which dense rows make slower than the solve itself.
        self._basis = self._backend.basis_of(
            ([None] * (count + chords), [None] * self._backend.shape[0])
        )

    def wake(self, columns: Mask | bool = True) -> bool:
        """Bring in those of the columns that are dormant. False if there are none."""
        if dormant := bool((self._usable & ~self._awake & columns).any()):
            self._pose(self._awake | (self._usable & columns))
        return dormant

    def _reduced(self, rows: Indices, known: sparse.csr_array | None = None) -> sparse.csr_array:
        own = self.shape.network.reduced(self.shape.matrix[rows]) if known is None else known
        own = own[:, self._columns]
        own.resize((len(rows), self._posed.shape[1]))
        return own

    def _add(self, rows: Indices, reduced: sparse.csr_array | None = None) -> None:
        if not len(rows):
            return
        self._backend.add_rows(self._reduced(rows, reduced), *np.zeros((2, len(rows))))
        self._rows = np.append(self._rows, rows)
        self._waiting[rows] = False

    def solve(
        self,
        x: Vector,
        terms: Terms,
        columns: Columns | None = None,
        examinations: float = math.inf,
    ) -> Operated | None:
        """None if there is no operation. New outages are looked for in so many solutions."""
        program, own = self.program, columns or self.program.columns
        (rows, bounded, factor), offset = self.shape.bounding, self._on_master @ x
        limit, rising = -offset[rows] / factor, factor > 0
        cost, lower, upper = (side.copy() for side in own)
        np.minimum.at(upper, bounded[rising], limit[rising])
        np.maximum.at(lower, bounded[~rising], limit[~rising])
        if (lower > upper + FEASIBLE_MW).any():
            return None
        upper, priced = np.maximum(upper, lower), self.shape.quantities
        cost[priced] = terms.price
        lower[priced], upper[priced] = (s.clip(lower[priced], upper[priced]) for s in terms[2:4])
        if (found := self._settle(x, Columns(cost, lower, upper), terms, examinations)) is None:
            return None
        values, duals, reduced = found
        # A column's reduced cost is the dual of one row that bounds it on that side.
        tightest, dual = np.where(rising, upper[bounded], lower[bounded]), reduced[bounded] / factor
        binding = np.flatnonzero((tightest == limit) & (dual < 0))
        binding = binding[np.unique(bounded[binding], return_index=True)[1]]
        duals[rows[binding]] = dual[binding]
        slope = program.on_cost - self._master_transposed @ duals
        total = float(own.cost @ values + program.on_cost @ x)
        return Operated(values, duals, total, slope, reduced[priced] - terms.price)

    def _settle(
        self, x: Vector, columns: Columns, terms: Terms, examinations: float
    ) -> tuple[Vector, Vector, Vector] | None:
        """Values, duals and reduced costs, once no row is broken and no dormant column pays."""
        self._place_columns(columns, terms)
        while True:
            shape, offset = self.shape, self._on_master @ x
            self._backend.set_row_bounds(
                np.arange(len(terms.target) + self.height), *self._sides(offset, terms, self._rows)
            )
            if self._basis is not None:
                self._backend.set_basis(self._basis)
            solution, self._basis = self._backend.solve(), None
            self.objective = solution.objective
            if (found := solution.values) is not None:
                values = np.zeros(len(columns.cost))
                # A column that is held but basic can come back a hair off, as a commitment of 3e-9.
                values[self._columns] = found.clip(*self._posed[1:])[: len(self._columns)]
                missed = shape.matrix @ shape.network.complete(values, offset[shape.laws]) + offset
                if len(broken := np.flatnonzero(self._waiting & (missed > BROKEN))):
                    self._add(broken)
                    continue
                known = self._secure(state := np.append(values, x), thorough=False)
                examinations -= not known
                if known or (examinations >= 0 and self._secure(state, thorough=True)):
                    continue
                duals = np.zeros(len(offset))
                duals[self._rows] = self._backend.row_duals()[len(terms.target) :]
                duals[shape.laws] = shape.network.duals(-(shape.transposed @ duals))
                reduced = columns.cost - shape.transposed @ duals
                if not self.wake(reduced < -BROKEN):
                    return values, duals, reduced
            elif not self.wake():
                return None
            self._place_columns(columns, terms)

    def _place_columns(self, columns: Columns, terms: Terms) -> None:
        """Give the backend what has changed."""
        own, backend = self._columns, self._backend
        posed = np.array(
            [
                np.concatenate([columns.cost[own], terms.slopes, terms.slopes]),
                np.append(columns.lower[own], np.zeros(2 * len(terms.widths))),
                np.concatenate([columns.upper[own], terms.widths, terms.widths]),
            ]
        )
        differs, self._posed = posed != self._posed, posed
        if len(changed := np.flatnonzero(differs[0])):
            backend.set_cost(changed, posed[0, changed])
        if len(changed := np.flatnonzero(differs[1] | differs[2])):
            backend.set_bounds(changed, posed[1, changed], posed[2, changed])

    def _sides(self, offset: Vector, terms: Terms, rows: Indices) -> tuple[Vector, Vector]:
        """The bounds of the chords' rows and of `rows`. The loads' own flows move the latter."""
        shape, loads = self.shape, offset[self.shape.laws]
        if not (len(self._base[1]) and np.array_equal(loads, self._base[0])):
            self._base = loads, shape.network.complete(np.zeros(len(shape.kept)), loads)
        most = -(offset + shape.matrix @ self._base[1])[rows]
        least = np.where(shape.equal[rows], most, -np.inf)
        return np.append(terms.target, least), np.append(terms.target, most)

    def _secure(self, values: Vector, thorough: bool) -> bool:
        """Add the cuts against outages that `[y, x]` breaks. False if there are none."""
        rows, width = list[sparse.csr_array](), len(self.shape.kept)
        for number, (guard, exposed) in enumerate(self.program.exposed):
            for period, state in enumerate(exposed.states(values)):
                for cut in guard.cuts.broken(state, thorough).tolist():
                    if (key := (number, period, cut)) not in self.threats:
                        self.threats[key] = len(self._waiting) + len(rows), guard.cuts.threats[cut]
                        own = exposed.matrix[period * len(state) : (period + 1) * len(state)]
                        row = guard.cuts.slopes[cut] @ own
                        row[width] -= guard.cuts.most[cut]  # The first column of `x` is 1.
                        rows.append(sparse.csr_array(row[np.newaxis]))
        if rows:
            added, first = sparse.vstack(rows, format="csr"), len(self._waiting)
            self.shape = self.shape.with_rows(added[:, :width])
            self._on_master = sparse.vstack([self._on_master, added[:, width:]], format="csc")
            self._master_transposed = self._on_master.T
            self._waiting = np.append(self._waiting, self.shape.general[first:])
            self._add(first + np.flatnonzero(self._waiting[first:]))
        return bool(rows)

    def for_search(self, x: Vector, terms: Terms) -> tuple[Program, Indices]:
        """As it was last solved, with the implied rows, and the columns that it has."""
        shape = self.shape
        rows = np.union1d(self._rows, shape.implied)
        matrix = sparse.vstack([self._about, self._reduced(rows)], format="csr")
        integer = np.zeros(matrix.shape[1], dtype=bool)
        integer[: len(self._columns)] = shape.integer[self._columns]
        cost, lower, upper = self._posed.copy()
        lower[integer] = np.ceil(lower[integer] - FEASIBLE_MW)
        upper[integer] = np.floor(upper[integer] + FEASIBLE_MW)
        sides = self._sides(self._on_master @ x, terms, rows)
        return Program(cost, lower, upper, integer, matrix, *sides), self._columns
