"""An area's model as the matrices of its two stages."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mmcop.cases.schema.boundary import Quantity
from mmcop.cases.schema.shared_limits import SharedLimit
from mmcop.models.cones import Indices, Vector
from mmcop.models.formulation import Formulation
from mmcop.models.matrix.program import Mask, Program
from mmcop.models.stages.operation import Deviation
from mmcop.models.stages.stage import Expression


class Outage(NamedTuple):
    """An element of the area's contingencies in one period: columns at 0, and rows that lapse."""

    element: int
    period: int
    columns: Indices
    rows: Indices


@dataclass(frozen=True)
class Exposed:
    """The state of each slot, as `matrix` times the plan's columns and then the year's.

    An entry with `ceilings` is a variable that may rise to the least of them at no cost.
    `covers` are (row, period, element) for the losses that the year's own rows guard against.
    """

    periods: int
    matrix: sparse.csr_array
    ceilings: sparse.csr_array
    ceiling_of: Indices
    covers: tuple[tuple[int, int, int], ...]

    def states(self, values: Vector) -> Vector:
        """By period, with all the room that there is."""
        states = self.matrix @ values
        states[self.ceiling_of] = np.inf
        np.minimum.at(states, self.ceiling_of, self.ceilings @ values)
        return states.reshape(self.periods, -1)

    def of_period(self, period: int) -> "Exposed":
        size = self.matrix.shape[0] // self.periods
        own = np.flatnonzero(self.ceiling_of // size == period)
        states = self.matrix[period * size : (period + 1) * size]
        return Exposed(1, states, self.ceilings[own], self.ceiling_of[own] % size, ())

    def on(self, columns: Indices) -> "Exposed":
        return replace(self, matrix=self.matrix[:, columns], ceilings=self.ceilings[:, columns])

    def columns_of(self, period: int) -> Indices:
        own = self.of_period(period)
        return np.append(own.matrix.indices, own.ceilings.indices)


@dataclass(frozen=True)
class YearModel:
    """Ω(x, u) for one year in one scenario, with its costs times the scenario's probability.

    `on_plan·x + on_deviations·δ` adds to the rows of `recourse`. A realisation names δ by their
    positions, and `outages` by the positions that follow.
    """

    position: int  # Among the model years.
    recourse: Program
    on_plan: sparse.csr_array
    on_deviations: sparse.csr_array
    deviations: tuple[Deviation, ...]
    deviation_rates: tuple[Vector, Vector]
    forecast_only: Mask
    priced_rows: Indices
    implied_rows: Indices
    rules: dict[str, Indices]
    balances: Indices  # Rows, by period and bus.
    blocks: list[Indices]  # Under hours, the periods of each.
    committed: Mask  # Columns that are, or follow from, the commitment.
    outages: tuple[Outage, ...]
    exposed: Exposed | None
    flow_columns: Indices  # By period and line; -1 if it is out of service.
    line_serves: sparse.csr_array  # Times the plan, whether each line is in service.
    line_built: sparse.csr_array  # Likewise the share of a sized line, and 1 for a whole one.
    line_factors: Vector  # By period and line: the profile of its rating.
    relief_columns: Indices  # Of shed, spill and imbalance; each by period and bus.
    angle_columns: Indices
    law_rows: Indices  # By period and line: the DC voltage law, or -1 if the line may be absent.
    draw_columns: Indices
    switch_columns: Indices  # 1 opens a line.
    link_columns: Indices
    slotted: tuple[Indices, Indices]  # Some columns, and the period of each.

    @property
    def least_cost(self) -> float:
        """From the columns' bounds alone, with any of them out."""
        recourse, priced = self.recourse, self.recourse.cost != 0
        at = np.where(recourse.cost > 0, recourse.lower, recourse.upper)[priced]
        return float((recourse.cost[priced] * at).clip(max=0).sum())

    @property
    def adverse(self) -> frozenset[int]:
        """Every δ that raises load or lowers availability, whatever the budgets."""
        return frozenset(
            i for i, d in enumerate(self.deviations) if (d.sign > 0) == (d.group[0] == "load")
        )

    def row_bounds(self, deviating: frozenset[int], at_forecast: bool) -> tuple[Vector, Vector]:
        """The rows' bounds with those δ at 1, before the plan's part is taken off."""
        delta = np.zeros(len(self.deviations))
        delta[[index for index in deviating if index < len(delta)]] = 1
        shift = self.on_deviations @ delta
        lower, upper = self.recourse.row_lower - shift, self.recourse.row_upper - shift
        if not at_forecast:
            lower[self.forecast_only], upper[self.forecast_only] = -np.inf, np.inf
        for outage in self.out(deviating):
            lower[outage.rows], upper[outage.rows] = -np.inf, np.inf
        return lower, upper

    def column_bounds(self, deviating: frozenset[int]) -> tuple[Vector, Vector]:
        lower, upper = self.recourse.lower.copy(), self.recourse.upper.copy()
        for outage in self.out(deviating):
            lower[outage.columns] = upper[outage.columns] = 0
        return lower, upper

    def out(self, deviating: frozenset[int]) -> list[Outage]:
        first = len(self.deviations)
        return [self.outages[index - first] for index in sorted(deviating) if index >= first]


@dataclass(frozen=True)
class AreaModel:
    """An area's matrices. Plan column `shared[i]`, times `scale[i]`, is `quantities[i]` in MW."""

    formulation: Formulation
    money: float
    plan: Program
    plan_rules: dict[str, Indices]
    years: tuple[YearModel, ...]  # By year, and within a year by scenario.
    quantities: tuple[Quantity, ...]
    shared: Indices
    allowances: Indices  # The plan's columns for the shared limits, in their order.
    scale: Vector
    weight: Vector
    yearly_costs: Vector  # By model year and column: the plan's own costs that fall in that year.
    constraints: list[list[Expression]]  # Behind the rows of the plan, and then of each year.

    @cached_property
    def plan_years(self) -> Indices:
        """For each column of the plan, the first model year that it bears on; -1 if none."""
        first = np.full(len(self.plan.cost), -1)
        for year in reversed(self.years):
            first[year.on_plan.indices] = year.position
        years = self.formulation.plan.study.years
        first[self.shared] = [years.index(quantity.year) for quantity in self.quantities]
        return first

    @property
    def limits(self) -> list[SharedLimit]:
        return list(self.formulation.plan.limits.values())

    @cached_property
    def sizes(self) -> Indices:
        """The plan's columns for what is added continuously."""
        plan = self.formulation.plan
        column = {id(variable): index for index, variable in enumerate(plan.variables)}
        added = (a.steps for held in plan.registered.values() for a in held.added.values())
        columns = np.array([column[id(v)] for v in added if id(v) in column], dtype=np.intp)
        return columns[~self.plan.integer[columns]]

    @property
    def uncertain(self) -> bool:
        """Whether there is a worst case to be found."""
        return any(year.deviations or year.outages for year in self.years)

    @property
    def conic(self) -> bool:
        return self.formulation.plan.study.network == "soc"

    @cached_property
    def by_year(self) -> list[range]:
        """For each model year, the positions of its scenarios in `years`."""
        scenarios = len(self.years) // (self.years[-1].position + 1)
        return [range(first, first + scenarios) for first in range(0, len(self.years), scenarios)]

    @cached_property
    def budgets(self) -> dict[tuple[str, ...], int]:
        return {d.group: d.budget for year in self.years for d in year.deviations}

    @property
    def overestimate(self) -> float:
        """The most money by which the model's cost exceeds the true one; bounds give it up."""
        operations = self.formulation.operations
        weights = self.formulation.plan.study.year_weights
        return sum(o.probability * weights[o.year] * o.overestimate for o in operations)

    def cost_per_mw(self, price: Vector) -> Vector:
        """Prices per MWh on the shared quantities, as costs in the matrices' money."""
        return price * self.weight / self.money

    def cost_per_allowance(self, price: Vector) -> Vector:
        """Likewise for the prices of the shared limits."""
        return price * np.array([limit.weight for limit in self.limits]) / self.money
