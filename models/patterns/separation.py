"""Makes the slots of a program independent, once some common columns are fixed.

A row that joins slots, `Σ part ≤ b`, becomes `part ≤ share` in each slot but the last, which gets
what the shares leave of `b`. Whatever each slot then does, together they are a feasible way to
operate. That is primal decomposition, and the sum of the slots' costs caps the true cost.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Mask, Program
from mmcop.models.patterns.slots import COMMON, Slots, members, spans


class Divided:
    """A program with the slot of each column and row. A row that is not copied has -1.

    `origin` gives each column itself or, for a slack's copy, that slack.
    """

    def __init__(self, program: Program, slots: Slots, of_row: Indices, origin: Indices) -> None:
        self.program, self.slots, self.of_row, self.origin = program, slots, of_row, origin
        of_row[slots.forecast_only] = -1

    @cached_property
    def columns(self) -> list[Indices]:
        return members(self.slots.of_column, len(self.slots.each))

    @cached_property
    def rows(self) -> list[Indices]:
        return members(self.of_row, len(self.slots.each))

    def with_shares(self, values: Vector) -> Vector:
        """The original's values, with shares that leave each part an equal portion of any room."""
        program, known, count = self.program, len(values), len(self.origin)
        shares = known + np.flatnonzero(self.origin[known:] == np.arange(known, count))
        parts = len(program.row_lower) - len(shares) + np.arange(len(shares))
        row = program.matrix[:, shares].tocsc().sorted_indices().indices[::2]
        values = np.append(values, np.zeros(count - known))
        without_slack = values * (np.bincount(self.origin, minlength=count) == 1)[self.origin]
        activity = program.matrix @ without_slack
        total = activity + np.bincount(row, activity[parts], len(activity))
        side = np.where(np.isfinite(program.row_upper), program.row_upper, program.row_lower)
        values[shares] = activity[parts] + (side - total)[row] / (1 + np.bincount(row)[row])
        return values


def as_it_is(program: Program, slots: Slots) -> Divided:
    """A row belongs to a slot if all that can adapt in it does."""
    last, joins = spans(program.matrix, slots.of_column)
    joins |= abs(program.matrix) @ (slots.of_column == COMMON) > 0
    return Divided(program, slots, np.where(joins, -1, last), np.arange(len(program.cost)))


def separated(program: Program, slots: Slots) -> Divided:
    """The program's own columns and rows keep their places. Shares and slacks follow them."""
    active = ~np.isin(np.arange(len(program.row_lower)), slots.forecast_only)
    slot = _with_common(program, slots, active)
    last, _ = spans(program.matrix, slot)
    entries, count = program.matrix.tocoo(), len(slots.each)
    moved = active[entries.row] & (slot[entries.col] >= 0) & (slot[entries.col] < last[entries.row])
    keys = entries.row[moved].astype(np.int64) * count + slot[entries.col[moved]]
    keys, part = np.unique(keys, return_inverse=True)
    row, of_part = np.divmod(keys, count)
    height, width = program.matrix.shape
    parts, shares = height + np.arange(len(row)), width + np.arange(len(row))
    # A slack, such as a start between two states, gets a copy in each slot.
    slack = np.flatnonzero(_is_slack(program, slot, active))
    copies = program.matrix[:, slack][row].tocoo()
    source, copied = slack[copies.col], width + len(row) + np.arange(copies.nnz)
    bound = program.matrix[slots.forecast_only][:, source].tocoo()
    rows = entries.row.copy()
    rows[moved] = parts[part]
    each = (
        (entries.data, rows, entries.col),
        (np.ones(len(row)), row, shares),
        (-np.ones(len(row)), parts, shares),
        (copies.data, parts[copies.row], copied),
        (bound.data, slots.forecast_only[bound.row], copied[bound.col]),
    )
    factors, *places = map(np.concatenate, zip(*each, strict=True))
    free, total = np.full(len(row), np.inf), width + len(row) + len(source)
    split = Program(
        np.concatenate([program.cost, np.zeros(len(row)), program.cost[source]]),
        np.concatenate([program.lower, -free, program.lower[source]]),
        np.concatenate([program.upper, free, program.upper[source]]),
        np.append(program.integer, np.zeros(total - width, dtype=bool)),
        sparse.csr_array((factors, tuple(places)), shape=(height + len(row), total)),
        _sides(program.row_lower, row),
        _sides(program.row_upper, row),
        program.cones.widened(total),
    )
    slot[source] = last[row[copies.row]]
    slot = np.concatenate([slot, np.full(len(row), COMMON), of_part[copies.row]])
    of_row = np.append(last, of_part)
    return Divided(split, replace(slots, of_column=slot), of_row, np.r_[: width + len(row), source])


def _sides(sides: Vector, split: Indices) -> Vector:
    return np.append(sides, np.where(np.isinf(sides[split]), sides[split], 0))


def _with_common(program: Program, slots: Slots, active: Mask) -> Indices:
    """A commitment that bears on other slots is common. So is a level, which a share would fix."""
    matrix, slot = program.matrix[active], slots.of_column.copy()
    joining = (spans(matrix, slot)[1] @ abs(matrix) > 0)[slots.committed]
    common = np.append(slots.shared, slots.committed[joining])
    slot[common] = np.minimum(slot[common], COMMON)
    equal = (program.row_lower == program.row_upper)[active]
    entries = matrix[equal & spans(matrix, slot)[1]].tocoo()
    keys = entries.row.astype(np.int64) * (len(slots.each) + 2) + slot[entries.col]
    _, part, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    alone = entries.col[sizes[part] == 1]
    slot[alone] = np.minimum(slot[alone], COMMON)
    for each in slots.each:
        struck = np.append(each.lapse(each.outages).columns, each.deviating(each.deviations))
        slot[struck.astype(int)] = slots.of_column[struck.astype(int)]
    return slot


def _is_slack(program: Program, slot: Indices, active: Mask) -> Mask:
    once = np.bincount(program.matrix[active].indices, minlength=len(slot)) == 1
    unbounded = (program.lower == 0) & np.isinf(program.upper) & ~program.integer
    return once & unbounded & (slot == COMMON)
