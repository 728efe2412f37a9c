"""A bound and a plan for when time is up and the master's relaxation is still unsolved.

The simplex method's time grows with about the square of a problem's length, so short windows of
hours are solved apart. Leaving out the rows that join them is a relaxation, so their sum is a
bound. Their commitments are then projected on the rules among the integers alone, such as minimum
times, as in one step of the feasibility pump (Fischetti, Glover and Lodi 2005).
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from mmcop.area_agent.eccg.scenario_pool import ScenarioPool
from mmcop.area_agent.worst_case.realisations import forecast_of, year_cases
from mmcop.models.cones import Cones, Indices, Vector
from mmcop.models.matrix.column_periods import column_periods
from mmcop.models.matrix.program import Mask, Program
from mmcop.models.solvers.solution import Effort, Solution
from mmcop.models.solvers.solver import Solver

WINDOW = 8  # Periods.
NEEDED_FROM = 0.1  # A unit that a window runs by this share is wanted on.
WANTING = 20  # How much worse it is to lack a unit than to have one too many.


def relax_by_window(solver: Solver, pools: Sequence[ScenarioPool]) -> Solution:
    """A bound from the forecast alone and without cones, and values that need not fit together."""
    program = replace(solver.program(), cost=_forecast_costs(solver, pools), cones=Cones())
    window = column_periods(program.matrix.tocsc(), _balances_by_window(pools))
    window[np.concatenate([pool.plan[pool.model.plan.integer] for pool in pools])] = -1
    window[program.lower == program.upper] = -1
    pattern = (program.matrix != 0).astype(float)
    timed, bounded = pattern @ (window >= 0), np.isfinite([program.row_lower, program.row_upper])
    owns = [window == each for each in range(window.max() + 1)]
    kept = [(pattern @ own == timed) & bounded.any(axis=0) for own in owns]
    # A column of no window has a copy in each. Those that it bears on share its cost.
    bears = np.array(
        [((rows & (timed > 0)) @ pattern > 0) | own for rows, own in zip(kept, owns, strict=True)]
    )
    bears[:, ~bears.any(axis=0)] = True
    values, bound = np.full(len(window), -np.inf), 0.0
    for own, rows, share in zip(owns, kept, bears / bears.sum(axis=0), strict=True):
        columns = np.flatnonzero(own | (window < 0))
        part = replace(program, cost=program.cost * share).part(np.flatnonzero(rows), columns)
        found = Solver.of(part).solve_relaxed()
        if found.values is None:  # Or it is unbounded, for want of a row that was left out.
            return Solution(None, math.inf, -math.inf)
        values[columns], bound = np.maximum(values[columns], found.values), bound + found.bound
    return Solution(values, math.inf, bound)


def commit_by_window(solver: Solver, pools: Sequence[ScenarioPool]) -> Vector | None:
    """Whole integers, near what the windows want. They may still admit no dispatch."""
    if (guide := relax_by_window(solver, pools).values) is None:
        return None
    program, deciding = solver.program(), solver.integer | (solver.lower == solver.upper)
    for pool in pools:
        for case, columns in pool.columns.items():
            deciding[columns] |= pool.model.years[case.year].committed
    wanted = np.ceil(guide - NEEDED_FROM).clip(program.lower, program.upper)
    found = _projection(program, deciding, wanted).branch_and_bound(Effort(1, nodes=1)).values
    if found is None:
        return None
    guide[deciding] = found[: deciding.sum()]
    return guide


def _projection(program: Program, deciding: Mask, wanted: Vector) -> Solver:
    """`min Σ v + WANTING · Σ max(wanted − v, 0)` over the integers."""
    rows = np.flatnonzero(abs(program.matrix) @ ~deciding == 0)
    own = replace(program, cost=program.integer.astype(float), cones=Cones()).part(
        rows, np.flatnonzero(deciding)
    )
    solver, whole = Solver.of(own), np.flatnonzero(own.integer)
    lacking, each = (
        solver.add_columns(np.full(len(whole), WANTING), 0, np.inf),
        sparse.eye(len(whole)),
    )
    solver.add_rows(wanted[deciding][whole], np.inf, (each, whole), (each, lacking))
    return solver


def _forecast_costs(solver: Solver, pools: Sequence[ScenarioPool]) -> Vector:
    """The master's, with the forecast's operation in place of the worst case."""
    cost = solver.costs()
    for pool in pools:
        cost[[*pool.year_cost.values(), *([] if pool.eta is None else [pool.eta])]] = 0
        for case in year_cases(pool.model, forecast_of(pool.model)):
            recourse = pool.model.years[case.year].recourse
            if case in pool.columns:
                cost[pool.columns[case]] = recourse.cost
            else:
                cost[pool.plan[0]] += pool.model.years[case.year].least_cost
    return cost


def _balances_by_window(pools: Sequence[ScenarioPool]) -> list[Indices]:
    rows = defaultdict(list)
    for pool in pools:
        for case, balances in pool.balances.items():
            for period, of_buses in enumerate(balances):
                rows[pool.model.years[case.year].position, period // WINDOW].append(of_buses)
    return [np.concatenate(parts) for parts in rows.values()]
