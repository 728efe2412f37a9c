"""Where a raster's cells lie on the earth."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from rasterio import Affine

from mmcop.cases.faults import InputError
from mmcop.cases.routing.settings import LONGITUDE_LATITUDE

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
DEGREES = CRS(LONGITUDE_LATITUDE)
# It names no datum, since a shift between datums can jump from one region to the next.
SPACE = CRS("+proj=geocent +ellps=WGS84")


def named_crs(name: str, source: str) -> CRS:
    try:
        crs = CRS(name).to_2d()
        _transformer(crs, DEGREES)
    except ProjError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"{source}: '{name[:80]}' is no known coordinate system of a map. "
            "Name one such as EPSG:32616."
        )
    return crs


def convert(points: Floats, source: CRS, target: CRS) -> Floats:
    """Points are rows of (x, y), longitude first. One that cannot be converted is not finite."""
    return np.column_stack(_transformer(source, target).transform(points[:, 0], points[:, 1]))


def full_turn(crs: CRS) -> float:
    """Longitudes this far apart are one place, as are 270° and −90°. It is 0 for a projection."""
    return round(math.tau / crs.axis_info[0].unit_conversion_factor, 9) if crs.is_geographic else 0


def turns_between(x: ArrayLike, to_x: ArrayLike, crs: CRS) -> Floats:
    """What must be added to longitudes to bring them within half a turn of `to_x`."""
    if not (turn := full_turn(crs)):
        return np.zeros(np.shape(x))
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(turn * np.round(np.subtract(to_x, x) / turn), posinf=0, neginf=0)


@lru_cache(maxsize=32)
def _transformer(source: CRS, target: CRS) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def distance_km(start: Floats, end: Floats) -> Floats:
    """Between points of `Grid.in_space`. Over 10 km the chord is 1 mm short of the geodesic."""
    return np.sqrt(((end - start) ** 2).sum(axis=0))


@dataclass(frozen=True)
class Grid:
    """A position is (row, column) in cells from the first corner, so a centre ends in .5."""

    crs: CRS
    transform: Affine
    shape: tuple[int, int]

    @property
    def middle(self) -> Floats:
        """As a table of one position."""
        return np.array([self.shape]) / 2

    def coordinates(self, positions: Floats, crs: CRS) -> Floats:
        """Longitudes run on without a jump, from a middle that lies within ±180°."""
        own = np.column_stack(self._xy(*positions.T))
        points = convert(own, self.crs, crs)
        wanted = self._middle_x(crs)
        if self.crs.is_geographic and crs.is_geographic:  # This holds on a map of the whole earth.
            wanted = wanted + (own[:, 0] - self._own_middle[0, 0]) * full_turn(crs) / full_turn(
                self.crs
            )
        points[:, 0] += turns_between(points[:, 0], wanted, crs)
        return points

    def positions(self, points: Floats, crs: CRS) -> Floats:
        x, y = self.own_points(points, crs).T
        a, b, c, d, e, f = (~self.transform)[:6]
        with np.errstate(invalid="ignore"):
            return np.column_stack([d * x + e * y + f, a * x + b * y + c])

    def own_points(self, points: Floats, crs: CRS) -> Floats:
        """In its own system, and with longitudes as it counts them, such as from 0° to 360°."""
        own = convert(points, crs, self.crs)
        own[:, 0] += turns_between(own[:, 0], self._own_middle[0, 0], self.crs)
        return own

    def beside(self, other: "Grid") -> "Grid":
        """The same cells, with longitudes as the other grid counts them."""
        to_x = other._own_middle[0, 0] if other.crs.is_geographic else other._middle_x(self.crs)
        a, b, c, d, e, f = self.transform[:6]
        c += float(turns_between(self._own_middle[0, 0], to_x, self.crs))
        return replace(self, transform=Affine(a, b, c, d, e, f))

    def in_space(self, rows: ArrayLike, columns: ArrayLike) -> Floats:
        """Earth-centred X, Y and Z in km, along a new first axis. No projection distorts these."""
        x, y = self._xy(rows, columns)
        points = np.stack(_transformer(self.crs, SPACE).transform(x, y, np.zeros_like(x))) / 1000
        return np.where(np.isfinite(points), points, np.nan)

    def cell_km(self, row: float, column: float) -> Floats:
        """The height and width of a cell there."""
        corners = self.in_space(row + np.array([0, 1, 0]), column + np.array([0, 0, 1]))
        return distance_km(corners[:, :1], corners[:, 1:])

    def lattice(self, crs: CRS) -> Floats:
        """Points all over it, edges included."""
        rows, columns = np.meshgrid(*(np.linspace(0, size, 65) for size in self.shape))
        points = self.coordinates(np.column_stack([rows.ravel(), columns.ravel()]), crs)
        return points[np.isfinite(points).all(axis=1)]

    def extent(self, crs: CRS) -> str:
        points = self.lattice(crs)
        if not len(points):
            return f"nothing that {crs.name} can show"
        (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
        return f"x from {west:.7g} to {east:.7g} and y from {south:.7g} to {north:.7g}"

    @property
    def _own_middle(self) -> Floats:
        return np.column_stack(self._xy(*self.middle.T))

    def _middle_x(self, crs: CRS) -> Floats:
        x = convert(self._own_middle, self.crs, crs)[0, 0]
        return x + turns_between(x, 0, crs)

    def _xy(self, rows: ArrayLike, columns: ArrayLike) -> tuple[Floats, Floats]:
        a, b, c, d, e, f = self.transform[:6]
        row, column = np.asarray(rows), np.asarray(columns)
        return a * column + b * row + c, d * column + e * row + f
