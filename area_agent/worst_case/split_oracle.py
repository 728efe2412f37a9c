"""The worst case when storage, ramps or yearly limits couple many slots.

The dual's big-M is then too weak to give a useful bound. Instead the year is split around each
known operation, with its commitment held, and priced like independent slots.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from mmcop.area_agent.worst_case.split import Split, periods_of_columns
from mmcop.area_agent.worst_case.table_oracle import Priced, Slots, TableOracle, slot_patterns
from mmcop.models.cones import Vector
from mmcop.models.matrix.matrices import YearModel
from mmcop.models.security.cut_pool import CutPool
from mmcop.models.solvers.conic import solver_of
from mmcop.models.solvers.lazy_rows import until_tight
from mmcop.models.solvers.solver import Solver


def coupled_slots(year: YearModel) -> Slots | None:
    """None if some period has too many patterns."""
    patterns = slot_patterns(year, range(len(year.balances)))
    return None if patterns is None else Slots(patterns, periods_of_columns(year, year.committed))


class SplitOracle(TableOracle):
    def key(self, year: int, operation: Vector, deviating: frozenset[int]) -> object:
        return deviating, operation.round(6).tobytes()

    def pricer(
        self, year: int, operation: Vector, deviating: frozenset[int]
    ) -> Callable[[frozenset[int]], Priced]:
        recourse = self.years[year]
        split = Split(recourse, self.slots[year].period_of_column, operation, deviating)
        solver, cut_pool = solver_of(split.program), None
        if recourse.contingency_cuts is not None and recourse.model.exposed is not None:
            columns = np.append(np.full(len(recourse.plan), -1), split.column_of[: len(operation)])
            cut_pool = CutPool(solver, recourse.contingency_cuts, recourse.model.exposed, columns)
            cut_pool.set_first_stage(np.append(recourse.plan, operation))
        return partial(_price, split, solver, cut_pool, len(self.slots[year].patterns))


def _price(
    split: Split, solver: Solver, cut_pool: CutPool | None, slots: int, deviating: frozenset[int]
) -> Priced:
    change = split.change_of_delta(deviating)
    solver.set_bounds(split.delta, change, change)
    found = until_tight(solver.solve_relaxed, cut_pool.tighten if cut_pool else lambda _: False)
    by_slot = np.bincount(split.column_period, split.program.cost * found.require(), slots)
    return split.known_cost + found.objective, by_slot
