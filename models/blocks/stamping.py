"""Builds a block in Pyomo once, and stamps out its like by their coefficients."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.var import VarData
from pyomo.core.expr import EqualityExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse

from mmcop.models.blocks.partition import Part, parts_of
from mmcop.models.cones import Indices, Vector
from mmcop.models.formulation import formulate_operation
from mmcop.models.stages.investment import Plan
from mmcop.models.stages.lanes import Lanes, in_lanes
from mmcop.models.stages.operation import Operation, Setting, Window
from mmcop.models.stages.stage import Expression, Stage, is_number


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

    def of(self, lane: int) -> sparse.csr_array:
        entries = self.factors.of(lane), self.columns.copy(), self.starts.copy()
        return sparse.csr_array(entries, shape=self._shape)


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
    """

    def __init__(self, plan: Plan, year: int, parts: Sequence[Part]) -> None:
        self.alike = np.ones(len(parts), dtype=bool)
        self.parts, self.operation = parts, _operation(plan, year, parts, self.alike)
        operation, own = self.operation, set(parts[0].periods)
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
        self.terms = [term for term, _ in operation.costs]
        self.costs = Linear([sum(terms) for terms in operation.costs.values()], self.column)
        self.overestimate = Numbers([operation.overestimate])

    @property
    def is_linear(self) -> bool:
        return not any(variable.is_integer() for variable in self.operation.variables)

    def own(self, variables: Sequence[Expression]) -> Indices:
        """Their positions among the operation's own columns."""
        return np.array([self.column[id(variable)] - 1 for variable in variables], dtype=np.intp)


def stamps_of(plan: Plan) -> Iterator[Stamp]:
    """Each part of each year is `alike` in exactly one of them."""
    for year in plan.study.years:
        groups = _of_one_shape(plan)
        while groups:
            parts = groups.pop()
            with PauseGC():
                stamp = Stamp(plan, year, parts)
            if not stamp.alike.any():
                groups += [parts[::2], parts[1::2]]  # A single part has plain numbers, and fits.
                continue
            if not stamp.alike.all():
                groups.append([p for p, alike in zip(parts, stamp.alike, strict=True) if not alike])
            yield stamp


def _of_one_shape(plan: Plan) -> list[list[Part]]:
    states, groups = plan.area.initial_state, defaultdict(list)
    for part in parts_of(plan.study):
        durations = tuple(plan.study.periods[period].duration_h for period in part.periods)
        own_state = part.run if any(state.block == part.run for state in states) else None
        ends = (part.number == 0, part.number == part.parts - 1) if states else None
        groups[durations, part.parts > 1, own_state, ends].append(part)
    return list(groups.values())


def _operation(plan: Plan, year: int, parts: Sequence[Part], alike: Any) -> Operation:
    positions, first, whole = np.transpose([part.periods for part in parts]), parts[0], plan.study

    def by_period(series: Sequence[float]) -> tuple[Any, ...]:
        return tuple(in_lanes(values, alike) for values in np.array(series, float)[positions])

    hours = zip(first.periods, by_period([period.hours for period in whole.periods]), strict=True)
    study = replace(whole, periods=tuple(replace(whole.periods[p], hours=h) for p, h in hours))
    ((scenario, area),) = plan.area.in_year(year).by_scenario()
    area = replace(area, profiles={name: by_period(s) for name, s in area.profiles.items()})
    ends = first.number == 0, first.number == first.parts - 1
    window = Window(first.periods, study, first.parts > 1, *ends)
    setting = Setting(year, (), 0, sampled=False, window=window)
    operation = Operation(pyo.ConcreteModel(), plan, setting, scenario, area)
    formulate_operation(operation)
    return operation
