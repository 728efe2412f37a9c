"""The slots of a model year that is built whole."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from mmcop.models.cones import Cones, Indices, Vector
from mmcop.models.matrix.matrices import AreaModel, Exposed, YearModel
from mmcop.models.matrix.program import Program
from mmcop.models.patterns.separation import Divided, separated
from mmcop.models.patterns.slots import (
    FIRST_STAGE,
    Group,
    Lapse,
    Lines,
    Pattern,
    Slot,
    Slots,
    periods_of,
)
from mmcop.models.security.guard import Guard


class WholeYear:
    """Its columns are the plan's, a price for each of `priced`, each scenario's own, and the δ.

    With `held`, all patterns have one commitment. Otherwise they do only under hours.
    """

    def __init__(
        self, model: AreaModel, position: int, guard: Guard, priced: Sequence[Group], held: bool
    ) -> None:
        self._parts = parts = [model.years[index] for index in model.by_year[position]]
        self._planned, lead = len(model.plan.cost), parts[0]
        self.first_stage = self._planned + len(priced)
        ends = self.first_stage + np.cumsum([len(year.recourse.cost) for year in parts])
        self.columns = list(map(np.arange, [self.first_stage, *ends[:-1]], ends))
        self._delta = ends[-1] + np.arange(len(lead.deviations))
        self._width = int(ends[-1]) + len(self._delta)
        self._first_rows = np.cumsum([0, *(len(year.recourse.row_lower) for year in parts)])
        prices = {group: (self._planned + index, 1.0) for index, group in enumerate(priced)}
        year, periods = guard.study.years[position], range(len(lead.balances))
        self._each = [Slot(guard.area.name, year, period, prices) for period in periods]
        self._events = {(d.period, (d.group, d.sign)): i for i, d in enumerate(lead.deviations)}
        self._outages = {(o.period, o.element): i for i, o in enumerate(lead.outages)}
        self.divided: Divided = separated(self._program(), self._slots(guard, held))

    def _placed(self, matrix: sparse.csr_array, scenario: int) -> sparse.csr_array:
        """From the plan's columns, and then any of that scenario's and the δ."""
        places = np.concatenate([np.arange(self._planned), self.columns[scenario], self._delta])
        entries = matrix.data, places[matrix.indices], matrix.indptr
        return sparse.csr_array(entries, shape=(matrix.shape[0], self._width))

    def _program(self) -> Program:
        parts, none = self._parts, np.zeros(len(self._delta))

        def joined(name: str, first: float, last: Vector) -> Vector:
            own = (getattr(year.recourse, name) for year in parts)
            return np.concatenate([np.full(self.first_stage, first), *own, last])

        matrices = (
            self._placed(sparse.hstack([y.on_plan, y.recourse.matrix, y.on_deviations], "csr"), s)
            for s, y in enumerate(parts)
        )
        each = zip(parts, self.columns, strict=True)
        cones = [y.recourse.cones.placed(c, self._width) for y, c in each if len(y.recourse.cones)]
        return Program(
            joined("cost", 0, none),
            joined("lower", -np.inf, none),
            joined("upper", np.inf, none),
            joined("integer", 0, none) > 0,
            sparse.vstack(list(matrices), format="csr"),
            np.concatenate([year.recourse.row_lower for year in parts]),
            np.concatenate([year.recourse.row_upper for year in parts]),
            sum(cones, Cones()),
        )

    def _slots(self, guard: Guard, held: bool) -> Slots:
        of_column, none = np.full(self._width, FIRST_STAGE), np.zeros(0, dtype=np.intp)
        committed, forecast_only, exposed = [], [], []
        for scenario, (year, columns) in enumerate(zip(self._parts, self.columns, strict=True)):
            of_column[columns] = _periods(year)
            committed.append(columns[year.committed])
            forecast_only.append(self._first_rows[scenario] + np.flatnonzero(year.forecast_only))
            self._add_outages(year, scenario)
            if own := year.exposed:
                placed = {
                    n: self._placed(getattr(own, n), scenario) for n in ("matrix", "ceilings")
                }
                states: Exposed = replace(own, matrix=placed["matrix"], ceilings=placed["ceilings"])
                exposed.append((guard.area.name, states, np.arange(own.periods)))
        for column, own_delta in zip(self._delta.tolist(), self._parts[0].deviations, strict=True):
            of_column[column] = own_delta.period
            self._each[own_delta.period].deviations[own_delta.group, own_delta.sign] = [column]
        return Slots(
            each=self._each,
            of_column=of_column,
            one=0,
            shared=np.concatenate(committed) if held else none,
            committed=np.concatenate(committed) if self._parts[0].blocks else none,
            opposed=none.reshape(0, 2),
            missed=none,
            forecast_only=np.concatenate(forecast_only),
            exposed=exposed,
            guards={guard.area.name: guard},
        )

    def _add_outages(self, year: YearModel, scenario: int) -> None:
        columns = np.append(self.columns[scenario], -1)
        for element, period, zero, waived in year.outages:
            lapse = Lapse(columns[zero], self._first_rows[scenario] + waived)
            self._each[period].add_outage(element, lapse)
        for period, slot in enumerate(self._each if year.outages else ()):
            shares = sparse.csr_array(year.line_built * year.line_factors[period, :, np.newaxis])
            slot.lines.append(Lines(columns[year.flow_columns[period]], year.line_serves, shares))

    def around(
        self, plan: Vector, operations: Sequence[Vector], deviating: frozenset[int]
    ) -> Vector:
        """Values of the separated program, in which each slot can do as in these operations."""
        delta = np.isin(np.arange(len(self._delta)), list(deviating))
        prices = np.zeros(self.first_stage - self._planned)
        return self.divided.with_shares(np.concatenate([plan, prices, *operations, delta]))

    def operations(self, values: Vector) -> list[Vector]:
        """The reverse, for each scenario."""
        folded = np.bincount(self.divided.origin, values).astype(float)
        return [folded[columns] for columns in self.columns]

    def events(self, patterns: Mapping[int, Pattern]) -> frozenset[int]:
        """The patterns of some periods, as part of a realisation."""
        found, first = [], len(self._delta)
        for period, (signs, out) in patterns.items():
            found += [self._events[period, sign] for sign in signs]
            found += [first + self._outages[period, e] for e in out if (period, e) in self._outages]
        return frozenset(found)


def _periods(year: YearModel) -> Indices:
    """The rows that outages and their cuts bring must each lie within one slot."""
    matrix, planned = year.recourse.matrix, year.on_plan.shape[1]
    known = [(np.array([column]), period) for column, period in zip(*year.slotted, strict=True)]
    for period in range(len(year.balances)) if year.exposed else ():
        assert year.exposed is not None
        columns = year.exposed.columns_of(period) - planned
        known.append((columns[columns >= 0], period))
    known += [(np.append(o.columns, matrix[o.rows].indices), o.period) for o in year.outages]
    return periods_of(matrix, np.flatnonzero(year.forecast_only), year.balances, known)
