"""One year's operation under a given plan: the inner minimum of (36)."""

import math
from dataclasses import replace

import numpy as np

from mmcop.area_agent.scenario_pool import YearCase
from mmcop.models.matrices import Vector, YearModel
from mmcop.models.search import search
from mmcop.models.solver import Effort, Solution, Solver


class Recourse:
    """Keeps one solver for the year, and moves only its rows' bounds."""

    def __init__(self, model: YearModel) -> None:
        self.model = model
        self._solver = Solver.of(model.recourse)
        self._solver.blocks = [model.balances[block] for block in model.blocks]
        self._rows = np.arange(len(model.recourse.row_lower))
        self.plan_part: Vector = np.zeros(len(self._rows))

    def follow(self, plan: Vector) -> None:
        self.plan_part = self.model.on_plan @ plan

    def relaxed(self, case: YearCase) -> Solution:
        return self._placed(case).solve_relaxed()

    def dispatch(self, case: YearCase, commitment: Vector) -> Solution:
        """The cheapest dispatch with the integers of `commitment`."""
        return self._placed(case).solve_fixed(commitment)

    def cheapest(self, case: YearCase, effort: Effort, known: Vector | None) -> Solution:
        """Commit and dispatch. The result is no dearer than the operation already `known`."""
        found = search(self._placed(case), effort)
        if found.values is None and known is None and found.bound < math.inf:
            found = self._solver.branch_and_bound(Effort(math.inf, exhaustive=True))
        if known is None:
            return found
        cost = float(self.model.recourse.cost @ known)
        # The master may have left it dearer than its commitment needs, if it did not set η.
        options = found, self._solver.solve_fixed(known), Solution(known, cost, cost)
        best = min(options, key=lambda option: option.objective)
        return replace(best, bound=min(found.bound, best.objective))

    def _placed(self, case: YearCase) -> Solver:
        lower, upper = self.model.row_bounds(case.deviating, case.at_forecast)
        self._solver.set_row_bounds(self._rows, lower - self.plan_part, upper - self.plan_part)
        return self._solver
