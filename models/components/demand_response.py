"""Demand response that curtails or shifts, for a limited number of hours a year."""

from mmcop.cases.schema.assets.resources import DemandResponse
from mmcop.models.stages.blocks import Block
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression, is_number

KIND = "demand_response"


def call_programmes(operation: Operation) -> None:
    """`0 ≤ dr ≤ p_max · y` with `y ≤ x` and `Σ hours · y ≤ max_hours`: (9), (15), (17), (27).

    A sized programme is called as a whole, and gives no more than its size.
    """
    for programme, serves in operation.serving(KIND, operation.area.demand_response):
        name, bus, most = programme.name, programme.bus, programme.p_max_mw
        most = most if programme.sized else min(most, operation.plan.useful_mw)
        there, payments = 1 if programme.sized else serves, operation.series(programme, "payment")
        hours_called, curtailed, used = 0, [], []
        for period, hours in enumerate(operation.hours):
            # Ruling out a period that is too long keeps the relaxation from calling a part of it.
            called = operation.switch("called", int(hours <= programme.max_hours))
            if not is_number(there):
                operation.require("called_in_service", called <= there)
            curtailed.append(given := operation.limited("curtailed", most, called))
            operation.inject(KIND, name, bus, period, given, serves)
            operation.report("commitment", period, KIND, name, called, shown=serves)
            operation.pay(KIND, hours * payments[period] * given, period)
            hours_called += hours * called
            up = [most * called - given, *[most * serves - given] * programme.sized]
            operation.may_redispatch(KIND, name, period, given, up, down=[given])
            if programme.shift_hours:
                used.append(operation.limited("shifted", most, there - called))
                operation.inject("shifted_load", name, bus, period, -used[period], serves)
            if programme.sized:
                operation.require("within_size", given + sum(used[period:]) <= most * serves)
        operation.yearly("max_hours", hours_called, programme.max_hours * there)
        if programme.sized:  # Whole calls imply it, and relaxed ones do not.
            energy = sum(h * mw for h, mw in zip(operation.hours, curtailed, strict=True))
            operation.yearly("most_energy", energy, programme.max_hours * most * serves)
        for block in operation.blocks if programme.shift_hours else ():
            _shift(operation, programme, serves, block, curtailed, used)


def _shift(
    operation: Operation,
    programme: DemandResponse,
    serves: Expression,
    block: Block,
    curtailed: list[Expression],
    used: list[Expression],
) -> None:
    """What is owed was curtailed within the window, and what is ahead was used within it."""
    periods, hours = block.periods, operation.durations_h
    owed = [operation.variable("owed", None, None) for _ in periods]
    if not block.wraps:
        owed[-1].bounds = (0, 0)
    for i, period in enumerate(periods):
        window = [
            periods[k] for k in range(block.first_within(i, programme.shift_hours or 0), i + 1)
        ]
        shifted = hours[period] * (curtailed[period] - used[period])
        operation.require("shift", owed[i] == owed[i - 1] + shifted)
        operation.require("shift_later", owed[i] <= sum(hours[p] * curtailed[p] for p in window))
        operation.require("shift_sooner", -owed[i] <= sum(hours[p] * used[p] for p in window))
        operation.report("levels", period, KIND, programme.name, owed[i], shown=serves)
