"""Flows after line outages, for many sets of them at once, by distribution factors."""

import math
from typing import TypeAlias

import numpy as np
from scipy import sparse

from mmcop.cases.area import Area
from mmcop.cases.contingencies import Contingencies
from mmcop.cases.study import Study
from mmcop.models.angle_limits import largest_angle, shift
from mmcop.models.matrices import Indices, Mask, Vector

Limits: TypeAlias = tuple[Vector, Vector]
LEEWAY_MW = 1e-6
SETS_AT_ONCE = 2000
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
        self.widest = largest_angle(study)
        low, high = np.reshape([line.flow_range(study.base_mva) for line in lines], (-1, 2)).T
        self.normal: Limits = low, high
        rating = np.array([line.rating_mw or math.inf for line in lines])
        stated = np.array([line.emergency_rating_mw or math.nan for line in lines])
        most = np.where(np.isnan(stated), area.security.emergency_factor * rating, stated)
        most = np.maximum(most, np.where(np.isinf(rating), 0, rating))
        most = np.minimum(most, (2 * self.widest + np.abs(self.shift)) * np.abs(self.susceptance))
        self.emergency: Limits = -most, most
        self._topologies: dict[bytes, Topology] = {}

    def topology(self, serves: Vector) -> "Topology":
        key = (serves.round(9) + 0).tobytes()
        if key not in self._topologies:
            if len(self._topologies) >= TOPOLOGIES_KEPT:
                del self._topologies[next(iter(self._topologies))]
            self._topologies[key] = Topology(self, serves.round(9))
        return self._topologies[key]


class Topology:
    """The lines in service. One that a relaxation builds in part counts by that part."""

    def __init__(self, grid: Grid, serves: Vector) -> None:
        self._grid, self._serves = grid, serves
        self._susceptance = grid.susceptance * serves
        incidence = grid.incidence.toarray()
        laplacian = incidence.T @ (self._susceptance[:, np.newaxis] * incidence)
        self._inverse = np.linalg.pinv(laplacian, rcond=1e-12, hermitian=True)
        self._of_shifts = incidence.T @ (self._susceptance * grid.shift)
        # The angles, and the flows, of one MW that is sent between the ends of each line.
        self._angles = np.pad(incidence @ self._inverse, ((0, 1), (0, 0)))
        self._flows = np.pad(self._susceptance * (self._angles @ incidence.T), ((0, 0), (0, 1)))

    def withstands(self, injections: Vector, lines_out: Indices, limits: Limits) -> Mask:
        """For each row of `lines_out`, whether the injections still flow within the limits.

        `injections` are by bus, for all rows or for each. A set that splits the grid passes
        only if each island is in balance.
        """
        injections = np.broadcast_to(injections, (len(lines_out), len(self._inverse)))
        parts = (slice(i, i + SETS_AT_ONCE) for i in range(0, len(lines_out), SETS_AT_ONCE))
        passed = [self._withstands(injections[part], lines_out[part], limits) for part in parts]
        return np.concatenate([np.zeros(0, dtype=bool), *passed])

    def _withstands(self, injections: Vector, out: Indices, limits: Limits) -> Mask:
        grid, rows = self._grid, np.arange(len(out))[:, np.newaxis]
        distinct = injections if injections.strides[0] else injections[:1]
        angles = (distinct + self._of_shifts) @ self._inverse
        before = np.broadcast_to(self._driven(angles), (len(out), len(self._serves) + 1))
        # An outage is like a transfer across the line that leaves nothing on it for the rest.
        rest = np.eye(out.shape[1]) - self._flows[out[:, np.newaxis, :], out[:, :, np.newaxis]]
        turned = rest.transpose(0, 2, 1)
        # By least squares, since `rest` is singular where the grid splits.
        normal = turned @ rest + 1e-13 * np.eye(out.shape[1])
        sent = np.linalg.solve(normal, turned @ before[rows, out][..., np.newaxis])
        angles = angles + (sent * self._angles[out]).sum(axis=1)
        flows = self._driven(angles)
        within = (flows[:, :-1] >= limits[0] * self._serves - LEEWAY_MW) & (
            flows[:, :-1] <= limits[1] * self._serves + LEEWAY_MW
        )
        within = np.concatenate([within, np.ones((len(out), 1), dtype=bool)], axis=1)
        flows[rows, out], within[rows, out] = 0, True
        # The balances are checked as well, so that no rounding above can let a set pass.
        unbalanced = np.abs((grid.incidence.T @ flows[:, :-1].T).T - injections).max(axis=1)
        apart = angles.max(axis=1) - angles.min(axis=1)
        return within.all(axis=1) & (unbalanced <= 10 * LEEWAY_MW) & (apart <= 2 * grid.widest)

    def _driven(self, angles: Vector) -> Vector:
        grid, flows = self._grid, np.zeros((len(angles), len(self._serves) + 1))
        flows[:, :-1] = (
            angles[:, grid.start] - angles[:, grid.end] - grid.shift
        ) * self._susceptance
        return flows


class OutageSets:
    """Sets of elements as arrays: the `lines` of each, and its `others`. Both are padded."""

    def __init__(self, contingencies: Contingencies, sets: list[tuple[int, ...]]) -> None:
        self.members, elements = sets, contingencies.elements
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
