"""Compiles an area's Pyomo model into the matrices of its two stages."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from mmcop.cases.area import Area
from mmcop.cases.boundary import Quantity, boundary_of
from mmcop.cases.study import Study
from mmcop.models.formulation import Formulation, formulate
from mmcop.models.operation import Deviation, Operation
from mmcop.models.stages import Expression, Stage

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


def money_unit(study: Study) -> float:
    """The money that one unit of a matrix's cost stands for: it keeps costs near prices per MWh."""
    return sum(period.hours for period in study.periods) / len(study.periods)


@dataclass(frozen=True)
class Program:
    """`min cost·v` with `row_lower ≤ matrix·v ≤ row_upper` and `lower ≤ v ≤ upper`."""

    cost: Vector
    lower: Vector
    upper: Vector
    integer: Mask
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector

    def part(self, rows: Indices, columns: Indices) -> "Program":
        return Program(
            self.cost[columns],
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
            self.matrix[rows][:, columns],
            self.row_lower[rows],
            self.row_upper[rows],
        )


@dataclass(frozen=True)
class YearModel:
    """Ω(x, u) for one year: `on_plan·x + on_deviations·δ` adds to the rows of `recourse`."""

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

    @property
    def adverse(self) -> frozenset[int]:
        """Every δ that raises load or lowers availability, whatever the budgets."""
        return frozenset(
            i for i, d in enumerate(self.deviations) if (d.sign > 0) == (d.group[0] == "load")
        )

    def row_bounds(self, deviating: frozenset[int], at_forecast: bool) -> tuple[Vector, Vector]:
        """The rows' bounds with those δ at 1, before the plan's part is taken off."""
        delta = np.zeros(len(self.deviations))
        delta[list(deviating)] = 1
        shift = self.on_deviations @ delta
        lower, upper = self.recourse.row_lower - shift, self.recourse.row_upper - shift
        if not at_forecast:
            lower[self.forecast_only], upper[self.forecast_only] = -np.inf, np.inf
        return lower, upper


@dataclass(frozen=True)
class AreaModel:
    """An area's matrices. Plan column `shared[i]`, times `scale[i]`, is `quantities[i]` in MW."""

    formulation: Formulation
    money: float
    plan: Program
    plan_rules: dict[str, Indices]
    years: tuple[YearModel, ...]
    quantities: tuple[Quantity, ...]
    shared: Indices
    scale: Vector
    weight: Vector

    @property
    def uncertain(self) -> bool:
        return any(year.deviations for year in self.years)

    @property
    def overestimate(self) -> float:
        """The most money by which the model's cost exceeds the true one; bounds give it up."""
        operations = self.formulation.operations
        return sum(o.study.year_weights[o.year] * o.overestimate for o in operations)

    def cost_per_mw(self, price: Vector) -> Vector:
        """Prices per MWh on the shared quantities, as costs in the matrices' money."""
        return price * self.weight / self.money


def compile_area(study: Study, area: Area) -> AreaModel:
    formulation = formulate(study, area)
    plan, operations = formulation.plan, formulation.operations
    variables = list(plan.variables)
    for operation in operations:
        variables += operation.variables + [d.variable for d in operation.deviations.values()]
    column = {id(variable): index for index, variable in enumerate(variables)}
    whole, constraints = _compile(formulation, variables, column, money_unit(study))
    rows: dict[int, list[int]] = {id(stage.block): [] for stage in (plan, *operations)}
    for index, constraint in enumerate(constraints):
        rows[id(constraint.parent_block())].append(index)
    plan_columns = np.arange(len(plan.variables))
    quantities = boundary_of(study, area.name)
    shared = [column[id(plan.shared[q.kind, q.subject, q.year, q.period])] for q in quantities]
    return AreaModel(
        formulation=formulation,
        money=money_unit(study),
        plan=whole.part(np.array(rows[id(plan.block)], dtype=np.intp), plan_columns),
        plan_rules=_rules(plan, _positions(rows[id(plan.block)], constraints)),
        years=tuple(
            _year(whole, operation, np.array(rows[id(operation.block)]), constraints, column)
            for operation in operations
        ),
        quantities=quantities,
        shared=np.array(shared, dtype=np.intp),
        weight=np.array([quantity.weight for quantity in quantities]),
        scale=np.array(
            [q.scale / (study.base_mva if q.kind == "angle" else 1) for q in quantities]
        ),
    )


