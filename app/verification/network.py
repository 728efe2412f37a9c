"""Bus balances, line ratings and the voltage law inside an area."""

import math
from collections.abc import Iterator

import numpy as np

from mmcop.cases.network import Branch
from mmcop.verification.tables import TOLERANCE_MW, AreaTables, Slot
from mmcop.verification.year import Year


def check_network(tables: AreaTables, slot: Slot) -> Iterator[str]:
    if tables.study.network != "dc":
        return
    angle = {bus.name: tables.angles.get(*slot, bus.name) for bus in tables.area.buses}
    surplus = {bus: tables.injected.get((*slot, bus), 0.0) for bus in angle}
    for line in tables.area.lines:
        if not tables.in_service("line", line, slot.year):
            continue
        flow = tables.flows.get(*slot, line.name)
        is_open = tables.open_lines.get(*slot, line.name, default=0)
        if tables.outages.get(*slot, "line", line.name, default=0) or is_open:
            if abs(flow) > TOLERANCE_MW:
                yield tables.at(slot, f"line {line.name} is out, but carries {flow:.3f} MW")
            continue
        surplus[line.from_bus] -= flow
        surplus[line.to_bus] += flow
        apart = angle[line.from_bus] - angle[line.to_bus]
        for problem in _check_line(line, flow, apart, tables.study.base_mva):
            yield tables.at(slot, f"line {line.name} {problem}")
    for bus, power in surplus.items():
        if not abs(power) <= TOLERANCE_MW:
            yield tables.at(slot, f"bus {bus} is out of balance by {power:.3f} MW")


def _check_line(line: Branch, flow_mw: float, apart_rad: float, base_mva: float) -> Iterator[str]:
    if abs(flow_mw) > (line.rating_mw or math.inf) + TOLERANCE_MW:
        yield f"carries {flow_mw:.3f} MW, over its rating"
    if problem := voltage_law_error(line, flow_mw, apart_rad, base_mva):
        yield problem


def check_switching(year: Year) -> None:
    count, most = np.zeros(len(year.hours)), year.area.switching.max_open_lines
    for line in year.serving("line", year.area.lines if year.tables.open_lines.values else ()):
        count += (opened := year.opened(line))
        year.flag(opened * (not line.switchable), f"line {line.name} is open, but not switchable")
    year.within("the number of open lines", count, 0, math.inf if most is None else most)


def check_links_ties_and_shunts(year: Year) -> None:
    dispatch = year.tables.dispatch
    for link in year.serving("link", year.area.links):
        flow = -year.series(dispatch, "link", link.name, link.from_bus)
        year.within(f"link {link.name}", flow, link.p_min_mw, link.p_max_mw)
        due = flow - link.loss_share * flow - link.loss_mw
        arrives = year.series(dispatch, "link", link.name, link.to_bus)
        year.within(f"what {link.name} delivers", arrives, due, due)
        year.pay("variable", link.variable_cost * flow)
        buses = {link.from_bus: -1, link.to_bus: 1 - link.loss_share}
        year.may_move("link", link, flow, (link.p_max_mw - flow, flow - link.p_min_mw), buses)
    for tie in year.serving("tie", year.study.ties_of(year.area.name)):
        end = tie.from_bus if tie.from_area == year.area.name else tie.to_bus
        year.may_move("tie", tie, year.series(dispatch, "tie", tie.name, end), (0, 0), {end: 1})
    for bus in year.area.buses:
        if bus.shunt_mw:
            drawn = -year.series(dispatch, "shunt", bus.name, bus.name)
            due = np.full(len(drawn), bus.shunt_mw, dtype=float)
            if year.study.network == "soc":
                due *= year.series(year.tables.voltages, bus.name) ** 2
            year.within(f"the shunt at {bus.name}", drawn, due, due)


def voltage_law_error(
    branch: Branch, flow_mw: float, apart_rad: float, base_mva: float
) -> str | None:
    x_pu = (branch.x_pu or math.nan) * branch.tap_ratio
    least, most, apart = branch.min_angle_deg, branch.max_angle_deg, math.degrees(apart_rad)
    if (least is not None and apart < least - 1e-4) or (most is not None and apart > most + 1e-4):
        return f"spans {apart:.3f} degrees, outside its angle limits"
    driven = base_mva * (apart_rad - math.radians(branch.phase_shift_deg)) / x_pu
    # The second term allows for the digits to which angles are written.
    if abs(flow_mw - driven) <= TOLERANCE_MW + 2e-9 * base_mva / abs(x_pu):
        return None
    return f"breaks the voltage law: it carries {flow_mw:.3f} MW, but its angles give {driven:.3f}"
