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
from mmcop.models.solvers.solution import Effort


class Trading:
    """The year's operation, with units that may be partly on, and with its tie flows free.

    `flows` are positions in the model's quantities. All else that was agreed stays as in `plan`.
    """

    def __init__(
        self, model: AreaModel, index: int, plan: Vector, flows: Indices, gap: float
    ) -> None:
        year, columns = model.years[index], model.shared[flows]
        self._range = model.plan.lower[columns], model.plan.upper[columns]
        self._year = Recourse(_with_flows(year, columns, *self._range), contingency_cuts_of(model))
        self._year.follow(np.where(np.isin(np.arange(len(plan)), columns), 0, plan))
        self._columns = len(year.recourse.cost) + np.arange(len(columns))
        study, operation = model.formulation.plan.study, model.formulation.operations[index]
        periods = [(model.quantities[i].period or 0) % len(study.periods) for i in flows]
        hours = np.array([study.periods[period].hours for period in periods])
        self._weight = hours * study.year_weights[operation.year] * operation.probability
        self._weight /= model.money
        self._toll = min(study.value_of_lost_load, study.spill_price or np.inf) / 2
        # The relaxation can burn a surplus in a tie's losses, and would not see that it is spilt.
        self._has_losses, self._gap = any(tie.loss_share for tie in study.ties), gap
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
        solver.set_cost(self._columns, price * self._weight)
        solver.set_cost(self._moves, 0)
        self._chords.set(target, penalty * self._weight, resolution_mw, continuous=True)
        return self._solve(future, *self._range)

    def accept(self, future: Future, flows: Vector, low: Vector, high: Vector) -> Vector:
        """The flows, moved within that range only where it would otherwise shed or spill."""
        solver, none = self._year.solver, np.zeros(len(flows))
        solver.set_cost(self._columns, 0)
        solver.set_cost(self._moves, np.tile(self._toll * self._weight, 2))
        solver.set_row_bounds(self._moved, flows, flows)
        self._chords.set(flows, none, none, continuous=True)
        low, high = np.clip(low, *self._range), np.clip(high, *self._range)
        return self._solve(future, low, high, whole=self._has_losses)

    def _solve(self, future: Future, low: Vector, high: Vector, whole: bool = False) -> Vector:
        year = self._year
        year.drawn = future.drawn
        # Placing a case sets the bounds of all columns to the model's.
        year.model.recourse.lower[self._columns] = low
        year.model.recourse.upper[self._columns] = high
        year.solver.set_bounds(self._columns, low, high)
        found = year.relaxed(future.case)
        if whole and found.values is not None:
            found = year.cheapest(future.case, Effort(self._gap * abs(found.objective)), None)
        if (values := found.values) is None:
            raise InoperableError("The plan cannot keep the area's hard rules.")
        return values[self._columns]


def _with_flows(year: YearModel, columns: Indices, low: Vector, high: Vector) -> YearModel:
    """Those columns of the plan are the year's too, after its own."""
    own, none = year.recourse, np.zeros(len(columns))
    joined = Program(
        np.append(own.cost, none),
        np.append(own.lower, low),
        np.append(own.upper, high),
        np.append(own.integer, none.astype(bool)),
        sparse.hstack([own.matrix, year.on_plan[:, columns]], format="csr"),
        own.row_lower,
        own.row_upper,
    )
    every = np.append(np.arange(year.on_plan.shape[1] + len(own.cost)), columns)
    return replace(year, recourse=joined, exposed=year.exposed and year.exposed.on(every))
