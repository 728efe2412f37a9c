"""A machine's starts and stops in a block of periods: minimum times, and hot and cold starts."""

import math

from mmcop.models.components.thermal.history import History
from mmcop.models.components.thermal.output import Output
from mmcop.models.stages.blocks import HAIR_H, Block
from mmcop.models.stages.stage import Expression, is_number


class Run:
    """Steps count from the block's first period. Earlier ones wrap, or are its initial state.

    Under `wrap = false`, a machine without an initial state has long been as it is in the first
    period. Minimum times take Rajan and Takriti's form, `Σ recent starts ≤ on`, which is the
    convex hull.
    """

    def __init__(self, output: Output, block: Block) -> None:
        self.output, self.block, self.length = output, block, len(block.periods)
        operation, machine = output.operation, output.machine
        state = operation.initial_state("generator", output.unit.name, block)
        name = "" if machine is output.unit else machine.name
        self._was_on = state is not None and state.on and state.configuration == name
        self._unknown = state is None and not operation.study.wrap
        # Of a configuration not in use, it is known only that it has rested as long as the plant.
        known = state is not None and (self._was_on or not state.on)
        self._for_h = (state.for_h if state and known else None) or math.inf
        before = state.output_mw if state and self._was_on else None
        self._above_before = 0.0 if before is None else before - machine.p_min_mw
        known_output = not (self._unknown or (self._was_on and before is None))
        self.ramps_in = operation.study.wrap or known_output or block.has(-1)
        self.first_step = int(self._unknown and not block.earlier)  # At which it can start or stop.
        self._starts = [
            output.event("start") if output.decides and step >= self.first_step else 0
            for step in range(self.length)
        ]
        window = operation.window
        self.history = (
            History(output, block, window, self._starts) if window and window.is_cut else None
        )
        for step in range(self.first_step, self.length if output.decides else 0):
            operation.require("stop", output.units * self.stop(step) >= 0)
            self._keep_minimum_times(step)

    def _keep_minimum_times(self, step: int) -> None:
        machine, serves, units = self.output.machine, self.output.serves, self.output.units
        first = self.block.first_within(step, machine.min_up_h)
        started = serves if self._was_on and self._changed_within(step, machine.min_up_h) else 0
        self.require(
            "min_up", units * (self._starts_from(first, step) + started), units * self.on(step)
        )
        first = self.block.first_within(step, machine.min_down_h)
        resting = not self._was_on and self._changed_within(step, machine.min_down_h)
        rested = 0 if resting else serves - self.on(first - 1)
        self.require("min_down", units * self._starts_from(first, step), units * rested)

    def _changed_within(self, step: int, hours: float) -> bool:
        """Whether the initial state began less than `hours` before a step."""
        since_h = self.block.begins_h(step + self.block.earlier) + self._for_h
        return not self.block.wraps and since_h < hours - HAIR_H

    def require(self, name: str, amount: Expression, at_most: Expression) -> None:
        """An initial state can make these impossible, and is then what the user should hear of."""
        operation = self.output.operation
        if self.block.wraps:
            operation.require(name, amount <= at_most)
        else:
            title = f"the minimum times and ramps of {self.output.unit.name}"
            operation.rule(title, amount, at_most)

    def period(self, step: int) -> int:
        return self.block.periods[step % self.length]

    def _is_beyond(self, step: int) -> bool:
        """Whether a step of the run lies in another block."""
        return step % self.block.lap >= self.length

    def on(self, step: int) -> Expression:
        if not (self.block.has(step) or self._unknown):
            return self.output.serves if self._was_on else 0
        step = step if self.block.has(step) else -self.block.earlier
        if self.history and self._is_beyond(step):
            return self.history.on(step)
        return self.output.on[self.period(step % self.block.lap)]

    def above_minimum(self, step: int) -> Expression:
        if not self.block.has(step):
            return self._above_before * self.output.serves
        if self.history and self._is_beyond(step):
            return self.history.above_minimum()
        return self.output.above_minimum(self.period(step))

    def _can_change(self, step: int) -> bool:
        opens = self._unknown and step == -self.block.earlier
        return self.output.decides and self.block.has(step) and not opens

    def start(self, step: int) -> Expression:
        if not self._can_change(step):
            return 0
        if self.history and self._is_beyond(step):
            return self.history.start(step)
        return self._starts[step % self.block.lap]

    def stop(self, step: int) -> Expression:
        if not self._can_change(step):
            return 0
        if self.history and self._is_beyond(step):
            return self.history.next_stop()
        return self.start(step) - self.on(step) + self.on(step - 1)

    def _starts_from(self, first: int, last: int) -> Expression:
        return sum(self.start(step) for step in range(first, last + 1))

    def stops_before(self, step: int, least_h: float, within_h: float) -> Expression:
        """Those from `least_h` to less than `within_h` before a step.

        The sum telescopes into starts, which keeps the row short.
        """
        earlier = self._changed_within(step, within_h) and not self._changed_within(step, least_h)
        stops = self.output.serves if earlier and not self._was_on else 0
        first, last = (self.block.first_within(step, h) for h in (within_h, least_h))
        if first >= last:
            return stops
        return stops + self._starts_from(first, last - 1) - self.on(last - 1) + self.on(first - 1)


def pay_starts(run: Run) -> None:
    """A start costs the cold price, less a saving if a stop lies in a hotter window before it."""
    output, unit = run.output, run.output.unit
    operation, units = output.operation, output.units
    starting, stopping = (operation.factors(unit, c) for c in ("startup_cost", "shutdown_cost"))
    for step in range(run.length):
        period, warm, off_h = run.period(step), [], unit.min_down_h
        cost = unit.startup_cost * run.start(step)
        for kind in operation.area.warm_starts_of(unit):
            stops = run.stops_before(step, off_h, kind.within_h)
            off_h = max(off_h, kind.within_h)
            if kind.cost < unit.startup_cost and not (is_number(stops) and stops == 0):
                warm.append(output.event("warm_start"))
                operation.require("warm_after_stop", units * warm[-1] <= units * stops)
                cost -= (unit.startup_cost - kind.cost) * warm[-1]
        if warm:
            operation.require("one_kind_of_start", units * sum(warm) <= units * run.start(step))
        times = operation.occurrences(period)
        operation.pay("startup", times * starting[period] * cost, period)
        operation.pay(
            "shutdown", times * stopping[period] * unit.shutdown_cost * run.stop(step), period
        )
