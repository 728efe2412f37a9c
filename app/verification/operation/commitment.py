"""Starts, stops, minimum times and ramps, followed hour by hour or from state to state."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from mmcop.cases.schema.assets.generators import OFF, Generator, Machine
from mmcop.verification.year import HAIR, Series, Year


class Before(NamedTuple):
    """A machine in the period before: whether on, for how long so, and its output if known."""

    on: float
    for_h: float
    power: float


def check_runs(
    year: Year, unit: Generator, machine: Machine, on: Series, power: Series, reserve: Series
) -> None:
    """`on` is a share of what is in service. It is whole unless relaxed, or the unit is sized."""
    name = unit.name if machine is unit else f"{unit.name}/{machine.name}"
    whole = year.whole and not unit.sized
    if not year.blocks:
        for a, b, count in _moves(year):
            year.costs["startup"] += count * unit.startup_cost * max(on[b] - on[a], 0)
            year.costs["shutdown"] += count * unit.shutdown_cost * max(on[a] - on[b], 0)
    times = year.hours / year.duration_h
    paid = [times * year.varying(unit, column, 1) for column in ("startup_cost", "shutdown_cost")]
    ramps = (
        machine.ramp_up_mw,
        machine.ramp_down_mw,
        machine.startup_ramp_mw,
        machine.shutdown_ramp_mw,
    )
    ruled = machine.min_up_h or machine.min_down_h or unit.startup_cost or unit.shutdown_cost
    for title, block in year.blocks.items() if ruled or ramps != (None,) * 4 else ():
        before = _before(year, unit, machine, title, on[block], power[block])
        held = reserve[block[-1]] if year.wraps(title) else 0
        longest = year.duration_h[block].sum() if year.wraps(title) else math.inf
        if unit.sized:
            _check_counts(year, unit, title, on, before)
        for period in block:
            now, duration_h = (on[period], power[period], reserve[period]), year.duration_h[period]
            for problem in _step(year, machine, before, held, now, (duration_h, longest), whole):
                year.object(period, f"{name} {problem}")
            _pay_step(year, unit, before, on[period], (paid[0][period], paid[1][period]), whole)
            for_h = duration_h + (before.for_h if abs(on[period] - before.on) < HAIR else 0)
            before, held = Before(on[period], for_h, power[period]), reserve[period]


def _before(
    year: Year, unit: Generator, machine: Machine, block: str, on: Series, power: Series
) -> Before:
    if year.wraps(block):
        other, durations_h = np.flatnonzero(on != on[-1]), year.duration_h[year.blocks[block]]
        return Before(
            on[-1], durations_h[other[-1] + 1 :].sum() if len(other) else math.inf, power[-1]
        )
    state = year.initial_state("generator", unit.name, block)
    if state is None and not year.study.wrap:
        return Before(on[0], math.inf, math.nan)
    if state is None or (state.on and machine is not unit and state.configuration != machine.name):
        return Before(0, math.inf, 0)
    if state.output_mw is not None:
        output = state.output_mw * year.share("generator", unit.name)
    else:
        output = machine.p_min_mw if year.study.wrap else math.nan
    return Before(state.on, state.for_h or math.inf, output if state.on else 0)


def _step(
    year: Year,
    machine: Machine,
    before: Before,
    held_before: float,
    now: tuple[float, float, float],
    hours: tuple[float, float],
    whole: bool,
) -> Iterator[str]:
    """`now` is on, output and reserve. `hours` are the period's, and its longest stay."""
    (on, power, reserve), (duration_h, longest), least = now, hours, machine.p_min_mw
    ramps = machine.ramp_up_mw, machine.ramp_down_mw
    up, down = (math.inf if ramp is None else ramp * duration_h for ramp in ramps)
    first = max(up, least) if machine.startup_ramp_mw is None else machine.startup_ramp_mw
    last = max(down, least) if machine.shutdown_ramp_mw is None else machine.shutdown_ramp_mw
    if not whole:  # The starts are not known, so only what holds for any of them is checked.
        power, was = power - least * on, before.power - least * before.on
        up, down = max(up, first - least), max(down, last - least)
        rise, fall = power + reserve - was, was - power
    elif on == before.on:
        rise, fall = power + reserve - before.power, before.power - power
    else:
        stay = machine.min_down_h if on else machine.min_up_h
        if before.for_h < min(stay, longest) - HAIR:
            yield f"stays {'off' if on else 'on'} for less than {stay:g} hours"
        rise, up = (power + reserve, first) if on else (0, math.inf)
        fall, down = (0, math.inf) if on else (before.power + held_before, last)
    if rise > up + year.tolerance_mw:
        yield f"rises by {rise:.3f} MW with its reserve, over its ramp of {up:g}"
    if fall > down + year.tolerance_mw:
        yield f"falls by {fall:.3f} MW, over its ramp of {down:g}"


