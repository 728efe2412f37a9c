import math
from itertools import count, permutations, product

import networkx as nx
import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pyproj import Geod, Transformer

import mmcop
from maps import NORTH, UTM, WEST, centre, features, one_corridor, polygon, raster, zones
from mmcop.cases.routing import search
from mmcop.cases.routing.maps.grid import DEGREES
from mmcop.cases.routing.maps.rasters import open_raster

EARTH = Geod(ellps="WGS84")
FRAMES = {
    "utm": {"crs": UTM, "corner": (WEST, NORTH), "size": (100, 100)},
    "degrees": {"crs": "EPSG:4326", "corner": (10, 65), "size": (0.004, 0.001)},
    "mercator": {"crs": "EPSG:3857", "corner": (1e6, 9e6), "size": (150, 400)},
    "feet": {"crs": "EPSG:2274", "corner": (2.5e6, 8e5), "size": (500, 500)},
    "equal_area": {"crs": "EPSG:3035", "corner": (2.7e6, 2e6), "size": (200, 200)},
}


@pytest.fixture
def route(tmp_path):
    """Routes one corridor, and gives the table of its routes and their lines."""
    runs = count()

    def run(start, end, **options):
        folder = tmp_path / f"run{next(runs)}"
        case = one_corridor(folder / "case", start, end)
        table = mmcop.route(case, folder / "out", **{"alternatives": 1, **options})
        return table, [
            shapely.geometry.shape(f["geometry"]) for f in features(folder / "out/areas/a")
        ]

    return run


@pytest.fixture
def plain(tmp_path):
    return raster(tmp_path / "plain.tif", np.ones((21, 21)))


def reference_graph(land, heights, points, slope_cost, max_slope):
    """From the manual's words, with geodesics. It shares no code with the product."""
    graph = nx.Graph()
    graph.add_nodes_from(cell for cell in points if not math.isnan(land[cell] + heights[cell]))
    for a, b in product(graph, graph):
        adjacent = max(abs(a[0] - b[0]), abs(a[1] - b[1])) == 1
        if adjacent and (a[0], b[1]) in graph and (b[0], a[1]) in graph:
            run, rise = EARTH.inv(*points[a], *points[b])[2], abs(heights[a] - heights[b])
            km, factor = math.hypot(run, rise) / 1000, (land[a] + land[b]) / 2
            if rise / run <= (max_slope or math.inf):
                graph.add_edge(a, b, km=km, weight=km * factor * (1 + slope_cost * rise / run))
    return graph


@settings(max_examples=40, phases=[Phase.generate])  # A seed does not shrink.
@given(
    seed=st.integers(0, 10**6),
    shape=st.tuples(st.integers(1, 10), st.integers(2, 10)),
    frame=st.sampled_from(list(FRAMES.values())),
    slope_cost=st.sampled_from([0, 2, 15]),
    max_slope=st.sampled_from([None, 0.3]),
)
def test_routes_equal_an_independent_shortest_path_search(
    tmp_path_factory, monkeypatch, seed, shape, frame, slope_cost, max_slope
):
    monkeypatch.setattr(search, "CELLS_AT_ONCE", 20)
    draw, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("search")
    land, heights = draw.uniform(0.5, 5, shape), draw.uniform(0, 60, shape)
    start, end = (draw.integers(shape[0]), 0), (draw.integers(shape[0]), shape[1] - 1)
    for values in (land, heights):
        values[:, 1:-1][draw.random(shape)[:, 1:-1] < 0.1] = np.nan
    points = {cell: centre(*cell, **frame) for cell in np.ndindex(shape)}
    graph = reference_graph(land, heights, points, slope_cost, max_slope)
    case = one_corridor(folder / "case", points[start], points[end])
    options = {
        "land_cost": raster(folder / "land.tif", land, **frame),
        "elevation": raster(folder / "heights.tif", heights, **frame),
        "slope_cost": slope_cost,
        "max_slope": max_slope,
        "alternatives": 2,
    }
    if not nx.has_path(graph, start, end):
        with pytest.raises(mmcop.CaseError, match="'c' has no route"):
            mmcop.route(case, folder / "out", **options)
        return
    table = mmcop.route(case, folder / "out", **options)
    paths = [
        [min(points, key=lambda c: math.dist(points[c], p)) for p in f["geometry"]["coordinates"]]
        for f in features(folder / "out/areas/a")
    ]
    assert paths[0] == nx.dijkstra_path(graph, start, end)
    for path, row in zip(paths, table.itertuples(), strict=True):
        weight, km = (nx.path_weight(graph, path, key) for key in ("weight", "km"))
        assert (row.annual_cost, row.length_km) == pytest.approx((1000 * weight, km), rel=1e-5)


