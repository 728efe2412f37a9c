"""The uncertainty set (24), as binary variables that features put in their constraints."""

import math
from typing import Literal

import pyomo.environ as pyo

from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.resources import DistributedGeneration, Load
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.models.stages.operation import Deviation, Draw, Operation
from mmcop.models.stages.stage import Expression

Uncertain = Load | Generator | DistributedGeneration


def worth_of_energy(operation: Operation) -> tuple[float, float]:
    """Proven limits on what one more MWh at a bus saves: every bus may lack and spill."""
    study, credit = operation.study, shortfall_price(operation)
    return -study.spill_price - credit, study.imbalance_price + credit


def deviates(
    operation: Operation,
    kind: Literal["load", "renewable", "distributed_generation"],
    item: Uncertain,
    period: int,
    sign: int,
    cost_per_hour: tuple[float, ...],
) -> Expression:
    """δ for an item in a period and direction; 0 where it cannot deviate.

    What the item's deviation adds to the cost is proven to lie between the least and the most
    of `cost_per_hour`. That gives the dual subproblem its big-M.
    """
    budget = operation.area.uncertainty.budget(
        "load" if kind == "load" else "renewable", operation.plan.study
    )
    if not budget or not any(cost_per_hour) or operation.setting.sampled:
        return 0
    return event(operation, _group(kind, item), budget, item.name, period, sign, cost_per_hour)


def event(
    operation: Operation,
    group: tuple[str, ...],
    budget: int,
    name: str,
    period: int,
    sign: int,
    cost_per_hour: tuple[float, ...],
) -> Expression:
    """The δ of a group, of which `name` is a member."""
    if (group, period, sign) not in operation.deviations:
        variable = operation.component("deviates", pyo.VarList).add()
        variable.bounds = (0, 1)
        operation.deviations[group, period, sign] = Deviation(group, budget, period, sign, variable)
    deviation = operation.deviations[group, period, sign]
    hours = operation.study.year_weights[operation.year] * operation.hours[period]
    least, most = operation.rates[group, period, sign]
    operation.rates[group, period, sign] = (
        least + operation.probability * hours * min(cost_per_hour),
        most + operation.probability * hours * max(cost_per_hour),
    )
    if name not in deviation.items:
        deviation.items.append(name)
    return deviation.variable


def is_drawn(operation: Operation, item: Uncertain) -> bool:
    return operation.setting.sampled and item.deviation > 0


def drawn(
    operation: Operation,
    kind: str,
    item: Uncertain,
    period: int,
    mw: float,
    most_mw: float = math.inf,
) -> Expression:
    """An amount that each sample sets anew, around `mw`."""
    variable = operation.variable("drawn", min(mw, most_mw), min(mw, most_mw))
    operation.draws.append(Draw(_group(kind, item), period, mw, item.deviation, most_mw, variable))
    return variable


def _group(kind: str, item: Uncertain) -> tuple[str, ...]:
    name = item.uncertainty_group
    return (kind, "item", item.name) if name is None else (kind, "group", name)


def shortfall_price(operation: Operation) -> float:
    """What a MWh short of the standards costs."""
    return sum(
        standard_price(operation, each) for each in (operation.policy, operation.shared_policy)
    )


def standard_price(operation: Operation, policy: Policy) -> float:
    """Away from the forecast, a hard standard has a price too."""
    if not policy.renewable_share:
        return 0.0
    price = policy.renewable_shortfall_price
    return operation.study.value_of_lost_load if price is None else price
