"""One or more areas as one master, over blocks that each hold a day, or a year, of all of them.

The priced quantities `v` are those of the boundary, then an area's allowances in the shared limits,
and then both sides of each handover. Each belongs to a single block, or is a column of the master.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from mmcop.cases import deadline
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.boundary import boundary
from mmcop.cases.schema.magnitudes import money_unit, peak_load_mw
from mmcop.cases.schema.shared_limits import is_planned, shared_limits
from mmcop.cases.schema.study import Study
from mmcop.models.blocks.area_blocks import AreaBlocks, Piece
from mmcop.models.blocks.block_program import Shape
from mmcop.models.blocks.joining import Joined, Joining, handed_over
from mmcop.models.blocks.partition import parts_of
from mmcop.models.blocks.placing import Member
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Program
from mmcop.models.security.guard import Guard

CHORDS = 6  # On each side of a penalty's target.


class System:
    """Costs are in units of `money`. A `central` one keeps the ties and shared limits itself.

    By quantity, `scale` turns it into the MW of the messages, `weight` turns a price into a cost,
    and `reach` is about how far it can move. Its `column` in the master, or else its block, is -1.
    Those after the boundary's are `shares` of the allowances in the limits `limit_of`.
    `handovers` holds the two quantities at each cut: as one block ends, and as the next begins.
    """

    def __init__(self, study: Study, areas: Sequence[Area], central: bool) -> None:
        self.study, self.limits = study, shared_limits(study)
        self.money = money_unit(study, areas)
        self.peak_mw = max(peak_load_mw(study, area) for area in areas)
        names, parts = {area.name for area in areas}, parts_of(study, areas)
        self.quantities = [q for q in boundary(study) if names.intersection(q.areas)]
        each = [AreaBlocks(study, area, self.quantities, parts, not central) for area in areas]
        self.members = self._members(each)
        self.history = sum(member.area.history for member in self.members)
        self._stack_masters()
        self.limit_rows: Indices = np.zeros(0, dtype=np.intp)
        if central:
            self._join_masters()
        self._list_allowances(central)
        self._sides: dict[tuple[Hashable, bool], int] = {}
        self._worth: list[float] = []
        apart = not any(
            area.uncertain for area in each
        )  # A worst case strikes all scenarios alike.
        days: dict[tuple[int, ...], list[tuple[Member, Piece, Indices]]] = defaultdict(list)
        for member in self.members:
            for piece in member.area.pieces:
                day = piece.year, piece.stamp.operation.future * apart, piece.part.block
                days[day].append((member, piece, self._place(member, piece)))
        self._describe_quantities(central)
        shapes: dict[bytes, Shape] = {}
        self.blocks = [self._join(days[day], shapes) for day in sorted(days)]
        self._locate_quantities()
        self.committed = any(block.program.shape.integer.any() for block in self.blocks)
        self.uncertain = any(block.program.slots for block in self.blocks)
        self.overestimate = sum(
            piece.stamp.weight * float(piece.stamp.overestimate.of(piece.lane)[0])
            for member in self.members
            for piece in member.area.pieces
        )

    def start(self, feasible: Vector) -> Vector:
        """That `x`, with each shared limit divided evenly and each yearly sum spread evenly."""
        x = feasible.copy()
        x[self.budget_prices] = 0.25
        for area, start, *_ in self.members:
            for limit, column in zip(self.limits, area.allowances, strict=True):
                if not is_planned(limit.rule):
                    x[start + column] = limit.most / len(self.study.areas)
        for budgets in self.sums.values():
            x[budgets] = 0
        return self.with_budgets_spent(x)

    def with_budgets_spent(self, x: Vector) -> Vector:
        """What is left of each yearly sum is added to all of its budgets."""
        left, x = -(self.master.matrix @ x), x.copy()
        for row, budgets in self.sums.items():
            x[budgets] += left[row]
        return x.clip(self.master.lower, self.master.upper)

    def _members(self, areas: Sequence[AreaBlocks]) -> list[Member]:
        position = {quantity: index for index, quantity in enumerate(self.quantities)}
        members, start, history = [], 0, 0
        for area in areas:
            owned = np.array([position[quantity] for quantity in area.quantities], dtype=np.intp)
            members.append(Member(area, start, history, owned, Guard(self.study, area.plan.area)))
            start, history = start + len(area.master.cost), history + area.history
        return members

    def _stack_masters(self) -> None:
        """`of_blocks` marks the levels and budgets. `sums` gives each yearly row its budgets."""
        areas = [member.area for member in self.members]
        self.master = _stacked([area.master for area in areas], self.money)
        self.of_blocks = np.concatenate(
            [np.arange(len(a.master.cost)) >= len(a.decided) for a in areas]
        )
        self.budget_prices = np.array(
            [m.start + price.column for m in self.members for price in m.area.prices.values()],
            np.intp,
        )
        self.of_blocks[self.budget_prices] = False
        first_rows = np.cumsum([0, *(len(area.master.row_upper) for area in areas)])
        self.sums = {
            int(first + row): member.start + budgets
            for member, first in zip(self.members, first_rows, strict=False)
            for row, budgets in member.area.sums
        }

    def _join_masters(self) -> None:
        """Both ends of a tie build alike, and the allowances add up to no more than each limit."""
        master, copies = self.master, defaultdict(list)
        for area, start, _, owned, _ in self.members:
            for own in np.flatnonzero(area.in_master >= 0):
                copies[owned[own]].append(start + area.in_master[own])
        each = sparse.eye(len(master.cost), format="csr")
        first, second = np.reshape(list(copies.values()), (-1, 2)).astype(np.intp).T
        sums = sum(each[member.start + member.area.allowances] for member in self.members)
        most, none = [limit.most for limit in self.limits], np.zeros(len(first))
        self.limit_rows = len(master.row_upper) + len(first) + np.arange(len(most))
        self.master = replace(
            master,
            matrix=sparse.csr_array(
                sparse.vstack([master.matrix, each[first] - each[second], sums])
            ),
            row_lower=np.concatenate([master.row_lower, none, np.full(len(most), -np.inf)]),
            row_upper=np.concatenate([master.row_upper, none, most]),
        )

    def _list_allowances(self, central: bool) -> None:
        """An allowance is the master's, unless it is the sum of the blocks' means."""
        means = [mean for piece in self.members[0].area.pieces for mean in piece.means]
        whole = sorted(set(range(len(self.limits) * (not central))) - {m.limit for m in means})
        self.limit_of = np.array(whole + [mean.limit for mean in means], dtype=np.intp)
        self.shares = np.array([1.0] * len(whole) + [mean.share for mean in means])
        self._of_master, self._next_mean = len(whole), len(self.quantities) + len(whole)

    def _place(self, member: Member, piece: Piece) -> Indices:
        """For each of its stamp's columns, the quantity that it is, or -1."""
        quantity = np.append(member.owned, -1)[piece.in_boundary]
        for mean in piece.means:
            quantity[mean.column], self._next_mean = self._next_mean, self._next_mean + 1
        for column, (cut, is_end, worth) in handed_over(piece).items():
            quantity[column] = len(self.quantities) + len(self.shares) + len(self._sides)
            self._sides[cut, is_end] = quantity[column]
            self._worth.append(piece.stamp.weight * worth)
        return quantity

    def _describe_quantities(self, central: bool) -> None:
        quantities, limits, ones = self.quantities, self.limit_of, [1.0] * len(self._sides)
        scales = [q.scale / (self.study.base_mva if q.kind == "angle" else 1) for q in quantities]
        self.scale = np.array(scales + [1.0] * len(limits) + ones)
        weights = [q.weight for q in quantities] + [
            self.limits[limit].weight * share
            for limit, share in zip(limits, self.shares, strict=True)
        ]
        self.weight = np.array(weights + self._worth) / self.money
        self.reach = np.array([q.rating_mw for q in quantities] + [1.0] * len(limits) + ones)
        self.segments = np.full(len(self.scale), CHORDS)
        self.segments[: len(quantities)] = 1 if central else CHORDS
        ends = [(q, self._sides[cut, False]) for (cut, is_end), q in self._sides.items() if is_end]
        self.handovers: Indices = np.reshape(ends, (-1, 2)).astype(np.intp).T

    def _join(
        self, pieces: list[tuple[Member, Piece, Indices]], shapes: dict[bytes, Shape]
    ) -> Joined:
        deadline.current().check()
        return Joining(pieces, self.money).finish(self.segments, shapes)

    def _locate_quantities(self) -> None:
        self.column, self.block_of = np.full((2, len(self.scale)), -1)
        for area, start, _, owned, _ in self.members:
            self.column[owned] = np.where(area.in_master >= 0, start + area.in_master, -1)
        allowances = self.members[0].area.allowances[self.limit_of[: self._of_master]]
        self.column[len(self.quantities) + np.arange(len(allowances))] = allowances
        self.lower, self.upper = self.master.lower[self.column], self.master.upper[self.column]
        for number, (program, _, own, *_) in enumerate(self.blocks):
            _, self.lower[own], self.upper[own] = (
                s[program.shape.quantities] for s in program.columns
            )
            self.block_of[own] = number
        means = np.arange(len(self.quantities) + len(allowances), self._next_mean)
        self.reach[means] = (self.upper[means] - self.lower[means]) / 4


def _stacked(programs: Sequence[Program], money: float) -> Program:
    def joined(name: str) -> Vector:
        return np.concatenate([getattr(program, name) for program in programs])

    matrix = sparse.csr_array(sparse.block_diag([program.matrix for program in programs]))
    columns = joined("cost") / money, joined("lower"), joined("upper"), joined("integer") > 0
    return Program(*columns, matrix, joined("row_lower"), joined("row_upper"))
