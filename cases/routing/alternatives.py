"""Routes that keep away from each other, by the penalty method."""

from typing import Any

import shapely
from pyproj import CRS

from mmcop.cases.routing.maps.grid import DEGREES, Floats, Grid, distance_km
from mmcop.cases.routing.maps.zones import cells_touched
from mmcop.cases.routing.search import Route, Search

SEPARATION_SHARE = 0.05  # Of the distance between the buses.
SEPARATION_CELLS = 1.5
MOST_SHARED = 0.5
DOUBLINGS = (1, 2, 5)
FAN_SEPARATIONS, MOST_FAN_SHARE = 3, 0.2


def distinct_routes(
    search: Search, start: Floats, end: Floats, count: int, separation_km: float | None
) -> list[Route]:
    """Up to `count`, the cheapest first.

    Each new one lies, for at least half its length, beyond the separation from all found so far.
    """
    first = search.cheapest(start, end)
    if first is None:
        return []
    grid, routes = search.terrain.grid, [first]
    if len(first.positions) == 2:  # The buses' cells adjoin, and the map can tell no more.
        return routes
    separation_m = 1000 * (separation_km or _usual_separation_km(grid, start, end))
    ((longitude, latitude),) = grid.coordinates((start + end)[None] / 2, DEGREES)
    local = CRS(proj="aeqd", lon_0=longitude, lat_0=latitude, datum="WGS84")
    band = shapely.Polygon()
    while len(routes) < count:
        outline = _line(routes[-1], grid, local).simplify(separation_m / 100)
        band = band.union(outline.buffer(separation_m))
        if (route := _away_from(band, separation_m, local, search, first)) is None:
            break
        routes.append(route)
    return sorted(routes, key=lambda route: route.weighted_km)


def _usual_separation_km(grid: Grid, start: Floats, end: Floats) -> float:
    apart_km = float(distance_km(grid.in_space(*start), grid.in_space(*end)))
    return max(SEPARATION_SHARE * apart_km, SEPARATION_CELLS * grid.cell_km(*start // 1).max())


def _away_from(
    band: Any, separation_m: float, local: CRS, search: Search, first: Route
) -> Route | None:
    """The band is made dearer until the cheapest route has left it for the most part."""
    grid = search.terrain.grid
    buses = _line(first, grid, local).boundary
    # Without room to fan out from the buses, a route would leave the band sideways, in a hook.
    fan_m = min(FAN_SEPARATIONS * separation_m, MOST_FAN_SHARE * buses.convex_hull.length)
    cells = cells_touched([band.difference(buses.buffer(fan_m))], local, grid)
    for doublings in DOUBLINGS:
        with search.shunning(cells, doublings):
            route = search.cheapest(first.positions[0], first.positions[-1], known=first)
        if route is not None:
            line = _line(route, grid, local)
            if line.intersection(band).length <= MOST_SHARED * line.length:
                return route
    return None


def _line(route: Route, grid: Grid, crs: CRS) -> Any:
    return shapely.LineString(grid.coordinates(route.positions, crs))
