"""Renewable units, whose availability may fall short of the forecast."""

from mmcop.cases.resources import Generator
from mmcop.models.stages import Operation
from mmcop.models.uncertainty import deviates


def operate_renewables(operation: Operation) -> None:
    """`0 ≤ p ≤ availability · x`: (8), (26).

    Curtailment is free, so more than the forecast is never the worst case and is left out.
    """
    for unit in operation.area.generators:
        if unit.kind == "renewable" and unit.may_serve(operation.year):
            for period in operation.periods:
                _dispatch(operation, unit, period)


def _dispatch(operation: Operation, unit: Generator, period: int) -> None:
    serves = operation.in_service("generator", unit)
    factor = operation.area.factor(unit.profile, period)
    forecast = unit.p_max_mw * min(factor, 1)
    low = unit.p_max_mw * min(factor * (1 - unit.deviation), 1)
    output = operation.limited("renewable_output", forecast, serves)
    worth = max(operation.study.value_of_lost_load - unit.variable_cost, 0)
    falls = deviates(operation, "renewable", unit, period, -1, (0, (forecast - low) * worth))
    if not isinstance(falls, int):
        # Linear in x and δ together, and equal to `low · x` when δ is 1.
        operation.require("shortfall", output <= low * serves + (forecast - low) * (1 - falls))
    operation.inject("renewable", unit.name, unit.bus, period, output, serves)
    operation.pay("variable", operation.hours[period] * unit.variable_cost * output)
