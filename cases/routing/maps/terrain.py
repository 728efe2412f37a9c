"""Lays land cost, elevation and no-go zones on one grid."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.warp import Resampling, reproject

from mmcop.cases.faults import InputError
from mmcop.cases.routing.maps.grid import Floats, Grid, Mask, named_crs
from mmcop.cases.routing.maps.height_units import unit_in_metres
from mmcop.cases.routing.maps.rasters import Raster, open_raster
from mmcop.cases.routing.maps.zones import cells_in_zones
from mmcop.cases.routing.settings import Settings

HIGHEST_M = 9000
DEAREST_LAND = 1e9
DECLARE = "If it stands for no data, make it the file's no-data value."


@dataclass(frozen=True)
class Terrain:
    """Values are NaN where a raster has no data. A raster that is not given is a constant."""

    grid: Grid
    land_cost: Floats
    elevation_m: Floats
    no_go: Mask

    @property
    def closed(self) -> Mask:
        return self.no_go | np.isnan(self.land_cost) | np.isnan(self.elevation_m)


def read_terrain(settings: Settings) -> Terrain:
    """On the grid of the finer raster."""
    fallback = named_crs(settings.raster_crs or settings.crs, "--raster-crs")
    land, heights = (
        None if path is None else open_raster(path, fallback)
        for path in (settings.land_cost, settings.elevation)
    )
    if land and heights:
        # The smaller map can be shown in the larger one's projection, but not always the reverse.
        if _area_km2(land) > _area_km2(heights):
            land = land.around(heights)
        else:
            heights = heights.around(land)
    # Land cost wins a near tie, since heights interpolate well and classes of land do not.
    finest = heights if not land or (heights and heights.cell_km2 < 0.99 * land.cell_km2) else land
    assert finest is not None
    grid = finest.grid
    land_cost, elevation_m = np.broadcast_to(1.0, grid.shape), np.broadcast_to(0.0, grid.shape)
    if land:
        land_cost = _on(grid, land.grid, _land_cost(land), Resampling.nearest)
    if heights:
        elevation_m = _on(grid, heights.grid, _elevation_m(heights), Resampling.bilinear)
    return Terrain(grid, land_cost, elevation_m, cells_in_zones(settings.no_go, grid))


def _area_km2(raster: Raster) -> float:
    return raster.cell_km2 * math.prod(raster.grid.shape)


def _land_cost(raster: Raster) -> Floats:
    values = raster.read()
    remedy = f"A land cost is a factor above 0, and 1 is ordinary land. {DECLARE}"
    _refuse(raster, values, (values <= 0) | (values > DEAREST_LAND), remedy)
    return values


def _elevation_m(raster: Raster) -> Floats:
    values, unit_m = raster.read(), unit_in_metres(raster.path, raster.units)
    remedy = f"Heights are in metres, unless the file states another unit. {DECLARE}"
    _refuse(raster, values, (np.abs(values) > HIGHEST_M / unit_m) | (values == -9999), remedy)
    values *= unit_m
    return values


def _refuse(raster: Raster, values: Floats, wrong: Mask, remedy: str) -> None:
    if wrong.any():
        cell = np.unravel_index(wrong.argmax(), wrong.shape)
        row, column = np.add(cell, raster.corner) + 1
        raise InputError(
            f"{raster.path}, row {row}, column {column}: the value is {values[cell]:g}. {remedy}"
        )


def _on(target: Grid, source: Grid, values: Floats, method: Resampling) -> Floats:
    source = source.beside(target)
    if source == target:
        return values

    def warp(cells: NDArray[Any], how: Resampling, nothing: float | None) -> NDArray[Any]:
        return reproject(
            cells,
            np.zeros(target.shape, cells.dtype),
            src_transform=source.transform,
            src_crs=source.crs.to_wkt(),
            src_nodata=nothing,
            dst_transform=target.transform,
            dst_crs=target.crs.to_wkt(),
            dst_nodata=nothing,
            resampling=how,
        )[0]

    warped = warp(values, method, np.nan)
    # Sampling at the cells' centres alone could open a gap in a thin strip without data.
    if (gaps := np.isnan(values)).any():
        warped[warp(gaps.view(np.uint8), Resampling.max, None) > 0] = np.nan
    return warped
