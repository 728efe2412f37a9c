"""Joins one or more areas into one master, over blocks that each hold a day of all of them.

The blocks' quantities `v` are the tie flows and angles, in the order of the boundary, and then each
area's mean emissions in each block under a shared cap. Each belongs to a single block.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mmcop.cases import deadline
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.boundary import boundary
from mmcop.cases.schema.magnitudes import money_unit, peak_load_mw
from mmcop.cases.schema.shared_limits import shared_limits
from mmcop.cases.schema.study import Study
from mmcop.models.blocks.area_blocks import AreaBlocks, NotLinearError, Piece
from mmcop.models.blocks.block import BlockProgram
from mmcop.models.blocks.partition import comes_apart
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Mask, Program

CHORDS = 6  # On each side of a penalty's target.


class Placed(NamedTuple):
    """Where a piece lies in its block: its first row, and its stamp's columns in `[y, x]`."""

    piece: Piece
    first_row: int
    columns: Indices


class Joined(NamedTuple):
    """A block, with the positions of its quantities in `v`.

    Each rule, and each level at a seam, may be missed at a high price, so that any `x` can be
    operated. `missed` are the columns for rules. `seams` holds, for each level at the block's end,
    the columns of its shortfall and its surplus, and its position in `x`.
    """

    program: BlockProgram
    placed: list[Placed]
    quantities: Indices
    missed: Indices
    seams: Indices
    opposed: Indices


def system_of(study: Study, areas: Sequence[Area]) -> "System | None":
    """None unless the operation of every area is linear and comes apart into blocks."""
    if not all(comes_apart(study, area) for area in areas):
        return None
    try:
        return System(study, [AreaBlocks(study, area) for area in areas])
    except NotLinearError:
        return None


class System:
    """Costs are in units of `money`. With all of a study's areas, a tie's flow is one quantity.

    By quantity, `scale` turns it into the MW of the messages, and `weight` a price into a cost.
    `means` holds, for each of the last ones, its shared limit and its share of the year's hours.
    """

    def __init__(self, study: Study, areas: Sequence[AreaBlocks]) -> None:
        self.study, self.areas, self.limits = study, areas, shared_limits(study)
        self.money = money_unit(study, (area.plan.area for area in areas))
        self.peak_mw = max(peak_load_mw(study, area.plan.area) for area in areas)
        self.starts = np.cumsum([0, *(len(area.master.cost) for area in areas)])
        self.master = _stacked([area.master for area in areas], self.money)
        names = {area.plan.area.name for area in areas}
        self.quantities = [q for q in boundary(study) if names.intersection(q.areas)]
        position = {quantity: index for index, quantity in enumerate(self.quantities)}
        self.owned = [np.array([position[q] for q in a.quantities], dtype=np.intp) for a in areas]
        self._bounds = np.tile([[-np.inf], [np.inf]], len(position))
        for area, owned in zip(areas, self.owned, strict=True):
            self._bounds[:, owned] = area.quantity_bounds
        self._segments = 1 if names >= set(study.areas) else CHORDS
        self.means: list[tuple[int, float]] = []
        self.blocks = [self._join(day) for day in zip(*(a.pieces for a in areas), strict=True)]
        self._describe_quantities()
        self.overestimate = sum(
            study.year_weights[piece.year] * float(piece.stamp.overestimate.of(piece.lane)[0])
            for area in areas
            for piece in area.pieces
        )

    def _describe_quantities(self) -> None:
        count = len(self.quantities) + len(self.means)
        self.lower, self.upper = np.zeros(count), np.zeros(count)
        self.block_of, self.segments = np.zeros(count, dtype=np.intp), np.ones(count, dtype=np.intp)
        for number, block in enumerate(self.blocks):
            own, program = block.quantities, block.program
            last = slice(len(program.cost) - len(own), None)
            self.lower[own], self.upper[own] = program.lower[last], program.upper[last]
            self.block_of[own], self.segments[own] = number, program.segments
        base_mva, ones = self.study.base_mva, [1.0] * len(self.means)
        scales = [q.scale / (base_mva if q.kind == "angle" else 1) for q in self.quantities]
        self.scale = np.array(scales + ones)
        weights = [self.limits[limit].weight * share for limit, share in self.means]
        self.weight = np.array([q.weight for q in self.quantities] + weights) / self.money
        ranges = (self.upper - self.lower)[len(self.quantities) :]
        self.reach = np.append([q.rating_mw for q in self.quantities], ranges / 4)

    def _join(self, pieces: Sequence[Piece]) -> Joined:
        deadline.current().check()
        study, first = self.study, pieces[0]
        per_year = study.year_weights[first.year] / self.money
        hours = [study.periods[period].hours for period in first.part.periods]
        held = [
            own[p.in_boundary[p.in_boundary >= 0]]
            for own, p in zip(self.owned, pieces, strict=True)
        ]
        timed = np.unique(np.concatenate(held))
        parts = [_Columns(piece) for piece in pieces]
        inner = sum(len(part.own) + part.slacks for part in parts)
        means = sum(len(part.means) for part in parts)
        width, quantities = inner + len(timed) + means, list(timed)
        builder = _Builder(width, self.master)
        builder.lower[inner : inner + len(timed)], builder.upper[inner : inner + len(timed)] = (
            self._bounds[:, timed]
        )
        for area, start, owned, part in zip(
            self.areas, self.starts, self.owned, parts, strict=False
        ):
            piece, columns = part.piece, np.zeros(len(part.piece.in_master), dtype=np.intp)
            columns[piece.in_master >= 0] = width + start + piece.in_master[piece.in_master >= 0]
            shared = piece.in_boundary >= 0
            columns[shared] = inner + np.searchsorted(timed, owned[piece.in_boundary[shared]])
            for column in part.means:
                columns[column] = inner + len(quantities)
                quantities.append(len(self.quantities) + len(self.means))
                limit = next(i for i, each in enumerate(self.limits) if each.year == first.year)
                self.means.append((limit, sum(hours) / study.year_h))
            builder.add(
                part, columns, start, per_year, per_year * max(hours) * study.imbalance_price
            )
            builder.add_tie_rows(area, piece.in_boundary[shared], columns[shared], width + start)
        segments = np.append(np.full(len(timed), self._segments), np.full(means, CHORDS))
        return builder.finish(np.array(quantities, dtype=np.intp), segments.astype(np.intp), means)


