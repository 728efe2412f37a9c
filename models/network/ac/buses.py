"""Voltages, and the balance of reactive power at each bus.

A bus's variable is `W = base_mva · v²`, so that all terms of the power flow are in MW and Mvar.
"""

import math

import pyomo.environ as pyo

from mmcop.cases.schema.assets.network import Bus, Reactive
from mmcop.models.components.loads import forecast_mvar, forecast_mw
from mmcop.models.stages.operation import Failure, Operation
from mmcop.models.stages.stage import Expression


def squared_limits(operation: Operation, bus: Bus) -> tuple[float, float]:
    low, high = bus.voltage_range
    return operation.study.base_mva * low**2, operation.study.base_mva * high**2


def hold_voltages(operation: Operation) -> None:
    """`v_min² ≤ v² ≤ v_max²`. A shunt draws and gives in proportion to v²."""
    for bus in operation.area.buses:
        for period in operation.periods:
            squared = operation.in_slot("voltage", period, *squared_limits(operation, bus))
            operation.voltages[bus.name, period] = squared
            share = squared / operation.study.base_mva
            operation.report("voltages", period, bus.name, pyo.sqrt(share))
            if bus.shunt_mw:
                operation.inject("shunt", bus.name, bus.name, period, -bus.shunt_mw * share)
            if bus.shunt_mvar:
                given = bus.shunt_mvar * share
                operation.inject_reactive("shunt", bus.name, bus.name, period, given)


def supply_reactive_power(operation: Operation) -> None:
    """`q_min · on ≤ q ≤ q_max · on` for generators, hydro plants and stores."""
    plenty = _more_than_is_needed(operation)
    for kind, items in operation.area.resources.items():
        for item, serves in operation.serving(kind, items):
            if not isinstance(item, Reactive) or item.q_min_mvar == item.q_max_mvar == 0:
                continue
            most = max(plenty, item.p_max_mw) if item.sized else plenty
            limits = max(item.reactive_range[0], -most), min(item.reactive_range[1], most)
            for period in operation.periods:
                key = kind, item.name, period
                on = operation.actions[key].on if getattr(item, "kind", "") == "thermal" else serves
                mvar, rows = operation.switched("reactive", period, limits, on)
                operation.inject_reactive(kind, item.name, item.bus, period, mvar, serves)
                if (failure := operation.failures.get(key)) is not None:
                    stopped, waived = failure
                    operation.failures[key] = Failure([*stopped, mvar], [*waived, *rows])


def _more_than_is_needed(operation: Operation) -> float:
    """Stands for "unlimited", since what can be off needs a finite limit."""
    area, base_mva, year = operation.area, operation.study.base_mva, operation.year
    loads = max(
        sum(
            math.hypot(forecast_mw(operation, d, year, p), forecast_mvar(operation, d, year, p))
            for d in area.loads
        )
        for p in operation.periods
    )
    fixed = sum(abs(bus.shunt_mvar) for bus in area.buses)
    fixed += base_mva * sum(abs(line.b_pu) for line in area.lines)
    stated = (abs(q) for unit in area.generators for q in unit.reactive_range if math.isfinite(q))
    return 2 * (loads + fixed) + max(stated, default=0) + 10 * base_mva


def close_reactive_balances(operation: Operation) -> None:
    """Like (11). A bus may lack reactive power, or have too much, at a price."""
    for bus in (bus.name for bus in operation.area.buses):
        for period, hours in enumerate(operation.hours):
            lacking, surplus = (operation.in_slot("unbalanced", period, 0) for _ in range(2))
            missing: Expression = lacking - surplus
            operation.inject_reactive("shortfall", bus, bus, period, missing, shown=missing)
            price = hours * operation.study.reactive_price
            operation.pay("reactive_shortfall", price * (lacking + surplus), period)
            operation.require("reactive_balance", sum(operation.reactive[bus, period]) == 0)
