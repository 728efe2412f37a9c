"""Splits a master by model year. Only investments, and the worst case, join the years.

Each year gets its own copy of all investments and of the rules between them. For a plan, the
years decide in turn. For a bound, each decides freely, as if what is built need not stay.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from mmcop.area_agent.eccg.scenario_pool import ScenarioPool
from mmcop.models.cones import Indices, Vector
from mmcop.models.heuristics.components import cut_out
from mmcop.models.heuristics.diving import dive
from mmcop.models.heuristics.search import prove, search
from mmcop.models.matrix.program import Mask, Program
from mmcop.models.solvers.solution import Effort
from mmcop.models.solvers.solver import WHOLE, Solver

SPARE_SOLVES = 60
LEAST_WEIGHT = 0.03  # A realisation that counts for less keeps its commitment relaxed.
NO_WEIGHT = 1e-9


class YearSplit:
    """Of a linear master, with the costs and bounds that it has now."""

    def __init__(self, solver: Solver, pools: Sequence[ScenarioPool]) -> None:
        self._solver, self._pools, self._program = solver, pools, solver.program()
        program, self._years = self._program, range(len(pools[0].model.by_year))
        self._year = np.full(len(program.cost), -1)
        self._invests = np.zeros(len(program.cost), dtype=bool)
        for pool in pools:
            self._invests[pool.plan] = pool.model.plan.integer
            self._year[pool.plan] = pool.model.plan_years
            for position, columns in pool.columns_by_year():
                self._year[columns] = position
        self._free = program.lower < program.upper
        self._etas = [pool.eta for pool in pools if pool.eta is not None]
        joins = np.isin(np.arange(len(self._year)), self._etas)
        # What is left, such as ADMM's penalty, goes with the columns that it shares a row with.
        left = (self._year < 0) & ~joins & self._free
        latest = self._in_rows(self._year, self._year >= 0)
        self._year[left] = _most(program.matrix.T.tocsr(), latest)[left]
        self._year[(self._year < 0) & (~self._free | self._invests)] = self._years[-1]
        own = self._free & ~self._invests
        self._row_year = self._in_rows(self._year, own)
        self._joining = self._in_rows(joins.astype(int), joins) > 0
        self._among_investments = (self._row_year < 0) & ~self._joining
        self._row_year[self._joining] = -1
        earliest = len(self._years) - self._in_rows(len(self._years) - self._year, own)
        self.separable = bool(
            (self._year[self._free & ~joins] >= 0).all()
            and (earliest == self._row_year)[self._row_year >= 0].all()
        )

    def invest(self, relaxed: Vector, effort: Effort, pivot: int = 0) -> Vector | None:
        """Whole investments; None if the years find no way. Call it just after the relaxation.

        Commitment is relaxed, unless the effort has nodes to spend. With those, any year may be
        the `pivot` that chooses first. The later ones add to it, and the earlier ones take from it.
        """
        values, duals = relaxed.copy(), self._solver.duals()[0]
        each, etas = effort.share(1 / len(self._years)), self._etas
        undecided = self._invests.copy()
        for position in (*self._years[pivot:], *reversed(self._years[:pivot])):
            own = self._year == position
            undecided &= ~own
            deciding = own & self._invests
            whole = np.allclose(values[deciding], np.round(values[deciding]), rtol=0, atol=WHOLE)
            if effort.nodes or not (whole and self._keeps_rules(values, position)):
                free = self._free & (own | undecided)
                rows = (self._row_year == position) | self._among_investments | self._joining
                cost = self._cost(position)
                free[etas], cost[etas] = True, 1
                year = replace(self._program, cost=cost, integer=self._integers(position, duals))
                solver, first = self._problem(year, values, rows, free), deciding[free].nonzero()[0]
                if effort.nodes:
                    found = search(solver, each, first).values
                else:
                    found = dive(solver, solver.solve_relaxed(), first, each, SPARE_SOLVES).values
                if found is None:
                    return None
                values[free & own] = found[own[free]]
            values[deciding] = np.round(values[deciding])
        return values

    def bound(self, effort: Effort) -> float:
        """Lagrangian, with the realisations weighted as in the relaxation that was just solved."""
        program, duals = self._program, self._solver.duals()[0]
        weighted = -np.where(self._joining, duals, 0) @ program.matrix
        total, fixed = 0.0, np.where(self._free, 0, program.lower)
        each = effort.share(1 / len(self._years))
        for position in self._years:
            own = self._year == position
            cost = self._cost(position) + weighted * own
            year = replace(program, cost=cost, integer=self._integers(position, duals))
            rows, free = self._that_count(position, cost)
            solver = self._problem(year, fixed, rows, free)
            if effort.nodes and not effort.stop():
                total += search(solver, each, np.flatnonzero((own & self._invests)[free])).bound
            else:
                total += prove(solver, each)
            total += float(cost @ fixed)
        return total

    def _integers(self, position: int, duals: Vector) -> Mask:
        integer = self._program.integer & (self._year == position)
        for pool in self._pools:
            for case, (row, _) in pool.cost_rows(position).items():
                integer[pool.columns[case]] &= abs(duals[row]) >= LEAST_WEIGHT
        return integer

    def _that_count(self, position: int, cost: Vector) -> tuple[Mask, Mask]:
        """A year's rows and columns, less the realisations that have no weight."""
        rows = (self._row_year == position) | self._among_investments
        free = self._free & ((self._year == position) | self._invests)
        for pool in self._pools:
            for case, (row, dearest) in pool.cost_rows(position).items():
                if np.abs(cost[[pool.year_cost[case], *dearest]]).sum() < NO_WEIGHT:
                    free[pool.columns_of(case)] = rows[pool.rows_of(case)] = rows[row] = False
                    cost[[pool.year_cost[case], *dearest]] = 0
        return rows, free

    def _cost(self, position: int) -> Vector:
        """What falls in that year. The years' costs add up to the master's."""
        cost = self._program.cost * (self._year == position)
        for pool in self._pools:
            yearly, own = pool.model.yearly_costs, self._year[pool.plan] == position
            cost[pool.plan] += yearly[position] - yearly.sum(axis=0) * own
        return cost

    def _problem(self, program: Program, values: Vector, rows: Mask, free: Mask) -> Solver:
        bounded = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        used = np.flatnonzero(rows & bounded & (self._in_rows(free.astype(int), free) > 0))
        return cut_out(program, self._solver.blocks, values, used, np.flatnonzero(free))

    def _keeps_rules(self, values: Vector, position: int) -> bool:
        """Those among the investments, as far as they are decided up to that year."""
        decided = self._in_rows(self._year, self._invests) <= position
        rows = np.flatnonzero(self._among_investments & decided)
        activity, program = self._program.matrix[rows] @ values, self._program
        low, high = program.row_lower[rows] - 1e-6, program.row_upper[rows] + 1e-6
        return bool(((low <= activity) & (activity <= high)).all())

    def _in_rows(self, numbers: Indices, among: Mask) -> Indices:
        return _most(self._program.matrix, np.where(among, numbers, -1))


def _most(matrix: sparse.csr_array, numbers: Indices) -> Indices:
    """For each row, the largest of its columns' numbers; -1 if it has none."""
    most = np.full(matrix.shape[0], -1)
    filled = np.diff(matrix.indptr) > 0
    most[filled] = np.maximum.reduceat(numbers[matrix.indices], matrix.indptr[:-1][filled])
    return most
