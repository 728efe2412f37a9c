"""A machine's commitment, output and reserve in each period, and what they cost."""

from collections.abc import Callable

from mmcop.cases.generators import Generator, Machine
from mmcop.models.operation import Operation
from mmcop.models.stages import Expression
from mmcop.models.thermal.curves import Curve


class Output:
    """`power = p_min · on + Σ pieces`. Unless it `decides`, it is on whenever it is in service."""

    def __init__(
        self, operation: Operation, unit: Generator, machine: Machine, serves: Expression
    ) -> None:
        self.operation, self.unit, self.machine, self.serves = operation, unit, machine, serves
        self.curve = Curve(operation, unit, machine)
        self.decides = self._gains_by_stopping()
        self.most_mw = [
            machine.p_max_mw * min(operation.area.factor(unit.profile, period), 1)
            for period in operation.periods
        ]
        self.on: list[Expression] = []
        self.pieces: list[list[Expression]] = []
        self.reserve: list[Expression] = []
        for period in operation.periods:
            self._add_period(period)
        operation.overestimate += self.curve.overestimate * sum(operation.hours)

    def available(self, period: int) -> bool:
        return self.most_mw[period] >= self.machine.p_min_mw

    def surely_on(self, period: int) -> bool:
        """And free of the limits that a start or a stop would bring."""
        operation, unit = self.operation, self.unit
        forced = unit.must_run and self.machine is unit and self.available(period)
        excused = operation.can_fail("generator", unit.name) or not isinstance(self.serves, int)
        return forced and not excused and not operation.blocks

    def above_minimum(self, period: int) -> Expression:
        return sum(self.pieces[period])

    def power(self, period: int) -> Expression:
        return self.machine.p_min_mw * self.on[period] + self.above_minimum(period)

    def _gains_by_stopping(self) -> bool:
        machine, curve = self.machine, self.curve
        idling = machine.p_min_mw, curve.no_load_cost, curve.at_minimum, curve.co2_t_per_hour
        jumps = machine.startup_ramp_mw is not None or machine.shutdown_ramp_mw is not None
        history = self.operation.area.initial_state
        fails = self.operation.can_fail("generator", self.unit.name)
        restarts = fails and bool(self.unit.startup_cost or self.unit.shutdown_cost)
        ruled = self.unit.name in self.operation.plan.switched or machine is not self.unit
        return any(idling) or jumps or restarts or bool(history) or ruled

    def _commit(self, period: int) -> Expression:
        if not self.decides:
            return self.serves
        if self.unit.must_run and self.machine is self.unit and self.available(period):
            return self.operation.event("forced_on")
        return self.operation.switch("on", int(self.available(period)))

    def _add_period(self, period: int) -> None:
        operation, curve, hours = self.operation, self.curve, self.operation.hours[period]
        on = self._commit(period)
        widths = [max(min(p.to_mw, self.most_mw[period]) - p.from_mw, 0) for p in curve.pieces]
        pieces = [operation.variable("above_minimum", 0, width) for width in widths]
        self.on.append(on)
        self.pieces.append(pieces)
        kind, name = "thermal", self.unit.name
        if self.machine is not self.unit:
            kind, name = "configuration", f"{name}/{self.machine.name}"
            operation.report("commitment", period, kind, name, on, shown=self.serves)
            operation.report("configuration_output", period, name, self.power(period), shown=on)
        self.reserve.append(operation.hold_reserve(kind, name, period, self.machine.reserve_mw))
        running = sum(p.cost_per_mwh * mw for p, mw in zip(curve.pieces, pieces, strict=True))
        operation.pay("variable", hours * (curve.at_minimum * on + running))
        operation.pay("no_load", hours * curve.no_load_cost * on)
        if curve.co2_t_per_mwh or curve.co2_t_per_hour:
            emitted = curve.co2_t_per_mwh * self.power(period) + curve.co2_t_per_hour * on
            operation.tally("co2_t", period, emitted)
        if self.unit.counts_as_renewable:
            operation.tally("renewable_mwh", period, self.power(period))


def limit_output(
    output: Output,
    period: int,
    unreachable: Callable[[float, float], list[Expression]] = lambda low, high: [0],
) -> None:
    """Each piece, and the whole with its reserve, lies within its width times `on`.

    `unreachable(low, high)` gives amounts, each a proven part of that range of output which a
    start or a stop nearby puts out of reach.
    """
    operation, on, most = output.operation, output.on[period], output.most_mw[period]
    ranges = [
        (variable, piece.from_mw, min(piece.to_mw, most))
        for variable, piece in zip(output.pieces[period], output.curve.pieces, strict=True)
        if piece.from_mw < most
    ]
    if isinstance(on, int) or output.surely_on(period):
        ranges = []  # The variables' own bounds say as much.
    reserve, least = output.reserve[period], output.machine.p_min_mw
    whole = used, low, high = output.above_minimum(period) + reserve, least, max(most, least)
    if output.decides and not output.unit.must_run:
        operation.idle[period].append((high - low) * on - unreachable(low, high)[0] - used)
    if not isinstance(reserve, int):
        ranges = [*ranges, whole] if len(ranges) > 1 else [whole]
        if (cap := output.machine.reserve_mw) is not None and cap < most - least and output.decides:
            operation.require("reserve_when_on", reserve <= cap * on)
    for amount, low, high in ranges:
        for lost in unreachable(low, high):
            operation.require("capacity", amount <= (high - low) * on - lost)
