"""An area's side of agreeing the tie flows afresh, in one model year of one sampled future."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mmcop.area_agent.admm.penalty import Chords
from mmcop.area_agent.evaluation.monte_carlo import Future, InoperableError
from mmcop.area_agent.worst_case.recourse import Recourse
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import AreaModel, YearModel
from mmcop.models.matrix.program import Program
from mmcop.models.security.contingency_cuts import contingency_cuts_of


class Trading:
    """The year's operation, with units that may be partly on, and with its tie flows free.

    `flows` are positions in the model's quantities. All else that was agreed stays as in `plan`.
    """

    def __init__(self, model: AreaModel, index: int, plan: Vector, flows: Indices) -> None:
        year, columns = model.years[index], model.shared[flows]
        held = np.setdiff1d([0, *model.allowances, *model.shared], columns)
        lower, upper = model.plan.lower.copy(), model.plan.upper.copy()
        lower[held] = upper[held] = plan[held]
        free = _with_plan(year, replace(model.plan, lower=lower, upper=upper))
        self._year = Recourse(free, contingency_cuts_of(model))
        self._columns = len(year.recourse.cost) + columns
        self._own_cost = free.recourse.cost[self._columns]
        self._range = lower[columns], upper[columns]
        study, operation = model.formulation.plan.study, model.formulation.operations[index]
        periods = [(model.quantities[i].period or 0) % len(study.periods) for i in flows]
        hours = np.array([study.periods[period].hours for period in periods])
        self._weight = hours * study.year_weights[operation.year] * operation.probability
        self._weight /= model.money
        self._toll = min(study.value_of_lost_load, study.spill_price or np.inf) / 2
        solver, count = self._year.solver, len(flows)
        self._chords = Chords(solver, self._columns, np.ones(count))
        self._moves = solver.add_columns(np.zeros(2 * count), 0, np.inf)
        one = sparse.eye(count)
        moves = sparse.hstack([-one, one]), self._moves
        self._moved = solver.add_rows(0, 0, (one, self._columns), moves)

    def propose(
        self, future: Future, price: Vector, target: Vector, penalty: Vector, resolution_mw: Vector
    ) -> Vector:
        """ADMM's update: it adds `price · flow + penalty/2 · (flow − target)²` for each hour."""
        solver = self._year.solver
        solver.set_cost(self._columns, self._own_cost + price * self._weight)
        solver.set_cost(self._moves, 0)
        self._chords.set(target, penalty * self._weight, resolution_mw, continuous=True)
        return self._solve(future, *self._range)

    def accept(self, future: Future, flows: Vector, low: Vector, high: Vector) -> Vector:
        """The flows, moved within that range only where it would otherwise shed or spill."""
        solver, none = self._year.solver, np.zeros(len(flows))
        solver.set_cost(self._columns, self._own_cost)
        solver.set_cost(self._moves, np.tile(self._toll * self._weight, 2))
        solver.set_row_bounds(self._moved, flows, flows)
        self._chords.set(flows, none, none, continuous=True)
        return self._solve(future, np.clip(low, *self._range), np.clip(high, *self._range))

    def _solve(self, future: Future, low: Vector, high: Vector) -> Vector:
        year = self._year
        year.drawn = future.drawn
        # Placing a case sets the bounds of all columns to the model's.
        year.model.recourse.lower[self._columns] = low
        year.model.recourse.upper[self._columns] = high
        year.solver.set_bounds(self._columns, low, high)
        if (values := year.relaxed(future.case).values) is None:
            raise InoperableError("The plan cannot keep the area's hard rules.")
        return values[self._columns]


def _with_plan(year: YearModel, plan: Program) -> YearModel:
    """The plan's columns and rows follow the year's own, so that the plan is a part of it."""
    own, count = year.recourse, len(plan.cost)
    joined = Program(
        np.append(own.cost, plan.cost),
        np.append(own.lower, plan.lower),
        np.append(own.upper, plan.upper),
        np.append(own.integer, plan.integer),
        sparse.block_array([[own.matrix, year.on_plan], [None, plan.matrix]], format="csr"),
        np.append(own.row_lower, plan.row_lower),
        np.append(own.row_upper, plan.row_upper),
    )
    rows = len(joined.row_lower)
    on_deviations = year.on_deviations.copy()
    on_deviations.resize((rows, on_deviations.shape[1]))
    return replace(
        year,
        recourse=joined,
        on_plan=sparse.csr_array((rows, 0)),
        on_deviations=on_deviations,
        forecast_only=np.append(year.forecast_only, np.zeros(len(plan.row_lower), dtype=bool)),
        exposed=year.exposed and year.exposed.on(np.roll(np.arange(len(joined.cost)), -count)),
    )
