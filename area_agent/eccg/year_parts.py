"""Takes single years out of a large master, each with the tie schedule left free.

HiGHS gains nothing on the whole of a master with a maximum over realisations, but a year on its
own is small. The relaxation's duals say how much each counts, and what the plan is worth to it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmcop.area_agent.eccg.scenario_pool import ScenarioPool
from mmcop.area_agent.worst_case.realisations import YearCase
from mmcop.models.cones import Indices, Vector
from mmcop.models.heuristics.search import prove, search
from mmcop.models.solvers.solution import Effort
from mmcop.models.solvers.solver import Solver

LEAST_WEIGHT = 0.02


class _Part(NamedTuple):
    """`slope` is its share of the master's cost, in the plan's columns and its own."""

    pool: ScenarioPool
    case: YearCase
    rows: Indices
    slope: Vector
    weight: float


class YearParts:
    """Of a linear master, at its relaxation under the bounds that it has now."""

    def __init__(self, solver: Solver, pools: Sequence[ScenarioPool]) -> None:
        self._relaxed, self._pools = solver.solve_relaxed(), pools
        (self._of_rows, self._of_columns), self._program = solver.duals(), solver.program()
        self._parts = [] if self._relaxed.values is None else list(self._weighted())

    def _weighted(self) -> Iterator[_Part]:
        for pool in self._pools:
            for case, columns in pool.columns.items():
                rows, cost = pool.rows_of(case), pool.model.years[case.year].recourse.cost
                slope = self._of_rows[rows] @ self._program.matrix[rows]
                weight = (slope + self._of_columns)[columns] @ cost / max(cost @ cost, 1e-300)
                slope[pool.columns_of(case)] = 0
                slope[columns] = weight * cost
                yield _Part(pool, case, rows, slope, float(weight))

    def bound(self, effort: Effort) -> float:
        """Lagrangian: the relaxation, plus what whole integers are proven to add to each part."""
        parts, gain = [part for part in self._parts if part.weight > LEAST_WEIGHT], 0.0
        for part in parts:
            if not effort.stop():
                columns = np.append(part.pool.plan, part.pool.columns_of(part.case))
                program = replace(self._program, cost=part.slope / part.weight)
                solver = Solver.of(program.part(part.rows, columns))
                least = prove(solver, effort.share(1 / len(parts)))
                gain += max(part.weight * least - float(part.slope @ self._relaxed.require()), 0)
        return self._relaxed.bound + gain

    def reschedule(self, values: Vector, effort: Effort) -> dict[tuple[int, YearCase], Vector]:
        """Move each year's schedule in `values` to one that suits whole units.

        The realisation that counts most chooses it. Gives its operations, by pool and case.
        """
        operations, years = {}, len(self._pools[0].model.by_year)
        for position in range(years if self._parts else 0):
            chosen = [part for pool in self._pools for part in self._foremost(pool, position)]
            free, solver = self._problem(chosen, position, values)
            if (found := search(solver, effort.share(1 / years)).values) is not None:
                values[free] = found
                for pool, case, *_ in chosen:
                    operations[self._pools.index(pool), case] = values[pool.columns[case]]
        return operations

    def _foremost(self, pool: ScenarioPool, position: int) -> list[_Part]:
        """With all its scenarios."""
        years = pool.model.by_year[position]
        own = [part for part in self._parts if part.pool is pool and part.case.year in years]
        first = max(own, key=lambda part: part.weight).case
        return [part for part in own if part.case[1:] == first[1:]]

    def _problem(
        self, chosen: Sequence[_Part], position: int, values: Vector
    ) -> tuple[Indices, Solver]:
        program, cost = self._program, self._program.cost.copy()
        scheduled, others = np.zeros(len(cost)), np.ones(len(program.row_lower), dtype=bool)
        for pool in self._pools:
            year = pool.model.formulation.operations[pool.model.by_year[position][0]].year
            in_year = [q.year == year and q.kind != "built" for q in pool.model.quantities]
            scheduled[pool.shared[in_year]] = 1
        for part in self._parts:
            others[part.rows] = False
        # The rows of the plan, of ADMM's penalty, and of agreement between areas.
        joining = np.flatnonzero(others & (abs(program.matrix) @ scheduled > 0))
        free = np.setdiff1d(
            program.matrix[joining].indices, np.concatenate([pool.plan for pool in self._pools])
        )
        free = np.union1d(free, np.flatnonzero(scheduled))
        for pool, case, *_ in chosen:
            cost[pool.columns[case]] = pool.model.years[case.year].recourse.cost
            free = np.append(free, pool.columns_of(case))
        rows = np.concatenate([joining, *(part.rows for part in chosen)])
        return free, Solver.of(replace(program, cost=cost).around(values, rows, free))
