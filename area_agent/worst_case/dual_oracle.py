"""The worst case for any structure, by the dual of the dispatch: the report's steps (i), (iii)."""

import numpy as np
from scipy import sparse

from mmcop.area_agent.worst_case.oracle import Oracle
from mmcop.models.cones import Indices, Vector


class DualOracle(Oracle):
    """Reads the dual off the year's matrix, so that every feature is covered as it stands."""

    def cap(self, year: int, operation: Vector | None, deviating: frozenset[int]) -> None:
        """`θ ≤` the dual objective, whose products of δ and a price are linearised exactly."""
        model = self.years[year].model
        recourse, solver = model.recourse, self.solver
        row_lower, row_upper = model.row_bounds(frozenset(), at_forecast=False)
        lower, upper = recourse.lower.copy(), recourse.upper.copy()
        if operation is not None:
            lower[recourse.integer] = upper[recourse.integer] = np.round(
                operation[recourse.integer]
            )
        shift = self.years[year].plan_part
        of_rows, rows, row_value = self._multipliers(row_lower - shift, row_upper - shift)
        of_bounds, bounds, bound_value = self._multipliers(lower, upper)
        stationary = (recourse.matrix.T @ of_rows, rows), (of_bounds, bounds)
        solver.add_rows(recourse.cost, recourse.cost, *stationary)

        # effect = δ × rate, where rate is what δ adds to the cost at these prices.
        rate = -(model.on_deviations.T @ of_rows)
        least, most = model.deviation_rates
        effect = solver.add_columns(np.zeros(len(least)), -np.inf, np.inf)
        if len(effect):
            one, delta = (sparse.eye(len(effect)), effect), self.delta[year]
            solver.add_rows(-np.inf, 0, one, (-sparse.diags(most), delta))
            solver.add_rows(-np.inf, -least, one, (-rate, rows), (-sparse.diags(least), delta))
        value = np.concatenate([[-1.0], row_value, bound_value, np.ones(len(effect))])
        columns = np.concatenate([self.theta[[year]], rows, bounds, effect])
        solver.add_rows(0, np.inf, (value[np.newaxis], columns))

    def _multipliers(
        self, lower: Vector, upper: Vector
    ) -> tuple[sparse.csr_array, Indices, Vector]:
        """One multiplier per finite side: their map onto the constraints, columns and worth."""
        from_below = np.flatnonzero(np.isfinite(lower))
        from_above = np.flatnonzero(np.isfinite(upper) & (lower != upper))
        owner = np.concatenate([from_below, from_above])
        free = lower[from_below] == upper[from_below]
        least = np.concatenate([np.where(free, -np.inf, 0), np.full(len(from_above), -np.inf)])
        most = np.concatenate([np.full(len(from_below), np.inf), np.zeros(len(from_above))])
        columns = self.solver.add_columns(np.zeros(len(owner)), least, most)
        entries = np.ones(len(owner)), (owner, np.arange(len(owner)))
        onto = sparse.csr_array(entries, shape=(len(lower), len(owner)))
        return onto, columns, np.concatenate([lower[from_below], upper[from_above]])
