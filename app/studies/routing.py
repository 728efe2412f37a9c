"""`mmcop.route`: turns a case's corridors into candidate lines and ties."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from mmcop.cases.case import Case, read_areas
from mmcop.cases.faults import CaseError, InputError
from mmcop.cases.io.durable import public_files
from mmcop.cases.io.layout.reader import CaseReader
from mmcop.cases.io.tables.reader import Reader
from mmcop.cases.routing import require_libraries
from mmcop.cases.routing.requests import read_requests
from mmcop.cases.routing.settings import (
    DEFAULT_ALTERNATIVES,
    DEFAULT_SLOPE_COST,
    LONGITUDE_LATITUDE,
    Settings,
)
from mmcop.results.folders import staged
from mmcop.results.stored import PathLike

OF_ROUTING = ("corridors.csv", "corridors.xlsx", "routes.geojson", "maps")  # They are public.


def route(
    case: PathLike,
    out: PathLike,
    *,
    land_cost: PathLike | None = None,
    elevation: PathLike | None = None,
    no_go: PathLike | Iterable[PathLike] = (),
    alternatives: int = DEFAULT_ALTERNATIVES,
    separation_km: float | None = None,
    slope_cost: float = DEFAULT_SLOPE_COST,
    max_slope: float | None = None,
    crs: str = LONGITUDE_LATITUDE,
    raster_crs: str | None = None,
    areas: Iterable[str] = (),
) -> pd.DataFrame:
    """Write `case` as `out`, with its corridors' routes as candidates; see `docs/routing.md`.

    With `areas`, only those are read and written. Returns a row for each route.
    """
    settings = Settings(
        land_cost=None if land_cost is None else Path(land_cost),
        elevation=None if elevation is None else Path(elevation),
        no_go=tuple(map(Path, _several(no_go))),
        alternatives=alternatives,
        separation_km=separation_km,
        slope_cost=slope_cost,
        max_slope=max_slope,
        crs=str(crs),
        raster_crs=None if raster_crs is None else str(raster_crs),
    )
    return _route(Path(case), Path(out), list(map(str, _several(areas))), settings)


def _several(given: PathLike | Iterable[PathLike]) -> list[PathLike]:
    return [given] if isinstance(given, str | os.PathLike) else list(dict.fromkeys(given))


def _route(source: Path, out: Path, areas: list[str], settings: Settings) -> pd.DataFrame:
    require_libraries()
    from mmcop.cases.routing.output import write_routed_case
    from mmcop.cases.routing.survey import survey

    if out.resolve().is_relative_to(source.resolve()):
        raise InputError(f"{out} lies in the case, which is left as it is. Name another folder.")
    if source.is_file():
        raise InputError(f"Routes are added to a case folder, and {source} is a file.")
    case, reader = read_areas(source, areas), Reader(source)
    requests = read_requests(reader, case)
    left_out = _of_others(source, case, settings)
    with staged(out) as folder:
        routed = survey(reader, requests, settings, case.study.base_mva)
        write_routed_case(source, case, routed, folder, left_out)
        try:
            read_areas(folder, areas)
        except CaseError as error:
            raise InputError(f"The routes do not make a valid case. {error}") from None
    return pd.DataFrame([route.facts for route in routed])


def _of_others(source: Path, case: Case, settings: Settings) -> set[Path]:
    """What must not be copied, if `case` holds only some of the areas.

    Any file may hold another area's data, so that is all but the public files, the own areas' and
    the maps.
    """
    if len(case.areas) == len(case.study.areas):
        return set()
    reader = CaseReader(source)
    if book := reader.whole_workbook():
        raise InputError(
            f"{book} has the tables of all areas, so --area cannot leave the others out. "
            "Route all areas, or give each area a folder of its own."
        )
    homes, parent = [f"areas/{a.name}" for a in case.areas], reader.store.folder_named("areas")
    own = [
        p for home in homes for p in (reader.store.folder_named(home), *reader.workbooks_of(home))
    ]
    kept = {source / path for path in (parent, *own, *public_files(reader, with_calendar=True))}
    maps = [
        path.resolve() for path in (settings.land_cost, settings.elevation, *settings.no_go) if path
    ]
    strays = {
        path
        for path in set(source.iterdir()) - kept
        if path.name.lower() not in OF_ROUTING and not any(_goes_with(path, each) for each in maps)
    }
    if strays:
        names = ", ".join(sorted(path.name for path in strays))
        logging.getLogger("mmcop").warning(f"Note: under --area, these are not copied: {names}.")
    return strays | (set((source / parent).iterdir()) - kept)


def _goes_with(path: Path, map_file: Path) -> bool:
    """Whether it is the map, its folder, or a file beside it such as its `.prj`."""
    path = path.resolve()
    return map_file.is_relative_to(path) or (path.parent, path.stem) == (
        map_file.parent,
        map_file.stem,
    )
