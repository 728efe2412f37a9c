"""Finds integer solutions and bounds.

HiGHS alone takes about a minute on an area of RTS-GMLC, nearly all of it after the bound has
stopped rising and before it meets a good solution. So solutions come from the relaxation, by a
dive and a small search around it, and HiGHS finishes only where that is cheap or is asked for.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from mmcop.models.cones import Indices, Vector
from mmcop.models.heuristics.components import Components
from mmcop.models.heuristics.diving import dive
from mmcop.models.heuristics.free_rounding import whole_for_free
from mmcop.models.heuristics.rens import rens
from mmcop.models.heuristics.windows import WINDOW_H, Windows, is_long
from mmcop.models.matrix.program import Mask
from mmcop.models.matrix.symmetry import SymmetryAggregation
from mmcop.models.solvers.solution import Effort, Solution
from mmcop.models.solvers.solver import WHOLE, Solver

SPARE_SOLVES = 200  # Fewer on a large problem, where each takes about the square of its size.
MANY_COLUMNS = 5000  # Beyond this, a dive through all at once is slower than it is worth.
STALLED_CHECKS = 4


def search(solver: Solver, effort: Effort, first: Indices | None = None) -> Solution:
    """A solution with whole integers, and a bound."""
    return complete(solver, effort, primal_heuristic(solver, effort, first))


def primal_heuristic(
    solver: Solver,
    effort: Effort,
    first: Indices | None = None,
    start: Vector | None = None,
    round_rest: Callable[[Vector], Vector] | None = None,
    round_first: Callable[[Vector], Vector | None] | None = None,
) -> Solution:
    """A solution near the relaxation, if there is one, with the relaxation's bound.

    `first` are the integers to decide first, and `start` an earlier solution that may be better.
    `round_first` and `round_rest` stand in for the dives on those and on the other integers.
    """
    guide = relaxed = solver.solve_relaxed()
    if relaxed.values is None:
        return relaxed
    solver.keep_basis()
    if (freely := whole_for_free(solver, relaxed)) is not None:
        return replace(solver.solve_fixed(freely), bound=relaxed.bound)
    decided = None if first is None else _decide(solver, effort, relaxed, first, round_first)
    if first is None or decided is None or decided.values is None:
        first = np.zeros(0, dtype=np.intp)
    else:
        guide = decided
    with solver.fixing(first, np.round(guide.require()[first])):
        values, searched = None, round_rest is not None
        if round_rest is not None:
            values = round_rest(guide.require())
        elif (values := _apart(solver, effort, guide.require(), start)) is not None:
            searched = True
        elif is_long(solver):
            searched = (values := rens(solver, effort, guide)) is not None
            values = values if searched else _roll(solver, effort, guide.require())
        if values is None:
            values = dive(solver, guide, np.flatnonzero(solver.integer), effort).values
    tried = [solver.solve_fixed(whole) for whole in (values, start) if whole is not None]
    found = min(tried, key=lambda s: s.objective, default=Solution(None, math.inf, -math.inf))
    worthwhile = not (searched or solver.few_integers or solver.many_cones or effort.stop())
    if worthwhile and found.objective - guide.objective > effort.gap:
        found = _rins(solver, effort, found, guide)
    return replace(found, bound=relaxed.bound)


def _decide(
    solver: Solver,
    effort: Effort,
    relaxed: Solution,
    first: Indices,
    round_first: Callable[[Vector], Vector | None] | None,
) -> Solution:
    if round_first is not None and (values := round_first(relaxed.require())) is not None:
        with solver.fixing(first, np.round(values[first])):
            if (decided := solver.solve_relaxed()).values is not None:
                return decided
    size = max(np.sum(solver.lower < solver.upper) / MANY_COLUMNS, 1)
    return dive(solver, relaxed, first, effort.share(0.25), int(SPARE_SOLVES / size**2))


def _apart(solver: Solver, effort: Effort, guide: Vector, start: Vector | None) -> Vector | None:
    """Search each independent part of a large problem. None if it is not of that kind."""
    if not is_large(solver) or len(parts := Components(solver)) < 2:
        return None
    values = guide.copy()
    for columns, part in parts.each(guide):
        known = None if start is None else start[columns]
        each = replace(effort, exhaustive=False).share(1 / len(parts))
        if (
            found := complete(part, each, primal_heuristic(part, each, start=known)).values
        ) is None:
            return None
        values[columns] = found
    return values


def is_large(solver: Solver) -> bool:
    """Whether it is linear, and a dive through all of it is slower than it is worth."""
    return not len(solver.cones) and int(np.sum(solver.lower < solver.upper)) > MANY_COLUMNS


def adapt(solver: Solver, effort: Effort, earlier: Iterable[Vector], usual: float) -> Solution:
    """From the best of some solutions to problems much like this one. It is quicker than a dive.

    One that lies no more than `usual` above the relaxation is taken as it is.
    """
    relaxed = solver.solve_relaxed()
    tried = (solver.solve_fixed(values.clip(solver.lower, solver.upper)) for values in earlier)
    found = min(tried, key=lambda solution: solution.objective)
    if found.objective - relaxed.objective > usual:
        found = _rins(solver, effort, found, relaxed)
    return replace(found, bound=relaxed.bound)


def fix_and_optimise(
    solver: Solver,
    effort: Effort,
    known: Solution,
    first: Indices,
    round_rest: Callable[[Vector], Vector] | None,
) -> Solution:
    """Decide `first` again with the other integers held, and then those again.

    A relaxation runs a unit partly on, and so does not see what a line is worth that saves an
    island from its minimum output.
    """
    if known.values is None or effort.stop():
        return known
    with solver.fixing(first, np.round(known.values[first])):
        if known.objective - solver.solve_relaxed().objective <= effort.gap:
            return known  # The relaxation has overlooked nothing.
    rest = np.setdiff1d(np.flatnonzero(solver.integer), first)
    with solver.fixing(rest, np.round(known.values[rest])):
        other = dive(solver, solver.solve_relaxed(), first, effort.share(0.25))
    if other.values is None or other.objective > known.objective - effort.gap:
        return known
    with solver.fixing(first, np.round(other.values[first])):
        better = primal_heuristic(solver, effort, None, other.values, round_rest)
    return replace(min(better, known, key=lambda solution: solution.objective), bound=known.bound)


def _roll(solver: Solver, effort: Effort, relaxed: Vector) -> Vector | None:
    """Commit one window after another, with the hours around each still relaxed."""
    windows, values = Windows(solver), relaxed.copy()
    decided = solver.lower == solver.upper
    every = list(windows.each())
    for window in every:
        whole = solver.integer & window.inner & ~decided
        if not np.any(np.abs(values - np.round(values))[whole] > WHOLE):
            decided |= whole
            continue
        for reach in (window.near, window.block):
            free = (reach | windows.timeless) & ~decided
            found = primal_heuristic(
                windows.problem(values, free, whole), effort.share(1 / len(every))
            )
            if found.values is not None:
                values[free] = found.values
                break
        else:
            return None
        decided |= whole
    with solver.fixing(
        np.flatnonzero(decided), np.where(solver.integer, np.round(values), values)[decided]
    ):
        return dive(solver, solver.solve_relaxed(), np.flatnonzero(solver.integer), effort).values


def _rins(solver: Solver, effort: Effort, found: Solution, guide: Solution) -> Solution:
    """Hold the integers on which a solution and a relaxation agree, and search the rest (RINS)."""
    if found.values is None or guide.values is None:
        return found
    held = solver.integer & (np.abs(found.values - guide.values) < WHOLE)
    if is_long(solver):
        return _mend_seams(solver, effort, found, held)
    whole = np.round(found.values)
    bounds = np.where(held, whole, solver.lower), np.where(held, whole, solver.upper)
    quick = replace(effort, exhaustive=False, nodes=0)
    nearby = solver.branch_and_bound(quick, found.values, bounds)
    return _better(solver, found, nearby)


def _mend_seams(solver: Solver, effort: Effort, found: Solution, held: Mask) -> Solution:
    """The same search in windows that lie across those in which it was committed."""
    windows, values = Windows(solver), found.require().copy()
    every = list(windows.each(offset_h=WINDOW_H // 2))
    each = replace(effort, exhaustive=False, nodes=0).share(1 / len(every))
    for window in every:
        open_integers = solver.integer & window.inner & ~held
        if open_integers.any() and not effort.stop():
            free = open_integers | ((window.near | windows.timeless) & ~solver.integer)
            problem = windows.problem(values, free, solver.integer)
            better = problem.branch_and_bound(each, values[free]).values
            values[free] = values[free] if better is None else better
    return min(found, solver.solve_fixed(values), key=lambda solution: solution.objective)


def _better(solver: Solver, known: Solution, found: Solution) -> Solution:
    if found.values is None or found.objective >= known.objective:
        return known
    # Solving again with whole numbers removes what the integrality tolerance let through.
    return min(known, solver.solve_fixed(found.values), key=lambda solution: solution.objective)


def complete(solver: Solver, effort: Effort, known: Solution) -> Solution:
    """Search the whole problem from a known solution, where the effort or its size allow."""
    if known.values is not None:
        if known.objective - known.bound <= effort.gap or effort.stop():
            return known
        if not effort.exhaustive and not solver.few_integers:
            deeper = effort.nodes and not (len(solver.cones) or is_large(solver))
            return _search_aggregated(solver, effort, known) if deeper else known
    elif known.bound == math.inf:
        return known
    found = solver.branch_and_bound(effort, start=known.values)
    return _better(solver, known, found).with_bound(max(known.bound, found.bound))


def _search_aggregated(solver: Solver, effort: Effort, known: Solution) -> Solution:
    aggregation = SymmetryAggregation(solver.program())
    start = aggregation.aggregate(known.require())
    found = Solver.of(aggregation.program).branch_and_bound(effort, start, enough=lambda _: False)
    bound = max(known.bound, found.bound)
    if found.values is not None:
        known = _better(
            solver, known, replace(found, values=aggregation.disaggregate(found.values))
        )
    return known.with_bound(bound)


def prove(solver: Solver, effort: Effort) -> float:
    """A lower bound: HiGHS's cuts and branching, for as long as they raise it."""
    relaxed = solver.solve_relaxed().bound
    if solver.many_cones or effort.stop():
        return relaxed
    if not len(solver.cones):
        solver = Solver.of(SymmetryAggregation(solver.program()).program)
    if solver.few_integers:
        return max(relaxed, solver.branch_and_bound(effort, enough=lambda _: False).bound)
    seen: list[float] = []

    def stalled(bound: float) -> bool:
        if bound >= relaxed - effort.gap:
            seen.append(bound)
        return len(seen) > STALLED_CHECKS and bound - seen[-1 - STALLED_CHECKS] < effort.gap / 10

    return max(relaxed, solver.branch_and_bound(effort, enough=stalled).bound)
