"""Replays a contingency on a year's dispatch, by a power flow and, failing that, a redispatch."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from mmcop.cases.schema.assets.network import Line
from mmcop.verification.security.outages import Lost
from mmcop.verification.tables import TOLERANCE_MW
from mmcop.verification.year import Series, Year


class _Step(NamedTuple):
    """The rows of one state, in its moves, angles and missing power; bounds are by period."""

    matrix: sparse.csr_array
    rows: tuple[Series, Series]
    columns: tuple[Series, Series]


class Replay:
    """Its answers are the MW by which the buses stay out of balance, in each of the `periods`.

    The same lines are open in all of those, and have the same ratings.
    """

    def __init__(self, year: Year, periods: list[int]) -> None:
        study, self._rule = year.study, year.area.security
        bus = {bus.name: index for index, bus in enumerate(year.area.buses)}
        lines = [ln for ln in year.serving("line", year.area.lines) if year.closed(ln)[periods[0]]]
        self._lines = [("line", line.name) for line in lines]
        each = sparse.eye_array(len(bus), format="csr")
        ends = ([bus[line.from_bus] for line in lines], [bus[line.to_bus] for line in lines])
        self._incidence = each[np.array(ends[0], int)] - each[np.array(ends[1], int)]
        self._per_angle = np.array([1 / (line.x_pu * line.tap_ratio) for line in lines])
        self._shift = study.base_mva * np.radians([line.phase_shift_deg for line in lines])
        rated = [
            self._emergency_mw(ln) * year.varying(ln, "rating_mw", 1)[periods[0]] for ln in lines
        ]
        self._limit = np.array(rated)
        flows = [year.series(year.tables.flows, line.name) for line in lines]
        self._injected = (self._incidence.T @ np.reshape(flows, (-1, len(year.hours)))).T[periods]
        self._actions, moves = list(year.moves), list(year.moves.values())
        self._at_buses = np.array([[m.buses.get(name, 0.0) for name in bus] for m in moves])
        self._power, self._up, self._down = (
            np.array([getattr(move, part) for move in moves]).T[periods]
            for part in ("power", "up", "down")
        )
        self._after, self._between = np.array([move.limits_mw for move in moves]).T

    def _emergency_mw(self, line: Line) -> float:
        if line.emergency_rating_mw is not None:
            return max(line.emergency_rating_mw, line.rating_mw or 0)
        return (line.rating_mw or math.inf) * self._rule.emergency_factor

    def at_once(self, lost: Collection[Lost]) -> Series:
        missing = np.zeros(len(self._power))
        doubtful = np.flatnonzero(~self._flows_after(lost))
        if len(doubtful):
            missing[doubtful] = self._least_missing([self._step(lost, self._after)], [], doubtful)
        return missing

    def in_sequence(self, first: Lost, seconds: Sequence[Lost]) -> Series:
        steps = [self._step([first], self._between)]
        steps += [self._step([first, second], np.inf) for second in seconds]
        limits = [np.where(self._among([first, second]), np.inf, self._after) for second in seconds]
        periods = np.arange(len(self._power))
        return np.concatenate([self._least_missing(steps, limits, periods[[p]]) for p in periods])

    def _among(self, lost: Collection[Lost]) -> NDArray[np.bool_]:
        return np.array([action in lost for action in self._actions])

    def _left(
        self, lost: Collection[Lost]
    ) -> tuple[sparse.csr_array, sparse.csr_array, Series, Series]:
        """Of the lines left: incidence, flow per angle, flow by phase shift, and limit."""
        left = np.flatnonzero([line not in lost for line in self._lines])
        incidence, per_angle = self._incidence[left], self._per_angle[left]
        driven = sparse.csr_array(incidence.multiply(per_angle[:, np.newaxis]))
        return incidence, driven, -per_angle * self._shift[left], self._limit[left]

    def _flows_after(self, lost: Collection[Lost]) -> NDArray[np.bool_]:
        """Whether it is enough that all pick up the loss in proportion to their room."""
        gone = self._among(lost)
        needed = self._power[:, gone].sum(axis=1, keepdims=True)
        room = np.minimum(np.where(needed > 0, self._up, self._down), self._after)
        room = room * (~gone & np.array([kind != "link" for kind, _ in self._actions]))
        share = np.clip(needed / np.maximum(room.sum(axis=1, keepdims=True), 1e-9), -1, 1)
        injected = self._injected + (share * room - gone * self._power) @ self._at_buses
        incidence, driven, shifted, limit = self._left(lost)
        island = connected_components(incidence.T @ incidence, directed=False)[1]
        grounded = sparse.diags_array(1.0 * np.isin(range(len(island)), np.unique(island, True)[1]))
        try:
            solved = splu(sparse.csc_array(incidence.T @ driven + grounded))
        except RuntimeError:  # Negative reactances can make it singular.
            return np.zeros(len(injected), dtype=bool)
        angles = solved.solve((injected - incidence.T @ shifted).T)
        flows = (driven @ angles).T + shifted
        balanced = np.abs((incidence.T @ flows.T).T - injected).sum(axis=1) <= TOLERANCE_MW
        within = (np.abs(flows) <= limit + TOLERANCE_MW).all(axis=1)
        return balanced & within

    def _step(self, lost: Collection[Lost], most_mw: Series | float) -> _Step:
        incidence, driven, shifted, limit = self._left(lost)
        (periods, buses), gone = self._injected.shape, self._among(lost)
        each = sparse.eye_array(buses)
        balance = [sparse.csr_array(-self._at_buses.T), incidence.T @ driven, each, -each]
        matrix = sparse.block_array([balance, [None, driven, None, None]], format="csr")
        due = self._injected - incidence.T @ shifted
        low, high = (np.hstack([due, np.tile(s * limit - shifted, (periods, 1))]) for s in (-1, 1))
        least = np.where(gone, -self._power, -np.minimum(self._down, most_mw))
        most = np.where(gone, -self._power, np.minimum(self._up, most_mw))
        rest = np.repeat([[-np.inf, 0, 0], [np.inf, np.inf, np.inf]], buses, axis=1)
        lower, upper = (
            np.hstack([m, np.tile(r, (periods, 1))])
            for m, r in zip((least, most), rest, strict=True)
        )
        return _Step(matrix, (low, high), (lower, upper))

    def _least_missing(
        self, steps: list[_Step], limits: list[Series], periods: NDArray[np.intp]
    ) -> Series:
        """`limits` are on how far each later step may move from the first."""
        width, actions, buses = steps[0].matrix.shape[1], *self._at_buses.shape
        onward = np.hstack([-np.ones((len(limits), 1)), np.eye(len(limits))])
        apart = sparse.kron(sparse.coo_array(onward), sparse.eye_array(actions, width))
        matrix = sparse.vstack([sparse.block_diag([step.matrix for step in steps]), apart])
        reach = np.tile(np.concatenate([[], *limits]), (len(periods), 1))
        low, high = (
            np.hstack([*(step.rows[side][periods] for step in steps), sign * reach]).ravel()
            for side, sign in enumerate((-1, 1))
        )
        lower, upper = (
            np.hstack([s.columns[side][periods] for s in steps]).ravel() for side in (0, 1)
        )
        cost = np.tile(np.arange(width) >= actions + buses, len(steps) * len(periods)) * 1.0
        rows = LinearConstraint(
            sparse.kron(sparse.eye_array(len(periods)), matrix, "csr"), low, high
        )
        found = milp(cost, constraints=rows, bounds=Bounds(lower, upper))
        if found.x is None:
            return np.full(len(periods), np.inf)
        return (cost * found.x).reshape(len(periods), -1).sum(axis=1)
