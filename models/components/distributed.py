"""Non-wire options that the operator does not dispatch: efficiency and distributed generation."""

from typing import Final

from mmcop.cases.schema.assets.resources import DistributedGeneration
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression, is_number
from mmcop.models.stages.uncertainty import deviates, drawn, is_drawn, worth_of_energy

KIND: Final = "distributed_generation"


def save_energy(operation: Operation) -> None:
    """Demand falls by `p_max · profile · x`."""
    kind, area = "energy_efficiency", operation.area
    for programme, serves in operation.serving(kind, area.energy_efficiency):
        for period in operation.periods:
            saved = programme.p_max_mw * area.factor(programme.profile, period) * serves
            operation.inject(kind, programme.name, programme.bus, period, saved, serves)
            operation.tally_at(programme.bus, "demand_mwh", period, -saved)


def feed_in(operation: Operation) -> None:
    """`p = availability · x`. It cannot be curtailed, so too much can be the worst case too."""
    for unit, serves in operation.serving(KIND, operation.area.distributed_generation):
        for period, hours in enumerate(operation.hours):
            output = _output(operation, unit, serves, period)
            operation.inject(KIND, unit.name, unit.bus, period, output, serves)
            operation.pay("variable", hours * unit.variable_cost * output, period)
            if unit.counts_as_renewable:
                operation.tally_at(unit.bus, "renewable_mwh", period, output)


def _output(
    operation: Operation, unit: DistributedGeneration, serves: Expression, period: int
) -> Expression:
    factor = operation.area.factor(unit.profile, period)
    forecast = unit.p_max_mw * min(factor, 1)
    if is_drawn(operation, unit):  # What is in service is then a number.
        size = unit.p_max_mw * serves
        return drawn(operation, KIND, unit, period, size * factor, size)
    changes = [
        unit.p_max_mw * min(factor * (1 + s * unit.deviation), 1) - forecast for s in (1, -1)
    ]
    worth = [unit.variable_cost - price for price in worth_of_energy(operation)]
    widest = changes[0] - changes[1]
    deltas = []
    for sign, change in zip((1, -1), changes, strict=True):
        reach = (widest, -widest) if unit.sized and change else (change,)
        limits = (0, *(mw * per_mw for mw in reach for per_mw in worth))
        deltas.append(deviates(operation, KIND, unit, period, sign, limits))
    available = forecast + changes[0] * deltas[0] + changes[1] * deltas[1]
    if is_number(available) or is_number(serves):
        return available * serves
    output = operation.limited("fed_in", unit.p_max_mw, serves)
    if not unit.sized:  # The product of x and the availability, which is exact when x is whole.
        operation.require("feed_in", output <= available)
        operation.require("feed_in", output >= available - unit.p_max_mw * (1 - serves))
        return output
    # One pair of rows binds, that of the way in which it deviates. They are exact when δ is whole.
    for change, holds in zip((0, *changes), (1 - sum(deltas), *deltas), strict=True):
        error, slack = output - (forecast + change) * serves, widest * (1 - holds)
        operation.require("feed_in", error <= slack)
        operation.require("feed_in", -error <= slack)
    return output
