"""A program in which each slot has a copy for each of its patterns, and the two bounds it gives.

**Above.** With the slots separated, the worst case is `max Σ cost(slot, pattern)` within the
budgets `Γ`. At any prices `λ ≥ 0` that is at most `Γ·λ + Σ θ`, where each slot has
`θ ≥ cost(slot, pattern) − λ · what the pattern spends` (Bertsimas and Sim 2004).

**Below.** The worst case costs at least the mean over any distribution of realisations. Let each
copy be the mean operation given its slot's pattern. It keeps the slot's own rows, and the rows that
join slots hold for the means. Only each slot's chances of its patterns enter that program.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import Exposed
from mmcop.models.matrix.program import Mask, Program
from mmcop.models.patterns.separation import Divided
from mmcop.models.patterns.slots import COMMON, Pick, only_rows

SLIGHT_WEIGHT = 1e-3  # Of each copy's own cost, so that those which do not set θ are sensible too.


class Copies:
    """The first picks are one for each slot, in order, and keep the program's own places.

    The others follow. `columns` and `rows` give each pick's places, and `source` and `row_source`
    the original of each place.
    """

    def __init__(self, divided: Divided, picks: Sequence[Pick]) -> None:
        self.divided, self.picks, slots = divided, tuple(picks), divided.slots
        self.slot = np.array([pick.slot for pick in picks], dtype=np.intp)
        self.source, self.of_column, self.columns = self._laid_out(slots.of_column, divided.columns)
        self.row_source, self.of_row, self.rows = self._laid_out(divided.of_row, divided.rows)
        self._rank = np.zeros(len(slots.of_column), dtype=np.intp)
        for columns in divided.columns:
            self._rank[columns] = np.arange(len(columns))
        self._first = np.array([columns[0] for columns in self.columns], dtype=np.intp)
        self._is_delta, self._delta, self._zero = np.zeros((3, len(self.source)), dtype=bool)
        self.lapsed: Mask = np.zeros(len(self.row_source), dtype=bool)
        for number, (slot, (signs, out)) in enumerate(picks):
            own, columns, lapse = (
                slots.each[slot],
                self.columns[number],
                slots.each[slot].lapse(out),
            )
            self._is_delta[columns[self._rank[own.deviating(own.deviations)]]] = True
            self._delta[columns[self._rank[own.deviating(signs)]]] = True
            self._zero[columns[self._rank[lapse.columns]]] = True
            self.lapsed[self.rows[number][np.isin(divided.rows[slot], lapse.rows)]] = True

    def _laid_out(
        self, labels: Indices, by_slot: list[Indices]
    ) -> tuple[Indices, Indices, list[Indices]]:
        added = [by_slot[slot] for slot in self.slot[len(by_slot) :]]
        sizes = np.array(list(map(len, added)), dtype=np.intp)
        ends = len(labels) + np.cumsum(sizes)
        owner = np.repeat(len(by_slot) + np.arange(len(added)), sizes)
        places = [*by_slot, *map(np.arange, ends - sizes, ends)]
        return np.concatenate([np.arange(len(labels)), *added]), np.append(labels, owner), places

    def placed(self, matrix: sparse.csr_array, picks: Indices) -> sparse.csr_array:
        """Each row on the columns of its pick, if it has one, with numbers in place of δ."""
        entries, slots = matrix.tocoo(), self.divided.slots
        pick, columns = picks[entries.row], entries.col.astype(np.intp)
        moved = (pick >= len(slots.each)) & (slots.of_column[columns] == self.slot[pick.clip(0)])
        columns[moved] = self._first[pick[moved]] + self._rank[columns[moved]]
        return self._settled(entries.data, entries.row, columns, matrix.shape[0])

    def _settled(
        self, factors: Vector, rows: Indices, columns: Indices, height: int
    ) -> sparse.csr_array:
        factors = factors * np.where(self._is_delta, self._delta, ~self._zero)[columns]
        columns = np.where(self._is_delta[columns], self.divided.slots.one, columns)
        matrix = sparse.csr_array((factors, (rows, columns)), shape=(height, len(self.source)))
        matrix.eliminate_zeros()
        return matrix

    def program(self, chances: Vector | None = None, at_forecast: bool = True) -> Program:
        """With `chances`, the cost and the rows of no one slot are means. A lapsed row is empty."""
        whole, source = self.divided.program, self.source
        weights = np.where(self.of_column >= len(self.divided.columns), 0.0, 1.0)
        matrix = self.placed(whole.matrix[self.row_source], self.of_row)
        if chances is not None:
            weights = np.where(self.of_column >= 0, chances[self.of_column.clip(0)], 1)
            joining = only_rows(whole.matrix[self.row_source], self.of_row < 0)[:, source].tocoo()
            factors = joining.data * weights[joining.col]
            means = self._settled(factors, joining.row, joining.col, matrix.shape[0])
            matrix = only_rows(matrix, self.of_row >= 0) + means
        lapsed = self.lapsed.copy()
        lapsed[self.divided.slots.forecast_only] = not at_forecast
        cost = self._settled(whole.cost[source] * weights, 0 * source, np.arange(len(source)), 1)
        fixed = self._is_delta | self._zero
        return Program(
            cost.toarray()[0],
            np.where(fixed, self._delta, whole.lower[source]),
            np.where(fixed, self._delta, whole.upper[source]),
            whole.integer[source],
            only_rows(matrix, ~lapsed),
            np.where(lapsed, -np.inf, whole.row_lower[self.row_source]),
            np.where(lapsed, 0, whole.row_upper[self.row_source]),
        )

    def exposed(self, exposed: Exposed, slots: Indices) -> Exposed:
        """Its own periods, and then one for each further copy of their slots."""
        size, period_of = exposed.matrix.shape[0] // exposed.periods, np.full(len(self.slot), -1)
        period_of[slots[slots >= 0]] = np.flatnonzero(slots >= 0)
        further = np.flatnonzero(period_of[self.slot] >= 0)
        further = further[further >= len(self.divided.columns)]
        picks = np.append(slots, further)
        periods = np.append(np.arange(exposed.periods), period_of[self.slot[further]])
        rows = (periods[:, np.newaxis] * size + np.arange(size)).ravel()
        place, ceilings = np.nonzero(periods[:, np.newaxis] == exposed.ceiling_of // size)
        return Exposed(
            len(picks),
            self.placed(exposed.matrix[rows], np.repeat(picks, size)),
            self.placed(exposed.ceilings[ceilings], picks[place]),
            place * size + exposed.ceiling_of[ceilings] % size,
            exposed.covers,
        )

    @property
    def opposed(self) -> Indices:
        pairs, slots = self.divided.slots.opposed, self.divided.slots
        pick, pair = np.nonzero(self.slot[:, np.newaxis] == slots.of_column[pairs].max(axis=1))
        further = pick >= len(slots.each)
        own, first = pairs[pair[further]], self._first[pick[further], np.newaxis]
        return np.vstack([pairs, np.where(slots.of_column[own] >= 0, first + self._rank[own], own)])


def with_ceilings(divided: Divided) -> Divided:
    """Each slot's cost is moved into its last row, `cost − θ ≤ 0`. The `θ` are the last columns."""
    program, slot, count = divided.program, divided.slots.of_column, len(divided.slots.each)
    paid, free = np.flatnonzero((slot >= 0) & (program.cost != 0)), np.full(count, np.inf)
    costs = sparse.csr_array((program.cost[paid], (slot[paid], paid)), shape=(count, len(slot)))
    blocks = [[program.matrix, None], [costs, -sparse.eye_array(count)]]
    capped = Program(
        np.append(program.cost * (slot < 0), np.ones(count)),
        np.append(program.lower, -free),
        np.append(program.upper, free),
        np.append(program.integer, free < 0),
        sparse.csr_array(sparse.block_array(blocks)),
        np.append(program.row_lower, -free),
        np.append(program.row_upper, np.zeros(count)),
    )
    slots = replace(divided.slots, of_column=np.append(slot, np.full(count, COMMON)))
    origin = np.append(divided.origin, len(slot) + np.arange(count))
    return Divided(capped, slots, np.append(divided.of_row, np.arange(count)), origin)


def robust_counterpart(copies: Copies, weight: float = SLIGHT_WEIGHT) -> Program:
    """`min Σ θ` over copies of a program `with_ceilings`. Whoever holds `λ` pays `Γ·λ`."""
    program, each = copies.program(), copies.divided.slots.each
    ceilings = np.array([rows[-1] for rows in copies.rows])
    spent = [
        (-each[slot].prices[group][1], row, each[slot].prices[group][0])
        for (slot, pattern), row in zip(copies.picks, ceilings, strict=True)
        for group, _ in pattern.signs
        if group in each[slot].prices
    ]
    factors, *places = np.reshape(spent, (-1, 3)).T
    prices = sparse.csr_array((factors, np.array(places, dtype=int)), shape=program.matrix.shape)
    matrix = sparse.csr_array(program.matrix + prices)
    return replace(
        program, matrix=matrix, cost=program.cost + weight * matrix[ceilings].sum(axis=0)
    )
