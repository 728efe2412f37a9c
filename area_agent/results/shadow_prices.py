"""Nodal, reserve and policy prices: the duals of an operation, with all integers held."""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np

from mmcop.area_agent.eccg.scenario_pool import ScenarioPool
from mmcop.area_agent.worst_case.subproblem import Operated
from mmcop.models.cones import Vector
from mmcop.models.matrix.matrices import AreaModel
from mmcop.models.security.contingency_cuts import ContingencyCuts, Threat
from mmcop.models.solvers.conic import solver_for
from mmcop.models.solvers.lazy_rows import until_tight

LEEWAY_MW = 1e-3
LEAST_PRICE = 1e-5


class ShadowPrices(NamedTuple):
    """For a year in one scenario: undiscounted money, as if the scenario were certain.

    `rows` go by the `id` of each constraint that a feature has priced, and `threats` by period
    and binding contingency, per MWh.
    """

    rows: dict[int, float]
    threats: dict[tuple[int, Threat], float]


class AgreedPrices(NamedTuple):
    """The multipliers of an area's shared quantities, and the prices of the shared limits."""

    ties: Vector
    limits: Vector


def shadow_prices(
    model: AreaModel,
    plan: Vector,
    operated: Operated,
    agreed: AgreedPrices,
    contingency_cuts: ContingencyCuts | None,
) -> list[ShadowPrices]:
    """A schedule often leaves an area just at a limit, where a whole range of duals is valid.

    A sliver of trade at the agreed prices picks the ones that fit the neighbours', and a sliver
    more or less of each sized candidate those that pay for it.
    """
    solver = solver_for([model])
    pool = ScenarioPool(solver, model, only=operated.scenario, contingency_cuts=contingency_cuts)
    values = np.concatenate([plan, *operated.years])
    loose = np.concatenate(
        [model.shared, np.setdiff1d(model.sizes, model.shared), model.allowances]
    )
    leeway = LEEWAY_MW / np.append(model.scale, np.ones(len(loose) - len(model.scale)))
    lower, upper = model.plan.lower[loose], model.plan.upper[loose]
    bounds = (plan[loose] - leeway).clip(lower, upper), (plan[loose] + leeway).clip(lower, upper)
    solver.set_bounds(pool.plan[loose], *bounds)
    trade = model.cost_per_mw(agreed.ties) * model.scale
    solver.set_cost(pool.shared, model.plan.cost[model.shared] + trade)
    solver.set_cost(pool.plan[model.allowances], model.cost_per_allowance(agreed.limits))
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
            for row, period, threat in (*covers, *pool.cut_pools[case].threats()):
                threats[period, threat] += abs(duals[row]) / weight / operation.hours[period]
        binding = {key: price for key, price in sorted(threats.items()) if price > LEAST_PRICE}
        prices.append(
            ShadowPrices(dict(zip(map(id, operation.priced), priced, strict=True)), binding)
        )
    return prices
