"""A town that can be supplied across the mountains or along the valley.

The elevation is real: the Jacksboro fault in Tennessee, from matplotlib's sample data. All else is
invented.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmcop.cases.case import Case
from mmcop.cases.io.writer import write_records
from mmcop.cases.routing import require_libraries
from mmcop.cases.routing.corridors import LineCorridor, TieCorridor
from mmcop.cases.routing.settings import LONGITUDE_LATITUDE
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.network import Bus
from mmcop.cases.schema.assets.resources import Load
from mmcop.cases.schema.study import Period, Study

SAMPLE = "jacksboro_fault_dem.npz"
NOTE = (
    f"Elevation: {SAMPLE}, from matplotlib's sample data. All else is invented, land costs and "
    "the no-go zone too. The corridors become candidates through mmcop route."
)
UTM_16N = "EPSG:32616"
CONDUCTOR: dict[str, Any] = {
    "rating_mw": 150,
    "annual_cost_per_km": 90_000,
    "terminal_annual_cost": 200_000,
    "x_ohm_per_km": 0.48,
    "r_ohm_per_km": 0.09,
    "b_us_per_km": 3.4,
    "note": "invented",
}
RESERVE = [[-84.185, 36.612], [-84.163, 36.606], [-84.152, 36.626], [-84.174, 36.634]]


def terrain() -> Case:
    study = Study(
        format=1,
        name="terrain",
        note=NOTE,
        areas=("hills", "valley"),
        years=(2030,),
        value_of_lost_load=3000,
        periods=(Period(period="peak", hours=760), Period(period="base", hours=8000)),
    )
    plant = Generator(name="west_plant", bus="west", kind="thermal", p_max_mw=150, variable_cost=15)
    hills = Area(name="hills", buses=(_bus("west", -84.304, 36.500),), generators=(plant,))
    valley = Area(
        name="valley",
        buses=(_bus("town", -84.215, 36.590), _bus("east", -84.095, 36.675)),
        generators=(
            replace(plant, name="east_plant", bus="east"),
            replace(plant, name="town_turbine", bus="town", variable_cost=70),
        ),
        loads=(Load(name="homes", bus="town", p_mw=120, profile="demand"),),
        profiles={"demand": (1.0, 0.6)},
    )
    return Case(study, (hills, valley))


def _bus(name: str, longitude: float, latitude: float) -> Bus:
    return Bus(name=name, x=longitude, y=latitude, base_kv=161, note="invented")


def write_routing_inputs(folder: Path) -> None:
    """Add the corridors and the maps to the case in `folder`."""
    require_libraries("matplotlib")
    across = TieCorridor(
        name="mountain",
        from_area="hills",
        from_bus="west",
        to_area="valley",
        to_bus="town",
        **CONDUCTOR,
    )
    write_records(folder / "corridors.csv", [across])
    along = LineCorridor(name="lowland", from_bus="east", to_bus="town", **CONDUCTOR)
    write_records(folder / "areas" / "valley" / "corridors.csv", [along])
    maps = folder / "maps"
    maps.mkdir()
    _write_elevation(maps / "elevation.tif")
    _write_land_cost(maps / "land_cost.asc")
    reserve = {
        "type": "Feature",
        "properties": {"name": "nature reserve", "note": "invented"},
        "geometry": {"type": "Polygon", "coordinates": [[*RESERVE, RESERVE[0]]]},
    }
    zones = {"type": "FeatureCollection", "features": [reserve]}
    (maps / "no_go.geojson").write_text(json.dumps(zones) + "\n", encoding="utf-8")


def route_options(folder: Path) -> list[str]:
    """What `mmcop route` needs for the example in `folder`."""
    files = {"land-cost": "land_cost.asc", "elevation": "elevation.tif", "no-go": "no_go.geojson"}
    return [word for flag, file in files.items() for word in (f"--{flag}", f"{folder}/maps/{file}")]


def _write_elevation(path: Path) -> None:
    from matplotlib.cbook import get_sample_data

    with np.load(str(get_sample_data(SAMPLE, asfileobj=False))) as sample:
        north = max(sample["ymin"], sample["ymax"])  # The sample has the two swapped.
        corner, size = (float(sample["xmin"]), float(north)), float(sample["dx"])
        _write_raster(path, "GTiff", sample["elevation"], LONGITUDE_LATITUDE, corner, size)


def _write_land_cost(path: Path) -> None:
    """In another projection and resolution than the elevation: a town, and a belt of farms."""
    west, north, size = 730_000, 4_070_000, 250
    y, x = np.mgrid[north - size / 2 : 4_036_000 : -size, west + size / 2 : 762_000 : size]
    cost = np.ones(x.shape, np.float32)
    cost[np.hypot((x - 756_000) / 1500, (y - 4_054_000) / 4000) < 1] = 1.5
    cost[np.hypot(x - 749_200, y - 4_052_000) < 1000] = 2.5
    _write_raster(path, "AAIGrid", cost, UTM_16N, (west, north), size)


def _write_raster(
    path: Path, driver: str, cells: NDArray[Any], crs: str, corner: tuple[float, float], size: float
) -> None:
    import rasterio

    transform = rasterio.Affine(size, 0, corner[0], 0, -size, corner[1])
    height, width = cells.shape
    with rasterio.open(path, "w", driver, width, height, 1, crs, transform, cells.dtype) as file:
        file.write(cells, 1)
