"""The trust region in which the master steps."""

import numpy as np

from mmcop.models.blocks.system import System
from mmcop.models.cones import Vector

# Widths, as shares of a column's range, or of the peak load if that is less.
FIRST_BOX, LEAST_BOX = 0.1, 0.002
GROWTH, SHRINKAGE = 1.4, 0.7  # When a step meets the edge again, and when it turns back.


class Box:
    """Its width in each column follows how that column has moved. What no block reads is free."""

    def __init__(self, system: System) -> None:
        self._lower, self._upper = system.master.lower, system.master.upper
        per_unit = np.zeros(len(self._lower))  # The most MW that a unit of a column stands for.
        for program, *_ in system.blocks:
            largest = abs(program.on_master).max(axis=0).toarray().ravel()
            per_unit[program.reads] = np.maximum(per_unit[program.reads], largest)
        per_unit[system.budget_prices] = system.peak_mw or 1
        self._read = per_unit > 0
        span = np.where(self._read, self._upper - self._lower, 0)
        self.size = np.minimum((system.peak_mw or np.inf) / per_unit.clip(1e-9), span)
        self.width, self._widest, self._step = FIRST_BOX * self.size, span / 5, np.zeros(len(span))

    def around(self, x: Vector, width: Vector) -> tuple[Vector, Vector]:
        width = np.where(self._read, width, np.inf)
        return np.maximum(x - width, self._lower), np.minimum(x + width, self._upper)

    def follow(self, step: Vector) -> None:
        again = (np.abs(step) > 0.99 * self.width) & (step * self._step > 0)
        factor = np.where(step * self._step < 0, SHRINKAGE, np.where(again, GROWTH, 1))
        self.width = (factor * self.width).clip(LEAST_BOX * self.size, self._widest)
        self._step = step
