"""A machine's commitment, output and reserve in each period, and what they cost."""

import math
from collections.abc import Callable

from mmcop.cases.schema.assets.generators import Generator, Machine
from mmcop.models.components.thermal.curves import Curve
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression

HAIR = 1e-9  # Rounding must not cost a module, or put a set output out of reach.


class Output:
    """`power = p_min · on + Σ pieces`. Unless it `decides`, it is on whenever it is in service.

    `on` is a share of the greatest size. The variables behind it count `units`: the modules or
    the MW of a sized machine, as in clustered unit commitment (Palmintier and Webster 2014).
    """

    def __init__(
        self, operation: Operation, unit: Generator, machine: Machine, serves: Expression
    ) -> None:
        self.operation, self.unit, self.machine, self.serves = operation, unit, machine, serves
        self.units = unit.p_max_mw / (unit.module_mw or 1) if unit.sized else 1
        self.curve = Curve(operation, unit, machine)
        area, size, periods = operation.area, machine.p_max_mw, operation.periods
        floors = (size * area.factor(unit.min_profile, period) for period in periods)
        self.least_mw = [
            max(machine.p_min_mw, mw if unit.min_profile else -math.inf) for mw in floors
        ]
        # A big coefficient on `on` would let power through within the integrality tolerance.
        useful = math.inf if unit.sized else max(operation.plan.useful_mw, *self.least_mw)
        self.most_mw = [min(size * min(area.factor(unit.profile, p), 1), useful) for p in periods]
        self.decides = self._gains_by_stopping()
        self.on: list[Expression] = []
        self.switches: list[Expression] = []  # The variables behind `on`.
        self.pieces: list[list[Expression]] = []
        self.reserve: list[Expression] = []
        for period in operation.periods:
            self._add_period(period)
        operation.overestimate += self.curve.overestimate * sum(operation.hours)

    def event(self, name: str) -> Expression:
        """A start or the like, as a share of the greatest size."""
        return self._share(self.operation.event(name, self.units))

    def _share(self, count: Expression) -> Expression:
        return count / self.units if self.unit.sized else count

    def available(self, period: int) -> bool:
        return self.most_mw[period] >= self.least_mw[period] - HAIR * self.machine.p_max_mw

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
        machine, curve, operation = self.machine, self.curve, self.operation
        idling = any(self.least_mw), any(curve.no_load_cost), curve.at_minimum, curve.co2_t_per_hour
        jumps = machine.startup_ramp_mw is not None or machine.shutdown_ramp_mw is not None
        states = [operation.initial_state("generator", self.unit.name, b) for b in operation.blocks]
        was_off = any(state and not state.on for state in states)
        history = was_off or (operation.study.wrap and bool(operation.area.initial_state))
        fails = operation.can_fail("generator", self.unit.name)
        restarts = fails and bool(self.unit.startup_cost or self.unit.shutdown_cost)
        ruled = self.unit.name in operation.plan.switched or machine is not self.unit
        # A block must decide if any other of its run does.
        elsewhere = operation.window and (
            self.unit.min_profile or machine.no_load_cost or machine.no_load_heat
        )
        return any((*idling, machine.p_min_mw, jumps, restarts, history, ruled, elsewhere))

    def _commit(self, period: int) -> Expression:
        if not self.decides:
            self.switches.append(self.serves)
            return self.serves
        available = self.available(period)
        forced = self.unit.must_run and self.machine is self.unit and available
        whole = not forced and self.unit.sizing != "continuous"
        most = math.floor(self.units + HAIR) if whole else self.units
        self.switches.append(self.operation.switch("on", most * available, whole))
        return self._share(self.switches[-1])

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
        self.reserve.append(
            operation.hold_reserve(kind, name, period, self.machine.reserve_mw, self.unit)
        )
        if (raised := min(self.least_mw[period], self.most_mw[period]) - self.machine.p_min_mw) > 0:
            operation.require("least_output", sum(pieces) >= raised * on)
        running = sum(p.cost_per_mwh * mw for p, mw in zip(curve.pieces, pieces, strict=True))
        if surcharge := curve.surcharge[period]:
            running += surcharge * self.power(period)
        operation.pay("variable", hours * (curve.at_minimum * on + running), period)
        operation.pay("no_load", hours * curve.no_load_cost[period] * on, period)
        if curve.co2_t_per_mwh[period] or curve.co2_t_per_hour:
            emitted = curve.co2_t_per_mwh[period] * self.power(period) + curve.co2_t_per_hour * on
            operation.tally("co2_t", period, emitted)
        if self.unit.counts_as_renewable:
            operation.tally_at(self.unit.bus, "renewable_mwh", period, self.power(period))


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