class _Columns:
    """Which of a piece's columns, counted as its stamp counts them, are its block's own."""

    def __init__(self, piece: Piece) -> None:
        self.piece, stamp = piece, piece.stamp
        self.means = stamp.own(list(stamp.operation.means.values())) + 1
        own = (piece.in_master < 0) & (piece.in_boundary < 0)
        own[self.means] = False
        self.own = np.flatnonzero(own)
        self.slacks = len(piece.pattern.rules) + 2 * len(piece.seams)


class _Builder:
    """Gathers a block's entries, with the columns of `x` after its own."""

    def __init__(self, width: int, master: Program) -> None:
        self._master = master
        self._width, self._next, self._height = width, 0, 0
        self.lower, self.upper = np.zeros(width), np.full(width, np.inf)
        self._cost, self._dormant = np.zeros(width + len(master.cost)), np.zeros(width, dtype=bool)
        self._entries: list[tuple[Indices, Indices, Vector]] = []
        self._placed: list[Placed] = []
        self._found: dict[str, list[Any]] = {
            name: [np.zeros(0, dtype=np.intp)]
            for name in ("equal", "laws", "eliminated", "missed", "seams", "opposed")
        }

    def add(
        self, part: _Columns, columns: Indices, start: int, per_year: float, miss: float
    ) -> None:
        piece, found = part.piece, self._found
        stamp, pattern, first = piece.stamp, piece.pattern, self._height
        columns[part.own] = self._new_columns(len(part.own))
        self._placed.append(Placed(piece, first, columns))
        own, kept = columns[1:], columns[part.own]
        self.lower[kept] = stamp.lower.of(piece.lane)[part.own - 1]
        self.upper[kept] = stamp.upper.of(piece.lane)[part.own - 1]
        np.add.at(
            self._cost, columns[stamp.costs.columns], per_year * stamp.costs.factors.of(piece.lane)
        )
        linear = stamp.rows.expressions
        rows = np.repeat(np.arange(len(stamp.rows.equal)), np.diff(linear.starts))
        self._add_rows(
            rows, columns[linear.columns], linear.factors.of(piece.lane), stamp.rows.equal
        )
        found["laws"].append(first + pattern.laws)
        found["eliminated"].append(eliminated := own[pattern.eliminated])
        found["opposed"].append(own[pattern.opposed].ravel())
        self._dormant[own[pattern.dormant]] = True
        found["missed"].append(self._slacks(first + pattern.rules, -1, miss))
        rows, levels = np.reshape(piece.seams, (-1, 2)).astype(np.intp).T
        short, surplus = self._slacks(first + rows, 1, miss / 5), self._slacks(first + rows, -1, 0)
        found["seams"].append(np.column_stack([short, surplus, start + levels]).ravel())
        for sign, side in ((1.0, self.upper), (-1.0, self.lower)):  # Their bounds become rows.
            bounded = eliminated[np.isfinite(side[eliminated])]
            rows, one = np.arange(len(bounded)), np.full(len(bounded), columns[0])
            factors = np.append(np.full(len(bounded), sign), -sign * side[bounded])
            self._add_rows(np.tile(rows, 2), np.append(bounded, one), factors, rows < 0)

    def add_tie_rows(self, area: AreaBlocks, held: Indices, columns: Indices, start: int) -> None:
        on_master, on_quantities, equal = area.tie_rows
        if len(equal):
            own = on_quantities[:, held]
            rows = np.flatnonzero(np.diff(own.indptr))
            entries = sparse.hstack([own[rows], on_master[rows]], format="coo")
            places = np.append(columns, start + np.arange(on_master.shape[1]))
            self._add_rows(entries.row, places[entries.col], entries.data, equal[rows])

    def _new_columns(self, count: int) -> Indices:
        self._next += count
        return np.arange(self._next - count, self._next)

    def _add_rows(self, rows: Indices, columns: Indices, factors: Vector, equal: Mask) -> None:
        self._entries.append((self._height + rows, columns, factors))
        self._found["equal"].append(equal)
        self._height += len(equal)

    def _slacks(self, rows: Indices, sign: float, price: float) -> Indices:
        columns = self._new_columns(len(rows))
        self._entries.append((rows, columns, np.full(len(rows), float(sign))))
        self._cost[columns] = price
        return columns

    def finish(self, quantities: Indices, segments: Indices, means: int) -> Joined:
        found = {name: np.concatenate(parts) for name, parts in self._found.items()}
        rows, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        whole = sparse.csr_array((factors, (rows, columns)), shape=(self._height, len(self._cost)))
        whole.eliminate_zeros()
        width, lower, upper = self._width, self.lower, self.upper
        matrix = whole[:, :width]
        for column in range(width - means, width):  # Its one row gives the range of a mean.
            (row,) = rows[columns == column]
            least, most = np.append(lower, self._master.lower), np.append(upper, self._master.upper)
            lower[column], upper[column] = _range(whole[[row]], column, least, most)
        sides = self._cost[:width], self._cost[width:], lower, upper
        network = found["laws"], found["eliminated"], self._dormant
        program = BlockProgram(
            matrix, whole[:, width:], found["equal"] > 0, *sides, *network, segments
        )
        pairs = found["seams"].reshape(-1, 3), found["opposed"].reshape(-1, 2)
        return Joined(program, self._placed, quantities, found["missed"], *pairs)


def _range(row: sparse.csr_array, column: int, lower: Vector, upper: Vector) -> tuple[float, float]:
    """Of the sum of a row's other terms."""
    others = row.indices != column
    at, factors = row.indices[others], row.data[others]
    ends = factors * lower[at], factors * upper[at]
    return float(np.minimum(*ends).sum()), float(np.maximum(*ends).sum())


def _stacked(programs: Sequence[Program], money: float) -> Program:
    def joined(name: str) -> Vector:
        return np.concatenate([getattr(program, name) for program in programs])

    matrix = sparse.csr_array(sparse.block_diag([program.matrix for program in programs]))
    columns = joined("cost") / money, joined("lower"), joined("upper"), joined("integer") > 0
    return Program(*columns, matrix, joined("row_lower"), joined("row_upper"))
