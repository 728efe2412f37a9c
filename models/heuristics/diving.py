"""Rounds a relaxation one integer at a time, solving it again from its basis after each."""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from mmcop.models.cones import Indices, Vector
from mmcop.models.heuristics.free_rounding import FreeRounding
from mmcop.models.solvers.backend import Basis
from mmcop.models.solvers.solution import Effort, Solution
from mmcop.models.solvers.solver import Solver

COLUMNS_PER_STEP = 100  # With more fractional columns than this, several are rounded at once.
FEW_FRACTIONS = 16
SPARE_CONES = 20_000  # Summed over the spare solves.
WORTH_A_COPY, SHARE_FREE = 10_000, 0.4
WORTH_A_BASIS = 10_000  # Free columns. With fewer, going back to a basis costs more than it saves.


@dataclass(order=True)
class _Node:
    objective: float
    solution: Solution = field(compare=False)
    lower: Vector = field(compare=False)
    upper: Vector = field(compare=False)
    basis: Basis | None = field(compare=False, default=None)


def dive(
    solver: Solver, relaxed: Solution, columns: Indices, effort: Effort, spare_solves: int = 0
) -> Solution:
    """A solution of the relaxation in which `columns` are whole; without values if none is met.

    Each step tries both roundings of one column and follows the cheaper. With `spare_solves`,
    the most promising branches passed over are then followed too. Once `effort` says stop, half
    of the open columns are rounded at each step, so that there is still a solution soon.
    Cones may be met only roughly.
    """
    if relaxed.values is not None and len(solver.cones):
        # A cold start on the cuts takes as long as many solves of the cones themselves.
        spare_solves = min(spare_solves, SPARE_CONES // len(solver.cones))
        if np.count_nonzero(_fractional(solver, relaxed, columns)) > FEW_FRACTIONS:
            solver = solver.linearised()
            relaxed = solver.solve_relaxed()
    if relaxed.values is None:
        return relaxed
    free = np.union1d(np.flatnonzero(solver.lower < solver.upper), columns)
    if len(solver.lower) > max(len(free) / SHARE_FREE, WORTH_A_COPY) and not len(solver.cones):
        return _dive_among(free, solver, relaxed, columns, effort, spare_solves)
    with solver.within(columns, solver.lower[columns], solver.upper[columns]):
        return _descend(solver, relaxed, columns, effort, spare_solves)


def _descend(
    solver: Solver, relaxed: Solution, columns: Indices, effort: Effort, spare_solves: int
) -> Solution:
    root = _Node(relaxed.objective, relaxed, solver.lower[columns], solver.upper[columns])
    if np.sum(solver.lower < solver.upper) > WORTH_A_BASIS and not len(solver.cones):
        root.basis = solver.bases.current()
    best = Solution(None, math.inf, -math.inf)
    passed_over: list[_Node] = []
    node: _Node | None = root
    rounding = (
        FreeRounding(solver, columns) if _fractional(solver, relaxed, columns).any() else None
    )
    while node is not None and node.solution.values is not None:
        if effort.stop():
            spare_solves = 0
        if rounding is not None:
            node.solution = rounding.apply(node.solution)
        fraction = _fractional(solver, node.solution, columns)
        if count := np.count_nonzero(fraction):
            batch = count // 2 if effort.stop() else count // COLUMNS_PER_STEP
            largest = np.argsort(-fraction, kind="stable")
            node, other = _branch(solver, node, columns, largest[: batch + 1])
            if spare_solves > 0:
                heapq.heappush(passed_over, other)
            spare_solves -= 2 * (best.values is not None)
        else:
            best = node.solution
        if _hopeless(node, best, effort, spare_solves):
            node = heapq.heappop(passed_over) if passed_over else None
            if node is not None and _hopeless(node, best, effort, spare_solves):
                node = None
    return best


def _dive_among(
    free: Indices, solver: Solver, relaxed: Solution, columns: Indices, effort: Effort, spare: int
) -> Solution:
    """On a copy without the fixed columns, each of which costs time in every solve."""
    if not _fractional(solver, relaxed, columns).any():
        return relaxed
    program, values = solver.program(), relaxed.require().copy()
    rows = np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
    small = Solver.of(program.around(values, rows, free))
    found = dive(small, small.solve_relaxed(), np.searchsorted(free, columns), effort, spare)
    if found.values is None:
        return found
    values[free] = found.values
    return Solution(values, float(program.cost @ values), -math.inf)


def _fractional(solver: Solver, solution: Solution, columns: Indices) -> Vector:
    """The fractional parts; 0 for what is as good as whole."""
    values = solution.require()
    return np.where(solver.is_fractional(values, columns), values[columns] % 1, 0)


def _hopeless(node: _Node, best: Solution, effort: Effort, spare_solves: int) -> bool:
    if best.values is None:
        return node.objective == math.inf
    return spare_solves <= 0 or node.objective >= best.objective - effort.gap


def _branch(solver: Solver, node: _Node, columns: Indices, chosen: Indices) -> list[_Node]:
    """The chosen columns all rounded down, and all rounded up; the cheaper first.

    If the node has a basis, both start from it, and the second is dropped once it is the dearer.
    """
    values = node.solution.require()[columns[chosen]]
    down, up = node.upper.copy(), node.lower.copy()
    values = values.clip(node.lower[chosen], node.upper[chosen])
    down[chosen], up[chosen] = np.floor(values), np.ceil(values)
    ways = [(node.lower, down), (up, node.upper)]
    if node.basis is not None and np.mean(values % 1) > 0.5:
        ways.reverse()
    children: list[_Node] = []
    for lower, upper in ways:
        solver.set_bounds(columns, lower, upper)
        if node.basis is None:
            solution, basis = solver.solve_relaxed(), None
        else:
            solver.bases.return_to(node.basis)
            solution = solver.solve_below(children[0].objective if children else math.inf)
            basis = solver.bases.current()
        children.append(_Node(solution.objective, solution, lower, upper, basis))
    for child in children:  # Within the solver's tolerance, a column may lie outside its bounds.
        if (found := child.solution.values) is not None:
            found[columns] = found[columns].clip(child.lower, child.upper)
    if len(chosen) > 1 and min(children).objective == math.inf:
        return _branch(solver, node, columns, chosen[: len(chosen) // 2])
    return sorted(children)
