"""Ramps, and the output that they put out of reach near a start or a stop.

These are the inequalities of the tight formulation in Knueven, Ostrowski and Watson, "On
mixed-integer programming formulations for the unit commitment problem" (2020).
"""

import math
from functools import partial
from typing import NamedTuple

from mmcop.cases.generators import Machine
from mmcop.models.stages import Expression
from mmcop.models.thermal.output import limit_output
from mmcop.models.thermal.runs import Run


class Ramps(NamedTuple):
    """In MW, and no more than the capacity."""

    up: float
    down: float
    startup: float
    shutdown: float

    @classmethod
    def of(cls, machine: Machine) -> "Ramps":
        def limit(given: float | None, otherwise: float = math.inf) -> float:
            return min(otherwise if given is None else given, machine.p_max_mw)

        up, down = limit(machine.ramp_up_mw), limit(machine.ramp_down_mw)
        startup = limit(machine.startup_ramp_mw, max(up, machine.p_min_mw))
        return cls(up, down, startup, limit(machine.shutdown_ramp_mw, max(down, machine.p_min_mw)))


def limit_hourly_output(run: Run, ramps: Ramps) -> None:
    """Reserve counts as a rise, since the unit must be able to deliver it within the hour."""
    output, least = run.output, run.output.machine.p_min_mw
    room = output.machine.p_max_mw - least
    for hour in range(run.length):
        period, start, stop = run.period(hour), run.start(hour), run.stop(hour)
        limit_output(output, period, partial(_unreachable, run, ramps, hour))
        if not output.pieces[period] or (run.length == 1 and run.block.wraps):
            continue
        rise = run.above_minimum(hour) - run.above_minimum(hour - 1)
        if ramps.up < room:
            allowed = ramps.up * (run.on(hour) - start) + (ramps.startup - least) * start
            run.require("ramp_up", rise + output.reserve[period], allowed)
        if ramps.down < room or not run.inside(hour - 1):
            allowed = ramps.down * (run.on(hour - 1) - stop) + (ramps.shutdown - least) * stop
            run.require("ramp_down", -rise, allowed)


def _unreachable(run: Run, ramps: Ramps, hour: int, low: float, high: float) -> list[Expression]:
    def above(ceiling: float) -> float:
        return min(max(high - ceiling, 0), high - low)

    start, stop = run.start(hour), run.stop(hour + 1)
    at_start, at_stop = above(ramps.startup), above(ramps.shutdown)
    if run.up_h > 1:
        # Within the minimum up time there is room for only one of these starts and the stop.
        lost = at_stop * stop if at_stop else 0
        for ago in range(min(run.up_h - 1, run.length)):
            if not (part := above(ramps.startup + ago * ramps.up)):
                break
            lost = lost + part * run.start(hour - ago)
        return [lost]
    either = [
        at_start * start + max(at_stop - at_start, 0) * stop,
        at_stop * stop + max(at_start - at_stop, 0) * start,
    ]
    return either if at_start and at_stop else either[:1]
