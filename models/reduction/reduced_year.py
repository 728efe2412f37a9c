"""A year's operation on a reduced network, refined wherever a solution breaks the full one.

Every operation of the full network is one of the reduced network at the same cost, so bounds hold.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Mask
from mmcop.models.reduction.equivalent import Equivalent
from mmcop.models.solvers.solver import WHOLE, Solver

EXCEEDED_MW = 1e-6
LIMITS_AT_ONCE = 12  # In one slot.
WIDEST_MW = 1e5  # Ranks the overloads of lines that are limited on one side only.
NEARLY = 0.9  # A line that is loaded more than this is kept along with those that are overloaded.
Rows = tuple[sparse.csr_array, Vector, Vector]


class ReducedYear:
    """`columns` are the solver's for the plan and the year, and have the full network's bounds.

    A slot starts with no line limit, and without the rows that read angles: those of candidates,
    switches and ties. Its first bus sheds and spills for all, with the best effect that any could
    have. A slot that does so is given its whole network back.
    """

    def __init__(
        self, solver: Solver, network: Equivalent, columns: Indices, bounds: tuple[Vector, Vector]
    ) -> None:
        none = np.zeros(network.nets)
        self.nets = solver.add_columns(none, -np.inf, np.inf)
        columns = np.append(columns, self.nets)
        bounds = np.append(bounds[0], none), np.append(bounds[1], none)
        self._solver, self._network, self._columns = solver, network, columns
        self._lower, self._upper = solver.lower[columns], solver.upper[columns]
        self._sides = bounds[0]
        self._watched = np.hstack([network.references, network.gone])
        self._limited = np.zeros((2, *self._watched.shape), dtype=bool)
        self.whole: Mask = np.zeros(len(network.gone), dtype=bool)
        self.rows: Indices = np.zeros(0, dtype=np.intp)
        self._projected: dict[int, list[Indices]] = defaultdict(list)
        self._originals: dict[int, list[Rows]] = defaultdict(list)
        unused = np.hstack([network.gone, *(relief[:, 1:] for relief in network.reliefs)])
        solver.set_bounds(columns[unused.ravel()], 0, 0)
        solver.set_bounds(columns[network.reliefs[0, :, 0]], 0, np.inf)
        self.balances: list[Indices] = []
        for period, (buses, laws) in enumerate(zip(network.balances, network.laws, strict=True)):
            rows, total = np.union1d(buses, laws), network.islands @ self._sides[buses]
            self._originals[period].append((network.matrix[rows], *(self._sides[rows],) * 2))
            summed = network.islands @ network.matrix[buses]
            self.balances.append(self._project(period, (summed, total, total)))
        rest = np.flatnonzero(np.isfinite(bounds[0]) | np.isfinite(bounds[1]))
        rest = np.setdiff1d(rest, np.append(network.balances, network.laws))
        reads = np.diff(network.matrix[rest][:, network.gone.ravel()].indptr) > 0
        now, later = rest[~reads], rest[reads]
        self.add_rows(bounds[0][now], bounds[1][now], (network.matrix[now], columns))
        self._waiting: Rows = network.matrix[later], bounds[0][later], bounds[1][later]

    @property
    def kept(self) -> tuple[int, int]:
        """How many firm lines are watched, summed over the slots, and how many there are."""
        lines = self._network.lines
        limited = (self._limited[0] | self._limited[1])[:, self._watched.shape[1] - lines :]
        return int((limited | self.whole[:, np.newaxis]).sum()), limited.size

    def add_rows(
        self, lower: ArrayLike, upper: ArrayLike, term: tuple[sparse.csr_array, Indices]
    ) -> Indices:
        """Like the solver's, in the first of `columns`. Rows across slots treat buses alike."""
        matrix, first = term[0].copy(), len(self.rows)
        matrix.resize((matrix.shape[0], len(self._columns)))
        low, high = (np.full(matrix.shape[0], side, dtype=float) for side in (lower, upper))
        periods = self._network.periods_of(matrix)
        for period in np.unique(periods).tolist():
            own = np.flatnonzero(periods == period)
            rows = matrix[own], low[own], high[own]
            if period < 0 or self.whole[period]:
                self._add(rows)
            else:
                self._originals[period].append(rows)
                self._project(period, rows)
        return self.rows[first:]

    def restore(self, values: Vector) -> None:
        """Fill in a solution's flows and angles."""
        reduced = ~self.whole
        gone = self._columns[self._network.gone[reduced]]
        values[gone] = 0
        values[gone] = self._network.restored(values[self._columns], self._sides)[reduced]

    def refine(self, restored: Vector) -> bool:
        """Add what a solution breaks. False if there is nothing to add."""
        own = restored[self._columns]
        beyond, relieved = self._misses(own)
        for period in np.flatnonzero(relieved).tolist():
            self._make_whole(period)
        beyond[self._limited | self.whole[:, np.newaxis]] = -np.inf
        broken = np.flatnonzero((beyond > EXCEEDED_MW).any(axis=(0, 2)))
        for period in broken.tolist():
            self._limit(period, beyond[:, period])
        if (due := self._waiting_missed(own) > EXCEEDED_MW).any():
            matrix, lower, upper = self._waiting
            self.add_rows(lower[due], upper[due], (matrix[due], self._columns))
            self._waiting = matrix[~due], lower[~due], upper[~due]
        return bool(len(broken) or relieved.any() or due.any())

    def _waiting_missed(self, own: Vector) -> Vector:
        """With integers rounded either way, so that a line that is partly built has its rows."""
        (matrix, lower, upper), integer = self._waiting, self._solver.integer[self._columns]
        open_ended = integer & (np.abs(own - own.round()) > WHOLE)
        amounts = matrix @ np.where(open_ended, np.floor(own) + 0.5, own)
        spread = abs(matrix) @ (0.5 * open_ended)
        return np.maximum(lower - amounts, amounts - upper) + spread

    def _misses(self, own: Vector) -> tuple[Vector, Mask]:
        """By side, period and watched column; and the reduced slots that shed or spill."""
        amounts = own[self._watched]
        beyond = self._lower[self._watched] - amounts, amounts - self._upper[self._watched]
        relief = own[self._network.reliefs[:, :, 0]].max(axis=0)
        return np.array(beyond), (relief > EXCEEDED_MW) & ~self.whole

    def _limit(self, period: int, beyond: Vector) -> None:
        columns = self._watched[period]
        share = beyond / ((self._upper - self._lower)[columns].clip(max=WIDEST_MW) / 2 + 1e-9)
        worst = np.argsort(-share, axis=None, kind="stable")[:LIMITS_AT_ONCE]
        side, which = np.unravel_index(worst[share.ravel()[worst] > NEARLY - 1], share.shape)
        self._limited[side, period, which] = True
        chosen, shape = columns[which], (len(which), len(self._columns))
        each = sparse.csr_array((np.ones(len(which)), (np.arange(len(which)), chosen)), shape=shape)
        lower = np.where(side == 0, self._lower[chosen], -np.inf)
        self._project(period, (each, lower, np.where(side == 1, self._upper[chosen], np.inf)))

    def _make_whole(self, period: int) -> None:
        self.whole[period] = True
        self._solver.set_row_bounds(np.concatenate(self._projected.pop(period)), -np.inf, np.inf)
        own = np.concatenate([self._watched[period], *self._network.reliefs[:, period]])
        self._solver.set_bounds(self._columns[own], self._lower[own], self._upper[own])
        for rows in self._originals.pop(period):
            self._add(rows)

    def _project(self, period: int, rows: Rows) -> Indices:
        matrix, taken = self._network.project(rows[0], period, self._sides)
        lower, upper, first = rows[1] - taken, rows[2] - taken, len(self.rows)
        reliefs = self._network.reliefs[:, period]
        effects = matrix[:, reliefs.ravel()].toarray().reshape(-1, *reliefs.shape)
        matrix.data[np.isin(matrix.indices, reliefs)] = 0
        matrix.eliminate_zeros()
        least, most = effects.min(axis=2), effects.max(axis=2)
        alike, none = (most - least).max(axis=1) < 1e-9, np.full(len(lower), np.inf)
        first_bus = sparse.eye_array(len(self._columns), format="csr")[reliefs[:, 0]]
        for wanted, effect, low, high in (
            (alike, most, lower, upper),
            (~alike & (lower > -np.inf), most, lower, none),
            (~alike & (upper < np.inf), least, -none, upper),
        ):
            if len(own := np.flatnonzero(wanted)):
                self._add(
                    (matrix[own] + sparse.csr_array(effect[own]) @ first_bus, low[own], high[own])
                )
        self._projected[period].append(self.rows[first:].copy())
        return self._projected[period][-1]

    def _add(self, rows: Rows) -> None:
        added = self._solver.add_rows(rows[1], rows[2], (rows[0], self._columns))
        self.rows = np.append(self.rows, added)
