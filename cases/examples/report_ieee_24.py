"""The report's ten-year study of IEEE 24, in kind: its candidate data is unpublished."""

from dataclasses import replace

import pandas as pd

from mmcop.cases.case import Case
from mmcop.cases.examples.pglib import CREDIT, pglib_grid
from mmcop.cases.faults import InputError
from mmcop.cases.importers import rts_source
from mmcop.cases.schema.area import Area, Uncertainty
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.network import Line
from mmcop.cases.schema.assets.resources import DemandResponse
from mmcop.cases.transform.typical_periods import system_states

NOTE = (
    f"{CREDIT} Hourly shapes: {rts_source.CREDIT}. The wind farms' buses are the report's. Their "
    "size, the lower line ratings, growth, uncertainty and all candidates are invented."
)
INVENTED = "invented"
FIRST_YEAR, GROWTH, RATING_SHARE = 2030, 0.035, 0.6
LOAD_DEVIATION, WIND_DEVIATION, WIND_MW = 0.1, 0.2, 150
WIND_FARMS = {"3": "122_WIND_1", "10": "303_WIND_1", "14": "309_WIND_1", "19": "317_WIND_1"}
# Least and most MW, cost per MWh, per hour on and per start, and per MW and year.
TECHNOLOGIES = {
    "Coal steam": (120, 300, 14, 500, 12_000, 190_000),
    "Oil steam": (50, 200, 42, 600, 5_000, 75_000),
    "Combustion turbine": (20, 100, 65, 300, 500, 50_000),
}
UNITS = {
    "Coal steam": ("7", "16", "23"),
    "Oil steam": ("1", "9", "13"),
    "Combustion turbine": ("2", "6", "8", "20"),
}
SECOND_CIRCUITS = (("6", "10"), ("7", "8"), ("14", "16"), ("16", "17"), ("3", "24"))
NEW_CORRIDORS = {("2", "8"): 0.127, ("13", "14"): 0.045, ("19", "23"): 0.061}  # Reactances.
LINE_COST = 1e6, 2e7  # A year: for its bays, and per unit of reactance, which stands for length.
RESPONSE_BUSES, RESPONSE_SHARE = ("3", "6", "8", "10", "13", "14", "15", "18"), 0.1


def report_ieee_24(years: int = 10, states: int = 3) -> Case:
    """One area, as in the report."""
    if not (1 <= years <= 20 and 2 <= states <= 200):
        raise InputError("report-ieee-24 takes 1 to 20 years and 2 to 200 states.")
    grid, source = pglib_grid("case24_ieee_rts"), rts_source.RtsSource()
    shapes = pd.DataFrame({name: source.series("Generator", name) for name in WIND_FARMS.values()})
    shapes = shapes.assign(load=source.load_mw.sum(axis=1))
    shapes /= shapes.max()
    # Load counts for more than its size, since it decides what is built.
    calendar = system_states(shapes.assign(load=6 * shapes.load), shapes.load, states)
    profiles = {
        str(name): tuple(calendar.sample(shape.to_numpy()).round(4).tolist())
        for name, shape in shapes.items()
    }
    study = replace(
        grid.study,
        name="report-ieee-24",
        note=NOTE,
        areas=("rts",),
        years=tuple(range(FIRST_YEAR, FIRST_YEAR + years)),
        discount_rate=0.05,
        value_of_lost_load=5000,
        time="states",
        tie_coupling="flow",
        periods=calendar.periods,
        transitions=calendar.transitions,
    )
    return Case(study, (replace(_area(grid.whole), profiles=profiles),))


def _area(grid: Area) -> Area:
    lines = [replace(x, rating_mw=RATING_SHARE * (x.rating_mw or 0)) for x in grid.lines]
    loads = [replace(load, profile="load", growth=GROWTH) for load in grid.loads]
    loads = [replace(load, deviation=LOAD_DEVIATION, uncertainty_group="load") for load in loads]
    existing = (_committable(unit) for unit in grid.generators if unit.p_max_mw)
    return Area(
        name="rts",
        buses=grid.buses,
        lines=(*lines, *_candidate_lines(lines)),
        generators=(*existing, *map(_wind_farm, WIND_FARMS), *_candidate_units()),
        loads=tuple(loads),
        demand_response=tuple(_programme(x.bus, x.p_mw) for x in loads if x.bus in RESPONSE_BUSES),
        uncertainty=Uncertainty(load_level=1, renewable_level=1),
    )


def _committable(unit: Generator) -> Generator:
    """Its cost is the straight line through the ends of its curve."""
    low, high, curvature = unit.p_min_mw, unit.p_max_mw, unit.quadratic_cost
    return replace(
        unit,
        must_run=False,
        quadratic_cost=0,
        variable_cost=round(unit.variable_cost + curvature * (low + high), 3),
        no_load_cost=round(max(unit.no_load_cost - curvature * low * high, 0), 2),
    )


def _wind_farm(bus: str) -> Generator:
    return Generator(
        name=f"wind_{bus}",
        bus=bus,
        kind="renewable",
        technology="Wind",
        p_max_mw=WIND_MW,
        profile=WIND_FARMS[bus],
        deviation=WIND_DEVIATION,
        uncertainty_group="wind",
        note=INVENTED,
    )


def _candidate_units() -> list[Generator]:
    sites = [(technology, bus) for technology, buses in UNITS.items() for bus in buses]
    units = []
    for number, (technology, bus) in enumerate(sites, 1):
        least, most, per_mwh, per_hour, per_start, per_mw = TECHNOLOGIES[technology]
        unit = Generator(name=f"G{number}", bus=bus, kind="thermal", p_max_mw=most, p_min_mw=least)
        unit = replace(unit, variable_cost=per_mwh, no_load_cost=per_hour, startup_cost=per_start)
        unit = replace(unit, technology=technology, note=INVENTED)
        units.append(replace(unit, candidate=True, annual_cost=per_mw * most))
    return units


def _candidate_lines(lines: list[Line]) -> list[Line]:
    between = {(line.from_bus, line.to_bus): line for line in lines}
    new = [between[ends] for ends in SECOND_CIRCUITS]
    for (start, end), x_pu in NEW_CORRIDORS.items():
        rating = max(line.rating_mw or 0 for line in lines if line.from_bus == start)
        new.append(Line(name="", from_bus=start, to_bus=end, x_pu=x_pu, rating_mw=rating))
    return [
        replace(
            line,
            name=f"T{number}",
            candidate=True,
            annual_cost=round(LINE_COST[0] + LINE_COST[1] * line.effective_x_pu),
            note=INVENTED,
        )
        for number, line in enumerate(new, 1)
    ]


def _programme(bus: str, load_mw: float) -> DemandResponse:
    size = round(RESPONSE_SHARE * load_mw)
    return DemandResponse(
        name=f"D{RESPONSE_BUSES.index(bus) + 1}",
        bus=bus,
        p_max_mw=size,
        payment=150,
        max_hours=200,
        candidate=True,
        annual_cost=25_000 * size,
        note=INVENTED,
    )
