"""Makes the slots of a year independent, around a known operation.

Each row that joins slots is split: every slot keeps the part that it has in the known operation,
plus a share of the slack. Whatever each slot then does, together they are a feasible way to
operate. So their cost caps the true one, and meets it where the known operation was the cheapest.
"""

import numpy as np
from scipy import sparse

from mmcop.area_agent.worst_case.recourse import Recourse
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.column_periods import column_periods
from mmcop.models.matrix.matrices import YearModel
from mmcop.models.matrix.program import Mask, Program
from mmcop.models.solvers.solver import WHOLE


def periods_of_columns(year: YearModel, held: Mask) -> Indices:
    """-1 for those `held`, and for those of no one period."""
    movable = sparse.diags(1.0 * ~year.forecast_only) @ year.recourse.matrix
    movable = (movable @ sparse.diags(1.0 * ~held)).tocsc()
    movable.eliminate_zeros()
    periods = column_periods(movable, list(year.balances))
    periods[year.slotted[0]] = year.slotted[1]
    # The rows that outages and their cuts bring must each lie within one slot.
    if year.exposed is not None:
        for period in range(len(year.balances)):
            columns = year.exposed.columns_of(period) - year.on_plan.shape[1]
            periods[columns[columns >= 0]] = period
    periods[held] = -1
    for outage in year.outages:
        periods[year.recourse.matrix[outage.rows].indices] = outage.period
        periods[outage.columns] = outage.period
    return periods


class Split:
    """`program` is in changes from the `known` operation, with nothing out. δ are columns too.

    `column_of` and `row_of` give the program's place for one of the year's, or -1.
    """

    def __init__(
        self, recourse: Recourse, periods: Indices, operation: Vector, deviating: frozenset[int]
    ) -> None:
        model, program = recourse.model, recourse.model.recourse
        count, active = len(model.deviations), np.flatnonzero(~model.forecast_only)
        matrix = sparse.hstack([program.matrix, model.on_deviations], format="csr")[active]
        whole = program.integer & (np.abs(operation - operation.round()) < WHOLE)
        operation = np.where(whole, operation.round(), operation)
        self.known: Vector = np.append(operation, np.isin(np.arange(count), list(deviating)) * 1.0)
        period = np.append(periods, [d.period for d in model.deviations]).astype(int)
        cost, lower, upper = (
            np.append(given, np.zeros(count))
            for given in (program.cost, program.lower, program.upper)
        )
        integer = np.append(program.integer, np.zeros(count, dtype=bool))
        self.known_cost = float(cost @ self.known)
        out = model.out(deviating)
        activity = matrix @ self.known + recourse.plan_part[active]
        lapsed = np.isin(active, [row for outage in out for row in outage.rows])
        room = _room(program.row_lower[active], program.row_upper[active], activity, lapsed)
        stopped = np.isin(np.arange(len(cost)), [c for outage in out for c in outage.columns])
        reach = _room(lower, upper, self.known, stopped)
        free = np.flatnonzero(period >= 0)
        parts, row, slot = _parts(matrix[:, free].tocoo(), period[free], len(model.balances))
        shares = np.bincount(row)[row]
        # A year's slack, such as a shortfall of renewable energy, gets a copy in each slot.
        slack = np.flatnonzero((period < 0) & _is_slack(matrix, lower, upper))
        copies = matrix[:, slack][row].tocoo()
        source, shape = slack[copies.col], (len(row), copies.nnz)
        each = sparse.coo_array((copies.data, (copies.row, range(copies.nnz))), shape)
        self.program = Program(
            np.append(cost[free], cost[source]),
            np.append(reach[0][free], reach[0][source] / shares[copies.row]),
            np.append(reach[1][free], upper[source]),
            np.append(integer[free], np.zeros(len(source), dtype=bool)),
            sparse.hstack([parts, each], format="csr"),
            room[0][row] / shares,
            room[1][row] / shares,
            program.cones.widened(len(cost))
            .part(free, self.known)
            .widened(len(free) + len(source)),
        )
        self.column_period: Indices = np.append(period[free], slot[copies.row])
        self.row_period: Indices = slot
        self.column_of, self.row_of = np.full(len(cost), -1), np.full(len(model.forecast_only), -1)
        self.column_of[free], self.row_of[active[row]] = np.arange(len(free)), np.arange(len(row))
        self.delta = self.column_of[len(operation) :]

    def change_of_delta(self, deviating: frozenset[int] | tuple[int, ...]) -> Vector:
        wanted = np.isin(np.arange(len(self.delta)), list(deviating))
        return wanted - self.known[len(self.known) - len(self.delta) :]


def _room(lower: Vector, upper: Vector, known: Vector, broken: Mask) -> tuple[Vector, Vector]:
    """Only an outage really breaks a bound; anything else is a rounding error."""
    down, up = lower - known, upper - known
    return np.where(broken, down, down.clip(max=0)), np.where(broken, up, up.clip(0))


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
