"""One slot of a split year under outages: what it costs, and which others its answer survives."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from mmcop.area_agent.worst_case.recourse import Recourse
from mmcop.area_agent.worst_case.split import Split
from mmcop.models.cones import Indices, Vector
from mmcop.models.heuristics.search import search
from mmcop.models.matrix.program import Mask
from mmcop.models.security.flows import Grid, OutageSets
from mmcop.models.solvers.conic import solver_of
from mmcop.models.solvers.solution import Effort, Solution
from mmcop.models.solvers.solver import Solver

NOTHING = 1e-7


class OutageSlot:
    """Costs are changes from the split's known operation. Unless `whole`, commitment is relaxed."""

    def __init__(
        self, recourse: Recourse, split: Split, period: int, grid: Grid, elements: int, whole: bool
    ) -> None:
        model, self._split, self._grid = recourse.model, split, grid
        rows, columns = (
            np.flatnonzero(p == period) for p in (split.row_period, split.column_period)
        )
        program = split.program.part(rows, columns)
        self._program = replace(program, integer=program.integer & whole)
        self._solver = solver_of(self._program)
        # Distribution factors say nothing of an AC network, so there every set is solved.
        self.screens = not len(program.cones)
        self._topology = grid.topology(model.line_serves @ recourse.plan)
        shares = model.line_factors[period] * (model.line_built @ recourse.plan)
        self._limits = grid.rated(grid.normal, shares)

        def placed(year_columns: Indices) -> tuple[Indices, Vector]:
            """Their columns here, and the change that makes each 0."""
            return np.searchsorted(columns, split.column_of[year_columns]), -split.known[
                year_columns
            ]

        self._deltas = [i for i, d in enumerate(model.deviations) if d.period == period]
        self._delta_columns = np.searchsorted(columns, split.delta[self._deltas])
        self._carrying = np.flatnonzero(model.flow_columns[period] >= 0)
        self._flows, self._no_flow = placed(model.flow_columns[period, self._carrying])
        own = [outage for outage in model.outages if outage.period == period]
        self._effects = {
            o.element: (*placed(o.columns), np.searchsorted(rows, split.row_of[o.rows]))
            for o in own
        }
        self._elements = elements
        self._stoppable, self._stopped = placed(np.array([c for o in own for c in o.columns], int))
        self._owner = np.array([o.element for o in own for _ in o.columns], dtype=np.intp)

    def cheapest(self, pattern: tuple[int, ...], out: tuple[int, ...], effort: Effort) -> Solution:
        with self._struck(self._solver, pattern, out):
            if not self._program.integer.any():
                return self._solver.solve_relaxed()
            return search(self._solver, effort)

    def cautious(
        self, pattern: tuple[int, ...], out: tuple[int, ...], like: Vector, loading: float
    ) -> Solution:
        """With the commitment of `like`, and flows within that share of their limits."""
        solver, program, flows = self._cautious_solver, self._program, self._flows
        integers = np.flatnonzero(program.integer)
        solver.set_bounds(integers, like[integers].round(), like[integers].round())
        low, high = program.lower[flows] - self._no_flow, program.upper[flows] - self._no_flow
        low, high = np.maximum(low, loading * low), np.minimum(high, loading * high)
        solver.set_bounds(flows, np.minimum(low, high) + self._no_flow, high + self._no_flow)
        with self._struck(solver, pattern, out):
            return solver.solve_relaxed()

    def at_stake(self, values: Vector) -> Vector:
        """For each element, and for none, the most that an outage would take from a solution."""
        stake = np.zeros(self._elements + 1)
        np.maximum.at(stake, self._owner, np.abs(values[self._stoppable] - self._stopped))
        return stake

    def survives(
        self, values: Vector, out: tuple[int, ...], sets: OutageSets, among: Indices
    ) -> Indices:
        """The sets in which a solution made for `out` is feasible too, with other flows."""
        if not self.screens:
            return among[:0]
        idle = self.at_stake(values) <= NOTHING
        idle[sets.line_of < len(self._grid.start)] = True
        among = among[idle[sets.others[among]].all(axis=1)]
        for element in out:
            if sets.line_of[element] == len(self._grid.start) and not self._may_idle(
                values, element
            ):
                among = among[(sets.others[among] == element).any(axis=1)]
        flows = np.zeros(len(self._grid.start))
        flows[self._carrying] = values[self._flows] - self._no_flow
        injected = self._grid.incidence.T @ flows
        passed: Mask = self._topology.withstands(injected, sets.lines[among], self._limits)
        return among[passed]

    def _may_idle(self, values: Vector, element: int) -> bool:
        """Whether a unit could stay as it is when out, if it were not."""
        if element not in self._effects:
            return True
        (columns, _, rows), program = self._effects[element], self._program
        amounts = np.append(values[columns], (program.matrix @ values)[rows])
        lower = np.append(program.lower[columns], program.row_lower[rows])
        upper = np.append(program.upper[columns], program.row_upper[rows])
        return bool(((lower - NOTHING <= amounts) & (amounts <= upper + NOTHING)).all())

    @cached_property
    def _cautious_solver(self) -> Solver:
        """A second one, so that each keeps a basis that suits it."""
        return Solver.of(self._program)

    @contextmanager
    def _struck(
        self, solver: Solver, pattern: tuple[int, ...], out: tuple[int, ...]
    ) -> Iterator[None]:
        if self._deltas:
            change = self._split.change_of_delta(pattern)[self._deltas]
            solver.set_bounds(self._delta_columns, change, change)
        none = np.zeros(0, dtype=np.intp)
        effects = [
            (none, np.zeros(0), none),
            *(self._effects[e] for e in out if e in self._effects),
        ]
        columns, zero, rows = map(np.concatenate, zip(*effects, strict=True))
        solver.set_row_bounds(rows, -np.inf, np.inf)
        with solver.fixing(columns, zero):
            yield
        solver.set_row_bounds(rows, self._program.row_lower[rows], self._program.row_upper[rows])
