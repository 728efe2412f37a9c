"""The report's phase-out study of WECC 240, in kind: its candidate data is unpublished."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mmcop.cases.case import Case
from mmcop.cases.examples.pglib import CREDIT, pglib_grid
from mmcop.cases.faults import InputError
from mmcop.cases.importers import rts_source
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.network import Line
from mmcop.cases.schema.conditions.rules import Planning, Site
from mmcop.cases.schema.conditions.security import Security
from mmcop.cases.transform.partition import choose_areas
from mmcop.cases.transform.reinforcement import reinforce
from mmcop.cases.transform.splitting import split
from mmcop.cases.transform.typical_periods import Calendar, typical_blocks

NOTE = (
    f"{CREDIT} Hourly shapes: {rts_source.CREDIT}. The areas, the peak load, ramp limits, "
    "emergency ratings and all candidates are invented."
)
INVENTED = "invented"
FIRST_YEAR, AREAS, DAYS, SITES, CORRIDORS = 2030, 6, 1, 58, 40
PEAK_SHARE, PHASE_OUT_RATE, RAMP_SHARE, LINE_COST = 0.85, 0.25, 0.4, 15_000
LARGEST_UNIT_MW, LARGEST_SITE_MW = 2000, 8000
SECURITY = Security(outages=1, criterion="survive", emergency_factor=1.3)
SHAPES = {
    "Wind": ("122_WIND_1", "303_WIND_1", "309_WIND_1", "317_WIND_1"),
    "Solar": ("113_PV_1", "215_PV_1", "313_PV_1", "319_PV_1"),
}
COST_PER_MW = {"Wind": 85_000, "Solar": 55_000, "Coal": 260_000, "Combustion turbine": 60_000}
# Least output as a share, cost per MWh and per MW started, and hours up and down.
THERMAL = {"Coal": (0.3, 30, 60, 8), "Combustion turbine": (0.0, 75, 0, 0)}


def report_wecc_240(years: int = 5) -> Case:
    """Each model year is operated as one typical day, hour by hour."""
    if not 1 <= years <= 20:
        raise InputError("report-wecc-240 takes 1 to 20 years.")
    grid, (calendar, profiles) = pglib_grid("case240_pserc"), _days()
    study = replace(
        grid.study,
        name="report-wecc-240",
        note=NOTE,
        years=tuple(range(FIRST_YEAR, FIRST_YEAR + years)),
        discount_rate=0.06,
        value_of_lost_load=2000,
        time="hours",
        tie_coupling="flow",
        periods=calendar.periods,
    )
    whole = reinforce(grid.whole, grid.study, CORRIDORS, LINE_COST)
    existing = [_ramped(unit) for unit in whole.generators if unit.p_max_mw > 0]
    whole = replace(
        whole,
        loads=tuple(replace(x, p_mw=PEAK_SHARE * x.p_mw, profile="load") for x in whole.loads),
        generators=(*existing, *_candidates(whole)),
        lines=tuple(replace(x, may_fail=not _splits(grid.whole, x)) for x in whole.lines),
        profiles=profiles,
    )
    case = split(study, whole, choose_areas(grid.whole, grid.area_of, AREAS))
    # A lost tie's flow would move to the parallel ones, which an area on its own cannot count on.
    ties = tuple(replace(tie, may_fail=False) for tie in case.study.ties)
    return Case(replace(case.study, ties=ties), tuple(map(_with_rules, case.areas)))


def _days() -> tuple[Calendar, dict[str, tuple[float, ...]]]:
    source = rts_source.RtsSource()
    names = [name for shapes in SHAPES.values() for name in shapes]
    shapes = pd.DataFrame({name: source.series("Generator", name) for name in names})
    shapes = shapes.assign(load=source.load_mw.sum(axis=1))
    shapes /= shapes.max()
    calendar = typical_blocks(shapes, (), "day", DAYS)
    return calendar, {
        str(name): tuple(calendar.profile(shape.to_numpy()).round(4).tolist())
        for name, shape in shapes.items()
    }


def _splits(grid: Area, line: Line) -> bool:
    """In this reduced grid, such a line stands for all the circuits to a plant or a town."""
    index = {bus.name: position for position, bus in enumerate(grid.buses)}
    ends = np.transpose([(index[x.from_bus], index[x.to_bus]) for x in grid.lines if x != line])
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(index),) * 2)
    return bool(connected_components(graph, directed=False)[0] > 1)


def _ramped(unit: Generator) -> Generator:
    """The source's units are whole plants, which have no least output and never trip at once."""
    ramp = round(RAMP_SHARE * unit.p_max_mw, 1)
    unit = replace(
        unit, must_run=False, p_min_mw=0, startup_cost=0, shutdown_cost=0, may_fail=False
    )
    return replace(unit, technology="Existing conventional", ramp_up_mw=ramp, ramp_down_mw=ramp)


def _candidates(grid: Area) -> Iterator[Generator]:
    """The sites are those of today's plants, and then the largest loads, and of like size."""
    plants: Counter[str] = Counter()
    for unit in grid.generators:
        plants[unit.bus] += round(unit.p_max_mw)
    loads = Counter({x.bus: round(x.p_mw) for x in grid.loads if not plants[x.bus]})
    sites = [*(+plants).most_common(), *loads.most_common()][:SITES]
    for number, (bus, mw) in enumerate(sites):
        size = min(max(round(mw, -2), 500), LARGEST_SITE_MW)
        for technology, shapes in SHAPES.items():
            farm = _candidate(technology, bus, "", size / 2)
            yield replace(farm, kind="renewable", profile=shapes[number % len(shapes)])
        technology = "Coal" if number % 5 == 4 else "Combustion turbine"
        count = int(np.ceil(size / LARGEST_UNIT_MW))
        for block in range(count):
            yield _thermal(_candidate(technology, bus, f"_{block + 1}", round(size / count)))


def _candidate(technology: str, bus: str, suffix: str, mw: float) -> Generator:
    name = f"new_{technology.lower().split()[-1]}_{bus}{suffix}"
    unit = Generator(name=name, bus=bus, kind="thermal", p_max_mw=mw, technology=technology)
    cost = COST_PER_MW[technology] * mw
    return replace(unit, candidate=True, annual_cost=cost, site=f"site_{bus}", note=INVENTED)


def _thermal(unit: Generator) -> Generator:
    least, per_mwh, per_start, hours = THERMAL[unit.technology]
    unit = replace(unit, p_min_mw=round(least * unit.p_max_mw), variable_cost=per_mwh)
    return replace(unit, startup_cost=per_start * unit.p_max_mw, min_up_h=hours, min_down_h=hours)


def _with_rules(area: Area) -> Area:
    names = dict.fromkeys(unit.site for unit in area.generators if unit.site)
    return replace(
        area,
        sites=tuple(Site(name=name) for name in names),
        security=SECURITY,
        planning=Planning(phase_out_rate=PHASE_OUT_RATE),
    )
