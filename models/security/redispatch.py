"""The linear program that says by how many MW a slot misses surviving an outage."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.contingencies import Contingencies
from mmcop.cases.schema.study import Study
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Mask
from mmcop.models.network.angle_limits import AngleSpread, edges_of
from mmcop.models.network.corrective import CorrectiveActions
from mmcop.models.security.flows import Grid
from mmcop.models.solvers.solver import Solver


class Network:
    """What all of an area's redispatch problems are built from."""

    def __init__(self, study: Study, area: Area, contingencies: Contingencies) -> None:
        self.grid, self.actions = Grid(study, area), CorrectiveActions(study, area)
        self.contingencies, lines = contingencies, area.lines
        self.line = {line.name: index for index, line in enumerate(lines)}
        always = [all(study.may_serve(line, year) for year in study.years) for line in lines]
        there = np.array(always, bool) & ~np.array(
            [ln.candidate and not ln.sized for ln in lines], bool
        )
        opens = np.array([line.switchable and area.most_open > 0 for line in lines], bool)
        self.sure: Mask = there & ~opens
        emergency = dict(zip(self.line, self.grid.emergency[1].tolist(), strict=True))
        spread = AngleSpread(
            replace(study, tie_coupling="flow"),  # After an outage, no agreed angle binds.
            None,
            edges_of(area),
            lambda line: emergency[line.name],
            contingencies.most_lines,
            area.most_open,
        )
        unsure = [lines[index] for index in np.flatnonzero(~self.sure)]
        self.big_m = np.array([spread.most_driven_mw(u.from_bus, u.to_bus, u) for u in unsure])


class Shortfall(NamedTuple):
    """`mw` is convex in the state, and `slope` a subgradient. The rest is of the first step."""

    mw: float
    slope: Vector
    moves: Vector
    flows: Vector


class _Step(NamedTuple):
    """Columns and rows of the grid after an outage, with the line or action that each row is of."""

    flows: Indices
    moves: Indices
    line_rows: Indices
    line_of_row: Indices
    action_rows: (
        Indices  # By kind of row and action. The first kind holds only if the action is lost.
    )


class Redispatch:
    """Least imbalance, over moves within their room and flows within emergency ratings.

    With `followers`, it is N-1-1: one adjustment after the first outage, from which each of that
    many second outages must be survived. The state enters as fixed columns.
    """

    def __init__(self, network: Network, followers: int | None = None) -> None:
        self._network, self._solver = network, Solver()
        actions = network.actions
        self._state = self._solver.add_columns(np.zeros(actions.size), 0, 0)
        if followers is None:
            self._steps = [self._add_step(actions.up, actions.down, np.inf, None)]
        else:
            far = actions.far_up, actions.far_down
            first = self._add_step(*far, actions.adjustment_mw, None)
            self._steps = [first, *(self._add_step(*far, np.inf, first) for _ in range(followers))]
        self._row_lower, self._row_upper = self._solver.rows()[1:]

    def solve(self, state: Vector, outages: Sequence[tuple[int, ...]]) -> Shortfall:
        """`outages` are the elements that are out in each step."""
        solver, (dead, free, moving, held) = self._solver, self._effects(outages)
        solver.set_bounds(self._state, state, state)
        solver.set_row_bounds(free, -np.inf, np.inf)
        solver.set_row_bounds(held, 0, 0)
        with solver.fixing(dead, np.zeros(len(dead))), solver.within(moving, -np.inf, np.inf):
            found = solver.solve_relaxed()
            values, slope = found.require(), solver.duals()[1][self._state]
        changed = np.concatenate([free, held])
        solver.set_row_bounds(changed, self._row_lower[changed], self._row_upper[changed])
        first = self._steps[0]
        return Shortfall(found.objective, slope, values[first.moves], values[first.flows])

    def _effects(self, outages: Sequence[tuple[int, ...]]) -> list[Indices]:
        """Flows that stop, rows that lapse, moves that are forced, and the rows that force them."""
        network = self._network
        effects: list[list[int]] = [[], [], [], []]
        dead, free, moving, held = effects
        for step, members in zip(self._steps, outages, strict=True):
            for element in (network.contingencies.elements[index] for index in members):
                if element.kind == "line":
                    dead.append(step.flows[network.line[element.name]])
                    free.extend(step.line_rows[step.line_of_row == network.line[element.name]])
                else:
                    action = network.actions.position[element]
                    moving.append(step.moves[action])
                    held.append(step.action_rows[0, action])
                    free.extend(step.action_rows[1:, action])
        return [np.array(indices, dtype=np.intp) for indices in effects]

    def _add_step(self, up: slice, down: slice, most_mw: Any, before: _Step | None) -> _Step:
        solver, state = self._solver, self._state
        grid, actions = self._network.grid, self._network.actions
        (lines, buses), each = grid.incidence.shape, sparse.eye_array(len(actions.names))
        flows = solver.add_columns(np.zeros(lines), *grid.emergency)
        moves = solver.add_columns(np.zeros(len(actions.names)), -most_mw, most_mw)
        missing = solver.add_columns(np.ones(2 * buses), 0, np.inf)
        solver.add_rows(
            0,
            0,
            (grid.incidence.T, flows),
            (-grid.incidence.T, state[actions.flow]),
            (-actions.at_buses.T, moves),
            (sparse.kron([[1, -1]], sparse.eye_array(buses)), missing),
        )
        action_rows = [
            solver.add_rows(-np.inf, np.inf, (each, moves), (each, state[actions.power])),
            solver.add_rows(-np.inf, 0, (each, moves), (-each, state[up])),
            solver.add_rows(0, np.inf, (each, moves), (each, state[down])),
        ]
        if before is not None:
            most = actions.redispatch_mw
            action_rows.append(solver.add_rows(-most, most, (each, moves), (-each, before.moves)))
        rating = sparse.diags_array(grid.emergency[1][actions.varying]), state[actions.rated]
        for sign in (1, -1) if len(actions.varying) else ():
            carried = sign * sparse.eye_array(len(actions.varying)), flows[actions.varying]
            solver.add_rows(0, np.inf, carried, rating)
        return _Step(flows, moves, *self._add_lines(flows), np.array(action_rows))

    def _add_lines(self, flows: Indices) -> tuple[Indices, Indices]:
        """The voltage law (13); and for a line that may not be in service, (28) and (30)."""
        solver, network, grid = self._solver, self._network, self._network.grid
        angles = solver.add_columns(np.zeros(grid.incidence.shape[1]), -np.inf, np.inf)
        each = sparse.eye_array(len(flows), format="csr")
        driven = sparse.csr_array(sparse.diags_array(grid.susceptance) @ grid.incidence)
        shifted = -grid.susceptance * grid.shift
        sure, unsure = np.flatnonzero(network.sure), np.flatnonzero(~network.sure)
        rows = [
            solver.add_rows(
                shifted[sure], shifted[sure], (each[sure], flows), (-driven[sure], angles)
            )
        ]
        serves = self._state[network.actions.serves][unsure]
        big_m, most = np.diag(network.big_m), np.diag(grid.emergency[1][unsure])
        for sign in (1, -1) if len(unsure) else ():
            flow, error = (sign * each[unsure], flows), (-sign * driven[unsure], angles)
            limit = network.big_m + sign * shifted[unsure]
            rows.append(solver.add_rows(-np.inf, limit, flow, error, (big_m, serves)))
            rows.append(solver.add_rows(-np.inf, 0, flow, (-most, serves)))
        return np.concatenate(rows), np.concatenate([sure, *[unsure] * (len(rows) - 1)])
