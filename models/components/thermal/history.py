"""A machine's values just outside a block that is cut out of a longer run of hours."""

from collections.abc import Sequence

from mmcop.cases.schema.assets.generators import Generator, Machine
from mmcop.models.components.thermal.output import Output
from mmcop.models.stages.blocks import Block
from mmcop.models.stages.stage import Expression
from mmcop.models.stages.window import Handover, Window


def remembers(unit: Generator, machine: Machine, duration_h: float) -> bool:
    """Whether what it does in a period of that duration bears on the next."""
    ramps = (
        machine.ramp_up_mw,
        machine.ramp_down_mw,
        machine.startup_ramp_mw,
        machine.shutdown_ramp_mw,
    )
    slow = max(machine.min_up_h, machine.min_down_h) > duration_h or ramps != (None,) * len(ramps)
    return slow or bool(unit.startup_cost or unit.shutdown_cost)


class History:
    """What a block lends to those after it, and borrows from those before it (steps below 0)."""

    def __init__(
        self, output: Output, block: Block, window: Window, starts: Sequence[Expression]
    ) -> None:
        self._output, self._window, self._last = output, window, len(block.periods) - 1
        self._machine = output.unit.name, output.machine.name
        self._switches = output.decides and remembers(
            output.unit, output.machine, block.duration_h(0)
        )
        if not self._switches:
            return
        for series, shares in (("on", output.on), ("start", starts)):
            window.lent.update(
                (((*self._machine, series), step), share) for step, share in enumerate(shares)
            )
        if cost := abs(output.unit.startup_cost) + abs(output.unit.shutdown_cost):
            self._hand_over(block, cost)

    def _hand_over(self, block: Block, cost: float) -> None:
        """Without a price on its state, every start at a cut would be free in the bound."""
        operation, end = self._output.operation, None
        if block.has(self._last + 1):
            end = operation.variable("handed_over", 0, 1)
            operation.require("handover", self._output.on[-1] - end == 0)
        start, whole = self.on(-1) if block.has(-1) else None, operation.plan.study
        times = whole.year_h / sum(period.duration_h for period in whole.periods)
        self._window.handovers[self._machine] = Handover(start, end, times * cost)

    def on(self, step: int) -> Expression:
        return self._borrowed("on", step, 1) if self._switches else self._output.on[0]

    def start(self, step: int) -> Expression:
        return self._borrowed("start", step, 1) if self._switches else 0

    def lend_output(self) -> None:
        last = self._output.above_minimum(self._last)
        self._window.lent[(*self._machine, "above_minimum"), self._last] = last

    def above_minimum(self) -> Expression:
        machine = self._output.machine
        return self._borrowed("above_minimum", -1, machine.p_max_mw - machine.p_min_mw)

    def next_stop(self) -> Expression:
        """The stop just after the block for which its last output leaves room."""
        key = (*self._machine, "may_stop"), self._last
        if key not in self._window.lent:
            self._window.lent[key] = self._output.operation.variable("may_stop", 0, 1)
            self._window.wished.append(self._window.lent[key])
        return self._window.lent[key]

    def may_stop(self) -> Expression:
        return self._borrowed("may_stop", -1, 1)

    def _borrowed(self, series: str, step: int, most: float) -> Expression:
        key, borrowed = ((*self._machine, series), step), self._window.borrowed
        if key not in borrowed:
            borrowed[key] = self._output.operation.variable("borrowed", 0, most)
        return borrowed[key]
