"""Opens a GeoTIFF or an ASCII grid, and reads a part of it."""

import logging
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from mmcop.cases.faults import InputError
from mmcop.cases.routing.maps.ascii_grid import check_ascii_grid
from mmcop.cases.routing.maps.grid import Floats, Grid, named_crs
from mmcop.cases.routing.maps.height_units import stated_units

DRIVERS = ("GTiff", "AAIGrid")  # Others, such as VRT, can point to further files and hosts.
MOST_CELLS = 64_000_000
MARGIN = 2  # Cells kept around a part, for interpolating at its edge.


@dataclass(frozen=True)
class Raster:
    """The part of a file that `grid` covers, from the row and column of `corner` on."""

    path: Path
    grid: Grid
    units: tuple[str, ...]
    corner: tuple[int, int] = (0, 0)

    @property
    def cell_km2(self) -> float:
        rows, columns = self.grid.shape
        return float(self.grid.cell_km(rows // 2, columns // 2).prod())

    def around(self, other: "Raster") -> "Raster":
        """The part of it that lies under another raster."""
        grid = self.grid
        positions = grid.positions(other.grid.lattice(grid.crs), grid.crs)
        first = np.floor(positions.min(axis=0, initial=np.inf))
        last = np.ceil(positions.max(axis=0, initial=-np.inf))
        if (first >= grid.shape).any() or (last <= 0).any():
            raise InputError(
                f"{self.path} and {other.path} do not overlap. Check their coordinate systems."
            )
        top, left = map(int, np.maximum(first - MARGIN, 0))
        bottom, right = map(int, np.minimum(last + MARGIN, grid.shape))
        a, b, c, d, e, f = grid.transform[:6]
        moved = rasterio.Affine(a, b, c + a * left + b * top, d, e, f + d * left + e * top)
        part = Grid(grid.crs, moved, (bottom - top, right - left))
        return replace(self, grid=part, corner=(top, left))

    def read(self) -> Floats:
        """With NaN where there is no data."""
        (top, left), (rows, columns) = self.corner, self.grid.shape
        if rows * columns > MOST_CELLS:
            raise InputError(
                f"{self.path} has {rows * columns:,} cells to read, and the limit is "
                f"{MOST_CELLS:,}. Clip it to the corridors' region, or make its cells larger."
            )
        window = Window(left, top, columns, rows)
        try:
            with _opened(self.path) as file:
                if file.driver == "AAIGrid":
                    check_ascii_grid(self.path, file.shape, file.dtypes[0].startswith("int"))
                values = file.read(1, window=window, out_dtype="float64")
                values[(file.read_masks(1, window=window) == 0) | ~np.isfinite(values)] = np.nan
                values *= file.scales[0]
                values += file.offsets[0]
        except RasterioError:
            raise InputError(f"{self.path} is damaged or cut short. Export it again.") from None
        return values


def open_raster(path: Path, fallback: CRS) -> Raster:
    """`fallback` is the coordinate system of a file that names none."""
    with _opened(path) as file:
        if file.count != 1:
            raise InputError(f"{path} has {file.count} bands. Save the one with the values alone.")
        if file.transform.is_identity or file.transform.is_degenerate:
            raise InputError(f"{path} does not say where it lies. Save it with its georeference.")
        stated = CRS(file.crs.to_wkt(version="WKT2_2019")) if file.crs else None
        units = stated_units(path, file.units[0], stated, file.driver == "AAIGrid")
        if stated is not None and not stated.is_engineering:
            grid = Grid(named_crs(stated.to_wkt(), str(path)), file.transform, file.shape)
        else:
            grid = Grid(fallback, file.transform, file.shape)
            _check_assumption(path, grid)
    raster = Raster(path, grid, units)
    if not raster.cell_km2 > 0:
        raise InputError(f"{path} lies off the earth in {grid.crs.name}. Check its georeference.")
    return raster


def _check_assumption(path: Path, grid: Grid) -> None:
    crs = grid.crs
    if crs.is_geographic and (np.abs(grid.lattice(crs)) > (361, 91)).any():
        raise InputError(
            f"{path} names no coordinate system, and with {grid.extent(crs)} it is not in "
            "degrees. Name its system with --raster-crs, such as EPSG:32616."
        )
    logging.getLogger("mmcop").warning(
        f"Note: {path} names no coordinate system, and is read as {crs.name} (see --raster-crs)."
    )


def _opened(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f"{path} is not a file.")
    for driver in DRIVERS:
        with (
            suppress(RasterioError, CRSError, UnicodeError),
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        ):
            return rasterio.open(path.resolve(), driver=driver)
    raise InputError(f"{path} is not a GeoTIFF or an ASCII grid that can be read. Save it as one.")
