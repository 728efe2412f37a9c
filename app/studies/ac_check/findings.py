"""What a slot's power flow breaks, and how far it lies from the plan."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmcop.studies.ac_check.power_flow import Flow, Island, islands
from mmcop.studies.ac_check.snapshot import PlannedGrid


class Violation(NamedTuple):
    area: str
    kind: str
    name: str
    value: float | None = None
    limit: float | None = None


class Figures(NamedTuple):
    """Of one slot. The last two are None for a DC plan."""

    converged: bool
    losses_mw: float
    extra_mw: float
    flow_error_mw: float
    voltage_error_pu: float | None
    excess_loss_mva: float | None


def examine(
    grid: PlannedGrid, period: int, base_mva: float, tolerance: float
) -> tuple[list[Violation], Figures]:
    snapshot, violations, converged = grid.at(period), [], True
    losses = extra = flow_error = voltage_error = 0.0
    for island in (i for i in islands(snapshot, base_mva) if not i.idle):
        area, bus = grid.buses[island.buses[0]]
        if (flow := island.solve() if island.has_source else None) is None:
            kind = "no_convergence" if island.has_source else "no_voltage_source"
            violations.append(Violation(area, kind, bus.name))
            converged = False
            continue
        violations += _violations(grid, island, flow, tolerance, base_mva)
        start, end = flow.leaving
        planned = [circuit.planned_mw[period] for circuit in island.circuits]
        losses, extra = losses + float((start + end).real.sum()), extra + flow.extra_mw
        flow_error = np.abs((start - end).real / 2 - planned).max(initial=flow_error)
        apart = np.abs(flow.voltage) - grid.planned_pu[island.buses, period]
        voltage_error = np.abs(apart).max(initial=voltage_error)
    excess = float(sum(max(circuit.excess_mva[period], 0) for circuit in snapshot.circuits))
    relaxation = (float(voltage_error), excess) if grid.relaxed else (None, None)
    return violations, Figures(converged, losses, extra, float(flow_error), *relaxation)


def _violations(
    grid: PlannedGrid, island: Island, flow: Flow, tolerance: float, base_mva: float
) -> Iterator[Violation]:
    at = dict(zip(island.buses.tolist(), flow.voltage, strict=True))
    for circuit, mva in zip(island.circuits, np.abs(flow.leaving).max(axis=0), strict=True):
        branch = circuit.branch
        if branch.rating_mw and mva > branch.rating_mw * (1 + tolerance):
            yield Violation(circuit.area, "overload", branch.name, float(mva), branch.rating_mw)
        apart = float(np.angle(at[circuit.start] / at[circuit.end], deg=True))
        for sign, limit in ((-1, branch.min_angle_deg), (1, branch.max_angle_deg)):
            if limit is not None and sign * (apart - limit) > np.degrees(tolerance):
                yield Violation(circuit.area, "angle", branch.name, apart, limit)
    for index, voltage in at.items():
        (area, bus), pu = grid.buses[index], float(abs(voltage))
        for sign, kind, limit in zip(
            (-1, 1), ("undervoltage", "overvoltage"), bus.voltage_range, strict=True
        ):
            if sign * (pu - limit) > tolerance:
                yield Violation(area, kind, bus.name, pu, limit)
    missing = [("reactive_power", *each) for each in enumerate(flow.missing_mvar.tolist())]
    for kind, index, amount in [("active_power", flow.reference, flow.missing_mw), *missing]:
        if abs(amount) > tolerance * base_mva:
            area, bus = grid.buses[island.buses[index]]
            yield Violation(area, kind, bus.name, float(amount), 0)
