"""Starts, stops, minimum times and ramps, followed hour by hour or from state to state."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from mmcop.cases.generators import OFF, Generator, Machine
from mmcop.verification.tables import TOLERANCE_MW
from mmcop.verification.year import HAIR, Series, Year


class Before(NamedTuple):
    """A machine in the hour before: whether on, for how long so, and its output."""

    on: float
    for_h: float
    power: float


def check_runs(
    year: Year, unit: Generator, machine: Machine, on: Series, power: Series, reserve: Series
) -> None:
    name = unit.name if machine is unit else f"{unit.name}/{machine.name}"
    if not year.blocks:
        for a, b, count in _moves(year):
            year.costs["startup"] += count * unit.startup_cost * max(on[b] - on[a], 0)
            year.costs["shutdown"] += count * unit.shutdown_cost * max(on[a] - on[b], 0)
    for title, block in year.blocks.items():
        before = _before(year, unit, machine, title, on[block], power[block])
        held = reserve[block[-1]] if year.wraps(title) else 0
        longest = len(block) if year.wraps(title) else math.inf
        for period in block:
            now = on[period], power[period], reserve[period]
            for problem in _hour(machine, before, held, *now, longest, year.whole):
                year.object(period, f"{name} {problem}")
            _pay_hour(year, unit, before, on[period], year.hours[period])
            same = abs(on[period] - before.on) < HAIR
            before = Before(on[period], before.for_h + 1 if same else 1, power[period])
            held = reserve[period]


def _before(
    year: Year, unit: Generator, machine: Machine, block: str, on: Series, power: Series
) -> Before:
    if year.wraps(block):
        other = np.flatnonzero(on[::-1] != on[-1])
        return Before(on[-1], other[0] if len(other) else math.inf, power[-1])
    state = year.initial_state("generator", unit.name, block)
    if state is None or (state.on and machine is not unit and state.configuration != machine.name):
        return Before(0, math.inf, 0)
    output = machine.p_min_mw if state.output_mw is None else state.output_mw
    return Before(state.on, state.for_h or math.inf, output * state.on)


def _hour(
    machine: Machine,
    before: Before,
    held_before: float,
    on: float,
    power: float,
    reserve: float,
    longest: float,
    whole: bool,
) -> Iterator[str]:
    least = machine.p_min_mw
    up, down = (math.inf if r is None else r for r in (machine.ramp_up_mw, machine.ramp_down_mw))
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
        if before.for_h < min(stay, longest):
            yield f"stays {'off' if on else 'on'} for less than {stay:g} hours"
        rise, fall, up, down = power + reserve, before.power + held_before, first, last
    if rise > up + TOLERANCE_MW:
        yield f"rises by {rise:.3f} MW with its reserve, over its ramp of {up:g}"
    if fall > down + TOLERANCE_MW:
        yield f"falls by {fall:.3f} MW, over its ramp of {down:g}"


def _pay_hour(year: Year, unit: Generator, before: Before, on: float, hours: float) -> None:
    rise, fall = max(on - before.on, 0), max(before.on - on, 0)
    if year.whole and not (rise or fall):
        return
    warm = [start for start in year.area.startup_costs if start.generator == unit.name]
    costs = [s.cost for s in warm if before.for_h < s.within_h or not year.whole]
    cheapest = min([unit.startup_cost, *costs])
    starts = (cheapest * rise, cheapest * rise if year.whole else unit.startup_cost * on)
    year.costs["startup"] += hours * np.array(starts)
    stops = (fall, fall if year.whole else 1 - on)
    year.costs["shutdown"] += hours * unit.shutdown_cost * np.array(stops)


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
            earlier = [was, *(mode[period] for period in block[:-1])]
            steps += [(a, p, year.hours[p]) for a, p in zip(earlier, block, strict=True)]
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
