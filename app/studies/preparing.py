"""`mmcop.import_case`: it makes a case folder, and checks it first."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path

from mmcop.cases.case import Case
from mmcop.cases.examples.reading import read_case
from mmcop.cases.faults import CaseError, InputError
from mmcop.cases.importers.from_pypsa import import_pypsa
from mmcop.cases.importers.grid import Grid
from mmcop.cases.importers.matpower import import_matpower
from mmcop.cases.importers.pglib_uc import import_pglib_uc
from mmcop.cases.importers.psse import import_psse
from mmcop.cases.importers.rts import import_rts
from mmcop.cases.importers.rts_source import RtsSource
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.limits import check_file
from mmcop.cases.transform.partition import choose_areas
from mmcop.cases.transform.planning_case import DEFAULT_LINE_COST, Outlook, build_planning_case
from mmcop.cases.transform.splitting import read_area_table
from mmcop.results.folders import staged
from mmcop.results.stored import PathLike


def import_case(
    source: PathLike,
    out: PathLike,
    *,
    areas: int | None = None,
    area_table: PathLike | None = None,
    years: Iterable[int] = (),
    growth: float = 0.0,
    discount_rate: float = 0.0,
    profiles: PathLike | None = None,
    timezone: str | None = None,
    states: int | None = None,
    days: int | None = None,
    reinforce: int = 0,
    line_cost: float = DEFAULT_LINE_COST,
    start: date | None = None,
    deviation: float | None = None,
    costs: PathLike | None = None,
) -> Case:
    """Write another tool's files as the new case folder `out`; see `docs/importing.md`.

    The study's `changes` say what may move the optimum, and its `note` what else was done.
    """
    for flag, share in (("--growth", growth), ("--deviation", deviation or 0)):
        if share > 1:
            raise InputError(f"{flag} is a share, such as 0.02 for 2%, and {share:g} is too large.")
    series = None if profiles is None else Path(profiles)
    outlook = Outlook(
        tuple(years), growth, discount_rate, series, timezone, states, days, reinforce, line_cost
    )
    path = Path(source)
    with staged(Path(out)) as folder:
        if (grid := _grid(path, costs)) is not None:
            if start is not None:
                raise InputError("--start is for RTS-GMLC.")
            case = _planning_case(_in_areas(grid, areas, area_table), outlook)
        else:
            case = _commitment(path, start, days)
            own_areas = areas in (None, len(case.areas)) and area_table is None
            if not own_areas or replace(outlook, days=None) != Outlook():
                raise InputError(
                    f"{path} brings its own areas and hours, and takes no such option."
                )
        write_case(case if deviation is None else _with_uncertain_loads(case, deviation), folder)
        try:
            return read_case(folder)
        except CaseError as error:
            raise InputError(f"{source} does not make a valid case. {error}") from None


def _grid(source: Path, costs: PathLike | None) -> Grid | None:
    suffix = source.suffix.lower()
    if not source.exists():
        raise InputError(f"{source} is not there.")
    if suffix == ".raw":
        return import_psse(source, None if costs is None else Path(costs))
    if costs is not None:
        raise InputError("--costs is for PSS/E RAW files; the other formats hold their own costs.")
    if suffix in (".sav", ".rawx"):
        raise InputError(
            f"{source} is not a RAW file. Save it from PSS/E as one of version 33 to 35."
        )
    if suffix in (".m", ".mat"):
        return import_matpower(source)
    if (source / "study.toml").exists():
        raise InputError(f"{source} is a case already. Next: mmcop solve {source} --out RESULT")
    if suffix == ".nc" or (source / "buses.csv").is_file():
        return import_pypsa(source)
    return None


def _in_areas(grid: Grid, count: int | None, table: PathLike | None) -> Grid:
    if table is not None and count is not None:
        raise InputError("Give --areas or --area-table, not both.")
    if table is not None:
        return replace(grid, area_of=read_area_table(Path(table), grid.whole))
    if count is not None:
        return replace(grid, area_of=choose_areas(grid.whole, grid.area_of, count))
    return grid


def _planning_case(grid: Grid, outlook: Outlook) -> Case:
    case, notes = build_planning_case(grid, outlook)
    return replace(case, study=replace(case.study, note=" ".join([case.study.note, *notes])))


def _with_uncertain_loads(case: Case, deviation: float) -> Case:
    if not deviation > 0:
        raise InputError(f"--deviation is a share above 0, such as 0.05, not {deviation:g}.")
    areas = (area.with_load_deviation(deviation) for area in case.areas)
    note = f"{case.study.note} Each area's load may miss its forecast by {100 * deviation:g}%."
    return Case(replace(case.study, note=note), tuple(areas))


def _commitment(source: Path, start: date | None, days: int | None) -> Case:
    for folder in (source, source / "SourceData", source / "RTS_Data" / "SourceData"):
        if (folder / "gen.csv").is_file():
            return import_rts(RtsSource(folder), start, days)
    if source.suffix.lower() != ".json":
        raise InputError(
            f"{source} is none of: a MATPOWER .m or .mat file, a PyPSA .nc file or CSV folder, "
            "a PGLib-UC .json file, an RTS-GMLC SourceData folder, a PSS/E .raw file."
        )
    if start is not None or days is not None:
        raise InputError("--start and --days are for RTS-GMLC; a PGLib-UC file is taken whole.")
    check_file(source)
    return import_pglib_uc(source)
