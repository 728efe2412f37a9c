"""Flows after line outages, for many sets of them at once, by distribution factors."""

import math
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.contingencies import Contingencies
from mmcop.cases.schema.study import Study
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Mask
from mmcop.models.network.angle_limits import FlowLimits, shift

Limits: TypeAlias = tuple[Vector, Vector]
LEEWAY_MW = 1e-6
AIM = 0.98  # Steps toward the rating itself would come ever closer to it, and never arrive.
SETS_AT_ONCE = 500
TOPOLOGIES_KEPT = 16


class Grid:
    """An area's lines as arrays. Position `len(lines)` stands for "no line"."""

    def __init__(self, study: Study, area: Area) -> None:
        bus, lines = {bus.name: index for index, bus in enumerate(area.buses)}, area.lines
        self.start = np.array([bus[line.from_bus] for line in lines], dtype=np.intp)
        self.end = np.array([bus[line.to_bus] for line in lines], dtype=np.intp)
        each = sparse.eye_array(len(bus), format="csr")
        self.incidence = each[self.start] - each[self.end]
        self.susceptance = np.array([1 / line.effective_x_pu for line in lines])
        self.shift = np.array([shift(study, line) for line in lines])
        finite = FlowLimits(study, area)
        low, high = np.reshape([finite.of(line) for line in lines], (-1, 2)).T
        self.normal: Limits = low, high
        rating = np.array([line.rating_mw or math.inf for line in lines])
        self._rating = np.where(np.isinf(rating), np.maximum(-low, high), rating)
        stated = np.array([line.emergency_rating_mw or math.nan for line in lines])
        most = np.where(np.isnan(stated), area.security.emergency_factor * rating, stated)
        most = np.maximum(most, np.where(np.isinf(rating), 0, rating))
        most = np.where(np.isinf(most), [finite.unrated_mw(line) for line in lines], most)
        self.emergency: Limits = -most, most
        self._topology = lru_cache(TOPOLOGIES_KEPT)(lambda key: Topology(self, np.frombuffer(key)))

    def rated(self, limits: Limits, shares: Vector) -> Limits:
        """With each line at a share of its rating. Angle limits do not shrink with it."""
        most = shares * (self._rating if limits is self.normal else limits[1])
        return np.maximum(limits[0], -most), np.minimum(limits[1], most)

    def topology(self, serves: Vector) -> "Topology":
        return self._topology((serves.astype(float).round(9) + 0).tobytes())


