"""Puts one block together from its pieces: a day of each area, in each of its scenarios."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mmcop.models.blocks.area_blocks import Piece
from mmcop.models.blocks.block_program import BlockProgram, Columns, Links, Shape
from mmcop.models.blocks.placing import Member, Placed, in_block, matrix_of
from mmcop.models.blocks.robust.slotting import slots_of
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import Exposed
from mmcop.models.matrix.program import Mask

SHORT_PRICE = 0.2  # Of a missed rule's, for a level at a seam: twice that of lost load by default.


class Joined(NamedTuple):
    """A block, with its quantities' places in `v`, and those in the history of what it shares."""

    program: BlockProgram
    placed: list[Placed]
    quantities: Indices
    lent: Indices
    borrowed: Indices

    @property
    def earlier(self) -> int:
        """How many periods of its run must have been operated before it."""
        waits = len(self.borrowed) or any(placed.piece.stamp.window.seams for placed in self.placed)
        return min(placed.piece.part.earlier for placed in self.placed) if waits else 0

    @property
    def closes(self) -> bool:
        return any(not placed.piece.part.later for placed in self.placed)


def handed_over(piece: Piece) -> dict[int, tuple[Hashable, bool, float]]:
    """By column: the cut that it lies at, whether that is the block's end, and its worth."""
    stamp, found = piece.stamp, dict[int, tuple[Hashable, bool, float]]()
    for unit, (start, end, worth) in stamp.window.handovers.items():
        for variable, step in ((start, 0), (end, len(piece.part.periods))):
            if variable is not None:
                cut = stamp.operation.area.name, unit, piece.year, stamp.scenario
                found[stamp.column[id(variable)]] = (cut, piece.part.period(step)), step > 0, worth
    return found


