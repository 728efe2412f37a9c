"""Puts each thermal unit together from its output, its hourly limits and its starts."""

from collections import defaultdict

from mmcop.cases.schema.assets.generators import Generator, Machine
from mmcop.cases.schema.study import Study
from mmcop.models.components.thermal.combined_cycle import change_between_states, change_hourly
from mmcop.models.components.thermal.output import Output, limit_output
from mmcop.models.components.thermal.ramps import limit_hourly_output
from mmcop.models.components.thermal.runs import Run, pay_starts
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression


def operate_thermal_units(operation: Operation) -> None:
    """`p_min·y ≤ p ≤ p_max·y` with `y ≤ x`: (7), (16), and (25) with (32)-(34) reduced.

    A combined-cycle plant is a unit for each configuration, of which at most one is on.
    """
    for unit, serves in operation.serving("generator", operation.area.generators):
        if unit.kind != "thermal":
            continue
        machines: tuple[Machine, ...] = operation.area.configurations_of(unit) or (unit,)
        outputs = [Output(operation, unit, machine, serves) for machine in machines]
        for period in operation.periods:
            _add_up(operation, unit, serves, outputs, period)
        if not operation.blocks:
            _link_states(operation, unit, serves, outputs)
        for block in operation.blocks:
            runs = [Run(output, block) for output in outputs]
            for run in runs:
                limit_hourly_output(run)
            if machines[0] is not unit:
                change_hourly(operation, unit, serves, runs)
            elif outputs[0].decides:
                pay_starts(runs[0])


def _add_up(
    operation: Operation, unit: Generator, serves: Expression, outputs: list[Output], period: int
) -> None:
    on, units = sum(output.on[period] for output in outputs), outputs[0].units
    if outputs[0].decides and (len(outputs) > 1 or not isinstance(serves, int)):
        operation.require("on_in_service", units * on <= units * serves)
    forced = unit.must_run and outputs[0].decides and any(o.available(period) for o in outputs)
    must_run = (
        [operation.rule(f"must_run of {unit.name}", units * serves, units * on)] if forced else []
    )
    power = sum(output.power(period) for output in outputs)
    operation.inject("thermal", unit.name, unit.bus, period, power, serves)
    operation.report("commitment", period, "thermal", unit.name, units * on, shown=serves)
    most = sum(output.most_mw[period] * output.on[period] for output in outputs)
    above = power - sum(output.least_mw[period] * output.on[period] for output in outputs)
    operation.may_redispatch("generator", unit.name, period, power, [most - power], [above], on)
    if operation.can_fail("generator", unit.name):
        _fail(operation, unit, outputs, period, must_run)


def _fail(
    operation: Operation,
    unit: Generator,
    outputs: list[Output],
    period: int,
    must_run: list[Expression],
) -> None:
    """A unit that is out is off. If ramps, minimum times or configurations tie it to other
    periods, it trips instead: its schedule stands, and nothing of it arrives.
    """
    reserve = [output.reserve[period] for output in outputs]
    if not operation.blocks and outputs[0].machine is unit:
        own = [outputs[0].switches[period], *outputs[0].pieces[period], *reserve]
        operation.on_failure("generator", unit.name, period, own, must_run)
        return
    arrives = operation.variable("arrives", None, None)
    lost = sum(output.power(period) for output in outputs) - arrives
    operation.inject("tripped", unit.name, unit.bus, period, -lost, shown=lost)
    if unit.counts_as_renewable:
        operation.tally_at(unit.bus, "renewable_mwh", period, -lost)
    whole = operation.require("not_tripped", lost == 0)
    operation.on_failure("generator", unit.name, period, [arrives, *reserve], [whole])


def _link_states(
    operation: Operation, unit: Generator, serves: Expression, outputs: list[Output]
) -> None:
    for output in outputs:
        for period in operation.periods:
            limit_output(output, period)
    moves = _moves(operation.study)
    if outputs[0].machine is not unit:
        change_between_states(operation, unit, serves, outputs, moves)
    elif outputs[0].decides and (unit.startup_cost or unit.shutdown_cost):
        _pay_transitions(outputs[0], moves)


def _moves(study: Study) -> dict[tuple[int, int], float]:
    """How often a year one state follows another, by their positions."""
    position = {period.period: index for index, period in enumerate(study.periods)}
    return {
        (position[move.from_period], position[move.to_period]): move.count
        for move in study.transitions
        if move.from_period != move.to_period
    }


def _pay_transitions(output: Output, moves: dict[tuple[int, int], float]) -> None:
    """(12), (18). One variable serves both directions between two states."""
    operation, unit, on = output.operation, output.unit, output.switches
    counts = defaultdict(float, {move: count / output.units for move, count in moves.items()})
    for a, b in sorted({(min(pair), max(pair)) for pair in moves}):
        only_b = operation.event("switch")
        only_b.setub(None)  # Its cost keeps it in range, and a split of its row must not.
        only_a = only_b - on[b] + on[a]
        operation.require("transition", only_a >= 0)
        starts = counts[a, b] * only_b + counts[b, a] * only_a
        stops = counts[a, b] * only_a + counts[b, a] * only_b
        operation.pay("startup", unit.startup_cost * starts)
        operation.pay("shutdown", unit.shutdown_cost * stops)
