"""How much wind, solar and batteries RTS-GMLC needs under a CO2 cap that its areas share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mmcop.cases.case import Case
from mmcop.cases.examples.rts_gmlc import INVENTED, rts_gmlc
from mmcop.cases.importers.rts import TONNES_PER_POUND
from mmcop.cases.importers.rts_source import CREDIT, RtsSource, SourceRow, heat_curve
from mmcop.cases.schema.area import Area, Uncertainty
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.transform.aggregation import apply_calendar, choose_calendar

NOTE = (
    f"Network, units, emissions and hourly series: {CREDIT}. "
    "Load growth, the CO2 cap, and all candidates and their costs are invented."
)
YEAR, DAYS, LOAD_FACTOR, CAP_T = 2040, 4, 1.3, 8_000_000
# Each candidate stands at a bus, and follows the series of a unit that exists.
WIND = {
    "area1": ("119", "122_WIND_1"),
    "area2": ("219", "317_WIND_1"),
    "area3": ("319", "303_WIND_1"),
}
SOLAR = {"area1": ("113", "113_PV_1"), "area2": ("215", "215_PV_1"), "area3": ("313", "313_PV_1")}


def rts_gmlc_build() -> Case:
    hourly, source = rts_gmlc(years=1, states=None), RtsSource()
    study = replace(
        hourly.study,
        name="rts-gmlc-build",
        note=NOTE,
        years=(YEAR,),
        commitment="relaxed",
        ties=tuple(tie for tie in hourly.study.ties if not tie.candidate),
        policies=(Policy(co2_cap_t=CAP_T),),
    )
    areas = (
        replace(
            area,
            loads=tuple(
                replace(d, p_mw=round(LOAD_FACTOR * d.p_mw, 1), growth=0) for d in area.loads
            ),
            uncertainty=Uncertainty(),
        )
        for area in with_sized_candidates(hourly.areas, source)
    )
    case = Case(study, tuple(areas))
    return apply_calendar(case, choose_calendar(case, "day", DAYS))


def with_sized_candidates(areas: Sequence[Area], source: RtsSource) -> list[Area]:
    """Wind, solar and a battery take the place of the whole candidates, and units emit CO2."""
    series = {name: values for area in areas for name, values in area.profiles.items()}
    return [_area(area, source, series) for area in areas]


def _area(area: Area, source: RtsSource, series: dict[str, tuple[float, ...]]) -> Area:
    rows = {row["GEN UID"]: row for row in source.units(area.name)}
    existing = (
        replace(unit, co2_t_per_mwh=_co2_t_per_mwh(rows[unit.name]))
        if unit.kind == "thermal"
        else unit
        for unit in area.generators
        if not unit.candidate
    )
    new = [
        _renewable("Wind", *WIND[area.name], 1_300_000, 40_000),
        _renewable("Solar PV", *SOLAR[area.name], 800_000, 15_000),
    ]
    return replace(
        area,
        lines=tuple(line for line in area.lines if not line.candidate),
        generators=(*existing, *new),
        storage=(_battery(SOLAR[area.name][0]),),
        demand_response=(),
        profiles={**area.profiles, **{u.profile: series[u.profile] for u in new if u.profile}},
    )


def _co2_t_per_mwh(row: SourceRow) -> float:
    """At full output."""
    mw, heat = heat_curve(row)[-1]
    return round(TONNES_PER_POUND * row.number("Emissions CO2 Lbs/MMBTU") * heat / mw, 4)


def _candidate(overnight: float, fixed: float, lifetime_years: int) -> dict[str, Any]:
    return {
        "candidate": True,
        "sizing": "continuous",
        "p_max_mw": 2000,
        "overnight_cost_per_mw": overnight,
        "fixed_cost_per_mw": fixed,
        "lifetime_years": lifetime_years,
        "cost_of_capital": 0.06,
        "note": INVENTED,
    }


def _renewable(technology: str, bus: str, series: str, overnight: float, fixed: float) -> Generator:
    return Generator(
        name=f"new_{technology.split()[0].lower()}_{bus}",
        bus=bus,
        kind="renewable",
        technology=technology,
        profile=series,
        **_candidate(overnight, fixed, 25),
    )


def _battery(bus: str) -> Storage:
    """Its power and its energy are sized apart."""
    return Storage(
        name=f"new_battery_{bus}",
        bus=bus,
        technology="Battery",
        energy_mwh=16_000,
        overnight_cost_per_mwh=150_000,
        charge_efficiency=0.93,
        discharge_efficiency=0.93,
        both_ways=True,
        **_candidate(200_000, 10_000, 15),
    )