def test_lengths_follow_the_latitude_across_a_map_in_degrees(route, tmp_path):
    frame = {"crs": "EPSG:4326", "corner": (0, 70), "size": (0.1, 0.1)}
    land = raster(tmp_path / "land.tif", np.ones((400, 6)), **frame)
    for row in (0, 399):
        start, end = centre(row, 0, **frame), centre(row, 5, **frame)
        table, _ = route(start, end, land_cost=land)
        assert table.length_km[0] == pytest.approx(EARTH.inv(*start, *end)[2] / 1000, rel=1e-5)


@pytest.mark.parametrize("end", [(10, 15.3), (10, 2.4)])
def test_a_route_ends_at_the_buses_and_not_at_their_cells_centres(route, plain, end):
    start, end = centre(10, 1.7), centre(*end)
    table, (line,) = route(start, end, land_cost=plain)
    assert [*line.coords[0], *line.coords[-1]] == pytest.approx([*start, *end], abs=1e-7)
    assert table.length_km[0] == pytest.approx(EARTH.inv(*start, *end)[2] / 1000)


@pytest.mark.parametrize("degrees", [0.0003, 0.004], ids=["finer", "coarser"])
def test_rasters_of_differing_projection_and_resolution_are_laid_together(route, tmp_path, degrees):
    land = np.ones((21, 21))
    land[:, 8:13] = 3
    west, north = centre(-12, -12)
    longitude, latitude = np.meshgrid(*(np.arange(0.5, 0.07 / degrees) * degrees,) * 2)
    easting, _ = Transformer.from_crs(4326, UTM, always_xy=True).transform(
        west + longitude, north - latitude
    )
    frame = {"crs": "EPSG:4326", "corner": (west, north), "size": (degrees, degrees)}
    heights = raster(tmp_path / "ramp.tif", 0.1 * (easting - WEST), **frame)
    maps = {"land_cost": raster(tmp_path / "land.asc", land), "elevation": heights}
    table, _ = route(centre(10, 0), centre(10, 20), **maps)
    assert table.length_km[0] == pytest.approx(2 * math.hypot(1, 0.1), rel=0.005)
    assert table.weighted_km[0] == pytest.approx(3 * math.hypot(1, 0.1) * 1.2, rel=0.01)


def test_heights_in_scaled_feet_are_converted(route, tmp_path):
    heights = raster(tmp_path / "heights.tif", [[0, 1000, 2000]])
    with rasterio.open(heights, "r+") as file:
        file.units, file.scales = ["ft"], [0.1]
    table, _ = route(centre(0, 0), centre(0, 2), elevation=heights)
    assert table.max_slope[0] == pytest.approx(0.3048, rel=1e-3)


@pytest.mark.parametrize("name", ["land.tif", "land.asc"])
def test_a_route_goes_around_cells_without_data(route, tmp_path, name):
    land = raster(tmp_path / name, [[1, -9999, 1], [1, -9999, 1], [1, 1, 1]], nodata=-9999)
    table, _ = route(centre(0, 0), centre(0, 2), land_cost=land)
    assert table.length_km[0] == pytest.approx(0.6, rel=1e-3)


