import numpy as np
import pytest
import rasterio
from pyproj import CRS

import mmcop
from maps import UTM, centre, features, one_corridor, polygon, raster, zones
from mmcop.cases.routing.maps.terrain import read_terrain
from mmcop.cases.routing.settings import Settings

UTM_IN_ESRIS_WORDS = "Projection UTM\nZone 32\nDatum WGS84\nZunits {}\nUnits METERS\nParameters\n"


def terrain(land_cost=None, elevation=None):
    search = {"alternatives": 1, "separation_km": None, "slope_cost": 0, "max_slope": None}
    maps = {"land_cost": land_cost, "elevation": elevation, "no_go": ()}
    return read_terrain(Settings(**maps, **search, crs="EPSG:4326", raster_crs=None))


def height_m(path):
    return terrain(elevation=path).elevation_m[0, 0]


def with_unit(path, unit, crs=UTM):
    with rasterio.open(raster(path, [[1000, 1000]], crs), "r+") as file:
        file.units = [unit]
    return path


@pytest.mark.parametrize(
    ("units", "metres"),
    [
        (("Foot_US", "US_survey_foot", "US survey feet", "ftUS", "us-ft"), 304.8006),
        (("FEET", "Foot", "international foot", "ft NAVD88"), 304.8),
        (("", "m", "Meter", "metres above sea level", "m a.s.l."), 1000),
        (("cm",), 10),
    ],
)
def test_the_unit_of_a_band_is_known_however_it_is_spelt(tmp_path, units, metres):
    for unit in units:
        assert height_m(with_unit(tmp_path / "map.tif", unit)) == pytest.approx(metres, abs=1e-4)


@pytest.mark.parametrize(("unit", "metres"), [("FEET", 304.8), ("NO", 1000), ("100", 10)])
def test_the_unit_in_esris_old_projection_file_counts(tmp_path, unit, metres):
    path = raster(tmp_path / "map.asc", [[1000, 1000]])
    path.with_suffix(".prj").write_text(UTM_IN_ESRIS_WORDS.format(unit))
    assert height_m(path) == pytest.approx(metres)


def test_the_unit_of_a_vertical_system_counts(tmp_path):
    crs = CRS("EPSG:26916+6360")
    assert height_m(raster(tmp_path / "a.tif", [[1000, 1000]], crs.to_wkt())) == pytest.approx(
        304.8006
    )
    path = raster(tmp_path / "b.asc", [[1000, 1000]])
    path.with_suffix(".prj").write_text(crs.to_wkt("WKT1_ESRI"))
    assert height_m(path) == pytest.approx(304.8006)
    with pytest.raises(mmcop.InputError, match="two units"):
        height_m(with_unit(tmp_path / "c.tif", "m", crs.to_wkt()))


def test_an_unknown_unit_is_refused_for_heights_but_not_for_land_cost(tmp_path):
    path = with_unit(tmp_path / "map.tif", "fathom")
    with pytest.raises(mmcop.InputError, match="'fathom', which is no known unit"):
        height_m(path)
    assert terrain(land_cost=path).land_cost[0, 0] == 1000


def routed(folder, west, land=0, heights=0, buses=0, zone=0):
    """The same place each time; each input counts its longitudes from so many turns on."""
    folder.mkdir()
    frame = {"crs": "EPSG:4326", "size": (0.01, 0.01)}
    cells = np.arange(400.0).reshape(20, 20)
    maps = {
        "land_cost": raster(
            folder / "l.tif", 1 + cells / 400, corner=(west + 360 * land, 40), **frame
        )
    }
    frame["size"] = 0.02, 0.02
    maps["elevation"] = raster(
        folder / "h.tif", cells, corner=(west - 0.1 + 360 * heights, 40.1), **frame
    )
    wall = ((0.083, 40.5), (0.117, 40.5), (0.117, 39.853), (0.083, 39.853))
    wall = zones(folder / "z.json", polygon(*((west + x + 360 * zone, y) for x, y in wall)))
    ends = ((west + x + 360 * turns, 39.955) for x, turns in ((0.015, 0), (0.185, buses)))
    case = one_corridor(folder / "case", *ends)
    table = mmcop.route(case, folder / "out", **maps, no_go=[wall], alternatives=2)
    return table.weighted_km.tolist(), features(folder / "out/areas/a")[0]["geometry"][
        "coordinates"
    ]


@pytest.mark.parametrize("turned", ["land", "heights", "buses", "zone"])
def test_longitudes_may_run_from_0_to_360(tmp_path, turned):
    usual, other = routed(tmp_path / "a", -90), routed(tmp_path / "b", -90, **{turned: 1})
    assert other[0] == pytest.approx(usual[0])
    assert np.array(other[1]) == pytest.approx(np.array(usual[1]))


def test_a_route_may_cross_the_date_line(tmp_path):
    across = routed(tmp_path / "a", 179.9, heights=-1, buses=-1, zone=-1)
    assert across[0] == pytest.approx(routed(tmp_path / "b", 10)[0])


@pytest.mark.parametrize("crs", ["EPSG:32616", "EPSG:32660"], ids=["America", "date line"])
def test_a_map_of_the_whole_earth_from_0_to_360_lies_under_a_projected_one(tmp_path, crs):
    frame = {"crs": crs, "corner": (760_000, 4_400_000), "size": (1000, 1000)}
    land = raster(tmp_path / "land.tif", np.ones((5, 5)), **frame)
    east = np.tile(np.arange(0.5, 360), (180, 1))
    earth = raster(tmp_path / "earth.tif", east, "EPSG:4326", (0, 90), (1, 1))
    heights = terrain(land_cost=land, elevation=earth).elevation_m
    assert heights[2, 2] == pytest.approx(centre(2, 2, **frame)[0] % 360, abs=0.01)
