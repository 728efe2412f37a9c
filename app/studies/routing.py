"""`mmcop.route`: turns a case's corridors into candidate lines and ties."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from mmcop.cases.case import read_areas
from mmcop.cases.faults import CaseError, InputError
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
    with staged(out) as folder:
        routed = survey(reader, requests, settings, case.study.base_mva)
        write_routed_case(source, case, routed, folder)
        try:
            read_areas(folder, areas)
        except CaseError as error:
            raise InputError(f"The routes do not make a valid case. {error}") from None
    return pd.DataFrame([route.facts for route in routed])