def test_a_strip_without_data_survives_resampling(route, plain, tmp_path):
    heights = np.zeros((3, 210))
    heights[:, 101] = np.nan
    narrow = raster(tmp_path / "heights.tif", heights, size=(10, 1100))
    with pytest.raises(mmcop.CaseError, match="has no route"):
        route(centre(10, 0), centre(10, 20), land_cost=plain, elevation=narrow)


def test_a_diagonal_step_does_not_slip_through_a_barrier(route, tmp_path):
    land = raster(tmp_path / "land.tif", np.where(np.eye(5), np.nan, 1))
    with pytest.raises(mmcop.CaseError, match=r"corridors.csv, row 2.*cut 's' off from 't'"):
        route(centre(4, 0), centre(0, 4), land_cost=land)


@pytest.mark.parametrize("kind", ["sliver", "line", "projected"])
def test_a_zone_thinner_than_a_cell_is_avoided(route, plain, tmp_path, kind):
    corners = [(-9, 5.3), (16, 12.3), (16, 12.301)]
    points = [centre(*corner) for corner in corners]
    zone, more = polygon(*points), {}
    if kind == "line":
        zone = {"type": "LineString", "coordinates": points[:2]}
    if kind == "projected":
        zone = polygon(*((WEST + 100 * c + 50, NORTH - 100 * r - 50) for r, c in corners))
        more = {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}}
    no_go = zones(tmp_path / "zones.geojson", zone, None, **more)
    _, lines = route(centre(3, 0), centre(3, 20), land_cost=plain, no_go=no_go, alternatives=2)
    assert not any(line.intersects(shapely.Polygon(points)) for line in lines)


def test_a_zone_far_larger_than_the_map_keeps_its_edge(route, plain, tmp_path):
    _, edge = centre(5, 10)
    north = zones(
        tmp_path / "north.json", polygon((-170, edge), (170, edge), (170, 90), (-170, 90))
    )
    route(centre(6, 0), centre(6, 20), land_cost=plain, no_go=north)
    with pytest.raises(mmcop.CaseError, match=r"'t' at .* a no-go zone touches"):
        route(centre(6, 0), centre(5, 20), land_cost=plain, no_go=north)


def test_alternatives_keep_apart_and_are_priced_without_penalty(route, plain):
    options = {"land_cost": plain, "alternatives": 3, "separation_km": 0.25}
    table, lines = route(centre(10, 0), centre(10, 20), **options)
    assert len(table) == 3
    assert table.annual_cost.is_monotonic_increasing
    km = [EARTH.geometry_length(line) / 1000 for line in lines]
    assert list(table.annual_cost / 1000) == pytest.approx(km, rel=1e-4)
    to_metres = Transformer.from_crs(4326, UTM, always_xy=True).transform
    flat = [shapely.transform(line, to_metres, interleaved=False) for line in lines]
    for one, other in permutations(flat, 2):
        assert one.difference(other.buffer(250)).length > one.length / 2


def test_a_narrow_pass_gives_one_route_and_a_note(route, tmp_path, caplog):
    land = raster(tmp_path / "land.tif", np.ones((2, 20)))
    table, _ = route(centre(0, 0), centre(0, 19), land_cost=land, alternatives=3)
    assert len(table) == 1
    assert "gets 1 of 3 routes" in caplog.text


def test_a_raster_without_a_coordinate_system_takes_that_of_the_buses(route, tmp_path, caplog):
    land = raster(tmp_path / "land.asc", np.ones((3, 11)), crs=None)
    ends = (WEST + 50, NORTH - 50), (WEST + 1050, NORTH - 50)
    assert route(*ends, land_cost=land, crs=UTM)[0].length_km[0] == pytest.approx(1 / 0.9996)
    assert "read as WGS 84 / UTM zone 32N" in caplog.text
    ends = centre(0, 0), centre(0, 10)
    with pytest.raises(mmcop.InputError, match=r"not in degrees.*--raster-crs"):
        route(*ends, land_cost=land)
    assert route(*ends, land_cost=land, raster_crs=UTM)[0].length_km[0] == pytest.approx(1 / 0.9996)


