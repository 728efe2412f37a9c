"""What a plan's injections would drive around the loops that `tie_coupling = "flow"` ignores."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from mmcop.cases.schema.assets.network import Branch
from mmcop.cases.schema.boundary import has_unmodelled_loop
from mmcop.reporting.data.holdings import Service
from mmcop.reporting.data.placement import Node
from mmcop.reporting.data.rows import grouped
from mmcop.reporting.data.source import Source

OVERLOADED, MOST_NAMED = 1.005, 3
REMEDY = "use --set tie_coupling=flow_angle"


class Circuit(NamedTuple):
    """A closed line or AC tie in one slot. Its rating is 0 if it has none."""

    title: str
    branch: Branch
    ends: tuple[Node, Node]
    flow_mw: float
    rating_mw: float


def loop_flow_warning(source: Source) -> str | None:
    """None if no loop is ignored, or if a DC power flow of the whole grid overloads nothing."""
    if not has_unmodelled_loop(source.study):
        return None
    if not source.is_whole or source.study.network != "dc":
        return f"unchecked, and the plan does not model them; {REMEDY}"
    worst: dict[str, float] = {}
    for circuits in _slots(source):
        for circuit, mw in zip(circuits, _power_flow(circuits, source.study.base_mva), strict=True):
            if circuit.rating_mw and (loading := abs(mw) / circuit.rating_mw) > OVERLOADED:
                worst[circuit.title] = max(loading, worst.get(circuit.title, 0))
    if not worst:
        return None
    named = sorted(worst, key=lambda title: -worst[title])[:MOST_NAMED]
    more = f", and {len(worst) - MOST_NAMED} more" * (len(worst) > MOST_NAMED)
    listed = ", ".join(f"{title} to {worst[title]:.0%}" for title in named)
    return f"a DC power flow of the whole grid loads {listed}{more}; {REMEDY}"


def _slots(source: Source) -> Iterator[list[Circuit]]:
    study, service = source.study, Service(source)
    flows = {(r.area, r.line, r.year, r.period): r.flow_mw for r in source.forecast("line_flows")}
    opened = {(r.area, r.line, r.year, r.period) for r in source.forecast("open_lines")}
    scheduled = grouped(source.rows("tie_flows"), lambda row: (row.year, row.period))
    lines = [(a, x, service.sizes(a.name, "line", x)) for a in source.areas for x in a.lines]
    ties = {t.name: (t, service.sizes(t.from_area, "tie", t)) for t in study.ties if t.x_pu}
    for year in study.years:
        for position, period in enumerate(source.hours):
            circuits = []
            for area, line, sizes in lines:
                if (key := (area.name, line.name, year, period)) in flows and key not in opened:
                    share = area.in_year(year).factor(line.profile_of("rating_mw"), position)
                    ends = (area.name, line.from_bus), (area.name, line.to_bus)
                    title, rating_mw = f"{line.name} in {area.name}", share * sizes.get(year, 0)
                    circuits.append(Circuit(title, line, ends, flows[key], rating_mw))
            for row in (row for row in scheduled[year, period] if row.tie in ties):
                tie, sizes = ties[row.tie]
                circuits.append(Circuit(tie.name, tie, tie.ends, row.flow_mw, sizes.get(year, 0)))
            if circuits:
                yield circuits


def _power_flow(circuits: list[Circuit], base_mva: float) -> list[float]:
    """With the injections that the planned flows stand for, and a reference bus in each island."""
    index: dict[Node, int] = {}
    ends = [index.setdefault(end, len(index)) for circuit in circuits for end in circuit.ends]
    rows = np.repeat(np.arange(len(circuits)), 2)
    incidence = sparse.csr_array((np.tile([1.0, -1.0], len(circuits)), (rows, ends)))
    susceptance = np.array([base_mva / circuit.branch.effective_x_pu for circuit in circuits])
    driven = susceptance * [math.radians(circuit.branch.phase_shift_deg) for circuit in circuits]
    injected = incidence.T @ (np.array([circuit.flow_mw for circuit in circuits]) + driven)
    islands = connected_components(incidence.T @ incidence)[1]
    free = np.setdiff1d(np.arange(len(index)), np.unique(islands, return_index=True)[1])
    reduced = incidence[:, free]
    system = sparse.csc_matrix(reduced.T @ sparse.diags(susceptance) @ reduced)
    return list(susceptance * (reduced @ splu(system).solve(injected[free])) - driven)
