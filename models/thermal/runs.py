"""A machine's starts and stops in a block of hours: minimum times, and hot and cold starts."""

import math

from mmcop.models.operation import Block
from mmcop.models.stages import Expression
from mmcop.models.thermal.output import Output


class Run:
    """Hours count from the block's first. Earlier ones wrap around, or are its initial state.

    Minimum times take Rajan and Takriti's form, `Σ recent starts ≤ on`, which is the convex hull.
    """

    def __init__(self, output: Output, block: Block) -> None:
        self.output, self.block, self.length = output, block, len(block.periods)
        operation, machine = output.operation, output.machine
        state = operation.initial_state("generator", output.unit.name, block)
        name = "" if machine is output.unit else machine.name
        self._was_on = state is not None and state.on and state.configuration == name
        # Of a configuration not in use, it is known only that it has rested as long as the plant.
        known = state is not None and state.for_h and (self._was_on or not state.on)
        self._changed = -(state.for_h or 0) if state and known else -math.inf
        before = state.output_mw if state and self._was_on else None
        self._above_before = 0.0 if before is None else before - machine.p_min_mw
        longest = self.length if block.wraps else math.inf
        self.up_h = int(min(max(math.ceil(machine.min_up_h), 1), longest))
        self.down_h = int(min(max(math.ceil(machine.min_down_h), 1), longest))
        self._starts = [operation.event("start") if output.decides else 0 for _ in block.periods]
        for hour in range(self.length if output.decides else 0):
            operation.require("stop", self.stop(hour) >= 0)
            self.require("min_up", self._starts_within(hour, self.up_h), self.on(hour))
            rested = output.serves - self.on(hour - self.down_h)
            self.require("min_down", self._starts_within(hour, self.down_h), rested)

    def require(self, name: str, amount: Expression, at_most: Expression) -> None:
        """An initial state can make these impossible, and is then what the user should hear of."""
        operation = self.output.operation
        if self.block.wraps:
            operation.require(name, amount <= at_most)
        else:
            title = f"the minimum times and ramps of {self.output.unit.name}"
            operation.rule(title, amount, at_most)

    def period(self, hour: int) -> int:
        return self.block.periods[hour % self.length]

    def inside(self, hour: int) -> bool:
        return self.block.wraps or 0 <= hour < self.length

    def on(self, hour: int) -> Expression:
        if self.inside(hour):
            return self.output.on[self.period(hour)]
        return self.output.serves if self._was_on == (hour >= self._changed) else 0

    def above_minimum(self, hour: int) -> Expression:
        if self.inside(hour):
            return self.output.above_minimum(self.period(hour))
        return self._above_before * self.output.serves

    def start(self, hour: int) -> Expression:
        return self._starts[hour % self.length] if self.inside(hour) else 0

    def stop(self, hour: int) -> Expression:
        if not (self.inside(hour) and self.output.decides):
            return 0
        return self.start(hour) - self.on(hour) + self.on(hour - 1)

    def _starts_within(self, hour: int, span: int) -> Expression:
        first = hour - span + 1
        starts = sum(self.start(h) for h in range(self._earliest(first), hour + 1))
        return starts + (self.output.serves if self._was_on and first <= self._changed else 0)

    def stops_between(self, first: int, last: int) -> Expression:
        """The sum telescopes into starts, which keeps the row short."""
        before = not self._was_on and first <= self._changed <= last
        stops = self.output.serves if before else 0
        if (first := self._earliest(first)) > last:
            return stops
        starts = sum(self.start(hour) for hour in range(first, last + 1))
        return stops + starts - self.on(last) + self.on(first - 1)

    def _earliest(self, hour: int) -> int:
        return hour if self.block.wraps else max(hour, 0)


def pay_starts(run: Run) -> None:
    """A start costs the cold price, less a saving if a stop lies in a hotter window before it."""
    operation, unit = run.output.operation, run.output.unit
    for hour in range(run.length):
        hours, warm, off_h = operation.hours[run.period(hour)], [], run.down_h
        cost = unit.startup_cost * run.start(hour)
        for kind in operation.area.warm_starts_of(unit):
            within_h = math.ceil(kind.within_h)
            within_h = min(within_h, run.length) if run.block.wraps else within_h
            stops = run.stops_between(hour - within_h + 1, hour - off_h) if within_h > off_h else 0
            off_h = max(off_h, within_h)
            if kind.cost < unit.startup_cost and not (isinstance(stops, int) and stops == 0):
                warm.append(operation.event("warm_start"))
                operation.require("warm_after_stop", warm[-1] <= stops)
                cost -= (unit.startup_cost - kind.cost) * warm[-1]
        if warm:
            operation.require("one_kind_of_start", sum(warm) <= run.start(hour))
        operation.pay("startup", hours * cost)
        operation.pay("shutdown", hours * unit.shutdown_cost * run.stop(hour))
