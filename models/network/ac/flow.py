"""Puts an area's relaxed AC power flow together."""

from mmcop.models.network.ac.branches import carry_line, carry_tie
from mmcop.models.network.ac.buses import (
    close_reactive_balances,
    hold_voltages,
    supply_reactive_power,
)
from mmcop.models.network.ac.products import Products
from mmcop.models.stages.operation import Operation


def carry_ac_flows(operation: Operation) -> None:
    """Takes the place of (10), (13), (14), (28) and (30) under `network = "soc"`."""
    if operation.study.network != "soc":
        return
    hold_voltages(operation)
    supply_reactive_power(operation)
    lines = list(operation.serving("line", operation.area.lines))
    ties = list(operation.serving("tie", operation.study.ties_of(operation.area.name)))
    products = Products(operation, [line for line, _ in lines])
    for period in operation.periods:
        spans = [(line, carry_line(operation, line, period, serves)) for line, serves in lines]
        products.constrain(period, spans)
        for line, span in spans:
            operation.on_failure("line", line.name, period, span.own, span.rows)
        for tie, serves in ties:
            if tie.x_pu is not None:
                carry_tie(operation, tie, period, 1 if tie.sized else serves)
    close_reactive_balances(operation)
