"""The uncertainty set (24), as binary variables that features put in their constraints."""

from typing import Literal

import pyomo.environ as pyo

from mmcop.cases.resources import Generator, Load
from mmcop.models.stages import Deviation, Expression, Operation


def deviates(
    operation: Operation,
    kind: Literal["load", "renewable"],
    item: Load | Generator,
    period: int,
    sign: int,
    cost_per_hour: tuple[float, float],
) -> Expression:
    """δ for an item in a period and direction; 0 where it cannot deviate.

    `cost_per_hour` are two proven limits on what the item's deviation adds to the cost. They
    exist because every bus may shed and spill, and give the dual subproblem its big-M.
    """
    budget = operation.area.uncertainty.budget(kind, operation.study)
    if not budget or not any(cost_per_hour):
        return 0
    name = item.uncertainty_group
    group = (kind, "item", item.name) if name is None else (kind, "group", name)
    if (group, period, sign) not in operation.deviations:
        variable = operation.component("deviates", pyo.VarList).add()
        variable.bounds = (0, 1)
        operation.deviations[group, period, sign] = Deviation(group, budget, period, sign, variable)
    deviation = operation.deviations[group, period, sign]
    hours = operation.study.year_weights[operation.year] * operation.hours[period]
    deviation.least += hours * min(cost_per_hour)
    deviation.most += hours * max(cost_per_hour)
    deviation.items.append(item.name)
    return deviation.variable
