"""The uncertainty set (24), as binary variables that features put in their constraints."""

from typing import Literal

import pyomo.environ as pyo

from mmcop.cases.generators import Generator
from mmcop.cases.resources import DistributedGeneration, Load
from mmcop.models.features.policies import shortfall_price
from mmcop.models.operation import Deviation, Operation
from mmcop.models.stages import Expression


def worth_of_energy(operation: Operation) -> tuple[float, float]:
    """Proven limits on what one more MWh at a bus saves: every bus may shed and spill."""
    study, credit = operation.study, shortfall_price(operation)
    return -study.spill_price - credit, study.value_of_lost_load + credit


def deviates(
    operation: Operation,
    kind: Literal["load", "renewable", "distributed_generation"],
    item: Load | Generator | DistributedGeneration,
    period: int,
    sign: int,
    cost_per_hour: tuple[float, ...],
) -> Expression:
    """δ for an item in a period and direction; 0 where it cannot deviate.

    What the item's deviation adds to the cost is proven to lie between the least and the most
    of `cost_per_hour`. That gives the dual subproblem its big-M.
    """
    budget = operation.area.uncertainty.budget(
        "load" if kind == "load" else "renewable", operation.study
    )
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
