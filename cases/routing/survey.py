"""Places the buses on the map, and routes each corridor."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from pyproj import CRS

from mmcop.cases.io.tables.reader import Reader
from mmcop.cases.routing.alternatives import distinct_routes
from mmcop.cases.routing.maps.grid import DEGREES, Floats, named_crs, turns_between
from mmcop.cases.routing.maps.terrain import Terrain, read_terrain
from mmcop.cases.routing.requests import End, Request
from mmcop.cases.routing.search import Route, Search
from mmcop.cases.routing.settings import Settings
from mmcop.cases.schema.assets.network import Line
from mmcop.cases.schema.study import Tie


@dataclass(frozen=True, eq=False)
class Routed:
    """One route of a corridor, the candidate that it makes, and its longitudes and latitudes."""

    request: Request
    route: Route
    candidate: Line | Tie
    points: Floats

    @property
    def facts(self) -> dict[str, str | float | None]:
        copied = ("annual_cost", "rating_mw", "x_pu", "r_pu", "b_pu", "from_bus", "to_bus")
        return {
            "name": self.candidate.name,
            "corridor": self.request.corridor.name,
            "length_km": self.route.length_km,
            "weighted_km": self.route.weighted_km,
            "max_slope": self.route.max_slope,
            **{name: getattr(self.candidate, name) for name in copied},
            "from_area": self.request.ends[0].area,
            "to_area": self.request.ends[1].area,
        }


def survey(
    reader: Reader, requests: list[Request], settings: Settings, base_mva: float
) -> list[Routed]:
    """Raises the faults of all buses at once, and then those of all corridors."""
    crs = named_crs(settings.crs, "--crs")
    terrain = read_terrain(settings)
    ends = dict.fromkeys(end for request in requests for end in request.ends)
    positions = {end: _place(reader, end, crs, terrain, settings) for end in ends}
    reader.raise_faults()
    search = Search(terrain, settings.slope_cost, settings.max_slope)

    @cache
    def between(start: End, end: End) -> list[Route]:
        wanted = settings.alternatives, settings.separation_km
        return distinct_routes(search, positions[start], positions[end], *wanted)

    routed: list[Routed] = []
    for request in requests:
        routes = between(*request.ends)
        _report_shortfall(reader, request, len(routes), settings)
        routed += _candidates(request, routes, terrain, base_mva)
    reader.raise_faults()
    return routed


def _place(reader: Reader, end: End, crs: CRS, terrain: Terrain, settings: Settings) -> Floats:
    bus, grid = end.bus, terrain.grid
    (position,) = grid.positions(np.array([[bus.x, bus.y]], float), crs)
    if not ((position >= 0) & (position <= grid.shape)).all():
        problem = f"is off the map, which has {grid.extent(crs)}"
        remedy = "Correct x and y, name their coordinate system with --crs, or use a larger map"
    else:
        position = np.minimum(position, np.subtract(grid.shape, 1e-9))  # The far edges count.
        cell = tuple(position.astype(int))
        if terrain.no_go[cell]:
            problem = "lies in a cell that a no-go zone touches"
            remedy = "Correct x and y, or trim the zone"
        elif np.isnan(terrain.land_cost[cell] + terrain.elevation_m[cell]):
            path = settings.land_cost if np.isnan(terrain.land_cost[cell]) else settings.elevation
            problem = f"is off the map of {path}, which has no data there"
            remedy = "Correct x and y, or use a raster that covers it"
        else:
            return position
    subject = f"'{bus.name}' at ({bus.x:.10g}, {bus.y:.10g})"
    reader.fault(end.file, f"{subject} {problem}", remedy, bus.row, "x")
    return position


def _report_shortfall(reader: Reader, request: Request, found: int, settings: Settings) -> None:
    corridor, (start, end) = request.corridor, (end.bus.name for end in request.ends)
    if not found:
        barriers = ["no-go zones"] * bool(settings.no_go) + ["cells without data"]
        barriers += [f"slopes above {settings.max_slope}"] * bool(settings.max_slope)
        problem = (
            f"'{corridor.name}' has no route: {' or '.join(barriers)} cut '{start}' off "
            f"from '{end}'"
        )
        remedy = "Open a way, use a larger map, or remove the corridor"
        reader.fault(request.file, problem, remedy, corridor.row, "name")
    elif found < settings.alternatives:
        logging.getLogger("mmcop").warning(
            f"Note: the corridor {corridor.name} gets {found} of {settings.alternatives} routes, "
            "since no other was found that differs enough (see --separation-km)."
        )


def _candidates(
    request: Request, routes: list[Route], terrain: Terrain, base_mva: float
) -> Iterator[Routed]:
    base_ohm = request.base_ohm(base_mva)
    for number, route in enumerate(routes, 1):
        candidate = request.corridor.candidate(number, route.length_km, route.weighted_km, base_ohm)
        points = terrain.grid.coordinates(route.positions, DEGREES)
        points[:, 0] += turns_between(points[0, 0], 0, DEGREES)  # GeoJSON's lie within ±180°.
        yield Routed(request, route, candidate, points)
