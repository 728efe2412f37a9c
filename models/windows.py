"""Cuts a long hourly problem into small ones: about a day free, and all else held."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mmcop.models.matrices import Indices, Mask, Program, Vector
from mmcop.models.solver import Solver

WINDOW_H = 24
MARGIN_H = 12
FEWEST_HOURS = 60  # Up to this, the whole problem is about as quick, and gives better plans.


class Window(NamedTuple):
    """Columns: of its hours, of those with a margin on both sides, and of its whole block."""

    inner: Mask
    near: Mask
    block: Mask


def is_long(solver: Solver) -> bool:
    return sum(map(len, solver.blocks)) > FEWEST_HOURS


class Windows:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._matrix, self._row_lower, self._row_upper = solver.rows()
        self._cost = solver.costs()
        self._hour = _hours(self._matrix, solver.blocks)
        self.timeless: Mask = self._hour < 0

    def each(self, offset_h: int = 0) -> Iterator[Window]:
        first = 0
        for block in self._solver.blocks:
            hours, first = (
                np.roll(np.arange(first, first + len(block)), offset_h),
                first + len(block),
            )
            for part in np.array_split(np.arange(len(hours)), max(round(len(hours) / WINDOW_H), 1)):
                near = np.arange(part[0] - MARGIN_H, part[-1] + MARGIN_H + 1) % len(hours)
                yield Window(*(np.isin(self._hour, h) for h in (hours[part], hours[near], hours)))

    def problem(self, values: Vector, free: Mask, integer: Mask) -> Solver:
        """In the `free` columns, with the others at `values`."""
        solver, own = self._solver, self._matrix[:, free]
        rows = np.unique(own.indices)
        rest = (self._matrix @ np.where(free, 0, values))[rows]
        bounds = self._row_lower[rows] - rest, self._row_upper[rows] - rest
        columns = self._cost[free], solver.lower[free], solver.upper[free], integer[free]
        return Solver.of(Program(*columns, own.tocsr()[rows], *bounds))


def _hours(matrix: sparse.csc_array, blocks: list[Indices]) -> Indices:
    """Each column's hour, or -1. It spreads from the bus balances, along the shortest rows."""
    entries, length = matrix.tocoo(), np.bincount(matrix.indices, minlength=matrix.shape[0])
    order = np.argsort(-length[entries.row], kind="stable")
    rows, columns = entries.row[order], entries.col[order]
    of_row = np.full(matrix.shape[0], -1)
    for hour, balances in enumerate(balances for block in blocks for balances in block):
        of_row[balances] = hour
    hours = np.full(matrix.shape[1], -1)
    # An investment is in rows of every hour, and belongs to none.
    shared = np.zeros(len(hours), dtype=bool)
    for _ in range(3):
        fresh = (hours[columns] < 0) & ~shared[columns] & (of_row[rows] >= 0)
        hours[columns[fresh]] = of_row[rows[fresh]]
        earliest, latest = _span(rows, hours[columns], len(of_row))
        of_row = np.where(earliest == latest, latest, -1)
        earliest, latest = _span(columns, of_row[rows], len(hours))
        shared |= latest - earliest > 2 * WINDOW_H + MARGIN_H
        hours[shared] = -1
    return hours


def _span(group: Indices, hour: Indices, count: int) -> tuple[Indices, Indices]:
    earliest, latest = np.full(count, np.iinfo(np.int32).max), np.full(count, -1)
    np.minimum.at(earliest, group[hour >= 0], hour[hour >= 0])
    np.maximum.at(latest, group[hour >= 0], hour[hour >= 0])
    return earliest, latest
