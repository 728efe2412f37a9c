"""RENS (Berthold 2014): fix the integers that a relaxation leaves whole, and search the rest."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from mmcop.models.cones import Vector
from mmcop.models.matrix.program import Mask
from mmcop.models.solvers.solution import Effort, Solution
from mmcop.models.solvers.solver import WHOLE, Solver

MOST_FRACTIONS, MOST_OPEN = 80, 400


def rens(solver: Solver, effort: Effort, relaxed: Solution) -> Vector | None:
    """A search decides the fractional integers and then, if need be, all of their units' hours.

    None if they are too many, or if no solution is that near.
    """
    whole = np.round(relaxed.require())
    fractional = solver.integer & (np.abs(relaxed.require() - whole) > WHOLE)
    if len(solver.cones) or fractional.sum() > MOST_FRACTIONS:
        return None
    small, enough = replace(effort, exhaustive=False).share(0.2), relaxed.objective + effort.gap

    def among(free: Mask, start: Vector | None) -> Solution:
        held = solver.integer & ~free
        bounds = np.where(held, whole, solver.lower), np.where(held, whole, solver.upper)
        return solver.branch_and_bound(small, start, bounds, good_enough=enough)

    found = among(fractional, None)
    if found.objective > enough and not effort.stop():
        wider = _chained(solver, fractional)
        if fractional.sum() < wider.sum() <= MOST_OPEN:
            found = min(found, among(wider, found.values), key=lambda each: each.objective)
    return found.values


def _chained(solver: Solver, chosen: Mask) -> Mask:
    """With the integers that rows join to them two by two, as a unit's hours are."""
    columns = np.flatnonzero(solver.integer & (solver.lower < solver.upper))
    rows = abs(solver.rows()[0][:, columns]).tocsr()
    pairs = rows[np.flatnonzero(np.diff(rows.indptr) == 2)]
    chain = connected_components(pairs.T @ pairs, directed=False)[1]
    wider = chosen.copy()
    wider[columns] = np.isin(chain, chain[chosen[columns]])
    return wider
