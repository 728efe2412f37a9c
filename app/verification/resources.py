"""Limits of units, loads and demand response, commitment logic, and the uncertainty budgets."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from mmcop.cases.resources import DemandResponse, Generator, Load
from mmcop.cases.result_format import FORECAST
from mmcop.verification.tables import TOLERANCE_MW, AreaTables, Slot


def check_resources(tables: AreaTables, slot: Slot) -> Iterator[str]:
    for kind, name, bus, least, most in _ranges(tables, slot):
        optional = kind in ("shed", "spill")
        power = tables.dispatch.get(*slot, kind, name, bus, default=0 if optional else None)
        if not least - TOLERANCE_MW <= power <= most + TOLERANCE_MW:
            problem = f"{kind} {name} is at {power:.3f} MW, outside {least:.3f} to {most:.3f}"
            yield tables.at(slot, problem)
    for unit in tables.area.generators:
        if unit.kind == "thermal" and tables.in_service("generator", unit, slot.year):
            yield from _check_commitment(tables, unit, slot)
    for programme in tables.area.demand_response:
        if tables.in_service("demand_response", programme, slot.year):
            yield from _check_calls(tables, programme, slot)


def _ranges(tables: AreaTables, slot: Slot) -> Iterator[tuple[str, str, str, float, float]]:
    """(kind, name, bus, least, most) for all that is in service."""
    area = tables.area
    for unit in area.generators:
        if not tables.in_service("generator", unit, slot.year):
            continue
        share = tables.profile(unit.profile, slot)
        if unit.kind == "thermal":
            on = tables.commitment.get(*slot, "thermal", unit.name)
            yield (
                "thermal",
                unit.name,
                unit.bus,
                on * unit.p_min_mw,
                on * unit.p_max_mw * min(share, 1),
            )
        else:
            share *= 1 + unit.deviation * _direction(tables, slot, "renewable", unit)
            yield "renewable", unit.name, unit.bus, 0, unit.p_max_mw * min(share, 1)
    for programme in area.demand_response:
        if tables.in_service("demand_response", programme, slot.year):
            called = tables.commitment.get(*slot, "demand_response", programme.name)
            yield "demand_response", programme.name, programme.bus, 0, called * programme.p_max_mw
    for load in area.loads:
        demand = load.p_mw * tables.profile(load.profile, slot)
        demand *= (1 + load.growth) ** (slot.year - tables.study.years[0])
        demand *= 1 + load.deviation * _direction(tables, slot, "load", load)
        yield "load", load.name, load.bus, -demand, -demand
    for bus in area.buses:
        yield "shed", bus.name, bus.name, 0, math.inf
        yield "spill", bus.name, bus.name, -math.inf, 0


def _direction(tables: AreaTables, slot: Slot, kind: str, item: Load | Generator) -> float:
    return tables.deviations.get(*slot, kind, item.name, default=0)


def _check_commitment(tables: AreaTables, unit: Generator, slot: Slot) -> Iterator[str]:
    def state(period: str) -> float:
        return tables.commitment.get(slot.realisation, slot.year, period, "thermal", unit.name)

    on = state(slot.period)
    if on not in (0, 1):
        yield tables.at(slot, f"the commitment of {unit.name} is {on}, neither 0 nor 1")
    if tables.study.time != "hours":
        return
    hours = hours_from(tables, slot.period)
    if state(hours[-1]) != on:
        least = unit.min_up_h if on else unit.min_down_h
        if any(state(period) != on for period in hours[: math.ceil(least)]):
            problem = f"{unit.name} stays {'on' if on else 'off'} for less than {least:g} hours"
            yield tables.at(slot, problem)


def hours_from(tables: AreaTables, period: str) -> list[str]:
    """The period's block, turned to start with it; the last is then the hour before it."""
    periods = tables.study.periods
    block = [p.period for p in periods if p.block == periods[tables.position[period]].block]
    return block[block.index(period) :] + block[: block.index(period)]


def _check_calls(tables: AreaTables, programme: DemandResponse, slot: Slot) -> Iterator[str]:
    calls = {
        period: tables.commitment.get(*slot[:2], period, "demand_response", programme.name)
        for period in (tables.hours if tables.position[slot.period] == 0 else ())
    }
    if not set(calls.values()) <= {0, 1}:
        yield tables.at(slot, f"a call of {programme.name} in this year is neither 0 nor 1")
    hours = sum(called * tables.hours[period] for period, called in calls.items())
    if hours > programme.max_hours + 1e-6:
        problem = f"{programme.name} is called for {hours:g} hours, over {programme.max_hours:g}"
        yield tables.at(slot, problem)


def check_deviations(tables: AreaTables) -> Iterator[str]:
    """The worst case lies in the uncertainty set, and the forecast does not deviate."""
    rows, study, area = tables.deviations, tables.study, tables.area
    if any(key[0] == FORECAST or sign not in (1, -1) for key, sign in rows.values.items()):
        yield f"{rows.title}: only the worst case deviates, and by 1 or -1"
    kinds: dict[str, Sequence[Load | Generator]] = {
        "load": area.loads,
        "renewable": area.generators,
    }
    for kind, items in kinds.items():
        groups: dict[str, dict[tuple[int, str], set[float]]] = defaultdict(lambda: defaultdict(set))
        named = {item.name: item for item in items}
        for (realisation, year, period, listed, name), sign in rows.values.items():
            if listed == kind and name in named:
                rows.get(realisation, year, period, kind, name)
                group = named[name].uncertainty_group
                groups[f"group {group}" if group else name][year, period].add(sign)
        level = getattr(area.uncertainty, f"{kind}_level")
        level = level if study.uncertainty_level is None else study.uncertainty_level
        budget = getattr(area.uncertainty, f"{kind}_budget") or 0
        if level is not None:
            budget = int(level * len(study.years) * len(study.periods) + 0.5)
        for group, slots in groups.items():
            if len(slots) > budget:
                yield f"{rows.title}: {group} deviates in {len(slots)} slots, budget {budget}"
            if any(len(signs) > 1 for signs in slots.values()):
                yield f"{rows.title}: {group} deviates both ways in one slot"
