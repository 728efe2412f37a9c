"""Renewable units, whose availability may fall short of the forecast."""

from mmcop.cases.generators import Generator
from mmcop.cases.trends import trend_factor
from mmcop.models.operation import Operation
from mmcop.models.stages import Expression
from mmcop.models.uncertainty import deviates, worth_of_energy


def operate_renewables(operation: Operation) -> None:
    """`minimum · x ≤ p ≤ availability · x`: (8), (26).

    What lies above the minimum is curtailed for free, so more than the forecast is never the
    worst case and is left out.
    """
    area = operation.area
    for unit, serves in operation.serving("generator", area.generators):
        if unit.kind == "renewable":
            trend = trend_factor(area.trends, unit.variable_cost_trend, operation.year)
            for period in operation.periods:
                _dispatch(operation, unit, serves, period, trend * unit.variable_cost)


def _dispatch(
    operation: Operation, unit: Generator, serves: Expression, period: int, cost: float
) -> None:
    area = operation.area
    factor = area.factor(unit.profile, period)
    forecast = unit.p_max_mw * min(factor, 1)
    low = unit.p_max_mw * min(factor * (1 - unit.deviation), 1)
    least = unit.p_max_mw * area.factor(unit.min_profile, period) if unit.min_profile else 0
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
        operation.require("must_take", output >= least * serves - (least - least_if_low) * falls)
    operation.inject("renewable", unit.name, unit.bus, period, output, serves)
    operation.pay("variable", operation.hours[period] * cost * output)
    if unit.counts_as_renewable is not False:
        operation.tally("renewable_mwh", period, output)
