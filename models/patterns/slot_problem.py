"""One separated slot: what it costs under a pattern, and which outages its answer survives."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from mmcop.models.cones import Indices, Vector
from mmcop.models.heuristics.search import search
from mmcop.models.matrix.matrices import Exposed
from mmcop.models.matrix.program import FEASIBLE_MW, Program
from mmcop.models.patterns.separation import Divided
from mmcop.models.patterns.slots import Lapse, Pattern, lapse_of
from mmcop.models.security.cut_pool import CutPool
from mmcop.models.security.flows import Limits, Topology
from mmcop.models.solvers.conic import solver_of
from mmcop.models.solvers.lazy_rows import search_until_tight, until_tight
from mmcop.models.solvers.solution import Effort, Solution
from mmcop.models.solvers.solver import Solver

NOTHING = 1e-7


class SlotProblem:
    """All other columns are held at `values`.

    Unless it is `exact`, commitment is relaxed, rules may be missed at their price, and only the
    known cuts against outages are kept.
    """

    def __init__(self, divided: Divided, number: int, values: Vector, exact: bool) -> None:
        slots, self._exact = divided.slots, exact
        self.slot = slot = slots.each[number]
        self._columns, self._rows = divided.columns[number], divided.rows[number]
        program = divided.program.around(values, self._rows, self._columns)
        program.upper[np.isin(divided.origin[self._columns], slots.missed) & exact] = 0
        self._program = _admitting(
            replace(program, integer=program.integer & exact), values[self._columns]
        )
        self._guard, self._values = slots.guards[slot.area], values
        self.sets = self._guard.sets
        # Distribution factors say nothing of an AC network, so there every set is solved.
        self.is_conic = bool(len(program.cones))
        self.screens = bool(slot.outages) and not self.is_conic
        self._deltas = self._own(np.array(slot.deviating(slot.deviations), dtype=np.intp))
        pairs = slots.opposed[(slots.of_column[slots.opposed] == number).all(axis=1)]
        self._opposed = self._own(pairs)
        self._lapses = {
            element: Lapse(self._own(columns), np.searchsorted(self._rows, rows))
            for element, (columns, rows) in slot.outages.items()
        }
        self._stoppable = self._lapse(tuple(self._lapses)).columns
        sizes = [len(lapse.columns) for lapse in self._lapses.values()]
        self._owner = np.repeat(list(self._lapses), sizes).astype(np.intp)
        self._solver = solver_of(self._program)
        self._cut_pools = [
            self._cut_pool(exposed.of_period(int(period)))
            for _, exposed, of_period in slots.exposed
            for period in np.flatnonzero(of_period == number)
        ]

    def _own(self, columns: Indices) -> Indices:
        return np.searchsorted(self._columns, columns)

    def _cut_pool(self, exposed: Exposed) -> CutPool:
        places = np.full(exposed.matrix.shape[1], -1)
        own = self._columns[self._columns < len(places)]
        places[own] = np.arange(len(own))
        cut_pool = CutPool(self._solver, self._guard.cuts, exposed, places)
        cut_pool.set_first_stage(self._values[: len(places)] * (places < 0))
        return cut_pool

    def cost(self, values: Vector) -> float:
        return float(self._program.cost @ values)

    def cheapest(self, pattern: Pattern, effort: Effort) -> Solution:
        solver = self._solver
        with self._struck(solver, pattern):
            if not self._program.integer.any():
                return self._dispatched(solver, solver.solve_relaxed)
            found = search_until_tight(
                solver, effort, lambda _: search(solver, effort), self._tighten
            )
            if found.values is None:
                return found
            return self._dispatched(solver, partial(solver.solve_fixed, found.values))

    def cautious(self, pattern: Pattern, like: Vector, loading: float) -> Solution:
        """With the commitment of `like`, and flows within that share of their limits."""
        program, flows = self._program, self._flows
        solver = self._cautious_solver if self.screens else self._solver
        integers = np.flatnonzero(program.integer)
        low, high = program.lower[flows], program.upper[flows]
        low, high = np.maximum(low, loading * low), np.minimum(high, loading * high)
        solver.set_bounds(flows, np.minimum(low, high), high)
        with solver.fixing(integers, like[integers].round()), self._struck(solver, pattern):
            return self._dispatched(solver, solver.solve_relaxed)

    def _dispatched(self, solver: Solver, solve: Callable[[], Solution]) -> Solution:
        """A store that both charges and discharges keeps only the larger."""
        found = until_tight(solve, self._tighten)
        if found.values is None or not self._exact:
            return found
        pairs = found.values[self._opposed]
        if not (both := pairs.min(axis=1, initial=math.inf) > 10 * NOTHING).any():
            return found
        smaller = self._opposed[both, pairs[both].argmin(axis=1)]
        with solver.within(smaller, 0, 0):
            return self._dispatched(solver, solve)

    def _tighten(self, values: Vector) -> bool:
        return sum(pool.tighten(values, self._exact) for pool in self._cut_pools) > 0

    def at_stake(self, values: Vector) -> Vector:
        """For each element, and for none, the most that an outage would take from a solution."""
        stake = np.zeros(len(self.sets.line_of))
        np.maximum.at(stake, self._owner, np.abs(values[self._stoppable]))
        return stake

    def survives(self, values: Vector, out: tuple[int, ...], among: Indices) -> Indices:
        """The sets in which a solution made for `out` is feasible too, with other flows."""
        if not self.screens:
            return among[:0]
        sets, grid = self.sets, self._guard.grid
        idle = (self.at_stake(values) <= NOTHING) | (sets.line_of < len(grid.start))
        among = among[idle[sets.others[among]].all(axis=1)]
        for element in out:
            if sets.line_of[element] == len(grid.start) and not self._may_idle(values, element):
                among = among[(sets.others[among] == element).any(axis=1)]
        for columns, topology, limits in self._networks:
            injected = self._at_buses @ np.append(values, 0)[columns]
            among = among[topology.withstands(injected, sets.lines[among], limits)]
        return among

    @cached_property
    def _at_buses(self) -> Vector:
        return self._guard.grid.incidence.T.toarray()

    @cached_property
    def _networks(self) -> list[tuple[Indices, Topology, Limits]]:
        grid, networks = self._guard.grid, []
        for flows, serves, shares in self.slot.lines:
            values = self._values[: serves.shape[1]]
            topology, limits = (
                grid.topology(serves @ values),
                grid.rated(grid.normal, shares @ values),
            )
            networks.append((np.where(flows >= 0, self._own(flows), -1), topology, limits))
        return networks

    @cached_property
    def _flows(self) -> Indices:
        flows = np.concatenate([[], *(lines.flows for lines in self.slot.lines)])
        return self._own(flows[flows >= 0].astype(np.intp))

    def _may_idle(self, values: Vector, element: int) -> bool:
        """Whether a unit could stay as it is when out, if it were not."""
        (columns, rows), program = self._lapse((element,)), self._program
        amounts = np.append(values[columns], (program.matrix @ values)[rows])
        lower = np.append(program.lower[columns], program.row_lower[rows])
        upper = np.append(program.upper[columns], program.row_upper[rows])
        return bool(((lower - NOTHING <= amounts) & (amounts <= upper + NOTHING)).all())

    @cached_property
    def _cautious_solver(self) -> Solver:
        """A second one, so that each keeps a basis that suits it."""
        return Solver.of(self._program)

    def _lapse(self, out: tuple[int, ...]) -> Lapse:
        return lapse_of(self._lapses, out)

    @contextmanager
    def _struck(self, solver: Solver, pattern: Pattern) -> Iterator[None]:
        deviating = self._own(np.array(self.slot.deviating(pattern.signs), dtype=np.intp))
        delta = 1.0 * np.isin(self._deltas, deviating)
        solver.set_bounds(self._deltas, delta, delta)
        columns, rows = self._lapse(pattern.out)
        solver.set_row_bounds(rows, -np.inf, np.inf)
        with solver.within(columns, 0, 0):
            yield
        solver.set_row_bounds(rows, self._program.row_lower[rows], self._program.row_upper[rows])


def _admitting(program: Program, known: Vector) -> Program:
    """A row that a known solution misses only by its rounding is widened to take it in."""
    activity, lower, upper = program.matrix @ known, program.row_lower, program.row_upper
    near = np.maximum(lower - activity, activity - upper) <= FEASIBLE_MW
    return replace(
        program,
        row_lower=np.where(near, np.minimum(lower, activity), lower),
        row_upper=np.where(near, np.maximum(upper, activity), upper),
    )
