"""Compiles an area's Pyomo model into the matrices of its two stages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.boundary import boundary_of
from mmcop.cases.schema.contingencies import Element
from mmcop.cases.schema.magnitudes import money_unit
from mmcop.cases.schema.study import Study
from mmcop.models.cones import Cones, Indices, Vector
from mmcop.models.formulation import Formulation, Sampling, formulate
from mmcop.models.matrix.matrices import AreaModel, Exposed, Outage, YearModel
from mmcop.models.matrix.program import Program
from mmcop.models.stages.investment import Plan
from mmcop.models.stages.stage import Expression, Stage


def compile_area(
    study: Study, area: Area, sampling: Sampling | None = None, money: float | None = None
) -> AreaModel:
    """Areas that go into one problem must be given the same unit of `money`."""
    money = money or money_unit(study, [area])
    formulation = formulate(study, area, sampling)
    plan, operations = formulation.plan, formulation.operations
    variables = list(plan.variables)
    for operation in operations:
        variables += operation.variables
        if operation.is_forecast:
            variables += [deviation.variable for deviation in operation.deviations.values()]
    column = {id(variable): index for index, variable in enumerate(variables)}
    whole, constraints = _compile(formulation, variables, column, money)
    rows: dict[int, list[int]] = {id(stage.block): [] for stage in (plan, *operations)}
    for index, constraint in enumerate(constraints):
        rows[id(constraint.parent_block())].append(index)
    plan_columns = np.arange(len(plan.variables))
    quantities = boundary_of(study, area.name)
    shared = [column[id(plan.shared[q.kind, q.subject, q.year, q.period])] for q in quantities]
    return AreaModel(
        formulation=formulation,
        money=money,
        plan=whole.part(np.array(rows[id(plan.block)], dtype=np.intp), plan_columns),
        plan_rules=_rules(plan, _positions(rows[id(plan.block)], constraints)),
        years=tuple(
            _YearCompiler(formulation, index, rows[id(operation.block)], constraints).compile(
                whole, column, money
            )
            for index, operation in enumerate(operations)
        ),
        quantities=quantities,
        shared=np.array(shared, dtype=np.intp),
        allowances=np.array([column[id(v)] for v in plan.allowances.values()], dtype=np.intp),
        weight=np.array([quantity.weight for quantity in quantities]),
        scale=np.array(
            [q.scale / (study.base_mva if q.kind == "angle" else 1) for q in quantities]
        ),
        yearly_costs=_yearly_costs(formulation.plan, column) / money,
        constraints=[[constraints[row] for row in own] for own in rows.values()],
    )


def _yearly_costs(plan: Plan, column: dict[int, int]) -> Vector:
    study = plan.study
    costs = np.zeros((len(study.years), len(plan.variables)))
    for (_, year), terms in plan.costs.items():
        form = generate_standard_repn(plan.one * 0 + sum(terms), quadratic=False)
        columns = [column[id(variable)] for variable in form.linear_vars]
        weighted = study.year_weights[year] * np.array(form.linear_coefs)
        costs[study.years.index(year), columns] += weighted
    return costs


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


class _YearCompiler:
    """Turns what an operation has registered into positions among its own rows and columns."""

    def __init__(
        self, formulation: Formulation, index: int, rows: list[int], constraints: list[Any]
    ) -> None:
        self._formulation, self._operation = formulation, formulation.operations[index]
        self._exposure = formulation.exposures[index] if formulation.exposures else None
        self._whole_rows, self._row = np.array(rows), _positions(rows, constraints)
        self._planned = len(formulation.plan.variables)
        variables = formulation.plan.variables + self._operation.variables
        self._column = {id(variable): position for position, variable in enumerate(variables)}

    def compile(self, whole: Program, column: dict[int, int], money: float) -> YearModel:
        operation, rows, area = self._operation, self._whole_rows, self._operation.area
        matrix, deviations = whole.matrix[rows], tuple(operation.deviations.values())
        recourse = whole.part(rows, np.array([column[id(v)] for v in operation.variables]))
        recourse = replace(recourse, cones=self._cones())
        rates = np.reshape([operation.rates[key] for key in operation.deviations], (-1, 2))
        least, most = rates.T / money
        committed = recourse.integer.copy()
        committed[self._columns(operation.committed)] = True
        lines, year = area.lines, operation.year
        built = [operation.plan.in_service("line", line, year) for line in lines]
        sized = [line.sized and operation.study.may_serve(line, year) for line in lines]
        serves = [1 if is_sized else share for share, is_sized in zip(built, sized, strict=True)]
        built = [share if is_sized else 1 for share, is_sized in zip(built, sized, strict=True)]
        factors = [operation.factors(line, "rating_mw") for line in lines]
        balances = [[operation.balances[b.name, p] for b in area.buses] for p in operation.periods]
        angles = self._columns(list(operation.angles.values()))
        reliefs = [list(map(self._columns, operation.reliefs[p])) for p in operation.periods]
        return YearModel(
            position=operation.study.years.index(operation.year),
            recourse=recourse,
            on_plan=matrix[:, : self._planned],
            on_deviations=matrix[:, [column[id(deviation.variable)] for deviation in deviations]],
            deviations=deviations,
            deviation_rates=(least, most),
            forecast_only=np.isin(np.arange(len(rows)), self._rows(operation.forecast_only)),
            priced_rows=self._rows(operation.priced),
            implied_rows=self._rows(operation.implied),
            rules=_rules(operation, self._row),
            balances=np.array(list(map(self._rows, balances))),
            blocks=[np.array(block.periods) for block in operation.blocks],
            committed=committed,
            outages=self._outages(),
            exposed=self._exposed(),
            flow_columns=self._flow_columns(),
            line_serves=self._linear(serves)[:, : self._planned],
            line_built=self._linear(built)[:, : self._planned],
            line_factors=np.reshape(factors, (len(lines), len(operation.periods))).T,
            relief_columns=np.array(reliefs).transpose(2, 0, 1),
            angle_columns=angles.reshape(-1, len(operation.periods)).T,
            law_rows=self._law_rows(),
            draw_columns=self._columns([draw.variable for draw in operation.draws]),
            switch_columns=self._columns(operation.switches),
            link_columns=self._columns(list(operation.link_flows.values())),
            slotted=self._slotted(),
        )

    def _cones(self) -> Cones:
        """They hold no variable of the plan."""
        if not (cones := self._operation.cones):
            return Cones()
        matrix = self._linear([entry for _, entries in cones for entry in entries])
        offset, orders = matrix[:, [0]].toarray().ravel(), np.array([order for order, _ in cones])
        return Cones(matrix[:, self._planned :], offset, orders)

    def _rows(self, constraints: Sequence[Expression]) -> Indices:
        return np.array([self._row[id(constraint)] for constraint in constraints], dtype=np.intp)

    def _columns(self, variables: Sequence[Expression]) -> Indices:
        return np.array([self._column[id(v)] - self._planned for v in variables], dtype=np.intp)

    def _slotted(self) -> tuple[Indices, Indices]:
        slotted = self._operation.slotted
        periods = np.array([period for _, period in slotted], dtype=np.intp)
        return self._columns([variable for variable, _ in slotted]), periods

    def _flow_columns(self) -> Indices:
        operation = self._operation
        line = {line.name: index for index, line in enumerate(operation.area.lines)}
        columns = np.full((len(operation.periods), len(line)), -1)
        for (name, period), flow in operation.flows.items():
            columns[period, line[name]] = self._column[id(flow)] - self._planned
        return columns

    def _law_rows(self) -> Indices:
        operation = self._operation
        line = {line.name: index for index, line in enumerate(operation.area.lines)}
        rows = np.full((len(operation.periods), len(line)), -1)
        for (name, period), law in operation.voltage_laws.items():
            if len(law) == 1:
                rows[period, line[name]] = self._row[id(law[0])]
        return rows

    def _outages(self) -> tuple[Outage, ...]:
        position = self._formulation.contingencies.position
        return tuple(
            Outage(position[Element(kind, name)], period, self._columns(zero), self._rows(waived))
            for (kind, name, period), (zero, waived) in self._operation.failures.items()
        )

    def _exposed(self) -> Exposed | None:
        if (exposure := self._exposure) is None:
            return None
        return Exposed(
            periods=len(self._operation.periods),
            matrix=self._linear(exposure.states),
            ceilings=self._linear([ceiling for _, ceiling in exposure.ceilings]),
            ceiling_of=np.array([index for index, _ in exposure.ceilings], dtype=np.intp),
            covers=tuple((self._row[id(c)], period, lost) for c, period, lost in exposure.covers),
        )

    def _linear(self, expressions: Sequence[Expression]) -> sparse.csr_array:
        """In the plan's columns and then the year's. Constants go on the plan's `one`."""
        one, entries = self._formulation.plan.one, []
        for row, expression in enumerate(expressions):
            terms = [(one, expression)]
            if not isinstance(expression, int | float):
                form = generate_standard_repn(expression, quadratic=False)
                terms = [
                    (one, form.constant),
                    *zip(form.linear_vars, form.linear_coefs, strict=True),
                ]
            entries += [(row, self._column[id(v)], factor) for v, factor in terms if factor]
        rows, columns, factors = np.reshape(entries, (-1, 3)).T
        shape = len(expressions), len(self._column)
        return sparse.csr_array((factors, (rows.astype(int), columns.astype(int))), shape=shape)


def _positions(rows: list[int], constraints: list[Any]) -> dict[int, int]:
    return {id(constraints[index]): position for position, index in enumerate(rows)}


def _rules(stage: Stage, row: dict[int, int]) -> dict[str, Indices]:
    return {title: np.array([row[id(c)] for c in rows]) for title, rows in stage.rules.items()}
