"""The master over blocks: `min cost·x + Σ θ`, with each block's `θ` above its cuts.

A cut is a tangent `Q(x, v) ≥ a + g·x + h·v` to a block's convex cost, and so holds at any prices.
Under a price and a penalty on `v`, the least of `h·v + price·v + ρ/2·(v − target)²` has a closed
form, and only the cut's intercept changes. With no penalty and no box, the master's minimum is a
lower bound on the area's cost at those prices (Benders 1962; Pecci and Jenkins 2025).
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mmcop.models.blocks.system import System
from mmcop.models.cones import Indices, Vector
from mmcop.models.heuristics.search import search
from mmcop.models.matrix.program import Mask
from mmcop.models.solvers.solution import Effort, Solution
from mmcop.models.solvers.solver import Solver

PASSES_KEPT = 25  # Of cuts. Older ones lie far from where the master now looks.


class Prices(NamedTuple):
    """On a system's quantities, in the units of the messages. `firm` ones are at `target`."""

    price: Vector
    target: Vector
    penalty: Vector
    resolution: Vector
    firm: Mask

    @classmethod
    def only(cls, price: Vector) -> "Prices":
        none = np.zeros(len(price))
        return cls(price, none, none, none + 1, none > 0)


class Cuts(NamedTuple):
    """One for each block: `a`, the rows `g`, and `h` over all quantities."""

    intercept: Vector
    slopes: sparse.csr_array
    quantity_slope: Vector


class BlockMaster:
    def __init__(self, system: System) -> None:
        self._system = system
        self.cuts: deque[Cuts] = deque(maxlen=PASSES_KEPT)
        self._pose()

    def _pose(self) -> None:
        """Rows cannot be taken out, so the problem is made anew once half of them are idle."""
        self._solver = Solver.of(self._system.master)
        self._x = np.arange(len(self._system.master.cost))
        self._theta = self._solver.add_columns(np.ones(len(self._system.blocks)), -np.inf, np.inf)
        self._rows: list[Indices] = [self._rows_of(cuts) for cuts in self.cuts]

    def _rows_of(self, cuts: Cuts) -> Indices:
        each = sparse.eye(len(self._theta))
        return self._solver.add_rows(-np.inf, np.inf, (-cuts.slopes, self._x), (each, self._theta))

    def add(self, cuts: Cuts) -> None:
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
        for cuts, rows in zip(reversed(self.cuts), reversed(self._rows), strict=False):
            solver.set_row_bounds(rows, cuts.intercept + self._least(cuts, prices), np.inf)
        solver.set_bounds(self._x, *(box or (master.lower, master.upper)))
        solver.turn_to("boxed" if box else "bound")
        found = solver.solve_relaxed()
        if whole is not None and master.integer.any() and found.values is not None:
            searched = search(solver, whole)
            bound = max(searched.bound, found.bound)
            found = searched if searched.values is None else solver.solve_fixed(searched.values)
            found = found.with_bound(bound)
        if found.values is None:
            return found
        x = found.values[self._x].clip(master.lower, master.upper)
        return Solution(x, found.objective, found.bound)

    def _least(self, cuts: Cuts, prices: Prices) -> Vector:
        """By block, the minimum over its quantities of the terms that they bear on."""
        system, rho = self._system, prices.penalty * self._system.weight
        slope = cuts.quantity_slope / system.scale + prices.price * system.weight
        lower, upper = system.lower * system.scale, system.upper * system.scale
        free = np.where(slope > 0, lower, upper)
        drawn = prices.target - slope / np.where(rho > 0, rho, 1)
        at = np.where(prices.firm, prices.target, np.where(rho > 0, drawn, free).clip(lower, upper))
        terms = slope * at + rho / 2 * (at - prices.target) ** 2
        return np.bincount(system.block_of, terms, len(system.blocks)).astype(float)
