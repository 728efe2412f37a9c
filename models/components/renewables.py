"""Renewable units, whose availability may fall short of the forecast."""

from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.conditions.trends import trend_factor
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression
from mmcop.models.stages.uncertainty import deviates, drawn, is_drawn, worth_of_energy


def operate_renewables(operation: Operation) -> None:
    """`minimum · x ≤ p ≤ availability · x`: (8), (26).

    What lies above the minimum is curtailed for free, so more than the forecast is never the
    worst case and is left out.
    """
    area = operation.area
    for unit, serves in operation.serving("generator", area.generators):
        if unit.kind == "renewable":
            trend = trend_factor(area.trends, unit.variable_cost_trend, operation.year)
            for period, cost in enumerate(operation.series(unit, "variable_cost")):
                _dispatch(operation, unit, serves, period, trend * cost)


def _dispatch(
    operation: Operation, unit: Generator, serves: Expression, period: int, cost: float
) -> None:
    area = operation.area
    least = unit.p_max_mw * area.factor(unit.min_profile, period) if unit.min_profile else 0
    if is_drawn(operation, unit):
        output, must_take = _within_sample(operation, unit, serves, period, least)
    else:
        output, must_take = _within_forecast(operation, unit, serves, period, least, cost)
    operation.inject("renewable", unit.name, unit.bus, period, output, serves)
    operation.pay("variable", operation.hours[period] * cost * output, period)
    if unit.counts_as_renewable is not False:
        operation.tally_at(unit.bus, "renewable_mwh", period, output)
    operation.on_failure("generator", unit.name, period, [output], must_take)
    operation.may_redispatch("generator", unit.name, period, output, down=[output])


def _within_forecast(
    operation: Operation,
    unit: Generator,
    serves: Expression,
    period: int,
    least: float,
    cost: float,
) -> tuple[Expression, list[Expression]]:
    """The output, and the rows that hold it above its minimum."""
    factor = operation.area.factor(unit.profile, period)
    forecast = unit.p_max_mw * min(factor, 1)
    low = unit.p_max_mw * min(factor * (1 - unit.deviation), 1)
    least, least_if_low = min(least, forecast), min(least, low)
    cheapest, dearest = worth_of_energy(operation)
    limits = (
        (least - least_if_low) * min(cheapest - cost, 0),
        (forecast - low) * max(dearest - cost, 0),
    )
    falls = deviates(operation, "renewable", unit, period, -1, limits)
    output = operation.limited("renewable_output", forecast, serves)
    if not isinstance(falls, int):
        # Linear in x and δ together, and equal to `low · x` when δ is 1.
        operation.require("shortfall", output <= low * serves + (forecast - low) * (1 - falls))
    if least > 0 and isinstance(serves, int) and isinstance(falls, int):
        output.setlb(least)
    elif least > 0:
        floors = [least * serves - (least - least_if_low) * falls]
        floors += [least_if_low * serves] * (unit.sized and not isinstance(falls, int))
        return output, [operation.require("must_take", output >= floor) for floor in floors]
    return output, []


def _within_sample(
    operation: Operation, unit: Generator, serves: Expression, period: int, least: float
) -> tuple[Expression, list[Expression]]:
    """Likewise. A sample can lie above the forecast. What is in service is a number."""
    mw = unit.p_max_mw * serves * operation.area.factor(unit.profile, period)
    output = operation.limited("renewable_output", unit.p_max_mw, serves)
    operation.require("available", output <= drawn(operation, "renewable", unit, period, mw))
    if least <= 0:
        return output, []
    floor = drawn(operation, "renewable", unit, period, mw, min(least, unit.p_max_mw) * serves)
    return output, [operation.require("must_take", output >= floor)]
