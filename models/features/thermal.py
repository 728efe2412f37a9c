"""Thermal units: output limits, commitment, and the cost of starts and stops."""

import math
from collections import defaultdict

from mmcop.cases.resources import Generator
from mmcop.models.stages import Expression, Operation, Plan


def offer_generators(plan: Plan) -> None:
    for unit in plan.area.generators:
        if unit.candidate:
            plan.offer("generator", unit, unit.bus, unit.p_max_mw)
    plan.order_twins("generator", plan.area.generators)


def operate_thermal_units(operation: Operation) -> None:
    """`p_min·y ≤ p ≤ p_max·y` with `y ≤ x`: (7), (16), and (25) with (32)-(34) reduced."""
    for unit in operation.area.generators:
        if unit.kind != "thermal" or not unit.may_serve(operation.year):
            continue
        serves = operation.in_service("generator", unit)
        # Without a minimum or a cost of being on, a unit in service may as well stay on.
        decides = bool(unit.p_min_mw or unit.no_load_cost)
        on = [_commit(operation, unit, serves) if decides else serves for _ in operation.periods]
        for period in operation.periods:
            _dispatch(operation, unit, period, on[period])
        if decides and operation.study.time == "states":
            _pay_transitions(operation, unit, on)
        elif decides:
            for block in operation.study.blocks:
                _link_hours(operation, unit, block, on)


def _commit(operation: Operation, unit: Generator, serves: Expression) -> Expression:
    on = operation.variable("on", binary=True)
    if unit.candidate:
        operation.require("on_in_service", on <= serves)
    return on


def _dispatch(operation: Operation, unit: Generator, period: int, on: Expression) -> None:
    serves = operation.in_service("generator", unit)
    room = unit.p_max_mw * min(operation.area.factor(unit.profile, period), 1) - unit.p_min_mw
    if room < 0:
        operation.require("derated_below_minimum", on <= 0)
    output = unit.p_min_mw * on + operation.limited("above_minimum", max(room, 0), on)
    operation.inject("thermal", unit.name, unit.bus, period, output, serves)
    operation.report("commitment", period, "thermal", unit.name, on, shown=serves)
    operation.pay("variable", operation.hours[period] * unit.variable_cost * output)
    operation.pay("no_load", operation.hours[period] * unit.no_load_cost * on)


def _pay_transitions(operation: Operation, unit: Generator, on: list[Expression]) -> None:
    """(12), (18). One variable serves both directions between two states."""
    if not (unit.startup_cost or unit.shutdown_cost):
        return
    position = {period.period: index for index, period in enumerate(operation.study.periods)}
    counts: dict[tuple[int, int], float] = defaultdict(float)
    for move in operation.study.transitions:
        counts[position[move.from_period], position[move.to_period]] = move.count
    for a, b in sorted({(min(pair), max(pair)) for pair in counts if pair[0] != pair[1]}):
        only_b = operation.variable("switch", 0, 1)
        only_a = only_b - on[b] + on[a]
        operation.require("transition", only_a >= 0)
        starts = counts[a, b] * only_b + counts[b, a] * only_a
        stops = counts[a, b] * only_a + counts[b, a] * only_b
        operation.pay("startup", unit.startup_cost * starts)
        operation.pay("shutdown", unit.shutdown_cost * stops)


def _link_hours(
    operation: Operation, unit: Generator, block: tuple[int, ...], on: list[Expression]
) -> None:
    """Starts, stops and minimum times (Rajan and Takriti's form) in a block that wraps around."""
    starts = [operation.variable("start", 0, 1) for _ in block]
    stops = [starts[i] - on[period] + on[block[i - 1]] for i, period in enumerate(block)]
    up = min(max(math.ceil(unit.min_up_h), 1), len(block))
    down = min(max(math.ceil(unit.min_down_h), 1), len(block))
    for i, period in enumerate(block):
        operation.require("stop", stops[i] >= 0)
        operation.require("min_up", sum(starts[i - k] for k in range(up)) <= on[period])
        operation.require("min_down", sum(stops[i - k] for k in range(down)) <= 1 - on[period])
        operation.pay("startup", operation.hours[period] * unit.startup_cost * starts[i])
        operation.pay("shutdown", operation.hours[period] * unit.shutdown_cost * stops[i])
