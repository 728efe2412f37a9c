"""Nodal, reserve and policy prices: the duals of an operation, with all integers held."""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np

from mmcop.area_agent.scenario_pool import ScenarioPool
from mmcop.area_agent.subproblem import Operated
from mmcop.models.conic.solver import solver_for
from mmcop.models.lazy_rows import until_tight
from mmcop.models.matrices import AreaModel, Vector
from mmcop.models.security.defence import Defence, Threat

LEEWAY_MW = 1e-3
LEAST_PRICE = 1e-5


class ShadowPrices(NamedTuple):
    """For a year in one scenario: undiscounted money, as if the scenario were certain.

    `rows` go by the `id` of each constraint that a feature has priced, and `threats` by period
    and binding contingency, per MWh.
    """

    rows: dict[int, float]
    threats: dict[tuple[int, Threat], float]


def shadow_prices(
    model: AreaModel, plan: Vector, operated: Operated, tie_price: Vector, defence: Defence | None
) -> list[ShadowPrices]:
    """A schedule often leaves an area just at a limit, where a whole range of duals is valid.

    A sliver of trade at the agreed tie prices picks the ones that fit the neighbours'.
    """
    solver = solver_for([model])
    pool = ScenarioPool(solver, model, only=operated.scenario, defence=defence)
    values = np.concatenate([plan, *operated.years])
    agreed, leeway = plan[model.shared], LEEWAY_MW / model.scale
    lower, upper = solver.lower[pool.shared], solver.upper[pool.shared]
    solver.set_bounds(pool.shared, (agreed - leeway).clip(lower), (agreed + leeway).clip(max=upper))
    solver.set_cost(pool.shared, model.cost_per_mw(tie_price) * model.scale)
    for case, rows in pool.rows.items():  # They would take a share of the other rows' duals.
        solver.set_row_bounds(rows[model.years[case.year].implied_rows], -np.inf, np.inf)
    until_tight(partial(solver.solve_fixed, values), pool.secure)
    duals = solver.duals_fixed(values) * model.money
    prices = []
    for case, rows in pool.rows.items():
        year, operation = model.years[case.year], model.formulation.operations[case.year]
        weight = operation.probability * operation.study.year_weights[operation.year]
        priced = (duals[rows[year.priced_rows]] / weight).tolist()
        threats: dict[tuple[int, Threat], float] = defaultdict(float)
        if year.exposed is not None:
            covers = (
                (rows[row], period, Threat((lost,))) for row, period, lost in year.exposed.covers
            )
            for row, period, threat in (*covers, *pool.shields[case].threats()):
                threats[period, threat] += abs(duals[row]) / weight / operation.hours[period]
        binding = {key: price for key, price in sorted(threats.items()) if price > LEAST_PRICE}
        prices.append(
            ShadowPrices(dict(zip(map(id, operation.priced), priced, strict=True)), binding)
        )
    return prices
