"""Least-cost routes between cell centres, in steps to the eight neighbours."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from mmcop.cases.routing.maps.grid import Floats, Mask, distance_km
from mmcop.cases.routing.maps.terrain import Terrain

Cells = NDArray[np.intp]
# Read backwards, these are the opposite steps.
STEPS = ((-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1))
# Along one axis, the cells that a move of 0, 1 or -1 leaves, and those that it enters.
PAIRS = {0: np.s_[:, :], 1: np.s_[:-1, 1:], -1: np.s_[1:, :-1]}
CELLS_AT_ONCE = 250_000


@dataclass(frozen=True, eq=False)
class Route:
    """`positions` on the grid lead from one bus, through centres of cells, to the other."""

    positions: Floats
    length_km: float
    weighted_km: float
    max_slope: float


class Search:
    """The terrain as a graph. A step with a run `d` and a rise `h` weighs

    `√(d² + h²) · mean land cost of its two cells · (1 + slope_cost · |h| / d)`.
    """

    def __init__(self, terrain: Terrain, slope_cost: float, max_slope: float | None) -> None:
        self.terrain, self._slope_cost, self._max_slope = terrain, slope_cost, max_slope or np.inf
        rows, columns = terrain.grid.shape
        # With eight entries for every cell, closed steps included, SciPy needs no second copy.
        self._weights = np.full((rows, columns, len(STEPS)), np.inf)
        closed, block = terrain.closed, max(1, CELLS_AT_ONCE // columns)
        for top in range(0, rows, block):
            self._weigh_rows(slice(top, min(top + block + 1, rows)), closed)
        count = rows * columns
        offsets = np.array([down * columns + right for down, right in STEPS], np.int32)
        targets = np.arange(count, dtype=np.int32)[:, None] + offsets
        np.clip(targets, 0, count - 1, out=targets)
        starts = np.arange(0, targets.size + 1, len(STEPS), dtype=np.int32)
        self._graph = csr_array((self._weights.ravel(), targets.ravel(), starts), (count, count))

    def cheapest(self, start: Floats, end: Floats, known: Route | None = None) -> Route | None:
        """Between two positions. A `known` route only spares searching beyond its weight."""
        shape, first, last = self.terrain.grid.shape, start.astype(np.intp), end.astype(np.intp)
        source, target = (int(np.ravel_multi_index(tuple(cell), shape)) for cell in (first, last))
        if source == target:
            return self._measure(np.array([first, last]), start, end)
        straight = np.linspace(first, last, np.abs(last - first).max() + 1) + 0.5
        bound = self._weight((straight if known is None else known.positions).astype(np.intp))
        weights, previous = dijkstra(
            self._graph, indices=source, return_predecessors=True, limit=bound * (1 + 1e-9)
        )
        if np.isinf(weights[target]):
            return None
        path = [target]
        while path[-1] != source:
            path.append(previous[path[-1]])
        return self._measure(np.column_stack(np.unravel_index(path[::-1], shape)), start, end)

    @contextmanager
    def shunning(self, cells: Mask, doublings: int) -> Iterator[None]:
        """Steps from these cells weigh more for a while. A power of two is undone exactly."""
        weights, where = self._weights, cells[..., None]
        np.multiply(weights, 2.0**doublings, out=weights, where=where)
        try:
            yield
        finally:
            np.divide(weights, 2.0**doublings, out=weights, where=where)

    def _weigh_rows(self, rows: slice, all_closed: Mask) -> None:
        terrain, weights, closed = self.terrain, self._weights[rows], all_closed[rows]
        land, heights, width = terrain.land_cost[rows], terrain.elevation_m[rows], closed.shape[1]
        points = terrain.grid.in_space(np.r_[rows][:, None] + 0.5, np.arange(width) + 0.5)
        for index, (down, right) in enumerate(STEPS[4:], 4):
            (row, next_row), (column, next_column) = PAIRS[down], PAIRS[right]
            here, there = (row, column), (next_row, next_column)
            with np.errstate(invalid="ignore", divide="ignore"):
                run_km = distance_km(points[:, *here], points[:, *there])
                slope = np.abs(heights[there] - heights[here]) / 1000 / run_km
                _, weight = self._steps(run_km, slope, (land[here] + land[there]) / 2)
            # A diagonal step also needs the two cells between which it passes.
            barred = closed[here] | closed[there]
            barred |= closed[row, next_column] | closed[next_row, column]
            weight[barred | ~(slope <= self._max_slope) | np.isnan(weight)] = np.inf
            weights[*here, index] = weights[*there, -1 - index] = weight

    def _steps(self, run_km: Floats, slope: Floats, land_cost: Floats) -> tuple[Floats, Floats]:
        """Their lengths and their weights."""
        length_km = run_km * np.sqrt(1 + slope**2)
        return length_km, length_km * land_cost * (1 + self._slope_cost * slope)

    def _weight(self, cells: Cells) -> float:
        steps = [STEPS.index(tuple(step)) for step in np.diff(cells, axis=0).tolist()]
        return float(self._weights[*cells[:-1].T, steps].sum())

    def _measure(self, cells: Cells, start: Floats, end: Floats) -> Route:
        """From the terrain, so free of any penalty. The outer steps reach the buses themselves."""
        terrain, centres = self.terrain, cells + 0.5
        positions = np.vstack([start, centres[1:-1], end])
        spacing_km, run_km = (
            distance_km(points[:, :-1], points[:, 1:])
            for points in (terrain.grid.in_space(*path.T) for path in (centres, positions))
        )
        rise_km = np.abs(np.diff(terrain.elevation_m[*cells.T])) / 1000
        slope = np.divide(rise_km, spacing_km, out=np.zeros_like(rise_km), where=spacing_km > 0)
        land = terrain.land_cost[*cells.T]
        length_km, weighted_km = self._steps(run_km, slope, (land[:-1] + land[1:]) / 2)
        return Route(positions, *map(float, (length_km.sum(), weighted_km.sum(), slope.max())))
