"""The master over blocks: `min cost·x + Σ θ`, with each block's `θ` above its cuts.

A cut is a tangent `Q(x, v) ≥ a + g·x + h·v` to a block's convex cost, and so holds at any prices.
Under a price and a penalty on `v`, the least of `h·v + price·v + ρ/2·(v − target)²` has a closed
form, and only the cut's intercept changes. With no penalty and no box, the master's minimum is a
lower bound on the area's cost at those prices (Benders 1962; Pecci and Jenkins 2025).
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mmcop.area_agent.admm.penalty import Chords
from mmcop.area_agent.blocks.prices import Prices
from mmcop.models.blocks.system import System
from mmcop.models.cones import Indices, Vector
from mmcop.models.heuristics.search import search
from mmcop.models.patterns.slots import Pick
from mmcop.models.solvers.solution import Effort, Solution
from mmcop.models.solvers.solver import Solver

USUAL_MWH = 1e4  # Money is scaled as if the study were of this size, which keeps cuts in range.
BUDGET_MARGIN = 1e-3  # Of the typical budget.
PASSES_KEPT = 25  # Of cuts. Older ones lie far from where the master now looks.


class Cuts(NamedTuple):
    """One for each block: `a`, `g` on what each block reads of `x`, and `h` over all quantities."""

    intercept: Vector
    slopes: Vector
    quantity_slope: Vector


class BlockMaster:
    """Each block's `θ` counts with its weight, which is 1 unless a few stand for all."""

    def __init__(self, system: System, weights: Vector) -> None:
        self._system, self._weights = system, weights
        reads = [block.program.reads for block in system.blocks]
        self._pattern = np.concatenate(reads), np.cumsum([0, *map(len, reads)])
        slots = len(system.study.periods) * len(system.study.years)
        self._unit = max(system.peak_mw * slots / USUAL_MWH, 1)
        self._own = np.flatnonzero(system.column >= 0)
        self.cuts: deque[Cuts] = deque(maxlen=PASSES_KEPT)
        self.chances: deque[list[Mapping[Pick, float] | None]] = deque(maxlen=PASSES_KEPT)
        self._pose()

    def _pose(self) -> None:
        """Rows cannot be taken out, so the problem is made anew once half of them are idle."""
        system = self._system
        self._solver = Solver.of(replace(system.master, cost=system.master.cost / self._unit))
        self._x = np.arange(len(system.master.cost))
        self._theta = self._solver.add_columns(self._weights, -np.inf, np.inf)
        self._chords = Chords(self._solver, system.column[self._own], system.scale[self._own])
        self._rows: list[Indices] = [self._rows_of(cuts) for cuts in self.cuts]

    def _rows_of(self, cuts: Cuts) -> Indices:
        shape = len(self._theta), len(self._x)
        slopes = sparse.csr_array(
            (-cuts.slopes / self._unit, *self._pattern), shape=shape, copy=True
        )
        slopes.eliminate_zeros()
        terms = (slopes, self._x), (sparse.eye(len(self._theta)), self._theta)
        return self._solver.add_rows(-np.inf, np.inf, *terms)

    def add(self, cuts: Cuts, chances: Sequence[Mapping[Pick, float] | None] = ()) -> None:
        """A block with a worst case has had those `chances` in its cut."""
        self.chances.append(list(chances) or [None] * len(self._theta))
        self.cuts.append(cuts)
        self._rows.append(self._rows_of(cuts))
        if len(self._rows) > 2 * PASSES_KEPT:
            self._pose()
        elif len(self._rows) > PASSES_KEPT:
            self._solver.set_row_bounds(self._rows[-PASSES_KEPT - 1], -np.inf, np.inf)

    def solve(
        self, prices: Prices, box: tuple[Vector, Vector] | None, whole: Effort | None = None
    ) -> Solution:
        """Its values are those of `x`. With `whole`, integers are searched with that effort."""
        solver, master = self._solver, self._system.master
        solver.set_row_bounds(
            np.concatenate(self._rows[-len(self.cuts) :]),
            self._intercepts(prices) / self._unit,
            np.inf,
        )
        self._price_own(prices, *(box or (master.lower, master.upper)))
        solver.turn_to("boxed" if box else "bound")
        found = solver.solve_relaxed()
        if whole is not None and master.integer.any() and found.values is not None:
            searched = search(solver, whole.share(1 / self._unit))
            bound = max(searched.bound, found.bound)
            found = searched if searched.values is None else solver.solve_fixed(searched.values)
            found = found.with_bound(bound)
        x = None if found.values is None else found.values[self._x].clip(master.lower, master.upper)
        return Solution(x, found.objective * self._unit, found.bound * self._unit)

    @contextmanager
    def keeping_clear(self, x: Vector) -> Iterator[None]:
        """Of each yearly limit, since a plan's tie flows will differ a little from the last."""
        sums = self._system.sums
        rows = np.array(list(sums), dtype=np.intp)
        margins = [BUDGET_MARGIN * np.abs(x[budgets]).mean() for budgets in sums.values()]
        self._solver.set_row_bounds(rows, -np.inf, np.negative(margins))
        try:
            yield
        finally:
            self._solver.set_row_bounds(rows, -np.inf, 0)

    def mixed_chances(self, prices: Prices, costs: Vector) -> list[dict[Pick, float]]:
        """By block, those of the minimum: its cuts' own, weighted by their duals.

        The budgets' prices have these `costs` meanwhile, and the chances spend no more than that.
        """
        columns, mixed = (
            self._system.budget_prices,
            [defaultdict[Pick, float](float) for _ in self._theta],
        )
        self._solver.set_cost(columns, costs / self._unit)
        self.solve(prices, None)
        duals = self._solver.duals()[0]
        self._solver.set_cost(columns, self._system.master.cost[columns] / self._unit)
        for rows, chances in zip(self._rows[-len(self.cuts) :], self.chances, strict=True):
            for block in np.flatnonzero(duals[rows] > 0):
                for pick, chance in (chances[block] or {}).items():
                    mixed[block][pick] += duals[rows[block]] * chance
        return list(map(dict, mixed))

    def limit_prices(self) -> Vector:
        """In a central system, what the last solve would have saved by a unit more of each."""
        weights = [limit.weight / self._system.money / self._unit for limit in self._system.limits]
        return (-self._solver.duals()[0][self._system.limit_rows] / weights).clip(0)

    def _price_own(self, prices: Prices, lower: Vector, upper: Vector) -> None:
        """The terms on the quantities that are its own columns: ties' sizes, and allowances."""
        system, own = self._system, Prices._make(each[self._own] for each in prices)
        columns, scale, weight = (
            s[self._own] for s in (system.column, system.scale, system.weight)
        )
        lower, upper, firm, held = lower.copy(), upper.copy(), columns[own.firm], own.target / scale
        held = np.where(system.master.integer[columns], held.round(), held)[own.firm]
        lower[firm] = upper[firm] = held.clip(system.master.lower[firm], system.master.upper[firm])
        self._solver.set_bounds(self._x, lower, upper)
        cost = system.master.cost[columns] + own.price * weight * scale
        self._solver.set_cost(columns, cost / self._unit)
        self._chords.set(
            own.target, own.penalty * weight * ~own.firm / self._unit, own.resolution, False
        )

    def _intercepts(self, prices: Prices) -> Vector:
        """Of all cuts, each with the minimum over its block's quantities of their terms."""
        system, timed = self._system, self._system.block_of >= 0
        price, target, penalty, _, firm = (each[timed] for each in prices)
        scale, weight = system.scale[timed], system.weight[timed]
        slopes = np.array([cuts.quantity_slope for cuts in self.cuts])[:, timed]
        slope, rho = slopes / scale + price * weight, penalty * weight
        lower, upper = system.lower[timed] * scale, system.upper[timed] * scale
        free, drawn = np.where(slope > 0, lower, upper), target - slope / np.where(rho > 0, rho, 1)
        at = np.where(firm, target, np.where(rho > 0, drawn, free)).clip(lower, upper)
        terms = slope * at + rho / 2 * (at - target) ** 2
        sums = (np.bincount(system.block_of[timed], each, len(system.blocks)) for each in terms)
        return np.concatenate(
            [cuts.intercept + own for cuts, own in zip(self.cuts, sums, strict=True)]
        )
