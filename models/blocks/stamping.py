"""Builds a block in Pyomo once, and stamps out its like by their coefficients."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.var import VarData
from pyomo.core.expr import EqualityExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse

from mmcop.cases.schema.contingencies import Contingencies
from mmcop.models.blocks.partition import Part
from mmcop.models.cones import Indices, Vector
from mmcop.models.formulation import formulate_operation
from mmcop.models.network.dc_flow import rated_share
from mmcop.models.network.exposure import Exposure, expose
from mmcop.models.stages.investment import Plan
from mmcop.models.stages.lanes import Lanes, in_lanes
from mmcop.models.stages.operation import Operation, Setting
from mmcop.models.stages.stage import Expression, Stage, is_number
from mmcop.models.stages.window import Window


class Numbers:
    """A vector for each block. Only the entries that differ are kept for each."""

    def __init__(self, entries: Sequence[Any]) -> None:
        self._varying = [i for i, entry in enumerate(entries) if isinstance(entry, Lanes)]
        self._shared = np.array([0 if isinstance(e, Lanes) else e for e in entries], dtype=float)
        self._lanes = np.transpose([entries[i].values for i in self._varying])
        if self._varying:  # A block that has divided by 0 went the wrong way at a tie.
            alike = entries[self._varying[0]].alike
            alike &= np.isfinite(self._lanes).all(axis=1)

    def of(self, lane: int) -> Vector:
        values = self._shared.copy()
        if self._varying:
            values[self._varying] = self._lanes[lane]
        return values


class Linear:
    """Linear expressions as a matrix for each block. Constants go into column 0."""

    def __init__(self, expressions: Sequence[Expression], column: Mapping[int, int]) -> None:
        columns, factors, starts = [], [], [0]
        for expression in expressions:
            if is_number(expression):
                terms = [(0, expression)]
            elif isinstance(expression, VarData):
                terms = [(column[id(expression)], 1)]
            else:
                form = generate_standard_repn(expression, quadratic=False)
                used = (column[id(variable)] for variable in form.linear_vars)
                terms = [(0, form.constant), *zip(used, form.linear_coefs, strict=True)]
            columns += [index for index, _ in terms]
            factors += [factor for _, factor in terms]
            starts.append(len(columns))
        self.columns, self.starts = np.array(columns, dtype=np.intp), np.array(starts)
        self.factors, self._shape = Numbers(factors), (len(expressions), len(column))

    def of(self, lane: int, width: int | None = None) -> sparse.csr_array:
        entries = self.factors.of(lane), self.columns.copy(), self.starts.copy()
        return sparse.csr_array(entries, shape=(self._shape[0], width or self._shape[1]))

    def row(self, lane: int, row: int) -> tuple[Indices, Vector]:
        own = slice(self.starts[row], self.starts[row + 1])
        return self.columns[own], self.factors.of(lane)[own]

    def entries(self, lane: int, columns: Indices) -> tuple[Indices, Indices, Vector]:
        """Their rows, their places among other `columns`, and their factors."""
        rows = np.repeat(np.arange(self._shape[0]), np.diff(self.starts))
        return rows, columns[self.columns], self.factors.of(lane)


class Rows:
    """A stage's constraints, as `expressions ≤ 0` or, where `equal`, `= 0`."""

    def __init__(self, stage: Stage, column: Mapping[int, int]) -> None:
        constraints = list(stage.block.component_data_objects(pyo.Constraint, descend_into=False))
        self._position = {id(constraint): row for row, constraint in enumerate(constraints)}
        relations = [constraint.expr for constraint in constraints]
        self.equal = np.array([isinstance(r, EqualityExpression) for r in relations], dtype=bool)
        self.expressions = Linear([r.args[0] - r.args[1] for r in relations], column)

    def of(self, constraints: Sequence[Expression]) -> Indices:
        return np.array([self._position[id(c)] for c in constraints], dtype=np.intp)


def bounds_of(variables: Sequence[Expression]) -> tuple[Numbers, Numbers]:
    lower = [-np.inf if variable.lower is None else variable.lower for variable in variables]
    upper = [np.inf if variable.upper is None else variable.upper for variable in variables]
    return Numbers(lower), Numbers(upper)


