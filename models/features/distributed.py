"""Non-wire options that the operator does not dispatch: efficiency and distributed generation."""

from typing import Final

from mmcop.cases.resources import DistributedGeneration
from mmcop.models.operation import Operation
from mmcop.models.stages import Expression
from mmcop.models.uncertainty import deviates, drawn, is_drawn, worth_of_energy

KIND: Final = "distributed_generation"


def save_energy(operation: Operation) -> None:
    """Demand falls by `p_max · profile · x`."""
    kind, area = "energy_efficiency", operation.area
    for programme, serves in operation.serving(kind, area.energy_efficiency):
        for period in operation.periods:
            saved = programme.p_max_mw * area.factor(programme.profile, period) * serves
            operation.inject(kind, programme.name, programme.bus, period, saved, serves)
            operation.tally("demand_mwh", period, -saved)


def feed_in(operation: Operation) -> None:
    """`p = availability · x`. It cannot be curtailed, so too much can be the worst case too."""
    for unit, serves in operation.serving(KIND, operation.area.distributed_generation):
        for period, hours in enumerate(operation.hours):
            output = _output(operation, unit, serves, period)
            operation.inject(KIND, unit.name, unit.bus, period, output, serves)
            operation.pay("variable", hours * unit.variable_cost * output)
            if unit.counts_as_renewable:
                operation.tally("renewable_mwh", period, output)


def _output(
    operation: Operation, unit: DistributedGeneration, serves: Expression, period: int
) -> Expression:
    factor = operation.area.factor(unit.profile, period)
    available = forecast = unit.p_max_mw * min(factor, 1)
    if is_drawn(operation, unit):
        available = drawn(operation, KIND, unit, period, unit.p_max_mw * factor, unit.p_max_mw)
    for sign in (1, -1):
        change = unit.p_max_mw * min(factor * (1 + sign * unit.deviation), 1) - forecast
        limits = (0, *(change * (unit.variable_cost - w) for w in worth_of_energy(operation)))
        available = available + change * deviates(operation, KIND, unit, period, sign, limits)
    if isinstance(available, int | float):
        return available * serves
    # The product of x and the availability, which is exact when x is whole.
    output = operation.limited("fed_in", unit.p_max_mw, serves)
    operation.require("feed_in", output <= available)
    operation.require("feed_in", output >= available - unit.p_max_mw * (1 - serves))
    return output
