"""An area's marginal cost at the ends of its ties, as read from the messages and public files."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mmcop.cases.faults import InputError
from mmcop.cases.schema.boundary import Quantity, boundary_of
from mmcop.cases.schema.study import Study, Tie
from mmcop.models.cones import Vector
from mmcop.models.matrix.program import Mask
from mmcop.studies.audit.conversation import Exchange
from mmcop.studies.audit.slopes import Slopes, slopes

FULL_MW = 1e-3  # With less room than this, a tie's price is not that of the bus at its end.
HELP = ("help_forward", "help_back")


class Reading(NamedTuple):
    """By flow: the cost of one more MWh of export, and its error, infinite if it is unknown."""

    cost: Vector
    error: Vector


class Border:
    """`flows` are positions among the area's `quantities`, and other arrays follow them.

    `slots` are (year, position in `Study.steps`), and `outward` is 1 where a flow is an export.
    """

    def __init__(self, study: Study, area: str) -> None:
        self.study, self.area, self.quantities = study, area, boundary_of(study, area)
        self._position = {key_of(q): k for k, q in enumerate(self.quantities)}
        self.flows = np.flatnonzero([q.kind == "flow" for q in self.quantities])
        self._own, named = [self.quantities[k] for k in self.flows], {t.name: t for t in study.ties}
        self.ties = [named[str(q.subject)] for q in self._own]
        self.outward = np.array([1.0 if tie.from_area == area else -1.0 for tie in self.ties])
        numbers: dict[tuple[int, int], int] = {}
        slots = [numbers.setdefault((q.year, q.period or 0), len(numbers)) for q in self._own]
        self.slots, self.slot_of = list(numbers), np.array(slots, dtype=np.intp)
        ranges = {tie.name: tie.flow_range(study.base_mva) for tie in study.ties_of(area)}
        self._range = (
            np.reshape([ranges[tie.name][::-1] for tie in self.ties], (-1, 2)) * (1, -1)
        ).T
        limits = {name: study.limits_of(name) * len(study.futures) for name in ranges}
        self._limit = np.reshape(
            [limits[str(q.subject)][q.period or 0] for q in self._own], (-1, 2)
        ).T
        self._whole = np.array([tie.candidate and not tie.sized for tie in self.ties], dtype=bool)
        reactance = np.array([tie.effective_x_pu if tie.x_pu else np.inf for tie in self.ties])
        self._susceptance = study.base_mva / reactance
        self._rating = np.array([q.rating_mw for q in self.quantities])
        self._half_span = np.full(len(self.quantities), np.inf)
        self._half_span[self.flows] = self._range.mean(axis=0)
        self._standing, self._added = self._service()
        self._help = [self._beside(kind) for kind in HELP]
        self._groups, self._group_limits = self._limited_groups()
        self._far_angle = np.array(list(map(self._far_angle_of, self._own, self.ties)), np.intp)

    def exports_mw(self, values: Vector) -> Vector:
        """The area's net export in each slot."""
        return np.bincount(self.slot_of, self.outward * values[self.flows]).astype(float)

    def room_mw(self, values: Vector) -> Vector:
        """What each tie may carry forward, and back, with as much of it built as was proposed."""
        share = self._standing + self._added @ values
        rated, limit = np.where(share > 0, [self._range, self._limit], 0)
        return np.asarray(np.minimum(rated * share, limit * np.where(self._whole, share, 1)))

    def read(self, exchange: Exchange) -> Reading:
        values = exchange.values
        if not len(values) == len(exchange.request.target) == len(self.quantities):
            raise InputError("The messages do not fit the ties of the case, which has changed.")
        found = slopes(exchange, self.study.network == "soc", self._rating, self._half_span)
        error = np.where(self._is_full(values), np.inf, found.error[self.flows])
        reading = Reading(self.outward * found.value[self.flows], error)
        return self._with_angles(reading, found, values)

    def _is_full(self, values: Vector) -> Mask:
        flow, padded = values[self.flows], np.append(values, 0)
        used = np.array([flow + padded[self._help[0]], -flow + padded[self._help[1]]])
        forward, back = self._groups.maximum(0), (-self._groups).maximum(0)
        summed = np.array([forward @ used[0] + back @ used[1], forward @ used[1] + back @ used[0]])
        binding = (summed > self._group_limits - FULL_MW).any(axis=0)
        in_binding = abs(self._groups).T @ binding.astype(float) > 0
        return np.asarray((used > self.room_mw(values) - FULL_MW).any(axis=0) | in_binding)

    def _with_angles(self, reading: Reading, found: Slopes, values: Vector) -> Reading:
        """An export over AC ties lowers the angle at their far end, which has a price too.

        For the ties to one far bus, with susceptances `b`, the mean of the prices at their near
        ends is `(Σ b·(slope in the export) − slope in that angle) / Σ b`.
        """
        if not (coupled := self._far_angle >= 0).any():
            return reading
        share = self._standing + self._added @ values
        joined = coupled & (share > 0) & (~self._whole | np.isclose(share, 1))
        angle, count = self._far_angle[joined], len(self.quantities)
        b = self._susceptance[joined]
        scale = np.array([self.quantities[k].scale for k in angle])

        def summed(terms: Vector) -> Vector:
            return np.asarray(np.bincount(angle, terms, count)[angle])

        cost, error = reading.cost.copy(), np.where(coupled, np.inf, reading.error)
        cost[joined] = (summed(b * cost[joined]) - scale * found.value[angle]) / summed(b)
        spread = summed(np.abs(b) * reading.error[joined]) + scale * found.error[angle]
        error[joined] = spread / np.abs(summed(b))
        return Reading(cost, error)

    def _far_angle_of(self, flow: Quantity, tie: Tie) -> int:
        far = tie.ends[tie.from_area == self.area]
        return self._position.get(("angle", far, flow.year, flow.period), -1) if tie.x_pu else -1

    def _beside(self, kind: str) -> list[int]:
        return [self._position.get((kind, *key_of(q)[1:]), -1) for q in self._own]

    def _service(self) -> tuple[Vector, sparse.csr_array]:
        """The share of each tie's rating that stands, and what each quantity adds to it."""
        study, standing = self.study, np.zeros(len(self.flows))
        added = sparse.lil_array((len(self.flows), len(self.quantities)))
        for row, (flow, tie) in enumerate(zip(self._own, self.ties, strict=True)):
            if tie.sized and tie.rating_mw:
                there = tie.sizes[0].existing * study.still_stands(tie, flow.year)
                standing[row], kind = there / tie.rating_mw, "modules" if tie.module_mw else "size"
                for year in study.vintages(tie, flow.year):
                    if (key := (kind, tie.name, year, None)) in self._position:
                        added[row, self._position[key]] = 1 / tie.rating_mw
            elif tie.candidate:
                built = self._position["built", tie.name, flow.year, None]
                added[row, built] = 1 / self.quantities[built].scale
            else:
                standing[row] = 1
        return standing, added.tocsr()

    def _limited_groups(self) -> tuple[sparse.csr_array, Vector]:
        """A row of factors for each group of ties in each slot, and its two limits."""
        study, of_tie = self.study, defaultdict(list)
        for column, tie in enumerate(self.ties):
            of_tie[tie.name].append(column)
        names = list(dict.fromkeys(row.name for row in study.tie_groups))
        factors = sparse.lil_array((len(names) * len(self.slots), len(self.flows)))
        limits = np.full((factors.shape[0], 2), np.inf)
        for number, name in enumerate(names):
            members, first = study.members_of(name), number * len(self.slots)
            if all(self.area in (tie.from_area, tie.to_area) for tie, _ in members):
                periods = [step % len(study.periods) for _, step in self.slots]
                limits[first : first + len(periods)] = np.array(study.limits_of(name))[periods]
                for tie, factor in members:
                    for column in of_tie[tie.name]:
                        factors[first + self.slot_of[column], column] = factor
        return factors.tocsr(), limits.T


def key_of(quantity: Quantity) -> tuple[str, str | tuple[str, str], int, int | None]:
    return quantity.kind, quantity.subject, quantity.year, quantity.period
