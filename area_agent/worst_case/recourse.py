"""One year's operation under a given plan: the inner minimum of (36)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mmcop.area_agent.worst_case.realisations import YearCase
from mmcop.models.cones import Vector
from mmcop.models.heuristics.search import adapt, search
from mmcop.models.matrix.matrices import YearModel
from mmcop.models.security.contingency_cuts import ContingencyCuts
from mmcop.models.security.cut_pool import CutPool
from mmcop.models.solvers.conic import solver_of
from mmcop.models.solvers.lazy_rows import search_until_tight, until_tight
from mmcop.models.solvers.least_movement import Movement
from mmcop.models.solvers.solution import Effort, Solution
from mmcop.models.solvers.solver import Solver

NO_SAVING = 1e-9


class Recourse:
    """Keeps one solver for the year, and moves only its bounds."""

    def __init__(self, model: YearModel, contingency_cuts: ContingencyCuts | None = None) -> None:
        self.model, self.contingency_cuts = model, contingency_cuts
        self.solver = solver_of(model.recourse)
        self.solver.blocks = [model.balances[block] for block in model.blocks]
        self._rows = np.arange(len(model.recourse.row_lower))
        self._columns = np.arange(len(model.recourse.cost))
        self.plan: Vector = np.zeros(model.on_plan.shape[1])
        self.plan_part: Vector = np.zeros(len(self._rows))
        self.drawn: Vector = model.recourse.lower[model.draw_columns]
        self._cut_pool = None
        if contingency_cuts is not None and model.exposed is not None:
            columns = np.append(np.full(len(self.plan), -1), self._columns)
            self._cut_pool = CutPool(self.solver, contingency_cuts, model.exposed, columns)

    def follow(self, plan: Vector) -> None:
        self.plan, self.plan_part = plan, self.model.on_plan @ plan
        if self._cut_pool is not None:
            self._cut_pool.set_first_stage(plan)

    def tighten(self, values: Vector, thorough: bool = True) -> bool:
        """Whether an operation is insecure. Cuts against it have then been added."""
        return self._cut_pool is not None and self._cut_pool.tighten(values, thorough)

    def relaxed(self, case: YearCase) -> Solution:
        """A lower bound, for which the cuts known so far are enough."""
        return until_tight(self.place(case).solve_relaxed, partial(self.tighten, thorough=False))

    def tangent(self, case: YearCase) -> tuple[float, Vector] | None:
        """The relaxed cost and its slope in the plan; None if the plan cannot be operated."""
        if (found := self.relaxed(case)).values is None:
            return None
        duals = self.solver.duals()[0]
        slope = -(duals[self._rows] @ self.model.on_plan)
        if self._cut_pool is not None:
            slope -= (duals[self._cut_pool.rows] @ self._cut_pool.matrix)[: len(slope)]
        return found.objective, slope

    def dispatch(self, case: YearCase, commitment: Vector) -> Solution:
        """The cheapest dispatch with the integers of `commitment`."""
        return until_tight(partial(self.place(case).solve_fixed, commitment), self.tighten)

    def is_feasible(self, case: YearCase, operation: Vector) -> bool:
        """Whether an operation keeps the year's rows, bounds and integers under the plan."""
        model, recourse = self.model, self.model.recourse
        row_lower, row_upper = (
            side - self.plan_part for side in model.row_bounds(case.deviating, case.at_forecast)
        )
        lower, upper = model.column_bounds(case.deviating)
        posed = replace(
            recourse, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper
        )
        return posed.is_met_by(operation)

    def is_secure(self, operation: Vector) -> bool:
        if self.contingency_cuts is None or self.model.exposed is None:
            return True
        states = self.model.exposed.states(np.append(self.plan, operation))
        return not any(len(self.contingency_cuts.broken(state, thorough=True)) for state in states)

    def cheapest(self, case: YearCase, effort: Effort, known: Vector | None) -> Solution:
        """Commit and dispatch. The result is no dearer than the operation already `known`."""
        solver = self.place(case)

        def find(_: Vector | None) -> Solution:
            found = search(solver, effort)
            if found.values is None and known is None and found.bound < math.inf:
                found = solver.branch_and_bound(Effort(math.inf, exhaustive=True))
                if found.values is not None:  # Rounding its integers must leave a solution.
                    return solver.solve_fixed(found.values).with_bound(found.bound)
            return found

        if self._cut_pool is not None:
            self.relaxed(case)
        found = search_until_tight(solver, effort, find, self.tighten)
        if known is None:
            return found
        # The master may have left it dearer than its commitment needs, if it did not set η.
        options = [found, self.dispatch(case, known)]
        if self.is_feasible(case, known) and self.is_secure(known):
            options.append(Solution(known, float(self.model.recourse.cost @ known), -math.inf))
        return min(options, key=lambda option: option.objective).with_bound(found.bound)

    def adapted(
        self, case: YearCase, effort: Effort, earlier: Sequence[Vector], usual: float
    ) -> Solution:
        """Commit and dispatch, starting from the operations of similar cases."""
        solver = self.place(case)
        return search_until_tight(
            solver, effort, lambda _: adapt(solver, effort, earlier, usual), self.tighten
        )

    def tidied(self, case: YearCase, operation: Vector) -> Vector:
        """With every line closed whose opening saves nothing, and no link used for nothing."""
        cost = float(self.model.recourse.cost @ operation)
        for column in self.model.switch_columns:
            if operation[column] > 0.5:
                closed = np.where(self._columns == column, 0, operation)
                found = self.dispatch(case, closed)
                if found.objective <= cost + NO_SAVING * abs(cost):
                    operation, cost = found.require(), min(cost, found.objective)
        return self._moving_least(case, operation, cost)

    def _moving_least(self, case: YearCase, operation: Vector, cost: float) -> Vector:
        links = self.model.link_columns
        if not operation[links].any():
            return operation
        solver = solver_of(self.place(case).program())
        with Movement(solver, links).tolled():
            values = solver.solve_fixed(operation).values
        if values is None or not self.is_secure(values := values[: len(operation)]):
            return operation
        same = self.model.recourse.cost @ values <= cost + NO_SAVING * abs(cost)
        return values if same else operation

    def place(self, case: YearCase) -> Solver:
        lower, upper = self.model.row_bounds(case.deviating, case.at_forecast)
        self.solver.set_row_bounds(self._rows, lower - self.plan_part, upper - self.plan_part)
        if self.model.outages:
            self.solver.set_bounds(self._columns, *self.model.column_bounds(case.deviating))
        self.solver.set_bounds(self.model.draw_columns, self.drawn, self.drawn)
        return self.solver
