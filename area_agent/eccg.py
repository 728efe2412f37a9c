"""The ECCG master (35) for one area under ADMM, or for all areas in the central solve."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mmcop.area_agent.recourse import Recourse
from mmcop.area_agent.scenario_pool import ScenarioPool, forecast_of, year_cases
from mmcop.area_agent.subproblem import Operated, Subproblem, WorstCase
from mmcop.models.matrices import AreaModel, Vector
from mmcop.models.search import complete, guess
from mmcop.models.solver import Effort, Solution, Solver

SLIGHT_WEIGHT = 1e-3
FORECAST_WEIGHT = 0.02  # Enough that a schedule does not shed at the forecast for a trifling gain.
MANY_COLUMNS = 5000  # Beyond this, a dive through all years at once is slower than it is worth.


@dataclass(frozen=True)
class CertifiedPlan:
    """An area's plan with a proven upper bound, in money, on its investment and operating cost."""

    values: Vector
    operation: WorstCase
    cost: float


class Master:
    """Holds the scenario pools, which only grow, and the last solution with whole integers."""

    def __init__(self, models: Sequence[AreaModel], extended: bool) -> None:
        self.solver = Solver()
        self.pools = [ScenarioPool(self.solver, model) for model in models]
        self._years = [[Recourse(year) for year in model.years] for model in models]
        self._subproblems = [
            Subproblem(model, years) if model.uncertain else None
            for model, years in zip(models, self._years, strict=True)
        ]
        self._extended = extended
        self.whole: Vector = np.zeros(0)

    def relaxed(self) -> Solution:
        with self._slightly_weighted(at_forecast=SLIGHT_WEIGHT):
            return self.solver.solve_relaxed()

    def explore(self, values: Vector, effort: Effort) -> bool:
        """Add step (i)'s scenario where a relaxed solution does not cover it. True if any was."""
        grown = False
        for pool, subproblem in zip(self.pools, self._subproblems, strict=True):
            if subproblem is not None:
                scenario, cost = subproblem.relaxed_worst(values[pool.plan], effort)
                if cost > pool.operating_cost(values) + effort.gap and pool.add(scenario):
                    values = self._padded(values)
                    grown = True
        return grown

    def decide(self, effort: Effort, start: Vector | None = None) -> Solution:
        """Choose investments and commitments. The bound holds for the full uncertainty set too."""
        investments = np.concatenate([pool.plan[pool.model.plan.integer] for pool in self.pools])
        start = None if start is None else self._padded(start)
        shared = np.concatenate([pool.shared for pool in self.pools])
        firm = np.array_equal(self.solver.lower[shared], self.solver.upper[shared])
        large = (
            len(self.solver.lower) > MANY_COLUMNS and sum(len(p.columns) for p in self.pools) > 1
        )
        apart = large and (firm or any(self._subproblems))
        commit = partial(self._commit_year_by_year, effort) if apart else None
        with self._slightly_weighted():
            known = guess(self.solver, effort, investments, start, commit)
        if any(self._subproblems):  # The weights were in that cost and in that bound.
            bound = self.solver.solve_relaxed().bound
            known = known if known.values is None else self.solver.solve_fixed(known.values)
            known = replace(known, bound=bound)
        found = complete(self.solver, effort, known)
        if found.values is not None:
            self.whole = found.values
        return found

    def _commit_year_by_year(self, effort: Effort, relaxed: Vector) -> Vector:
        """Given the relaxed schedule, each year of each scenario is a small problem of its own."""
        values = relaxed.copy()
        for pool, years in zip(self.pools, self._years, strict=True):
            each = replace(effort, exhaustive=False).share(1 / len(years) / len(self.pools))
            for case, columns in pool.columns.items():
                integers = columns[self.solver.integer[columns]]
                if np.any(self.solver.lower[integers] < self.solver.upper[integers]):
                    years[case.year].follow(relaxed[pool.plan])
                    found = years[case.year].cheapest(case, each, None).values
                    values[columns] = values[columns] if found is None else found
        return values

    def redispatch(self) -> Solution:
        """Solve again with the last decisions held."""
        with self._slightly_weighted():
            return self.solver.solve_fixed(self.whole)

    def cost(self, values: Vector) -> float:
        """Investment plus η, summed over the areas."""
        return sum(
            float(pool.model.plan.cost @ values[pool.plan]) + pool.operating_cost(values)
            for pool in self.pools
        )

    def certify(
        self, values: Vector, effort: Effort, tight: bool
    ) -> tuple[list[CertifiedPlan], bool]:
        """Bound each area's cost under a solution, and say whether a pool had to grow.

        Unless `tight`, an area's bound may be loose when its pool grows.
        """
        self.whole = values
        plans, grown = [], False
        for pool, subproblem in zip(self.pools, self._subproblems, strict=True):
            model, plan = pool.model, values[pool.plan]
            known = {case: values[columns] for case, columns in pool.columns.items()}
            covered = pool.operating_cost(values)
            if subproblem is None:
                only = Operated(forecast_of(model), tuple(known.values()), covered)
                found = WorstCase(only, only, covered)
            else:
                limit = math.inf if tight else covered
                found = subproblem.solve(plan, known, effort, limit, self._extended)
                if found.worst.cost > covered + effort.gap / 2:
                    grown |= self._learn(pool, found.worst)
            cost = (float(model.plan.cost @ plan) + found.bound) * model.money
            plans.append(CertifiedPlan(plan, found, cost))
        return plans, grown

    def _learn(self, pool: ScenarioPool, worst: Operated) -> bool:
        """Add a scenario, with the subproblem's commitments as the decisions in its new years."""
        grown = pool.add(worst.scenario)
        self.whole = self._padded(self.whole)
        for case, values in zip(year_cases(pool.model, worst.scenario), worst.years, strict=True):
            self.whole[pool.columns[case]] = values
        return grown

    def _padded(self, values: Vector) -> Vector:
        """An earlier solution, with zeros in the columns added since."""
        return np.append(values, np.zeros(len(self.solver.lower) - len(values)))

    @contextmanager
    def _slightly_weighted(self, at_forecast: float = FORECAST_WEIGHT) -> Iterator[None]:
        for pool in self.pools:
            pool.weigh_every_year(SLIGHT_WEIGHT, at_forecast)
        try:
            yield
        finally:
            for pool in self.pools:
                pool.weigh_every_year(0, 0)
