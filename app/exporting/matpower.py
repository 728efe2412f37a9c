"""One slot of a plan as a MATPOWER case."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from mmcop.cases.schema.assets.generators import Generator
from mmcop.exporting.planned import End, Planned, Rates

PQ, PV, REFERENCE = 1, 2, 3
NO_LIMIT_MVAR = 9999.0
BRANCH_COLUMNS = 13  # Only that table can be without rows, and MATPOWER then still asks for these.
FEEDING = ("hydro", "storage")
KEYWORDS = (  # Of MATLAB and Octave; no function can have such a name.
    "break case catch classdef continue do else elseif end for function global if otherwise "
    "parfor persistent return spmd switch try until while"
)
Row = list[float]
Unit = tuple[str, Row, Row]  # Its name, and its rows of `gen` and `gencost`.


def write_matpower(planned: Planned, period: int, path: Path, name: str) -> list[str]:
    number = _bus_numbers(planned)
    units = list(_generators(planned, period, number))
    islands = _islands(planned, period, number)
    held_mw, feeding = _others(planned, period, number, _without_a_unit(islands, units))
    units += feeding
    for island in _without_a_unit(islands, units):
        units.append(_plain_unit(planned, f"reference{min(island)}", min(island)))
        planned.notes["An island in which no unit runs has one of 0 MW as its reference"] += 1
    buses = _buses(planned, period, number, [row for _, row, _ in units], islands, held_mw)
    links = list(_links(planned, period, number))
    lines = [
        f"function mpc = {_function_name(planned, name)}",
        f"% Planned by mmcop for {planned.year}.",
        "mpc.version = '2';",
        f"mpc.baseMVA = {planned.study.base_mva!r};",
        *_matrix("bus", list(buses)),
        *_matrix("gen", [row for _, row, _ in units]),
        *_matrix("gencost", [cost for *_, cost in units]),
        *_matrix("branch", list(_branches(planned, period, number))),
    ]
    if links:
        lines += _matrix("dcline", [row for row, _ in links])
        lines += _matrix("dclinecost", [cost for _, cost in links])
    lines += _labels("bus_name", [f"{area}:{bus}" for area, bus in number])
    lines += _labels("gen_name", [unit for unit, *_ in units])
    if links:  # Without this, MATPOWER ignores them.
        lines.append("mpc = toggle_dcline(mpc, 'on');")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    held = f"It holds the period {planned.study.periods[period].period} of {planned.year}."
    for year in planned.areas.values():
        policies = (*year.area.policies, *planned.study.policies)
        planned.lost("the case's own constraints", year.area.constraints or year.area.contributions)
        planned.lost("policy limits", any(row.co2_cap_t is not None for row in policies))
    return [held, *planned.remarks()]


def _function_name(planned: Planned, name: str) -> str:
    function = re.sub(r"\W", "_", name, flags=re.ASCII)
    if not function[:1].isalpha() or function in KEYWORDS.split():
        function = f"case_{function}"
    if function != name:
        planned.notes[
            f"MATLAB and Octave cannot call a file of this name; rename it {function}.m"
        ] += 1
    return function


def _without_a_unit(islands: list[set[int]], units: list[Unit]) -> list[set[int]]:
    running = {int(row[0]) for _, row, _ in units if row[7]}
    return [island for island in islands if island.isdisjoint(running)]


def _others(
    planned: Planned, period: int, number: dict[End, int], unfed: list[set[int]]
) -> tuple[dict[End, float], list[Unit]]:
    """By bus, what is held at its planned power; and the plants that go out as units instead.

    MATPOWER needs a unit in each island that is free to balance it, and the `unfed` ones lack one.
    """
    held_mw: dict[End, float] = defaultdict(float)
    units, buses = [], set().union(*unfed)
    plants = {(y.area.name, k, item.name): item for k in FEEDING for y, item in planned.serving(k)}
    for end, kind, name, mw in planned.others("shunt"):
        plant = plants.get((end[0], kind, name))
        if plant and number[end] in buses and mw[period] >= 0:
            planned.notes[f"A unit with no limit on its energy, to feed its island: {kind}"] += 1
            figures = mw[period], plant.p_max_mw, plant.variable_cost
            units.append(_plain_unit(planned, name, number[end], *figures))
        else:
            planned.note_held(kind)
            held_mw[end] += mw[period]
    return held_mw, units


def _plain_unit(
    planned: Planned, name: str, bus: int, mw: float = 0, most_mw: float = 0, per_mwh: float = 0
) -> Unit:
    row = [bus, mw, 0, NO_LIMIT_MVAR, -NO_LIMIT_MVAR, 1, planned.study.base_mva, 1, most_mw]
    return name, [*row, *[0] * 12], [2, 0, 0, 3, 0, per_mwh, 0]


def _bus_numbers(planned: Planned) -> dict[End, int]:
    """Their own names, if those are distinct numbers."""
    ends = [(area, bus.name) for area, year in planned.areas.items() for bus in year.area.buses]
    numbers = {bus for _, bus in ends if re.fullmatch(r"[1-9][0-9]{0,8}", bus)}
    return {end: int(end[1]) if len(numbers) == len(ends) else k for k, end in enumerate(ends, 1)}


def _matrix(title: str, rows: list[Row]) -> list[str]:
    if not rows:
        return [f"mpc.{title} = zeros(0, {BRANCH_COLUMNS});"]
    width = max(map(len, rows))
    cells = ("\t".join(f"{value:.12g}" for value in row + [0] * (width - len(row))) for row in rows)
    return [f"mpc.{title} = [", *(f"\t{row};" for row in cells), "];"]


def _labels(title: str, texts: list[str]) -> list[str]:
    quoted = (" ".join(text.split()).replace("'", "''") for text in texts)
    return [f"mpc.{title} = {{", *(f"\t'{text}';" for text in quoted), "};"]


def _buses(
    planned: Planned,
    period: int,
    number: dict[End, int],
    units: list[Row],
    islands: list[set[int]],
    held_mw: dict[End, float],
) -> Iterator[Row]:
    demand: dict[End, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for year, load, mw in planned.loads():
        reactive = load.q_mvar * (mw[period] / load.p_mw if load.p_mw else 1)
        demand[year.area.name, load.bus] += mw[period], reactive
    for end, given_mw in held_mw.items():
        demand[end][0] -= given_mw
    running = {int(row[0]): row[8] for row in sorted(units, key=lambda row: row[8]) if row[7]}
    references = {max(island, key=lambda bus: running.get(bus, -1)) for island in islands}
    for index, (area, year) in enumerate(planned.areas.items(), 1):
        for bus in year.area.buses:
            own = number[area, bus.name]
            kind = REFERENCE if own in references else PV if own in running else PQ
            pu, angle = (series[period] for series in planned.voltage(year, bus.name))
            voltage = pu, math.degrees(angle), bus.base_kv or 0, 1, *bus.voltage_range[::-1]
            yield [
                own,
                kind,
                *demand[area, bus.name],
                bus.shunt_mw,
                bus.shunt_mvar,
                index,
                *voltage,
            ]


def _islands(planned: Planned, period: int, number: dict[End, int]) -> list[set[int]]:
    joined = DisjointSet(number.values())
    for line, start, end, _ in planned.branches():
        if not planned.is_open(start[0], line, period):
            joined.merge(number[start], number[end])
    return joined.subsets()


def _generators(planned: Planned, period: int, number: dict[End, int]) -> Iterator[Unit]:
    for year, unit in planned.serving("generator"):
        share = min(year.profile(unit.profile)[period], 1)
        least, on = 0.0, 1.0
        if unit.min_profile:
            least = unit.p_max_mw * min(year.profile(unit.min_profile)[period], share)
        if unit.kind == "thermal":
            on = year.committed(unit)[period]
            least = (max(unit.p_min_mw, least) if unit.min_profile else unit.p_min_mw) * (on or 1)
        reactive = (
            sign * NO_LIMIT_MVAR if q is None else q
            for sign, q in ((1, unit.q_max_mvar), (-1, unit.q_min_mvar))
        )
        power, bus = year.power(unit.kind, unit)[period], number[year.area.name, unit.bus]
        mvar = year.series(year.tables.reactive, "generator", unit.name, unit.bus, default=0)
        relaxed = planned.study.network == "soc"
        row = [
            bus,
            power,
            mvar[period],
            *reactive,
            planned.voltage(year, unit.bus)[0][period] if relaxed else unit.v_set_pu or 1,
            planned.study.base_mva,
            float(on > 0),
            max(unit.p_max_mw * share, least),
            least,
            *[0] * 11,
        ]
        yield unit.name, row, _cost(planned, unit, planned.rates(year, unit), period)


def _cost(planned: Planned, unit: Generator, rates: Rates, period: int) -> Row:
    per_mwh, per_hour = rates.per_mwh[period], rates.per_hour[period]
    switching = unit.startup_cost, unit.shutdown_cost
    if not rates.points:
        return [2, *switching, 3, unit.quadratic_cost, per_mwh, per_hour]
    planned.drop(unit, "quadratic_cost")
    costs = ((mw, cost + per_mwh * mw + per_hour) for mw, cost in rates.points)
    return [1, *switching, len(rates.points), *(value for point in costs for value in point)]


def _branches(planned: Planned, period: int, number: dict[End, int]) -> Iterator[Row]:
    for line, start, end, _ in planned.branches():
        rating_mw = planned.varying(start, line, "rating_mw", line.rating_mw or 0)[period]
        normal = max(rating_mw, 1e-6) if line.rating_mw else 0
        ratings = normal, line.emergency_rating_mw or 0, line.rating_c_mw or 0
        least = -360 if line.min_angle_deg is None else line.min_angle_deg
        most = 360 if line.max_angle_deg is None else line.max_angle_deg
        tap = line.tap_ratio if line.transformer or line.tap_ratio != 1 else 0
        yield [
            number[start],
            number[end],
            line.r_pu,
            line.x_pu or 0,
            line.b_pu,
            *ratings,
            tap,
            line.phase_shift_deg,
            not planned.is_open(start[0], line, period),
            least,
            most,
        ]


def _links(planned: Planned, period: int, number: dict[End, int]) -> Iterator[tuple[Row, Row]]:
    for link, start, end, flow in planned.links():
        least, most, cost = (
            planned.varying(start, link, column)[period]
            for column in ("p_min_mw", "p_max_mw", "variable_cost")
        )
        kept = planned.varying(start, link, "efficiency", link.delivered_share)[period]
        flows = flow[period], flow[period] * kept - link.loss_mw
        limits = least, most, 0, 0, 0, 0
        row = [
            number[start],
            number[end],
            1,
            *flows,
            0,
            0,
            1,
            1,
            *limits,
            link.loss_mw,
            1 - kept,
        ]
        yield row, [2, 0, 0, 2, cost, 0]
