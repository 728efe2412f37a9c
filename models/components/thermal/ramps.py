"""Ramps, and the output that they put out of reach near a start or a stop.

These are the inequalities of the tight formulation in Knueven, Ostrowski and Watson, "On
mixed-integer programming formulations for the unit commitment problem" (2020).
"""

import math
from functools import cache, partial
from typing import NamedTuple

from mmcop.cases.schema.assets.generators import Machine
from mmcop.models.components.thermal.history import History
from mmcop.models.components.thermal.output import limit_output
from mmcop.models.components.thermal.runs import Run
from mmcop.models.stages.stage import Expression


class Ramps(NamedTuple):
    """Into a period of some duration, in MW, and no more than the machine can span."""

    up: float
    down: float
    startup: float
    shutdown: float

    @classmethod
    def of(cls, machine: Machine, duration_h: float) -> "Ramps":
        least, most = machine.p_min_mw, machine.p_max_mw
        up, down = (
            min(math.inf if per_hour is None else per_hour * duration_h, most - min(least, 0))
            for per_hour in (machine.ramp_up_mw, machine.ramp_down_mw)
        )
        startup, shutdown = (
            min(max(ramp, least) if given is None else given, most)
            for given, ramp in ((machine.startup_ramp_mw, up), (machine.shutdown_ramp_mw, down))
        )
        return cls(up, down, startup, shutdown)


def limit_hourly_output(run: Run) -> None:
    """Reserve counts as a rise, since the unit must be able to deliver it within the period."""
    output, least = run.output, run.output.machine.p_min_mw
    room = output.machine.p_max_mw - least
    of_duration = cache(partial(Ramps.of, output.machine))
    ramps = [of_duration(run.block.duration_h(step)) for step in range(run.length)]
    if run.history:
        _join_ramps(run, run.history, ramps[0])
    for step, (up, down, startup, shutdown) in enumerate(ramps):
        period, start, stop = run.period(step), run.start(step), run.stop(step)
        limit_output(output, period, partial(_unreachable, run, ramps, step))
        alone = run.block.lap == 1 and run.block.wraps
        if not output.pieces[period] or alone or not (step or run.ramps_in):
            continue
        if min(up, down) >= room and run.block.has(step - 1):
            continue
        rise = run.above_minimum(step) - run.above_minimum(step - 1)
        if up < room:
            allowed = up * (run.on(step) - start) + (startup - least) * start
            run.require("ramp_up", rise + output.reserve[period], allowed)
        if down < room or not run.block.has(step - 1):
            allowed = down * (run.on(step - 1) - stop) + (shutdown - least) * stop
            run.require("ramp_down", -rise, allowed)


def _join_ramps(run: Run, history: History, ramps: Ramps) -> None:
    """At a cut, a ramp needs the last output, and a stop needs that to have been low enough."""
    machine = run.output.machine
    if min(ramps.up, ramps.down) < machine.p_max_mw - machine.p_min_mw:
        history.lend_output()
    if run.output.decides and ramps.shutdown < machine.p_max_mw:
        history.next_stop()
        if run.block.has(-1):
            run.require("stop_at_seam", run.stop(0), history.may_stop())


def _unreachable(
    run: Run, ramps: list[Ramps], step: int, low: float, high: float
) -> list[Expression]:
    def above(ceiling: float) -> float:
        return min(max(high - ceiling, 0), high - low)

    if not run.output.decides:
        return [0]
    at_start, at_stop = above(ramps[step].startup), above(ramps[(step + 1) % run.length].shutdown)
    start, stop = run.start(step), run.stop(step + 1) if at_stop else 0
    if (first := run.block.first_within(step + 1, run.output.machine.min_up_h)) <= step:
        # Within the minimum up time there is room for only one of these starts and the stop.
        lost, risen = at_stop * stop, 0.0
        for earlier in range(step, first - 1, -1):
            then = ramps[earlier % run.length]
            if not (part := above(then.startup + risen)):
                break
            lost, risen = lost + part * run.start(earlier), risen + then.up
        return [lost]
    either = [
        at_start * start + max(at_stop - at_start, 0) * stop,
        at_stop * stop + max(at_start - at_stop, 0) * start,
    ]
    return either if at_start and at_stop else either[:1]
