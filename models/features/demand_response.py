"""Demand response that curtails or shifts, for a limited number of hours a year."""

from mmcop.cases.resources import DemandResponse
from mmcop.models.operation import Block, Operation
from mmcop.models.stages import Expression

KIND = "demand_response"


def call_programmes(operation: Operation) -> None:
    """`0 ≤ dr ≤ p_max · y` with `y ≤ x` and `Σ hours · y ≤ max_hours`: (9), (15), (17), (27)."""
    for programme, serves in operation.serving(KIND, operation.area.demand_response):
        name, bus, most = programme.name, programme.bus, programme.p_max_mw
        hours_called, curtailed, used = 0, [], []
        for period, hours in enumerate(operation.hours):
            # Ruling out a period that is too long keeps the relaxation from calling a part of it.
            called = operation.switch("called", int(hours <= programme.max_hours))
            if not isinstance(serves, int):
                operation.require("called_in_service", called <= serves)
            curtailed.append(operation.limited("curtailed", most, called))
            operation.inject(KIND, name, bus, period, curtailed[period], serves)
            operation.report("commitment", period, KIND, name, called, shown=serves)
            operation.pay(KIND, hours * programme.payment * curtailed[period])
            hours_called += hours * called
            given = curtailed[period]
            operation.may_move(KIND, name, period, given, up=[most * called - given], down=[given])
            if programme.shift_hours:
                used.append(operation.limited("shifted", most, serves - called))
                operation.inject("shifted_load", name, bus, period, -used[period], serves)
        operation.require("max_hours", hours_called <= programme.max_hours * serves)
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
    periods = block.periods
    owed = [operation.variable("owed", None, None) for _ in periods]
    if not block.wraps:
        owed[-1].bounds = (0, 0)
    for i, period in enumerate(periods):
        reach = min(programme.shift_hours or 0, len(periods) if block.wraps else i + 1)
        window = [periods[i - k] for k in range(reach)]
        operation.require("shift", owed[i] == owed[i - 1] + curtailed[period] - used[period])
        operation.require("shift_later", owed[i] <= sum(curtailed[p] for p in window))
        operation.require("shift_sooner", -owed[i] <= sum(used[p] for p in window))
        operation.report("levels", period, KIND, programme.name, owed[i], shown=serves)
