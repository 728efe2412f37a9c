"""Times `mmcop route` from corner to corner of invented rasters, and measures its peak memory."""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio
from pyproj import Transformer
from scipy.ndimage import zoom

from mmcop.cases.case import Case
from mmcop.cases.io.writer import write_case, write_records
from mmcop.cases.routing.corridors import LineCorridor
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.network import Bus
from mmcop.cases.schema.study import Period, Study

UTM, WEST, NORTH, CELL_M = "EPSG:32632", 440_000, 5_560_000, 30
TO_DEGREES = Transformer.from_crs(UTM, "EPSG:4326", always_xy=True).transform


def write_raster(path, cells, crs, west, north, width, height):
    transform = rasterio.Affine(width, 0, west, 0, -height, north)
    with rasterio.open(path, "w", "GTiff", *cells.shape, 1, crs, transform, "float32") as file:
        file.write(cells, 1)


def write_inputs(folder, size):
    """Both rasters have `size` × `size` cells, in differing projections."""

    def point(right, down):
        return TO_DEGREES(WEST + right * size * CELL_M, NORTH - down * size * CELL_M)

    draw = np.random.default_rng(0)
    heights = zoom(draw.uniform(0, 600, (100, 100)).astype("float32"), size / 100, order=1)
    write_raster(folder / "elevation.tif", heights, UTM, WEST, NORTH, CELL_M, CELL_M)
    classes = draw.choice([1, 1.5, 3, np.nan], (200, 200), p=[0.6, 0.25, 0.13, 0.02])
    classes[:15, :15] = classes[-15:, -15:] = 1
    (west, north), (east, south) = point(-0.03, -0.03), point(1.03, 1.03)
    frame = west, north, (east - west) / size, (north - south) / size
    write_raster(folder / "land.tif", zoom(classes, size / 200, order=0), "EPSG:4326", *frame)
    ring = [point(0.4, 0.5), point(0.5, 0.4), point(0.6, 0.5), point(0.5, 0.6), point(0.4, 0.5)]
    (folder / "no_go.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    ends = {"s": point(0.005, 0.005), "t": point(0.995, 0.995)}
    buses = tuple(Bus(name=name, x=x, y=y, base_kv=400) for name, (x, y) in ends.items())
    settings = {"format": 1, "name": "benchmark", "years": (2030,), "value_of_lost_load": 1000}
    study = Study(areas=("a",), periods=(Period(period="year", hours=8760),), **settings)
    write_case(Case(study, (Area(name="a", buses=buses),)), folder / "case")
    line = {"rating_mw": 1000, "annual_cost_per_km": 1e5, "x_ohm_per_km": 0.3}
    corridor = LineCorridor(name="across", from_bus="s", to_bus="t", **line)
    write_records(folder / "case/areas/a/corridors.csv", [corridor])


def measure(size):
    maps = "--land-cost land.tif --elevation elevation.tif --no-go no_go.geojson"
    command = [sys.executable, "-m", "mmcop", "route", "case", "--out", "routed", *maps.split()]
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(Path(folder), size)
        began = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True)
        seconds = time.perf_counter() - began
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak_gb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(
        f"{size:,} × {size:,} cells: {seconds:.0f} s ({usage.ru_utime + usage.ru_stime:.0f} s of "
        f"processor time), and a peak of {peak_gb:.2f} GB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=4000, help="cells along a side")
    measure(parser.parse_args().size)
