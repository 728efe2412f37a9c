"""The demo: what the three areas of RTS-GMLC should build while their shared CO2 cap falls."""

from dataclasses import replace
from typing import Any

from mmcop.cases.case import Case
from mmcop.cases.examples.rts_gmlc import INVENTED, Branch, rts_gmlc
from mmcop.cases.examples.rts_gmlc_build import with_sized_candidates
from mmcop.cases.importers.rts_source import CREDIT, RtsSource
from mmcop.cases.schema.area import Area, Uncertainty
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.schema.ties import Tie
from mmcop.cases.transform.aggregation import apply_calendar, choose_calendar
from mmcop.cases.transform.typical_periods import Calendar

NOTE = (
    f"Network, units, emissions and hourly series: {CREDIT}. "
    "Load growth, uncertainty, the CO2 cap, and all candidates and their costs are invented."
)
CAP_T = {2030: 9_000_000, 2035: 7_000_000, 2040: 5_000_000}
END_YEAR, DAYS, STEP_H = 2054, 5, 3
GROWTH = {"area1": 0.025, "area2": 0.035, "area3": 0.02}
LOAD_DEVIATION, WIND_DEVIATION, LEVEL = 0.025, 0.15, 0.5
MOST_MW, BATTERY_H = 3000, 4
MODULES: dict[str, Any] = {"sizing": "modules", "module_mw": 50, "p_max_mw": MOST_MW}
RECONDUCTORED = ("A27", "B24", "C2", "C6", "C18", "AB1", "CB-1")
DC_TIES = {"DC_12": ("121", "216", 90), "DC_32": ("317", "223", 80)}  # Two buses, and miles.
DC_MW = 500


def rts_gmlc_region() -> Case:
    hourly, source = rts_gmlc(years=len(CAP_T), states=None), RtsSource()
    miles = {row["UID"]: row.number("Length") for row in source.table("branch")}
    existing = (_upgradable(tie, miles) for tie in hourly.study.ties if not tie.candidate)
    study = replace(
        hourly.study,
        name="rts-gmlc-region",
        note=NOTE,
        currency="USD",
        end_year=END_YEAR,
        commitment="relaxed",
        tie_coupling="flow_angle",
        ties=(*existing, *(_dc_tie(name, *route) for name, route in DC_TIES.items())),
        policies=tuple(Policy(year=year, co2_cap_t=cap) for year, cap in CAP_T.items()),
    )
    areas = (_area(area, miles) for area in with_sized_candidates(hourly.areas, source))
    case = Case(study, tuple(areas))
    return apply_calendar(case, _in_steps(choose_calendar(case, "day", DAYS)))


def _in_steps(days: Calendar) -> Calendar:
    periods = tuple(
        replace(first, hours=STEP_H * first.hours, duration_h=STEP_H)
        for first in days.periods[::STEP_H]
    )
    return replace(days, periods=periods, labels=days.labels // STEP_H)


def _area(area: Area, miles: dict[str, float]) -> Area:
    """An area that has no wind farm today has no site for one."""
    windy = any(unit.technology == "Wind" and not unit.candidate for unit in area.generators)
    loads = (replace(d, growth=GROWTH[area.name], deviation=LOAD_DEVIATION) for d in area.loads)
    return replace(
        area,
        lines=tuple(_upgradable(line, miles) for line in area.lines),
        generators=tuple(_unit(u) for u in area.generators if windy or u.technology != "Wind"),
        storage=tuple(map(_battery, area.storage)),
        loads=tuple(loads),
        uncertainty=Uncertainty(load_level=LEVEL, renewable_level=LEVEL),
    )


def _unit(unit: Generator) -> Generator:
    if unit.technology == "Wind":
        unit = replace(unit, deviation=WIND_DEVIATION, uncertainty_group="wind")
    return replace(unit, **MODULES) if unit.candidate else unit


def _battery(store: Storage) -> Storage:
    """With a fixed duration, its energy is paid for with its power."""
    per_mw = (store.overnight_cost_per_mw or 0) + BATTERY_H * (store.overnight_cost_per_mwh or 0)
    costs: dict[str, Any] = {"overnight_cost_per_mw": per_mw, "overnight_cost_per_mwh": None}
    return replace(store, energy_mwh=BATTERY_H * MOST_MW, **MODULES, **costs)


def _financed(overnight: float, mw: float) -> dict[str, Any]:
    return {
        "candidate": True,
        "overnight_cost_per_mw": round(overnight / mw),
        "lifetime_years": 40,
        "cost_of_capital": 0.06,
        "note": INVENTED,
    }


def _upgradable(branch: Branch, miles: dict[str, float]) -> Branch:
    """New conductors double its rating, for 5 million at the substations and 1 million a mile."""
    if branch.name not in RECONDUCTORED or (mw := branch.rating_mw) is None:
        return branch
    cost = _financed(5e6 + 1e6 * miles[branch.name], mw)
    return replace(branch, sizing="modules", existing_mw=mw, module_mw=mw, rating_mw=2 * mw, **cost)


def _dc_tie(name: str, sending: str, receiving: str, miles: int) -> Tie:
    """Its two converter stations cost 150 million, and its line 1.5 million a mile."""
    return Tie(
        name=name,
        from_area=f"area{sending[0]}",
        from_bus=sending,
        to_area=f"area{receiving[0]}",
        to_bus=receiving,
        rating_mw=DC_MW,
        **_financed(150e6 + 1.5e6 * miles, DC_MW),
    )
