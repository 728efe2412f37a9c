"""Solves problems whose rows are added only once a solution breaks them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from typing import TypeAlias

from mmcop.models.cones import Vector
from mmcop.models.solvers.solution import Effort, Solution
from mmcop.models.solvers.solver import Solver

Tighten: TypeAlias = Callable[[Vector], bool]  # Adds rows that the values break; False if none.
MOST_SEARCHES = 3


def until_tight(solve: Callable[[], Solution], tighten: Tighten) -> Solution:
    while (found := solve()).values is not None and tighten(found.values):
        pass
    return found


def search_until_tight(
    solver: Solver, effort: Effort, find: Callable[[Vector | None], Solution], tighten: Tighten
) -> Solution:
    """`find` chooses integers, given the best so far. It runs again if new rows spoil its choice.

    Rows are only ever missing, so every bound on the way holds. Until the last row is there, a
    solution's objective is an estimate that may lie below a later bound; certifying gives its cost.
    """
    best, bound = Solution(None, math.inf, -math.inf), -math.inf
    for searches in count(1):
        found = mended = find(best.values)
        if found.values is not None and tighten(found.values):
            mended = until_tight(partial(solver.solve_fixed, found.values), tighten)
        bound = max(bound, found.bound)
        best = min(best, mended, key=lambda solution: solution.objective)
        tired = effort.stop() or (searches >= MOST_SEARCHES and not effort.exhaustive)
        if best.objective <= found.objective + effort.gap / 2 or tired:
            break
    return replace(best, bound=bound)
