"""The worst case when storage, ramps or yearly limits couple many slots.

The dual's big-M is then too weak to give a useful bound. Instead, each row that joins slots is
split: every slot keeps the part that it has in a known operation, plus a share of the slack. That
is one feasible way to operate, in which slots are independent. So its cost is a valid cap, and
it is exact at the scenario for which the operation was made.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from mmcop.area_agent.recourse import Recourse
from mmcop.area_agent.table_oracle import Priced, Slots, TableOracle, slot_patterns
from mmcop.models.column_periods import column_periods
from mmcop.models.matrices import Indices, Mask, Program, Vector, YearModel
from mmcop.models.solver import Solver


def coupled_slots(year: YearModel) -> Slots | None:
    """None if some period has too many patterns."""
    patterns = slot_patterns(year, range(len(year.balances)))
    if patterns is None:
        return None
    movable = sparse.diags(1.0 * ~year.forecast_only) @ year.recourse.matrix
    movable = (movable @ sparse.diags(1.0 * ~year.committed)).tocsc()
    movable.eliminate_zeros()
    return Slots(patterns, column_periods(movable, list(year.balances)))


class SplitOracle(TableOracle):
    def key(self, year: int, operation: Vector, deviating: frozenset[int]) -> object:
        return deviating, operation.round(6).tobytes()

    def pricer(
        self, year: int, operation: Vector, deviating: frozenset[int]
    ) -> Callable[[frozenset[int]], Priced]:
        return _Split(self.years[year], self.slots[year], operation, deviating).price


class _Split:
    """The dispatch around one operation. Its δ are columns, and are split with the rows."""

    def __init__(
        self, recourse: Recourse, slots: Slots, operation: Vector, deviating: frozenset[int]
    ) -> None:
        model, program = recourse.model, recourse.model.recourse
        count, active = len(model.deviations), ~model.forecast_only
        matrix = sparse.hstack([program.matrix, model.on_deviations], format="csr")[active]
        known: Vector = np.append(operation, np.isin(np.arange(count), list(deviating)) * 1.0)
        period = np.append(slots.period_of_column, [d.period for d in model.deviations]).astype(int)
        cost, lower, upper = (
            np.append(given, np.zeros(count))
            for given in (program.cost, program.lower, program.upper)
        )
        activity = matrix @ known + recourse.plan_part[active]
        room = (
            (program.row_lower[active] - activity).clip(max=0),
            (program.row_upper[active] - activity).clip(0),
        )
        free = np.flatnonzero(period >= 0)
        parts, row, slot = _parts(matrix[:, free].tocoo(), period[free], len(slots.patterns))
        shares = np.bincount(row)[row]
        # A year's slack, such as a shortfall of renewable energy, gets a copy in each slot.
        slack = (period < 0) & _is_slack(matrix, lower, upper)
        copies = matrix[:, np.flatnonzero(slack)][row].tocoo()
        source = np.flatnonzero(slack)[copies.col]
        each = sparse.coo_array(
            (copies.data, (copies.row, range(copies.nnz))), (len(row), copies.nnz)
        )
        # Every column is a change from the known operation.
        self._cost = np.append(cost[free], cost[source])
        self._period = np.append(period[free], slot[copies.row])
        self._solver = Solver.of(
            Program(
                self._cost,
                np.append(
                    (lower - known)[free].clip(max=0), -known[source].clip(0) / shares[copies.row]
                ),
                np.append((upper - known)[free].clip(0), upper[source]),
                np.zeros(len(self._cost), dtype=bool),
                sparse.hstack([parts, each], format="csr"),
                room[0][row] / shares,
                room[1][row] / shares,
            )
        )
        self._delta = np.arange(len(free) - count, len(free))
        self._known_delta, self._known_cost = known[len(operation) :], float(cost @ known)
        self._slots = len(slots.patterns)

    def price(self, deviating: frozenset[int]) -> Priced:
        change = np.isin(np.arange(len(self._delta)), list(deviating)) - self._known_delta
        self._solver.set_bounds(self._delta, change, change)
        found = self._solver.solve_relaxed()
        by_slot = np.bincount(self._period, self._cost * found.require(), self._slots)
        return self._known_cost + found.objective, by_slot


def _parts(
    entries: sparse.coo_array, period: Indices, periods: int
) -> tuple[sparse.coo_array, Indices, Indices]:
    """A row for each row and period that meet, with the row and the period that it came from."""
    keys, part = np.unique(
        entries.row.astype(int) * periods + period[entries.col], return_inverse=True
    )
    parts = sparse.coo_array((entries.data, (part, entries.col)), (len(keys), entries.shape[1]))
    return parts, keys // periods, keys % periods


def _is_slack(matrix: sparse.csr_array, lower: Vector, upper: Vector) -> Mask:
    return (np.bincount(matrix.indices, minlength=len(lower)) == 1) & (lower == 0) & np.isinf(upper)
