"""Thermal units and plants: output, reserve, running costs and emissions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmcop.cases.schema.assets.generators import Generator, Machine
from mmcop.verification.operation.commitment import check_changes, check_runs
from mmcop.verification.year import HAIR, Series, Year, latest, trend


def check_thermal_units(year: Year) -> None:
    for unit in year.serving("generator", (u for u in year.area.generators if u.kind == "thermal")):
        on, power = _switches(year, unit), year.power("thermal", unit)
        configurations = [c for c in year.area.configurations if c.generator == unit.name]
        share = np.minimum(year.profile(unit.profile), 1)
        machines: Sequence[Machine] = configurations or [unit]
        able = [m.p_max_mw * (share + HAIR**1.5) >= least_mw(year, unit, m) for m in machines]
        working = year.working("generator", unit.name)
        if unit.must_run:
            idle = np.any(able, axis=0) & (on < 1 - _hair(year, unit)) & (working > 0)
            year.flag(idle, f"{unit.name} must run, but is off")
        _check_outages(year, unit, on, power, trips=bool(year.blocks or configurations))
        year.count_at(unit.bus, "renewable_mwh", power * working * bool(unit.counts_as_renewable))
        if configurations:
            _check_plant(year, unit, configurations, on, power)
        else:
            _check_machine(year, unit, unit, on, power)
            room = on * share * unit.p_max_mw - power, power - on * least_mw(year, unit, unit)
            year.may_redispatch("generator", unit, power, room)


def least_mw(year: Year, unit: Generator, machine: Machine) -> Series:
    """By period, while it is on."""
    floor = machine.p_max_mw * year.profile(unit.min_profile) if unit.min_profile else -math.inf
    return np.maximum(np.full(len(year.hours), machine.p_min_mw), floor)


def _hair(year: Year, unit: Generator) -> float:
    """The error allowed in the share of a unit that is on."""
    return HAIR + year.tolerance_mw / unit.p_max_mw if unit.sized else HAIR


def _switches(year: Year, unit: Generator) -> Series:
    if not unit.sized:
        return year.switches("thermal", unit.name)
    count = year.series(year.tables.commitment, "thermal", unit.name)
    year.within(f"what is on of {unit.name}", count * (unit.module_mw or 1), 0, unit.p_max_mw)
    if year.whole and unit.module_mw and not unit.must_run:
        all_on = np.abs(count * unit.module_mw - unit.p_max_mw) <= year.tolerance_mw
        partly = (np.abs(count - count.round()) > HAIR) & ~all_on
        year.flag(partly, f"a module of {unit.name} is partly on")
    return year.committed(unit)


def _check_plant(
    year: Year, unit: Generator, configurations: Sequence[Machine], on: Series, power: Series
) -> None:
    modes, total = {}, np.zeros(len(power))
    for machine in configurations:
        name = f"{unit.name}/{machine.name}"
        modes[machine.name] = year.switches("configuration", name)
        output = year.series(year.tables.configuration_output, name, default=0)
        _check_machine(year, unit, machine, modes[machine.name], output)
        total += output
    year.flag(np.abs(sum(modes.values()) - on) > HAIR, f"{unit.name} is not in one configuration")
    unlisted = 0 if year.whole else 1e-4 * unit.p_max_mw * len(modes)
    year.within(f"thermal {unit.name}", power, total, total + unlisted)
    check_changes(year, unit, modes)
    share = np.minimum(year.profile(unit.profile), 1)
    most = sum(modes[machine.name] * share * machine.p_max_mw for machine in configurations)
    least = sum(modes[m.name] * least_mw(year, unit, m) for m in configurations)
    year.may_redispatch("generator", unit, power, (most - power, power - least))


def _check_outages(year: Year, unit: Generator, on: Series, power: Series, trips: bool) -> None:
    """One that `trips` keeps its schedule, and loses all of it on the way to its bus."""
    out = 1 - year.working("generator", unit.name)
    if out.any():
        lost = year.series(year.tables.dispatch, "tripped", unit.name, unit.bus, default=0) * trips
        year.within(
            f"what {unit.name} gives while it may be out",
            power + lost,
            power * (1 - out),
            power * (1 - out),
        )
        stays_on = (
            (on > _hair(year, unit)) & bool(unit.startup_cost or unit.shutdown_cost) & (not trips)
        )
        year.flag(stays_on & (out > 0), f"{unit.name} is on while it is out")


def _check_machine(
    year: Year, unit: Generator, machine: Machine, on: Series, power: Series
) -> None:
    kind, name = "thermal", unit.name
    if machine is not unit:
        kind, name = "configuration", f"{name}/{machine.name}"
    most = on * machine.p_max_mw * np.minimum(year.profile(unit.profile), 1)
    year.within(f"{kind} {name}", power, on * least_mw(year, unit, machine), most)
    cap = math.inf if machine.reserve_mw is None else machine.reserve_mw * on
    working = year.working("generator", unit.name)
    reserve = year.reserve(kind, name, working * np.minimum(most - power, cap), bus=unit.bus)
    check_runs(year, unit, machine, on, power, reserve)
    _pay_running(year, unit, machine, on, power)


class Running(NamedTuple):
    """A machine's costs and emissions by period, and the points of its cost curve."""

    per_mwh: Series
    no_load: Series
    co2_t_per_mwh: Series
    co2_t_per_hour: float
    points: list[tuple[float, float]]