class Joining:
    """The block's columns are each piece's own with its slacks, then the quantities, and then `x`.

    With each piece comes, for each of its columns, the quantity that it is, or -1.
    """

    def __init__(self, pieces: list[tuple[Member, Piece, Indices]], money: float) -> None:
        self._quantities = np.unique(np.concatenate([q[q >= 0] for *_, q in pieces]))
        own = [(piece.in_master < 0) & (q < 0) for _, piece, q in pieces]
        slacks = sum(len(piece.structure.rules) + 2 * len(piece.seams) for _, piece, _ in pieces)
        inner = sum(map(np.count_nonzero, own)) + slacks
        self._width = width = inner + len(self._quantities)
        self._next = self._height = 0
        self._money = money
        self._lower, self._upper = np.zeros(width), np.full(width, np.inf)
        self._integer, self._dormant = np.zeros((2, width), dtype=bool)
        self._entries: list[tuple[Indices, Indices, Vector]] = []
        self._costs: list[tuple[Indices, Vector]] = []
        self._found: dict[str, list[Any]] = defaultdict(lambda: [np.zeros(0, dtype=np.intp)])
        self._placed: list[Placed] = []
        for (member, piece, quantity), its_own in zip(pieces, own, strict=True):
            columns = width + member.start + piece.in_master
            columns[quantity >= 0] = inner + np.searchsorted(
                self._quantities, quantity[quantity >= 0]
            )
            columns[its_own] = self._new_columns(int(its_own.sum()))
            self._placed.append(Placed(member, piece, self._height, columns))
            self._add(self._placed[-1], piece.stamp.weight / money)
            if piece.stamp.scenario == piece.stamp.operation.future:
                self._add_ties(self._placed[-1])
        self._close_cuts()

    def _close_cuts(self) -> None:
        """A store's level is the same on both sides of a cut inside the block."""
        sides = defaultdict(list)
        for member, piece, _, columns in self._placed:
            for column, cut in piece.inner:
                sides[member.start, cut].append(columns[column])
        columns, rows = np.array(list(sides.values()), dtype=np.intp).ravel(), np.arange(len(sides))
        self._add_rows(np.repeat(rows, 2), columns, np.tile([1.0, -1.0], len(rows)), rows >= 0)

    def _add(self, placed: Placed, per_year: float) -> None:
        (_, piece, first, columns), found = placed, self._found
        stamp, structure, lane = piece.stamp, piece.structure, piece.lane
        own = columns[1 : 1 + len(stamp.integer)]
        kept = own < self._width
        self._lower[own[kept]] = stamp.lower.of(lane)[kept]
        self._upper[own[kept]] = stamp.upper.of(lane)[kept]
        self._integer[own[kept]], self._dormant[own[structure.dormant]] = stamp.integer[kept], True
        for column, *_, least, most in piece.means:
            self._lower[columns[column]], self._upper[columns[column]] = least, most
        self._costs.append((columns[stamp.costs.columns], per_year * stamp.costs.factors.of(lane)))
        self._add_rows(*stamp.rows.expressions.entries(lane, columns), stamp.rows.equal)
        for name in ("laws", "implied"):
            found[name].append(first + getattr(structure, name))
        for name in ("eliminated", "opposed", "borrowed", "wished"):
            found[name].append(own[getattr(structure, name)])
        self._add_slacks(placed, per_year)
        eliminated = own[structure.eliminated]
        for sign, side in ((1.0, self._upper), (-1.0, self._lower)):  # Their bounds become rows.
            bounded = eliminated[np.isfinite(side[eliminated])]
            rows, one = np.arange(len(bounded)), np.full(len(bounded), columns[0])
            factors = np.append(np.full(len(bounded), sign), -sign * side[bounded])
            self._add_rows(np.tile(rows, 2), np.append(bounded, one), factors, rows < 0)

    def _add_slacks(self, placed: Placed, per_year: float) -> None:
        """A rule is missed at the price of imbalance: for a period or, by a budget, for all."""
        (member, piece, first, _), found = placed, self._found
        study, structure = member.area.plan.study, piece.structure
        hours = [study.periods[period].hours for period in piece.part.periods]
        price = per_year * study.imbalance_price
        lasting = np.where(
            structure.budgeted | (len(hours) == len(study.periods)), sum(hours), max(hours)
        )
        found["missed"].append(missed := self._slacks(first + structure.rules, -1, price * lasting))
        self._dormant[missed] = ~structure.budgeted
        rows, levels = np.reshape(piece.seams, (-1, 2)).astype(np.intp).T
        found["short"].append(self._slacks(first + rows, 1, SHORT_PRICE * price * max(hours)))
        found["surplus"].append(self._slacks(first + rows, -1, 0))
        found["levels"].append(self._width + member.start + levels)

    def _add_ties(self, placed: Placed) -> None:
        (area, start, *_), piece, _, columns = placed
        held, columns = (each[piece.in_boundary >= 0] for each in (piece.in_boundary, columns))
        self._lower[columns], self._upper[columns] = (side[held] for side in area.quantity_bounds)
        on_master, on_quantities, equal = area.tie_rows
        if len(equal):
            own = on_quantities[:, held].tocsr()
            rows = np.flatnonzero(np.diff(own.indptr))
            entries = sparse.hstack([own[rows], on_master[rows]], format="coo")
            places = np.append(columns, self._width + start + np.arange(on_master.shape[1]))
            self._add_rows(entries.row, places[entries.col], entries.data, equal[rows])

    def _new_columns(self, count: int) -> Indices:
        self._next += count
        return np.arange(self._next - count, self._next)

    def _add_rows(self, rows: Indices, columns: Indices, factors: Vector, equal: Mask) -> None:
        used = factors != 0
        self._entries.append((self._height + rows[used], columns[used], factors[used]))
        self._found["equal"].append(equal)
        self._height += len(equal)

    def _slacks(self, rows: Indices, sign: float, price: Any) -> Indices:
        columns = self._new_columns(len(rows))
        self._entries.append((rows, columns, np.full(len(rows), float(sign))))
        self._costs.append((columns, np.full(len(rows), price, dtype=float)))
        return columns

    def finish(self, segments: Indices, shapes: dict[bytes, Shape]) -> Joined:
        """`segments` are by quantity. A shape that is among `shapes` is shared."""
        found: Mapping[str, Any] = defaultdict(
            lambda: np.zeros(0, dtype=np.intp),
            {k: np.concatenate(v) for k, v in self._found.items()},
        )
        width, local, reads = self._width, *self._reading()
        rows, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        whole = matrix_of(rows, local[columns], factors, (self._height, width + len(reads)))
        columns, factors = map(np.concatenate, zip(*self._costs, strict=True))
        cost = np.bincount(local[columns], factors, whole.shape[1]).astype(float)
        network = found["laws"], found["eliminated"], self._dormant
        search = self._integer, found["implied"], segments[self._quantities]
        shape = Shape(whole[:, :width], found["equal"] > 0, *network, *search)
        placed = [each._replace(columns=local[each.columns]) for each in self._placed]
        lent = [in_block(p.piece.stamp.lent, p, whole.shape[1]) for p in placed]
        links = Links(
            found["missed"],
            found["short"],
            found["surplus"],
            local[found["levels"]] - width,
            found["opposed"].reshape(-1, 2),
            found["borrowed"],
            found["wished"],
            sparse.vstack(lent, format="csr"),
        )
        program = BlockProgram(
            shapes.setdefault(shape.digest, shape),
            reads,
            whole[:, width:].tocsc(),
            cost[width:],
            Columns(cost[:width], self._lower, self._upper),
            links,
            [(p.member.guard, _exposed(p, whole.shape[1])) for p in placed if _is_exposed(p)],
        )
        program = program._replace(slots=slots_of(program, placed, self._money))
        history = (
            np.concatenate([p.member.history + getattr(p.piece, name) for p in placed])
            for name in ("lent", "borrowed")
        )
        return Joined(program, self._placed, self._quantities, *history)

    def _reading(self) -> tuple[Indices, Indices]:
        """Each column's place once `x` is cut down to what the block reads, and what that is."""
        member = self._placed[-1].member
        last = self._width + member.start + len(member.area.master.cost)
        used = np.zeros(last, dtype=bool)
        used[: self._width + 1] = True
        for columns, *_ in (*self._costs, *(entry[1:] for entry in self._entries)):
            used[columns] = True
        for placed in self._placed:
            stamp, member = placed.piece.stamp, placed.member
            used[[self._width + member.start + p.column for p in member.area.prices.values()]] = (
                True
            )
            used[placed.columns[stamp.lines.columns]] = True
            for linear in (stamp.lent, stamp.states, stamp.ceilings):
                used[placed.columns[linear.columns]] = True
        return np.cumsum(used) - 1, np.flatnonzero(used[self._width :])


def _is_exposed(placed: Placed) -> bool:
    return bool(placed.piece.stamp.exposure.states)


def _exposed(placed: Placed, width: int) -> Exposed:
    stamp = placed.piece.stamp
    states, ceilings = (
        in_block(linear, placed, width) for linear in (stamp.states, stamp.ceilings)
    )
    raised = np.array([index for index, _ in stamp.exposure.ceilings], dtype=np.intp)
    return Exposed(len(placed.piece.part.periods), states, ceilings, raised, ())
