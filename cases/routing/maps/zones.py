"""No-go zones from GeoJSON, and the cells that a shape touches."""

import json
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from rasterio.features import rasterize
from shapely.affinity import translate
from shapely.errors import ShapelyError
from shapely.geometry import shape

from mmcop.cases.faults import InputError
from mmcop.cases.io.tables.text import decode
from mmcop.cases.routing.maps.grid import (
    DEGREES,
    Floats,
    Grid,
    Mask,
    convert,
    full_turn,
    named_crs,
    turns_between,
)
from mmcop.cases.schema.limits import check_file

MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError, ShapelyError)


def cells_in_zones(paths: Iterable[Path], grid: Grid) -> Mask:
    cells = np.zeros(grid.shape, bool)
    for path in paths:
        touched = cells_touched(*_read_zones(path), grid)
        if not touched.any():
            logging.getLogger("mmcop").warning(
                f"Note: no zone of {path} lies on the map. In GeoJSON, longitude comes first."
            )
        cells |= touched
    return cells


def cells_touched(shapes: list[Any], crs: CRS, grid: Grid) -> Mask:
    """Every cell that a shape reaches into, however little."""
    near = shapely.multipoints(grid.lattice(crs)).envelope
    if not near.area:
        return np.zeros(grid.shape, bool)
    if turn := full_turn(crs):  # A zone may count longitudes otherwise than the map does.
        shapes = [translate(zone, k * turn) for zone in shapes for k in (-1, 0, 1)]
    # Far from the map, its projection may not be defined.
    parts = _single_parts(shapely.intersection(shapes, near.buffer(near.length / 100)))
    # An edge that is straight in one projection is bent in another.
    parts = shapely.segmentize(parts, near.length / 4000)
    parts = shapely.transform(parts, lambda points: _on_the_map(points, crs, grid))
    if not len(parts):
        return np.zeros(grid.shape, bool)
    burnt = rasterize(parts, grid.shape, transform=grid.transform, all_touched=True, dtype="uint8")
    return burnt.view(bool)


def _on_the_map(points: Floats, crs: CRS, grid: Grid) -> Floats:
    """A shape that runs past the edge of a map of the whole earth must not come in at the other."""
    if not (crs.is_geographic and grid.crs.is_geographic):
        return grid.own_points(points, crs)
    own, (middle,) = convert(points, crs, grid.crs), grid.coordinates(grid.middle, crs)
    east = (points[:, 0] - middle[0]) * full_turn(grid.crs) / full_turn(crs)
    own[:, 0] += turns_between(own[:, 0], grid.own_points(middle[None], crs)[0, 0] + east, grid.crs)
    return own


def _single_parts(shapes: Any) -> Any:
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes = shapely.get_parts(shapes)
    return shapes[~shapely.is_empty(shapes)]


def _read_zones(path: Path) -> tuple[list[Any], CRS]:
    check_file(path)
    try:
        content = json.loads(decode(path.read_bytes())[0])
        items = content["features"] if content["type"] == "FeatureCollection" else [content]
        name = str(content["crs"]["properties"]["name"]) if content.get("crs") else None
        numbered = list(enumerate(items, 1))
    except MALFORMED:
        raise InputError(f"{path} is not GeoJSON. Export the zones in that format.") from None
    crs = DEGREES if name is None else named_crs(name, str(path))
    zones = [_zone(item, crs, f"{path}, feature {number}") for number, item in numbered]
    # Parts are mended one by one, since mending a whole would cancel those that overlap.
    return list(shapely.make_valid(_single_parts(np.array(zones, dtype=object)))), crs


def _zone(item: Any, crs: CRS, place: str) -> Any:
    try:
        geometry = item["geometry"] if item["type"] == "Feature" else item
        with np.errstate(invalid="ignore"):
            zone = shapely.Point() if geometry is None else shapely.force_2d(shape(geometry))
    except MALFORMED:
        raise InputError(f"{place}: its geometry cannot be read. Export it again.") from None
    largest = (360, 90) if crs.is_geographic else (1e9, 1e9)
    if not (np.abs(shapely.get_coordinates(zone)) <= largest).all():
        raise InputError(
            f"{place}: its coordinates are not those of {crs.name}. Export the file in longitude "
            "and latitude (EPSG:4326)."
        )
    return zone