def running_of(year: Year, unit: Generator, machine: Machine) -> Running:
    area = year.area
    fuel = latest((fuel for fuel in area.fuels if fuel.name == unit.fuel), year.year)
    price, co2_t = (year.varying(fuel, "price"), fuel.co2_t) if fuel else (0 * year.hours, 0)
    heat_rate, emitted, idling, running = (
        year.varying(unit, column, getattr(machine, column))
        for column in ("heat_rate", "co2_t_per_mwh", "no_load_cost", "variable_cost")
    )
    return Running(
        trend(area.trends, unit.variable_cost_trend, year.year) * running + price * heat_rate,
        idling + price * machine.no_load_heat,
        emitted + co2_t * heat_rate,
        co2_t * machine.no_load_heat,
        year.cost_curve(unit, "" if machine is unit else machine.name),
    )


def _pay_running(year: Year, unit: Generator, machine: Machine, on: Series, power: Series) -> None:
    per_mwh, no_load, co2_t_per_mwh, co2_t_per_hour, points = running_of(year, unit, machine)
    year.count("co2_t", co2_t_per_mwh * power + co2_t_per_hour * on)
    year.pay("no_load", no_load * on)

    def cost(mw: Series | float) -> Series:
        each = mw + 0 * power
        return per_mwh * each + machine.quadratic_cost * each**2 + _on_curve(points, each)

    least, most = machine.p_min_mw, machine.p_max_mw
    exact = on * cost(np.clip(power / np.maximum(on, 1e-12), least, most))
    scale = max(abs(cost(most)[0] + no_load[0]), machine.quadratic_cost * max(most, -least) ** 2)
    chords = year.study.quadratic_tolerance * scale if machine.quadratic_cost else 0
    upper = exact + chords * on
    if (unit.sized or not year.whole) and (points or machine.quadratic_cost):
        # A unit that is partly starting has only a part of each piece, and may use a dearer one.
        above = (power - least * on) / max(most - least, 1e-12)
        upper = np.maximum(upper, on * cost(least) + above * (cost(most) - cost(least)))
    year.pay("variable", exact, upper)


def _on_curve(points: list[tuple[float, float]], mw: Series) -> Series:
    if not points:
        return np.zeros(len(mw))
    x, y = np.array(points).T
    piece = np.clip(np.searchsorted(x, mw) - 1, 0, len(x) - 2)
    return y[piece] + (mw - x[piece]) * np.diff(y)[piece] / np.diff(x)[piece]