def _compile(
    formulation: Formulation, variables: list[Expression], column: dict[int, int], money: float
) -> tuple[Program, list[Any]]:
    """The whole model with its columns in the given order, and each row's constraint."""
    form = LinearStandardFormCompiler().write(
        formulation.model, format=StandardFormFormat.MIXED_STANDARD_FORM
    )
    # The compiler drops unused variables and orders the rest its own way.
    kept = np.array([column[id(variable)] for variable in form.columns], dtype=np.intp)
    entries = form.A.tocoo()
    shape = (len(form.rows), len(variables))
    cost = np.zeros(len(variables))
    cost[kept] = form.c.toarray()[0] / money
    cost[column[id(formulation.plan.one)]] += form.c_offset[0] / money
    sense = np.array([int(row.bound_type) for row in form.rows])
    bounds = np.array([variable.bounds for variable in variables], dtype=float)
    program = Program(
        cost=cost,
        lower=np.nan_to_num(bounds[:, 0], nan=-np.inf),
        upper=np.nan_to_num(bounds[:, 1], nan=np.inf),
        integer=np.array([variable.is_integer() for variable in variables]),
        matrix=sparse.csr_array((entries.data, (entries.row, kept[entries.col])), shape=shape),
        row_lower=np.where(sense <= 0, form.rhs, -np.inf),
        row_upper=np.where(sense >= 0, form.rhs, np.inf),
    )
    return program, [row.constraint for row in form.rows]


def _year(
    whole: Program,
    operation: Operation,
    rows: Indices,
    constraints: list[Any],
    column: dict[int, int],
) -> YearModel:
    deviations = tuple(operation.deviations.values())
    row = _positions(rows.tolist(), constraints)
    forecast_only = np.zeros(len(rows), dtype=bool)
    forecast_only[[row[id(constraint)] for constraint in operation.forecast_only]] = True
    matrix, buses = whole.matrix[rows], [bus.name for bus in operation.area.buses]
    recourse = whole.part(rows, np.array([column[id(v)] for v in operation.variables]))
    committed = set(map(id, operation.committed))
    return YearModel(
        recourse=recourse,
        on_plan=matrix[:, : len(operation.plan.variables)],
        on_deviations=matrix[:, [column[id(deviation.variable)] for deviation in deviations]],
        deviations=deviations,
        deviation_rates=(
            np.array([deviation.least for deviation in deviations]) / money_unit(operation.study),
            np.array([deviation.most for deviation in deviations]) / money_unit(operation.study),
        ),
        forecast_only=forecast_only,
        priced_rows=np.array([row[id(constraint)] for constraint in operation.priced]),
        implied_rows=np.array([row[id(c)] for c in operation.implied], dtype=np.intp),
        rules=_rules(operation, row),
        balances=np.array(
            [[row[id(operation.balances[bus, p])] for bus in buses] for p in operation.periods]
        ),
        blocks=[np.array(block.periods) for block in operation.blocks],
        committed=recourse.integer | np.array([id(v) in committed for v in operation.variables]),
    )


def _positions(rows: list[int], constraints: list[Any]) -> dict[int, int]:
    return {id(constraints[index]): position for position, index in enumerate(rows)}


def _rules(stage: Stage, row: dict[int, int]) -> dict[str, Indices]:
    return {title: np.array([row[id(c)] for c in rows]) for title, rows in stage.rules.items()}
