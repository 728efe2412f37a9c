"""Cuts a long hourly problem into small ones: about a day free, and all else held."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmcop.models.cones import Vector
from mmcop.models.matrix.column_periods import column_periods
from mmcop.models.matrix.program import Mask
from mmcop.models.solvers.conic import solver_of
from mmcop.models.solvers.solver import Solver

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
        self._solver, self._program = solver, solver.program()
        self._matrix = self._program.matrix.tocsc()
        self._hour = column_periods(self._matrix, [h for block in solver.blocks for h in block])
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
        program = replace(self._program, integer=integer)
        rows = np.unique(self._matrix[:, free].indices)
        return solver_of(program.around(values, rows, np.flatnonzero(free)))
