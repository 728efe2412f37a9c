"""Bus balances, line ratings and the voltage law inside an area."""

import math
from collections.abc import Iterator

from mmcop.verification.tables import TOLERANCE_MW, AreaTables, Slot


def check_network(tables: AreaTables, slot: Slot) -> Iterator[str]:
    angle = {bus.name: tables.angles.get(*slot, bus.name) for bus in tables.area.buses}
    surplus = {bus: tables.injected.get((*slot, bus), 0.0) for bus in angle}
    for line in tables.area.lines:
        if not tables.in_service("line", line, slot.year):
            continue
        flow = tables.flows.get(*slot, line.name)
        surplus[line.from_bus] -= flow
        surplus[line.to_bus] += flow
        if abs(flow) > (line.rating_mw or math.inf) + TOLERANCE_MW:
            yield tables.at(slot, f"line {line.name} carries {flow:.3f} MW, over its rating")
        apart = angle[line.from_bus] - angle[line.to_bus]
        if problem := voltage_law_error(flow, apart, line.x_pu, tables.study.base_mva):
            yield tables.at(slot, f"line {line.name} {problem}")
    for bus, power in surplus.items():
        if not abs(power) <= TOLERANCE_MW:
            yield tables.at(slot, f"bus {bus} is out of balance by {power:.3f} MW")
        if abs(angle[bus]) > math.pi + 1e-6:
            yield tables.at(slot, f"the angle at bus {bus} is beyond ±π")


def voltage_law_error(flow_mw: float, apart_rad: float, x_pu: float, base_mva: float) -> str | None:
    driven = base_mva * apart_rad / x_pu
    # The second term allows for the digits to which angles are written.
    if abs(flow_mw - driven) <= TOLERANCE_MW + 2e-9 * base_mva / abs(x_pu):
        return None
    return f"breaks the voltage law: it carries {flow_mw:.3f} MW, but its angles give {driven:.3f}"
