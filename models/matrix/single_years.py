"""Takes an area's model apart into one for each model year.

Each keeps all of the plan's columns and rules, and pays only what falls in its year. Their costs
add up to the whole model's, so the sum of their minima is a lower bound on it.
"""

from dataclasses import replace

import numpy as np

from mmcop.models.cones import Indices
from mmcop.models.matrix.matrices import AreaModel


def deciding_years(model: AreaModel) -> Indices:
    """For each column of the plan, the model year that decides it."""
    return np.where(model.plan_years < 0, len(model.by_year) - 1, model.plan_years)


def comes_apart(model: AreaModel) -> bool:
    """Whether the years share nothing but whole decisions."""
    plan, year = model.plan, deciding_years(model)
    flowing = ~plan.integer & (plan.lower < plan.upper)
    if model.uncertain or np.setdiff1d(np.flatnonzero(flowing), model.shared).size:
        return False
    read = (
        each.on_plan.indices[year[each.on_plan.indices] != each.position] for each in model.years
    )
    rules = plan.matrix.tocoo()
    own = flowing[rules.col]
    rows = np.unique([rules.row[own], year[rules.col[own]]], axis=1)[0]
    return not any(flowing[columns].any() for columns in read) and len(set(rows)) == len(rows)


def single_year(model: AreaModel, position: int) -> tuple[AreaModel, Indices]:
    """That year's model, and the positions of its shared quantities among the area's."""
    own, parts, formulation = (
        deciding_years(model) == position,
        model.by_year[position],
        model.formulation,
    )
    cost = model.yearly_costs[position] + (model.plan.cost - model.yearly_costs.sum(axis=0)) * own
    quantities, of_year = np.flatnonzero(own[model.shared]), slice(parts.start, parts.stop)
    year = replace(
        model,
        formulation=replace(
            formulation,
            operations=formulation.operations[of_year],
            exposures=formulation.exposures[of_year],
        ),
        plan=replace(model.plan, cost=cost, integer=model.plan.integer & own),
        years=tuple(replace(each, position=0) for each in model.years[of_year]),
        quantities=tuple(model.quantities[index] for index in quantities),
        shared=model.shared[quantities],
        scale=model.scale[quantities],
        weight=model.weight[quantities],
        yearly_costs=cost[np.newaxis],
    )
    return year, quantities
