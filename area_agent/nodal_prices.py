"""The price at each bus: what one more MWh of load costs, with the commitment held."""

import numpy as np

from mmcop.area_agent.scenario_pool import ScenarioPool
from mmcop.area_agent.subproblem import Operated
from mmcop.models.matrices import AreaModel, Vector
from mmcop.models.solver import Solver

LEEWAY_MW = 1e-3


def nodal_prices(
    model: AreaModel, plan: Vector, operated: Operated, tie_price: Vector
) -> list[dict[tuple[str, int], float]]:
    """For each year, the undiscounted price per MWh by (bus, period).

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
    duals = solver.duals_fixed(values) * model.money
    prices = []
    for case, rows in pool.rows.items():
        operation = model.formulation.operations[case.year]
        weight = operation.study.year_weights[operation.year]
        by_balance = zip(
            operation.balances, duals[rows[model.years[case.year].balance_rows]], strict=True
        )
        prices.append({key: dual / (weight * operation.hours[key[1]]) for key, dual in by_balance})
    return prices
