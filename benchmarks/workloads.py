"""The cases that speed is measured on, made from the RTS-GMLC package."""

from dataclasses import replace
from datetime import date

from mmcop import Case
from mmcop.cases.examples.rts_gmlc import rts_gmlc
from mmcop.cases.importers.rts import import_rts
from mmcop.cases.importers.rts_source import RtsSource
from mmcop.cases.schema.area import Area, Uncertainty
from mmcop.cases.schema.assets.initial_state import InitialState

LOAD_FACTOR, GROWTH, LOST_LOAD = 1.25, 0.05, 5000
DAY = date(2020, 7, 15)


def rts_plan() -> Case:
    """Five years of six states, without uncertainty. The higher load is invented."""
    case = rts_gmlc(years=5, states=6)
    areas = tuple(
        replace(
            area,
            loads=tuple(replace(x, p_mw=LOAD_FACTOR * x.p_mw, growth=GROWTH) for x in area.loads),
            uncertainty=Uncertainty(),
        )
        for area in case.areas
    )
    settings = {"years": tuple(range(2030, 2035)), "value_of_lost_load": LOST_LOAD}
    return Case(replace(case.study, name="rts-plan", discount_rate=0.05, **settings), areas)


def rts_day_angles() -> Case:
    """A day of commitment with linear costs. Every unit is on before it, as PyPSA assumes."""
    hourly, linear = import_rts(RtsSource(), DAY, days=1), rts_gmlc(years=1, states=2)
    study = replace(hourly.study, name="rts-day-angles", value_of_lost_load=LOST_LOAD)
    series = RtsSource()
    return Case(study, tuple(_day_of(area, series) for area in linear.areas))


def _day_of(area: Area, source: RtsSource) -> Area:
    load_mw = source.load_mw[area.name].to_numpy()
    hours = source.clock.date == DAY
    units = tuple(unit for unit in area.generators if not unit.candidate)
    profiles = {
        unit.profile: source.series("Generator", unit.profile).to_numpy()[hours] / unit.p_max_mw
        for unit in units
        if unit.profile
    }
    profiles["demand"] = load_mw[hours] / sum(load.p_mw for load in area.loads)
    return Area(
        name=area.name,
        buses=area.buses,
        lines=tuple(line for line in area.lines if not line.candidate),
        generators=units,
        loads=area.loads,
        profiles={name: tuple(shape.round(4).tolist()) for name, shape in profiles.items()},
        initial_state=tuple(InitialState(name=u.name, on=True) for u in units if not u.profile),
    )
