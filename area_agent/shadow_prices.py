"""Nodal, reserve and policy prices: the duals of an operation, with all integers held."""

import numpy as np

from mmcop.area_agent.scenario_pool import ScenarioPool
from mmcop.area_agent.subproblem import Operated
from mmcop.models.matrices import AreaModel, Vector
from mmcop.models.solver import Solver

LEEWAY_MW = 1e-3


def shadow_prices(
    model: AreaModel, plan: Vector, operated: Operated, tie_price: Vector
) -> dict[int, float]:
    """Undiscounted duals in money, by the `id` of each constraint that a feature has priced.

    A schedule often leaves an area just at a limit, where a whole range of duals is valid.
    A sliver of trade at the agreed tie prices picks the ones that fit the neighbours'.
    """
    solver = Solver()
    pool = ScenarioPool(solver, model, only=operated.scenario)
    values = np.concatenate([plan, *operated.years])
    agreed, leeway = plan[model.shared], LEEWAY_MW / model.scale
    lower, upper = solver.lower[pool.shared], solver.upper[pool.shared]
    solver.set_bounds(pool.shared, (agreed - leeway).clip(lower), (agreed + leeway).clip(max=upper))
    solver.set_cost(pool.shared, model.cost_per_mw(tie_price) * model.scale)
    for case, rows in pool.rows.items():  # They would take a share of the other rows' duals.
        solver.set_row_bounds(rows[model.years[case.year].implied_rows], -np.inf, np.inf)
    duals = solver.duals_fixed(values) * model.money
    prices: dict[int, float] = {}
    for case, rows in pool.rows.items():
        operation = model.formulation.operations[case.year]
        weight = operation.study.year_weights[operation.year]
        of_year = duals[rows[model.years[case.year].priced_rows]] / weight
        prices.update(zip(map(id, operation.priced), of_year.tolist(), strict=True))
    return prices