def test_every_bus_off_the_map_is_reported(route, tmp_path):
    land = raster(tmp_path / "land.tif", [[1, 1, np.nan]])
    with pytest.raises(mmcop.CaseError) as raised:
        route((9, 500), centre(0, 2), land_cost=land)
    outside, blank = map(str, raised.value.faults)
    assert outside.startswith("areas/a/buses.csv, row 2, column x: 's' at (9, 500) is off the map")
    assert "x from 9 to 9.004" in outside
    assert "row 3" in blank
    assert "land.tif, which has no data there" in blank


def written(path, content):
    path.write_bytes(content)
    return path


BAD_MAPS = {
    "is not a file": lambda p: {"elevation": p},
    "not a GeoTIFF or an ASCII grid": lambda p: {"elevation": written(p, b"<VRTDataset/>")},
    "damaged or cut short": lambda p: {
        "land_cost": written(p, raster(p, np.ones((21, 21))).read_bytes()[:-900])
    },
    "row 1, column 2: the value is 0": lambda p: {"land_cost": raster(p, [[1, 0]])},
    "the value is -32768.*no-data": lambda p: {"elevation": raster(p, [[1, -32768]])},
    "do not overlap": lambda p: {"elevation": raster(p, [[1]], corner=(WEST + 9000, NORTH))},
    "is not GeoJSON": lambda p: {"no_go": written(p, b"[1, 2]")},
    "feature 1: its geometry": lambda p: {"no_go": zones(p, {"type": "Polygon", "coordinates": 5})},
    "not those of WGS 84": lambda p: {"no_go": zones(p, polygon((WEST, 0), (0, 1), (1, 0)))},
    "--crs: 'Mars'": lambda p: {"crs": "Mars"},
    "needs a map": lambda p: {"land_cost": None},
    "--alternatives is 0": lambda p: {"alternatives": 0},
    "--slope-cost is nan": lambda p: {"slope_cost": math.nan},
    "--max-slope needs --elevation": lambda p: {"max_slope": 0.3},
}


@pytest.mark.parametrize("message", BAD_MAPS)
def test_bad_maps_and_options_are_refused(route, plain, tmp_path, message):
    options = {"land_cost": plain, **BAD_MAPS[message](tmp_path / "bad.tif")}
    with pytest.raises(mmcop.InputError, match=message):
        route(centre(0, 0), centre(0, 20), **options)


def ascii_grid(path, cells):
    header = "ncols 3\nnrows 2\nxllcorner 9\nyllcorner 45\ncellsize 0.001\nNODATA_value -9999\n"
    return open_raster(written(path, (header + cells).encode()), DEGREES)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("1 2 3\n4 NA 6\n", "row 2, column 2: 'NA' is not a number"),
        ("1 2 5O\n4 5 6\n", "row 1, column 3: '5O' is not a number"),
        ("x 2 3\n4 5 6\n", "row 1, column 1: 'x' is not a number"),
        ("1 2 3\n1,200.5 5 6\n", "row 2, column 1: '1,200.5' is not a number"),
        ("1 2 3\n4 nan 6\n", "row 2, column 2: 'nan' is not a number"),
        ("1 2 3\n4 6\n", "holds 5 values for 2 rows of 3"),
        ("1 2 3 3\n4 5 6\n", "holds 7 values for 2 rows of 3"),
    ],
)
def test_an_ascii_grid_that_would_be_misread_is_refused(tmp_path, cells, message):
    with pytest.raises(mmcop.InputError, match=message):
        ascii_grid(tmp_path / "heights.asc", cells).read()


def test_an_ascii_grid_may_have_decimal_commas_gaps_and_rows_that_wrap(tmp_path):
    values = ascii_grid(tmp_path / "heights.asc", "1,5 -2\r\n3e1 nan\r\n-9999\t.5\r\n\x1a").read()
    np.testing.assert_array_equal(values, [[1.5, -2, 30], [np.nan, np.nan, 0.5]])
