"""Rounds the integers that a relaxation leaves fractional for no reason, without solving again.

A store's direction is the usual one: it is fractional whenever the store runs below its rating.
"""

import math
from dataclasses import replace

import numpy as np

from mmcop.models.cones import Indices, Vector
from mmcop.models.solvers.solution import Solution
from mmcop.models.solvers.solver import WHOLE, Solver

SLACK = 1e-7


class FreeRounding:
    def __init__(self, solver: Solver, columns: Indices) -> None:
        matrix, lower, upper = solver.rows()
        self._columns = columns[solver.costs()[columns] == 0]
        rows = np.unique(matrix[:, self._columns].indices)
        self._matrix = matrix.tocsr()[rows]
        self._own = self._matrix[:, self._columns].tocsc()
        self._lower, self._upper = lower[rows] - SLACK, upper[rows] + SLACK

    def apply(self, solution: Solution) -> Solution:
        """The same cost, with each column rounded that breaks no row by it."""
        if solution.values is None or not len(self._columns):
            return solution
        values, own = solution.values.copy(), self._own
        activity = self._matrix @ values
        given = values[self._columns]
        for index in np.flatnonzero(np.abs(given - np.round(given)) > WHOLE):
            entries = slice(own.indptr[index], own.indptr[index + 1])
            rows = own.indices[entries]
            for whole in (math.floor(given[index]), math.ceil(given[index])):
                moved = activity[rows] + own.data[entries] * (whole - given[index])
                if ((self._lower[rows] <= moved) & (moved <= self._upper[rows])).all():
                    activity[rows], values[self._columns[index]] = moved, whole
                    break
        return replace(solution, values=values)


def whole_for_free(solver: Solver, relaxed: Solution) -> Vector | None:
    """The relaxation's solution, if all its integers are whole or can be made so at no cost."""
    columns = np.flatnonzero(solver.integer)
    fractional = solver.is_fractional(relaxed.require(), columns)
    if len(solver.cones) or solver.costs()[columns[fractional]].any():
        return None
    if fractional.any():
        relaxed = FreeRounding(solver, columns[fractional]).apply(relaxed)
    values = relaxed.require()
    return None if solver.is_fractional(values, columns).any() else values
