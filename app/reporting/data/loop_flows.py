"""What a plan's injections would drive around the loops that `tie_coupling = "flow"` ignores."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from mmcop.cases.schema.assets.network import Branch
from mmcop.cases.schema.boundary import has_unmodelled_loop
from mmcop.reporting.data.holdings import Service, tie_flows
from mmcop.reporting.data.placement import Node
from mmcop.reporting.data.rows import grouped
from mmcop.reporting.data.source import Series, Source

OVERLOADED, MOST_NAMED = 1.005, 3
REMEDY = "use --set tie_coupling=flow_angle"


class Circuit(NamedTuple):
    """A line or AC tie in one year. Its rating is 0 if it has none."""

    title: str
    branch: Branch
    ends: tuple[Node, Node]
    flow_mw: Series
    rating_mw: Series
    closed: NDArray[np.bool_]


def loop_flow_warning(source: Source) -> str | None:
    """None if no loop is ignored, or if a DC power flow of the whole grid overloads nothing."""
    if not has_unmodelled_loop(source.study):
        return None
    if not source.is_whole or source.study.network != "dc":
        return f"unchecked, and the plan does not model them; {REMEDY}"
    worst: dict[str, float] = {}
    for circuits, periods in _topologies(source):
        flows = _power_flow(circuits, periods, source.study.base_mva)
        for circuit, mw in zip(circuits, np.abs(flows), strict=True):
            rating = circuit.rating_mw[periods]
            if (loading := (mw[rating > 0] / rating[rating > 0]).max(initial=0)) > OVERLOADED:
                worst[circuit.title] = max(loading, worst.get(circuit.title, 0))
    if not worst:
        return None
    named = sorted(worst, key=lambda title: -worst[title])[:MOST_NAMED]
    more = f", and {len(worst) - MOST_NAMED} more" * (len(worst) > MOST_NAMED)
    listed = ", ".join(f"{title} to {worst[title]:.0%}" for title in named)
    return f"a DC power flow of the whole grid loads {listed}{more}; {REMEDY}"


def _topologies(source: Source) -> Iterator[tuple[list[Circuit], list[int]]]:
    """Each set of closed circuits, with the positions of the periods of a year that have it."""
    for year in source.study.years:
        circuits = list(_circuits(source, year))
        closed = [slot.tobytes() for slot in np.transpose([each.closed for each in circuits])]
        for periods in grouped(range(len(closed)), closed.__getitem__).values():
            if own := [circuit for circuit in circuits if circuit.closed[periods[0]]]:
                yield own, periods


def _circuits(source: Source, year: int) -> Iterator[Circuit]:
    service, flows, always = (
        Service(source),
        source.series("line_flows"),
        np.ones(len(source.hours)),
    )
    opened = grouped(source.forecast("open_lines"), lambda row: (row.area, row.year, row.line))
    for area, line in ((own, line) for own in source.areas for line in own.lines):
        if (key := (area.name, year, line.name)) in flows:
            shares = np.array(area.in_year(year).factors(line, "rating_mw", len(always)))
            rating_mw = shares * service.sizes(area.name, "line", line).get(year, 0)
            closed = always > 0
            if out := {row.period for row in opened[key]}:
                closed = np.array([period not in out for period in source.hours])
            ends = (area.name, line.from_bus), (area.name, line.to_bus)
            yield Circuit(f"{line.name} in {area.name}", line, ends, flows[key], rating_mw, closed)
    for tie in source.study.ties:
        if not tie.x_pu or (flow := tie_flows(source).get((tie.name, year))) is None:
            continue
        rating_mw = always * service.sizes(tie.from_area, "tie", tie).get(year, 0)
        yield Circuit(tie.name, tie, tie.ends, flow, rating_mw, always > 0)


def _power_flow(circuits: list[Circuit], periods: list[int], base_mva: float) -> Series:
    """With the injections that the planned flows stand for, and a reference bus in each island."""
    index: dict[Node, int] = {}
    ends = [index.setdefault(end, len(index)) for circuit in circuits for end in circuit.ends]
    rows = np.repeat(np.arange(len(circuits)), 2)
    incidence = sparse.csr_array((np.tile([1.0, -1.0], len(circuits)), (rows, ends)))
    susceptance = np.array([base_mva / circuit.branch.effective_x_pu for circuit in circuits])
    driven = susceptance * [math.radians(circuit.branch.phase_shift_deg) for circuit in circuits]
    planned = np.array([circuit.flow_mw[periods] for circuit in circuits])
    injected = incidence.T @ (planned + driven[:, None])
    islands = connected_components(incidence.T @ incidence)[1]
    free = np.setdiff1d(np.arange(len(index)), np.unique(islands, return_index=True)[1])
    reduced = incidence[:, free]
    system = sparse.csc_matrix(reduced.T @ sparse.diags(susceptance) @ reduced)
    return susceptance[:, None] * (reduced @ splu(system).solve(injected[free])) - driven[:, None]
