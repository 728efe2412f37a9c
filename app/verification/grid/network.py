"""Bus balances, line ratings and the voltage law inside an area."""

import math

import numpy as np
from numpy.typing import NDArray

from mmcop.cases.schema.assets.network import Branch, Line, Link
from mmcop.verification.tables import TOLERANCE_MW
from mmcop.verification.year import Series, Year


def check_network(year: Year) -> None:
    tables, base_mva = year.tables, year.study.base_mva
    if year.study.network != "dc":
        return
    angle = {bus.name: year.series(tables.angles, bus.name) for bus in year.area.buses}
    when = year.realisation, year.year
    surplus = {bus: tables.injected[*when, bus].copy() for bus in angle}
    for line in year.serving("line", year.area.lines):
        flow, closed = year.series(tables.flows, line.name), year.closed(line) > 0
        surplus[line.from_bus] -= flow * closed
        surplus[line.to_bus] += flow * closed
        rating, apart = rating_mw(year, line), angle[line.from_bus] - angle[line.to_bus]
        for period in np.flatnonzero(~closed | _is_suspect(year, line, flow, apart)).tolist():
            mw = float(flow[period])
            if not closed[period]:
                if abs(mw) > year.tolerance_mw:
                    year.object(period, f"line {line.name} is out, but carries {mw:.3f} MW")
                continue
            if abs(mw) > rating[period] + year.tolerance_mw:
                year.object(period, f"line {line.name} carries {mw:.3f} MW, over its rating")
            if problem := voltage_law_error(line, mw, apart[period], base_mva):
                year.object(period, f"line {line.name} {problem}")
    for bus, power in surplus.items():
        for period in np.flatnonzero(~(np.abs(power) <= year.tolerance_mw)).tolist():
            year.object(period, f"bus {bus} is out of balance by {power[period]:.3f} MW")


def _is_suspect(year: Year, line: Line, flow: Series, apart: Series) -> NDArray[np.bool_]:
    """The periods that need a closer look. In the others the line keeps every rule exactly."""
    driven = (
        (apart - math.radians(line.phase_shift_deg)) * year.study.base_mva / line.effective_x_pu
    )
    clear = (np.abs(flow) <= rating_mw(year, line)) & (np.abs(flow - driven) <= TOLERANCE_MW)
    return ~clear | (line.max_angle_deg is not None or line.min_angle_deg is not None)


def rating_mw(year: Year, line: Line) -> Series:
    return year.varying(line, "rating_mw") if line.rating_mw else np.full(len(year.hours), math.inf)


def check_switching(year: Year) -> None:
    count, most = np.zeros(len(year.hours)), year.area.switching.max_open_lines
    for line in year.serving("line", year.area.lines if year.tables.open_lines.values else ()):
        count += (opened := year.opened(line))
        year.flag(opened * (not line.switchable), f"line {line.name} is open, but not switchable")
    year.within("the number of open lines", count, 0, math.inf if most is None else most)


def check_links_and_shunts(year: Year) -> None:
    dispatch = year.tables.dispatch
    for link in year.serving("link", year.area.links):
        _check_link(year, link)
    for bus in year.area.buses:
        if bus.shunt_mw:
            drawn = -year.series(dispatch, "shunt", bus.name, bus.name)
            due = np.full(len(drawn), bus.shunt_mw, dtype=float)
            if year.study.network == "soc":
                due *= year.series(year.tables.voltages, bus.name) ** 2
            year.within(f"the shunt at {bus.name}", drawn, due, due)


def _check_link(year: Year, link: Link) -> None:
    dispatch = year.tables.dispatch
    flow = -year.series(dispatch, "link", link.name, link.from_bus)
    least, most = (year.varying(link, column) for column in ("p_min_mw", "p_max_mw"))
    year.within(f"link {link.name}", flow, least, most)
    kept = 1 - link.loss_share if link.efficiency is None else link.efficiency
    further = [output for output in year.area.link_outputs if output.link == link.name]
    due = [("link", link.to_bus, year.varying(link, "efficiency", kept) * flow - link.loss_mw)]
    due += (("link_output", o.bus, year.varying(o, "efficiency") * flow) for o in further)
    for kind, bus, mw in due:
        year.within(
            f"what {link.name} delivers", year.series(dispatch, kind, link.name, bus), mw, mw
        )
    year.pay("variable", year.varying(link, "variable_cost") * flow)
    ends = [(link.from_bus, -flow), *((bus, mw) for _, bus, mw in due)]
    electric = [year.area.bus_named[bus].electric for bus, _ in ends]
    for bus, mw in ends if not all(electric) and (electric[0] or link.counts_as_renewable) else ():
        year.count_at(bus, "renewable_mwh", mw)
    if not further and "efficiency_profile" not in dict(link.series):
        buses = {link.from_bus: -1, link.to_bus: kept}
        year.may_redispatch("link", link, flow, (most - flow, flow - least), buses)


def voltage_law_error(
    branch: Branch, flow_mw: float, apart_rad: float, base_mva: float
) -> str | None:
    x_pu = (branch.x_pu or math.nan) * branch.tap_ratio
    least, most, apart = branch.min_angle_deg, branch.max_angle_deg, math.degrees(apart_rad)
    hair = max(1e-4, math.degrees(TOLERANCE_MW * abs(x_pu) / base_mva))  # As much as a flow gets.
    if (least is not None and apart < least - hair) or (most is not None and apart > most + hair):
        return f"spans {apart:.3f} degrees, outside its angle limits"
    driven = base_mva * (apart_rad - math.radians(branch.phase_shift_deg)) / x_pu
    # The second term allows for the digits to which angles are written.
    if abs(flow_mw - driven) <= TOLERANCE_MW + 2e-9 * base_mva / abs(x_pu):
        return None
    return f"breaks the voltage law: it carries {flow_mw:.3f} MW, but its angles give {driven:.3f}"