class Topology:
    """The lines in service. One that a relaxation builds in part counts by that part."""

    def __init__(self, grid: Grid, serves: Vector) -> None:
        self._grid, self._serves = grid, serves
        self._incidence = incidence = np.pad(grid.incidence.toarray(), ((0, 1), (0, 0)))
        self._susceptance = np.append(grid.susceptance * serves, 0)
        self._driven = self._susceptance[:, np.newaxis] * incidence
        self._shifted = -self._susceptance * np.append(grid.shift, 0)
        admittance = incidence.T @ self._driven
        self._inverse = np.linalg.pinv(admittance, rcond=1e-12, hermitian=True)
        self.island: Indices = connected_components(admittance != 0, directed=False)[1]
        # The angles, and the flows, of one MW that is sent between the ends of each line.
        angles = (incidence * (self._susceptance != 0)[:, np.newaxis]) @ self._inverse
        self._flows = angles @ self._driven.T
        arrives = (self._flows @ incidence - incidence)[self._susceptance != 0]
        self._accurate = bool(np.abs(arrives).max(initial=0) < 1e-8)

    def withstands(self, injections: Vector, lines_out: Indices, limits: Limits) -> Mask:
        """For each row of `lines_out`, whether the injections are seen to flow within the limits.

        `injections` are by bus, for all rows or for each. A set that splits the grid passes
        only if each island is in balance.
        """
        passed = np.zeros(len(lines_out), dtype=bool)
        low, high = (np.append(limit * self._serves, 0) for limit in limits)
        for first in range(0, len(lines_out) if self._accurate else 0, SETS_AT_ONCE):
            part = slice(first, first + SETS_AT_ONCE)
            own = injections[np.newaxis] if injections.ndim == 1 else injections[part]
            passed[part] = self._withstands(own, lines_out[part], low - LEEWAY_MW, high + LEEWAY_MW)
        return passed

    def overload(self, injections: Vector, out: Indices) -> tuple[Vector, Vector]:
        """By row: the squared flows beyond emergency ratings, and half their slope by bus."""
        low, high = (np.append(limit * self._serves, 0) for limit in self._grid.emergency)
        rows = np.arange(len(out))[:, np.newaxis]
        angles = (injections - self._shifted @ self._incidence) @ self._inverse
        before = angles @ self._driven.T + self._shifted
        rest = self._rest(out)
        sent = _least_squares(rest, before[rows, out])
        flows = before + np.einsum("sk,skl->sl", sent, self._flows[out])
        flows[rows, out] = 0
        beyond = flows - flows.clip(AIM * low, AIM * high)
        squares = (beyond**2).sum(axis=1) * ((flows < low) | (flows > high)).any(axis=1)
        through = np.einsum("skl,sl->sk", self._flows[out], beyond)
        beyond[rows, out] = _least_squares(rest.transpose(0, 2, 1), through)
        return squares, beyond @ self._driven @ self._inverse

    def _withstands(self, injections: Vector, out: Indices, low: Vector, high: Vector) -> Mask:
        angles = (injections - self._shifted @ self._incidence) @ self._inverse
        before = angles @ self._driven.T + self._shifted
        balanced = np.abs(before @ self._incidence - injections).max(axis=1) <= LEEWAY_MW
        own = np.arange(len(out)) % len(before)
        sent, fits = self._transfers(before[own[:, np.newaxis], out], out)
        passed = fits & balanced[own]
        own, out, sent = own[passed], out[passed], sent[passed]
        flows = np.einsum("sk,skl->sl", sent, self._flows[out])
        flows += before[own] if len(before) > 1 else before
        beyond = (flows < low) | (flows > high)
        beyond[np.arange(len(out))[:, np.newaxis], out] = False
        passed[passed] = ~beyond.any(axis=1)
        return passed

    def _transfers(self, carried: Vector, out: Indices) -> tuple[Vector, Mask]:
        """An outage is like a transfer between the line's ends, of just what the line then carries.

        Where the grid splits, the equations are singular, and may have no solution.
        """
        sent = _least_squares(rest := self._rest(out), carried)
        return sent, np.abs(np.einsum("sjk,sk->sj", rest, sent) - carried).max(axis=1) <= LEEWAY_MW

    def _rest(self, out: Indices) -> Vector:
        return np.eye(out.shape[1]) - self._flows[out[:, np.newaxis, :], out[:, :, np.newaxis]]


def _least_squares(matrices: Vector, sides: Vector) -> Vector:
    turned, ridge = matrices.transpose(0, 2, 1), 1e-13 * np.eye(sides.shape[1])
    solved = np.linalg.solve(turned @ matrices + ridge, turned @ sides[..., np.newaxis])
    return np.asarray(solved[..., 0], dtype=float)


class OutageSets:
    """Sets of elements as arrays: the `lines` of each, and its `others`. Both are padded."""

    def __init__(self, contingencies: Contingencies, sets: list[tuple[int, ...]]) -> None:
        self.members, elements = sets, contingencies.elements
        self.position = {members: index for index, members in enumerate(sets)}
        is_line = np.array([*(element.kind == "line" for element in elements), False])
        self.line_of = np.where(is_line, np.cumsum(is_line) - 1, is_line.sum())
        width = max(map(len, sets), default=0) or 1
        padded = [(*members, *[len(elements)] * (width - len(members))) for members in sets]
        self.elements = np.array(padded, dtype=np.intp).reshape(-1, width)
        most = max(int(is_line[self.elements].sum(axis=1).max(initial=0)), 1)
        self.lines: Indices = np.sort(self.line_of[self.elements], axis=1)[:, :most]
        self.others: Indices = np.sort(
            np.where(is_line[self.elements], len(elements), self.elements), axis=1
        )
