"""Small invented maps and cases for the routing tests."""

import json
from functools import cache

import numpy as np
import rasterio
from pyproj import Transformer

from mmcop.cases.case import Case
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.network import Bus
from studies import load, study, thermal

UTM = "EPSG:32632"
WEST, NORTH = 500_000, 5_500_000
COLUMNS = "name,from_bus,to_bus,rating_mw,annual_cost_per_km,x_ohm_per_km"


def raster(path, cells, crs=UTM, corner=(WEST, NORTH), size=(100, 100), **more):
    cells = np.asarray(cells, float)
    driver = "AAIGrid" if path.suffix == ".asc" else "GTiff"
    transform = rasterio.Affine(size[0], 0, corner[0], 0, -size[1], corner[1])
    shape = *cells.shape[::-1], 1
    with rasterio.open(path, "w", driver, *shape, crs, transform, "float64", **more) as file:
        file.write(cells, 1)
    return path


def centre(row, column, crs=UTM, corner=(WEST, NORTH), size=(100, 100)):
    """The longitude and latitude of a cell."""
    x, y = corner[0] + (column + 0.5) * size[0], corner[1] - (row + 0.5) * size[1]
    return _to_degrees(crs)(x, y)


@cache
def _to_degrees(crs):
    return Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform


def polygon(*points):
    return {"type": "Polygon", "coordinates": [[*points, points[0]]]}


def zones(path, *geometries, **more):
    features = [{"type": "Feature", "properties": {}, "geometry": g} for g in geometries]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **more}))
    return path


def one_corridor(folder, start, end, **settings):
    """The corridor `c` may join a plant at `start` to a load at `end`."""
    buses = tuple(Bus(name=n, x=x, y=y, base_kv=200) for n, (x, y) in (("s", start), ("t", end)))
    plant, town = thermal("plant", 100, 10, bus="s"), load(50, bus="t")
    area = Area(name="a", buses=buses, generators=(plant,), loads=(town,))
    write_case(Case(study(**settings), (area,)), folder)
    (folder / "areas/a/corridors.csv").write_text(f"{COLUMNS}\nc,s,t,100,1000,0.4\n")
    return folder


def features(folder):
    return json.loads((folder / "routes.geojson").read_text())["features"]
