"""Offers a second circuit on the corridors that cheap power would load the most."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.network import Line
from mmcop.cases.schema.study import Study


def reinforce(grid: Area, study: Study, count: int, cost_per_mw: float) -> Area:
    lines = [line for line in grid.lines if not line.candidate]
    loading = np.abs(_flows(grid, study)) / [line.rating_mw or np.inf for line in lines]
    corridors: dict[frozenset[str], Line] = {}
    for line in (lines[index] for index in np.argsort(-loading, kind="stable")):
        corridor = frozenset((line.from_bus, line.to_bus))
        if line.rating_mw and corridor not in corridors and len(corridors) < count:
            cost = cost_per_mw * line.rating_mw
            name = f"second_{line.name}"
            corridors[corridor] = replace(
                line, name=name, candidate=True, annual_cost=cost, note="invented"
            )
    return replace(grid, lines=(*grid.lines, *corridors.values()))


def _flows(grid: Area, study: Study) -> NDArray[np.float64]:
    """The DC flows of a merit-order dispatch that ignores ratings, at the last year's load."""
    index = {bus.name: i for i, bus in enumerate(grid.buses)}
    power = np.zeros(len(index))
    for load in grid.loads:
        peak = max(grid.profiles[load.profile]) if load.profile else 1
        power[index[load.bus]] -= (
            load.p_mw * peak * (1 + load.growth) ** (study.years[-1] - study.years[0])
        )
    needed = -power.sum()
    units = (unit for unit in grid.generators if not unit.candidate)
    for unit in sorted(units, key=lambda u: u.variable_cost + u.quadratic_cost * u.p_max_mw):
        output = min(unit.p_max_mw, max(needed, 0))
        power[index[unit.bus]] += output
        needed -= output
    lines = [line for line in grid.lines if not line.candidate]
    ends = [index[bus] for line in lines for bus in (line.from_bus, line.to_bus)]
    entries = (
        np.tile([1.0, -1.0], len(lines)),
        (np.repeat(np.arange(len(lines)), 2), np.array(ends, dtype=int)),
    )
    incidence = sparse.csr_array(entries, shape=(len(lines), len(index)))
    driven = sparse.diags(np.array([1 / line.effective_x_pu for line in lines])) @ incidence
    # A slight leak at every bus takes up each island's imbalance, so none needs a reference.
    system = incidence.T @ driven + 1e-6 * sparse.eye(len(index))
    return driven @ splu(sparse.csc_matrix(system)).solve(power)
