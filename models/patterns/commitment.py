"""Whole commitments for a robust counterpart: relax-and-fix by slot, then fix-and-optimise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmcop.models.cones import Indices, Vector
from mmcop.models.heuristics.search import search
from mmcop.models.matrix.program import Mask, Program
from mmcop.models.patterns.copies import Copies
from mmcop.models.solvers.solution import Effort, Solution
from mmcop.models.solvers.solver import WHOLE, Solver

REACH = 2  # Rows from a slot to a share, and on to the other slot's slack.
LAPS = 2  # Over the slots. A second mends what the first decided blind; a third gains little.


class Places(NamedTuple):
    """By column: its slot and that slot's period, or -1. `ceilings` marks the `θ`.

    Those that are `pliant` are common or a slack, and make way when a neighbouring slot changes.
    """

    slot: Indices
    period: Indices
    pliant: Mask
    ceilings: Mask

    def with_chords(self, count: int) -> "Places":
        """With that many further columns, which are pliant and of no slot."""
        ends = zip(self, (-1, -1, True, False), strict=True)
        return Places._make(np.pad(own, (0, count), constant_values=end) for own, end in ends)


def places_of(copies: Copies) -> Places:
    divided, source = copies.divided, copies.source
    slot, periods = divided.slots.of_column[source].clip(-1), [s.period for s in divided.slots.each]
    count = len(divided.origin)
    ceilings = source >= count - len(periods)
    pliant = (slot < 0) | (np.bincount(divided.origin) > 1)[divided.origin[source]]
    return Places(slot, np.append(periods, -1)[slot], pliant, ceilings)


def commit_by_slot(program: Program, places: Places, effort: Effort) -> Solution:
    """Common integers are decided first."""
    common = program.integer & (places.slot < 0)
    solver = Solver.of(replace(program, integer=common))
    values = (search(solver, effort) if common.any() else solver.solve_relaxed()).values
    if values is None:
        return search(Solver.of(program), effort)
    slots = np.unique(places.slot[program.integer & ~common])
    decided, each = common.copy(), effort.share(1 / max(len(slots), 1))
    touches, near = _Neighbourhoods(program, places), dict[int, Mask]()
    for lap in range(LAPS):
        for slot in slots:
            own = program.integer & (places.slot == slot)
            if not lap or not effort.stop():
                period = places.period[own][0]
                near[period] = near[period] if period in near else touches.of(period)
                decided &= ~own
                found = _searched(program, values, own, near[period], decided, each)
                if found is None:
                    return search(Solver.of(program), effort)
                values, decided = found, decided | own
        with solver.fixing(np.flatnonzero(decided), values[decided].round()):
            if (again := solver.solve_relaxed()).values is None:
                return search(Solver.of(program), effort)
            values = again.values
    return Solution(values, float(program.cost @ values), -np.inf)


class _Neighbourhoods:
    def __init__(self, program: Program, places: Places) -> None:
        self._places, self._entries = places, abs(program.matrix)
        self._spreading = self._entries @ places.ceilings == 0

    def of(self, period: int) -> Mask:
        places, entries = self._places, self._entries
        free = places.period == period
        for _ in range(REACH):
            free |= places.pliant & ((self._spreading & (entries @ free > 0)) @ entries > 0)
        return free | places.ceilings


def _searched(
    program: Program, values: Vector, whole: Mask, near: Mask, decided: Mask, effort: Effort
) -> Vector | None:
    columns = np.flatnonzero(near & ~decided)
    rows = np.flatnonzero(abs(program.matrix) @ (near & ~decided))
    part = replace(program.around(values, rows, columns), integer=whole[columns])
    known = np.abs(values - values.round())[whole].max() < WHOLE
    solver = Solver.of(part)
    found = solver.branch_and_bound(effort, values[columns] if known else None).values
    if found is None and not known and effort.stop():  # A dive ends even when time is up.
        found = search(solver, effort).values
    if found is None:
        return values if known else None
    values = values.copy()
    values[columns] = found
    return values