def _check_counts(year: Year, unit: Generator, title: str, on: Series, before: Before) -> None:
    """Of a sized unit, what has started lately is still on, and what has stopped is still off."""
    block = year.blocks[title]
    durations_h = year.duration_h[block]
    begins_h, change = durations_h.cumsum() - durations_h, np.diff(on[block], prepend=before.on)
    for state, sign, stay_h in (("on", 1, unit.min_up_h), ("off", -1, unit.min_down_h)):
        staying = on[block] if sign > 0 else 1 - on[block]
        for step in range(len(block) if stay_h else 0):
            ago_h = begins_h[step] - begins_h
            ago_h = ago_h % durations_h.sum() if year.wraps(title) else ago_h
            due = (sign * change).clip(0)[(ago_h >= 0) & (ago_h < stay_h - HAIR)].sum()
            was = not year.wraps(title) and before.on == (sign > 0)
            due += was and begins_h[step] + before.for_h < stay_h - HAIR
            if (due - staying[step]) * unit.p_max_mw > year.tolerance_mw:
                year.object(
                    block[step], f"{unit.name} stays {state} for less than {stay_h:g} hours"
                )


def _pay_step(
    year: Year, unit: Generator, before: Before, on: float, times: tuple[float, float], whole: bool
) -> None:
    """`times` weigh the cost of a start, and that of a stop."""
    rise, fall = max(on - before.on, 0), max(before.on - on, 0)
    if (whole and not (rise or fall)) or not (unit.startup_cost or unit.shutdown_cost):
        return
    share, warm = year.share("generator", unit.name), year.area.details("startup_costs", unit)
    costs = [share * s.cost for s in warm if before.for_h < s.within_h - HAIR or not whole]
    cheapest = min([unit.startup_cost, *costs])
    starts = (cheapest * rise, cheapest * rise if whole else unit.startup_cost * on)
    year.costs["startup"] += times[0] * np.array(starts)
    stops = (fall, fall if whole else 1 - on)
    year.costs["shutdown"] += times[1] * unit.shutdown_cost * np.array(stops)


def _moves(year: Year) -> Iterator[tuple[int, int, float]]:
    position = year.tables.position
    for move in year.study.transitions:
        yield position[move.from_period], position[move.to_period], move.count


def check_changes(year: Year, unit: Generator, modes: dict[str, Series]) -> None:
    """A plant changes configuration only as allowed, and pays for it."""
    cost = {(name, name): 0.0 for name in (OFF, *modes)} | {
        (change.from_configuration, change.to_configuration): change.cost
        for change in year.area.configuration_changes
        if change.generator == unit.name
    }
    mode = [next((n for n, on in modes.items() if on[p]), OFF) for p in range(len(year.hours))]
    if year.blocks:
        steps = []
        for title, block in year.blocks.items():
            state = year.initial_state("generator", unit.name, title)
            was = mode[block[-1]] if year.wraps(title) else (state and state.configuration) or OFF
            was = mode[block[0]] if state is None and not year.study.wrap else was
            times = year.varying(unit, "startup_cost", 1) * year.hours / year.duration_h
            earlier = [was, *(mode[period] for period in block[:-1])]
            steps += [(a, p, times[p]) for a, p in zip(earlier, block, strict=True)]
    else:
        steps = [(mode[a], b, count) for a, b, count in _moves(year) if count]
        for via, a, b in product((OFF, *modes), repeat=3):
            if (a, via) in cost and (via, b) in cost:
                cost[a, b] = min(cost.get((a, b), math.inf), cost[a, via] + cost[via, b])
    for was, period, count in steps:
        if not year.whole:
            year.costs["startup"][1] += count * max(cost.values())
        elif (was, mode[period]) in cost:
            year.costs["startup"] += count * cost[was, mode[period]]
        else:
            year.object(period, f"{unit.name} may not change from {was} to {mode[period]}")