class Stamp:
    """One operation that stands for all of its `parts`, each of which has a lane.

    Its columns are the plan's `one`, the operation's own, and then the others of the plan that it
    reads, which are `planned`. `costs` has a row for each of the `terms`, in money for one year.
    `scenario` counts the area's scenarios.
    """

    def __init__(self, plan: Plan, year: int, scenario: int, parts: Sequence[Part]) -> None:
        self.alike, self.parts, self.scenario = np.ones(len(parts), dtype=bool), parts, scenario
        self.operation, self.window = _operation(plan, year, scenario, parts, self.alike)
        operation, own = self.operation, set(map(self.operation.step_of, self.operation.periods))
        self.contingencies = contingencies = Contingencies(plan.study, plan.area)
        survives = contingencies.are_survived
        self.exposure = expose(operation, contingencies) if survives else Exposure()
        for deviation in operation.deviations.values():  # As it stands, it is the forecast.
            deviation.variable.setub(0)
            operation.variables.append(deviation.variable)
        elsewhere = {
            id(variable)
            for (*_, when, period), variable in plan.shared.items()
            if period is not None and (when != year or period not in own)
        }
        self.planned = [
            variable for variable in plan.variables[1:] if id(variable) not in elsewhere
        ]
        variables = [plan.one, *operation.variables, *self.planned]
        self.column = {id(variable): index for index, variable in enumerate(variables)}
        self.rows = Rows(operation, self.column)
        self.lower, self.upper = bounds_of(operation.variables)
        self.planned_bounds = [side.of(0) for side in bounds_of(self.planned)]
        self.integer = np.array([variable.is_integer() for variable in operation.variables])
        self.terms = [term for term, _ in operation.costs]
        self.costs = Linear([sum(terms) for terms in operation.costs.values()], self.column)
        self.lent = Linear(list(self.window.lent.values()), self.column)
        self.states = Linear(self.exposure.states, self.column)
        self.ceilings = Linear([ceiling for _, ceiling in self.exposure.ceilings], self.column)
        self.lines = Linear(_lines(operation) if operation.failures else [], self.column)
        self.overestimate = Numbers([operation.overestimate])

    @property
    def weight(self) -> float:
        """Of a year's cost, in the present value that is expected."""
        return self.operation.probability * self.operation.study.year_weights[self.operation.year]

    def own(self, variables: Iterable[Expression]) -> Indices:
        """Their positions among the operation's own columns."""
        return np.array([self.column[id(variable)] - 1 for variable in variables], dtype=np.intp)


def _lines(operation: Operation) -> list[Expression]:
    """Whether each serves, and then for each period the share of its rating that it has."""
    plan, year, lines = operation.plan, operation.year, operation.area.lines
    sized = [line.sized and operation.study.may_serve(line, year) for line in lines]
    serves = [
        1 if s else plan.in_service("line", x, year) for x, s in zip(lines, sized, strict=True)
    ]
    return serves + [rated_share(operation, line, p) for p in operation.periods for line in lines]


def stamps_of(plan: Plan, parts: Sequence[Part]) -> Iterator[Stamp]:
    """Each part of each year and scenario is `alike` in exactly one of them."""
    for year, scenario in product(plan.study.years, range(len(plan.area.by_scenario()))):
        groups = _of_one_shape(plan, parts)
        while groups:
            group = groups.pop()
            with PauseGC():
                stamp = Stamp(plan, year, scenario, group)
            if not stamp.alike.any():
                groups += [group[::2], group[1::2]]  # A single part has plain numbers, and fits.
                continue
            if not stamp.alike.all():
                groups.append([p for p, alike in zip(group, stamp.alike, strict=True) if not alike])
            yield stamp


def _of_one_shape(plan: Plan, parts: Sequence[Part]) -> list[list[Part]]:
    """Where a run does not wrap, the parts that can see its start or its end differ."""
    area, study, groups = plan.area, plan.study, defaultdict(list)
    stated, due = {s.block for s in area.initial_state}, {row.period for row in area.set_levels}
    times_h = (max(unit.min_up_h, unit.min_down_h) for unit in area.generators)
    memory_h = max([0, *times_h, *(start.within_h for start in area.startup_costs)])
    for part in parts:
        periods = [study.periods[period] for period in part.periods]
        run, durations = periods[0].block, tuple(period.duration_h for period in periods)
        place: Hashable = len(part.run)
        if not study.wrap or stated & {run, ""}:
            seen = math.ceil(memory_h / durations[0]) + 2
            place = run in stated and run, min(part.earlier, seen), part.later > 0
        set_levels = tuple(period.period for period in periods if period.period in due)
        groups[durations, place, set_levels].append(part)
    return list(groups.values())


def _operation(
    plan: Plan, year: int, scenario: int, parts: Sequence[Part], alike: Any
) -> tuple[Operation, Window]:
    positions, first, whole = np.transpose([part.periods for part in parts]), parts[0], plan.study

    def by_period(series: Sequence[float]) -> tuple[Any, ...]:
        return tuple(in_lanes(values, alike) for values in np.array(series, float)[positions])

    hours = zip(first.periods, by_period([period.hours for period in whole.periods]), strict=True)
    study = replace(whole, periods=tuple(replace(whole.periods[p], hours=h) for p, h in hours))
    future, area = plan.area.by_scenario()[scenario]
    area = area.in_year(year)
    area = replace(area, profiles={name: by_period(s) for name, s in area.profiles.items()})
    window = Window(first.periods, study, first.earlier, first.later)
    setting = Setting(year, *Contingencies(whole, plan.area).failing, sampled=False, window=window)
    operation = Operation(pyo.ConcreteModel(), plan, setting, future, area)
    formulate_operation(operation)
    return operation, window
