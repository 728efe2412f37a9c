"""An area's part of the ECCG master (35): its plan, and its operation in each scenario found."""

from itertools import islice, product
from typing import NamedTuple, TypeAlias

import numpy as np

from mmcop.models.matrices import AreaModel, Indices, Vector
from mmcop.models.solver import Solver

# For each model year, which of its δ are 1. With none at all, it is the forecast.
Scenario: TypeAlias = tuple[frozenset[int], ...]
MOST_RECOMBINATIONS = 2000


class YearCase(NamedTuple):
    """One year of a scenario. Years are independent given the plan, so scenarios share these."""

    year: int
    deviating: frozenset[int]
    at_forecast: bool


def forecast_of(model: AreaModel) -> Scenario:
    return (frozenset(),) * len(model.years)


def year_cases(model: AreaModel, scenario: Scenario) -> list[YearCase]:
    at_forecast = not any(scenario)
    return [
        YearCase(index, deviating, at_forecast and bool(year.forecast_only.any()))
        for index, (year, deviating) in enumerate(zip(model.years, scenario, strict=True))
    ]


def within_budgets(model: AreaModel, scenario: Scenario) -> bool:
    left: dict[tuple[str, ...], int] = {}
    for year, deviating in zip(model.years, scenario, strict=True):
        for deviation in (year.deviations[index] for index in deviating):
            left[deviation.group] = left.get(deviation.group, deviation.budget) - 1
    return min(left.values(), default=0) >= 0


class ScenarioPool:
    """Adds an area's columns and rows to a solver, and more for each new scenario."""

    def __init__(self, solver: Solver, model: AreaModel, only: Scenario | None = None) -> None:
        """With `only`, that one scenario is costed directly and no other can be added."""
        self.solver = solver
        self.model = model
        plan = model.plan
        self.plan = solver.add_columns(plan.cost, plan.lower, plan.upper, plan.integer)
        self.plan_rows = solver.add_rows(plan.row_lower, plan.row_upper, (plan.matrix, self.plan))
        self.shared = self.plan[model.shared]
        self.columns: dict[YearCase, Indices] = {}
        self.rows: dict[YearCase, Indices] = {}
        self.scenarios: set[Scenario] = set()
        self._year_cost: dict[YearCase, int] = {}
        robust = model.uncertain and only is None
        self._eta = solver.add_columns([1.0], -np.inf, np.inf) if robust else None
        self._add(only or forecast_of(model))

    def add(self, scenario: Scenario) -> bool:
        """Cover a scenario, and every mix of known years that the budgets allow. False if known."""
        if scenario in self.scenarios:
            return False
        self._add(scenario)
        known = [
            [case.deviating for case in self.columns if case.year == year and not case.at_forecast]
            for year in range(len(scenario))
        ]
        for mix in islice(product(*(cases[::-1] for cases in known)), MOST_RECOMBINATIONS):
            if mix not in self.scenarios and within_budgets(self.model, mix):
                self._add(mix)
        return True

    def weigh_every_year(self, weight: float, at_forecast: float) -> None:
        """Count each year's cost a little, so that those which do not set η are sensible too.

        The weights must be 0 in any solve that gives a bound.
        """
        forecast = year_cases(self.model, forecast_of(self.model))
        weights = [at_forecast if case in forecast else weight for case in self._year_cost]
        self.solver.set_cost(np.array(list(self._year_cost.values()), dtype=np.intp), weights)

    def operating_cost(self, values: Vector) -> float:
        """η: the dearest scenario of the pool, operated as in `values`."""
        costs = {
            case: float(self.model.years[case.year].recourse.cost @ values[columns])
            for case, columns in self.columns.items()
        }
        return max(sum(costs[case] for case in year_cases(self.model, s)) for s in self.scenarios)

    def _add(self, scenario: Scenario) -> None:
        """`η ≥ Σ years' costs`, with each year's operation added once."""
        self.scenarios.add(scenario)
        cases = year_cases(self.model, scenario)
        for case in cases:
            if case not in self.columns:
                self._add_year(case)
        if self._eta is not None:
            years = np.array([self._year_cost[case] for case in cases])
            self.solver.add_rows(
                0, np.inf, ([[1.0]], self._eta), (-np.ones((1, len(years))), years)
            )

    def _add_year(self, case: YearCase) -> None:
        year, solver = self.model.years[case.year], self.solver
        recourse = year.recourse
        cost = recourse.cost if self._eta is None else np.zeros_like(recourse.cost)
        columns = solver.add_columns(cost, recourse.lower, recourse.upper, recourse.integer)
        bounds = year.row_bounds(case.deviating, case.at_forecast)
        self.columns[case] = columns
        self.rows[case] = solver.add_rows(
            *bounds, (year.on_plan, self.plan), (recourse.matrix, columns)
        )
        solver.blocks += [self.rows[case][year.balances[block]] for block in year.blocks]
        if self._eta is not None:
            total = solver.add_columns([0.0], -np.inf, np.inf)
            solver.add_rows(0, 0, ([[-1.0]], total), (recourse.cost[np.newaxis], columns))
            self._year_cost[case] = int(total[0])
